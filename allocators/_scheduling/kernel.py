"""The scheduler's kernel.

1. `sums.py` tabulates what each user's groups carry and cost.
2. At a price on energy the users no longer share a budget, and `assignment.py` or `runs.py` finds
   a good assignment. A few prices bracket the one at which that fits the budget.
3. `knapsack.py` chooses each user's MCS and energy, and the best assignment is improved by that.
4. `exact.py` has the link work out the chosen grants of the best few assignments.
"""

import math

import numpy as np

from allocators import _jit as jit
from allocators._effort import PAUSE_AFTER
from allocators._link import formats, workspace
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.fields import Input
from allocators._request.packing import Inputs, of_block, of_row
from allocators._scheduling import assignment, exact, grants, runs, sums
from allocators._scheduling.assignment import FINALISTS
from allocators._scheduling.cell import (
    WHOLE_BUDGET,
    Batch,
    Cell,
    Rules,
    Space,
    User,
    gain_of,
    may_spend,
)
from allocators._status import Status
from allocators._types import Array

_PRICES = 7
_SAME_PRICE, _NEAR_THE_BOUND = 1.05, 1.01
_MOST_DEMANDED = 3.0  # budgets. A user who could take no more than one would hide that it is dear
_A_GAIN = 200  # work, to tabulate it
_TRIALS = 40  # of changes that only the knapsack can judge
_WORTH_A_LOOK = 1.004  # how much better an estimate must be than the best exact value


@jit.kernel("the scheduler")
def schedule_cells(
    setup: formats.Setup, rules: Rules, batch: Batch, space: Space, start: int, stop: int
) -> tuple[int, int]:
    """Answer a range of cells, whose users are rows. Return a `Status`, and its row."""
    for first in range(start * rules.users, stop * rules.users, rules.users):
        count = 0
        for row in range(first, first + rules.users):
            status = _admit(setup, batch.inputs, batch.gains, row, space.users[count])
            if status != Status.SOLVED:
                return status, row
            count += space.users[count].weight > 0
        cell = _cell(setup, rules, batch, space, first, count)
        if not may_spend(cell, cell.nobody * (_A_GAIN * setup.options.blocks + rules.groups**2)):
            return Status.PAUSED, first
        _prepare(cell)
        if cell.nobody:
            _search(cell)
            _choose_a_finalist(cell)
        _write(cell, first)
        if not may_spend(cell, 0):
            return Status.PAUSED, first
        if space.link.meter.done[0] > PAUSE_AFTER and first + rules.users < stop * rules.users:
            return Status.PAUSED, first + rules.users
    return Status.SOLVED, 0


@jit.inlined
def _admit(setup: formats.Setup, inputs: Inputs, gains: Array, row: int, user: User) -> int:
    """Describe a user, with a weight of 0 if it cannot be served. Return a `Status`."""
    user.row, user.weight = row, of_row(inputs, Input.WEIGHTS, row)
    user.backlog = of_row(inputs, Input.BACKLOG, row)
    user.max_mcs = of_row(inputs, Input.MAX_MCS, row)
    user.target_bler = of_row(inputs, Input.TARGET_BLER, row)
    user.fastest, user.stop = formats.mcs_table(setup, inputs, row)
    user.fingerprint = np.log1p(min(user.backlog, 1e300)) + math.pi * user.target_bler
    user.fingerprint += user.fastest + math.e * min(user.max_mcs, 1e4)
    if user.weight == 0 or user.backlog == 0:
        user.weight = 0.0
        return Status.SOLVED
    blocks, is_heard = setup.options.blocks, False
    for block in range(blocks):
        gain = gains[row * blocks + block]
        if gain != 0 and of_block(inputs, Input.RESOURCES, row, block) > 0:
            ratio, is_heard = gain * (1 / of_block(inputs, Input.NOISE_POWER, row, block)), True
            if not SMALLEST <= ratio <= LARGEST:
                return Status.BAD_GAIN
    user.weight *= is_heard
    return formats.requested(setup, inputs, row)[1]


@jit.inlined
def _cell(
    setup: formats.Setup, rules: Rules, batch: Batch, space: Space, first: int, count: int
) -> Cell:
    """Describe the cell that starts at a row, of which `count` users have been admitted."""
    inputs, band, constellations, least_weight = batch.inputs, 0.0, 1, math.inf
    for block in range(setup.options.blocks):
        uses = 0.0
        for row in range(first, first + rules.users):
            uses = max(uses, of_block(inputs, Input.RESOURCES, row, block))
        band += uses
    nominal = budget = of_row(inputs, Input.POWER, first)
    if rules.has_total and band > 0:
        budget = min(of_row(inputs, Input.TOTAL_POWER, first) / band, LARGEST)
        nominal = nominal if rules.has_nominal else budget
    for index in range(count):
        least_weight = min(least_weight, space.users[index].weight)
        for entry in range(space.users[index].fastest, space.users[index].stop):
            constellations = max(constellations, setup.receiver.entries[entry].constellation + 1)
    most = int(min(of_row(inputs, Input.MAX_USERS, first), count)) if budget > 0 else 0
    shape = rules.users, rules.groups + sums.SPARE_GROUPS, sums.entries_for(constellations)
    table = space.sums[: shape[0] * shape[1] * shape[2]].reshape(shape)
    nobody, least_price = count if most else 0, 1e-9 * least_weight
    return Cell(setup, rules, batch, space, nobody, most, nominal, budget, band, table, least_price)


@jit.inlined
def _prepare(cell: Cell) -> None:
    """Tabulate the users, sort them, and leave all groups idle."""
    users, rules = cell.space.users, cell.rules
    for index in range(cell.nobody):
        user = users[index]
        user.slot, user.groups = index, 0
        user.first_grant = user.chosen = index * (1 + grants.AIMS * rules.most_mcss)
        sums.tabulate(cell, user)
        users[cell.nobody], place = user, index
        key = (user.weight, user.fingerprint)
        while place and key > (users[place - 1].weight, users[place - 1].fingerprint):
            users[place], place = users[place - 1], place - 1
        users[place] = users[cell.nobody]
    users[cell.nobody].weight, users[cell.nobody].slot = 0.0, 0
    cell.space.owners[:] = cell.nobody
    for finalist in range(FINALISTS + 1):
        cell.space.finalists[finalist].value, cell.space.finalists[finalist].energy = -1.0, 0.0


@jit.inlined
def _search(cell: Cell) -> None:
    """Leave the finalists: the best by their estimates, and after them the greedy assignment."""
    space, contiguous = cell.space, cell.rules.contiguous
    assignment.give_greedily(cell)
    greedy = assignment.estimate(cell, 0.0, grants.HOPE)
    if not contiguous:  # no answer may be worse, so it is looked at if there is any hope
        assignment.enter(cell)
        space.finalists[FINALISTS].value = greedy.value + greedy.regret
        for group in range(cell.rules.groups):
            space.finalists_owners[FINALISTS * cell.rules.groups + group] = space.owners[group]
    # Runs also choose well whom to serve, where moves of single groups get stuck.
    for by_runs in range(int(contiguous), 1 + int(contiguous or cell.max_users < cell.nobody)):
        price, low, high = greedy.price, 0.0, math.inf
        for _ in range(_PRICES):
            terms = grants.Terms(price, _MOST_DEMANDED)
            if by_runs:
                runs.give_runs(cell, terms)
            value, energy = assignment.climb(cell, terms, 0.0, 0)
            low, high = (low, price) if energy <= WHOLE_BUDGET else (price, high)
            choice = assignment.enter(cell)
            # No assignment nearby can beat the priced value plus the price.
            bound = gain_of(value, energy - 1, price)
            if bound < space.finalists[0].value * _NEAR_THE_BOUND or high < low * _SAME_PRICE:
                break
            if low * _SAME_PRICE < choice.price < high / _SAME_PRICE and choice.regret > 0:
                price = choice.price
            elif high == math.inf:
                price = max(2 * price, 0.5 * value / energy)
            else:
                price = max(np.sqrt(low * high), high / 3, cell.least_price)
    if not contiguous:  # a second start may find another summit
        for group in range(cell.rules.groups):
            assignment.give(cell, group, cell.nobody)
        assignment.climb(cell, grants.Terms(price, _MOST_DEMANDED), 0.0, 0)
        assignment.enter(cell)
    assignment.restore(cell, 0)
    choice = assignment.estimate(cell, 0.0, 0.0)
    if not 0 < choice.regret < assignment.WORTH_A_TRIAL * choice.value:
        assignment.climb(cell, grants.Terms(choice.price, WHOLE_BUDGET), choice.regret, _TRIALS)


@jit.inlined
def _choose_a_finalist(cell: Cell) -> None:
    """Leave the best assignment by exact figures in hand, with its grants in `best_grants`."""
    space, best, value, energy = cell.space, 0, -1.0, 0.0
    for finalist in range(FINALISTS + 1):
        if finalist and space.finalists[finalist].value <= max(value * _WORTH_A_LOOK, 0.0):
            continue
        if not assignment.restore(cell, finalist) and finalist:  # the greedy one may come twice
            continue
        found = exact.settle(cell)
        if gain_of(found.value - value, found.energy - energy, cell.least_price) > 0:
            best, value, energy = finalist, found.value, found.energy
            for index in range(cell.nobody):
                space.best_grants[index] = space.grants[space.users[index].chosen]
    assignment.restore(cell, best)


@jit.inlined
def _write(cell: Cell, first: int) -> None:
    space, resources = cell.space, exact.blocks_of(cell).resources
    for row in range(first, first + cell.rules.users):
        index = 0
        while index < cell.nobody and space.users[index].row != row:
            index += 1
        grant = space.best_grants[index]
        if index < cell.nobody and space.users[index].groups and grant.entry >= 0:
            exact.lay_out(cell, row, index, 0)
            if grant.write != space.users[index].writes:  # its row holds a later trial
                exact.send(cell, index, grant, grant.budget)
        else:
            exact.lay_out(cell, row, -1, 0)
            exact.ask(cell, cell.setup.options, row, False)
        workspace.copy(resources, cell.batch.resources[row * len(resources) :])
        cell.batch.nominal[row] = cell.nominal
