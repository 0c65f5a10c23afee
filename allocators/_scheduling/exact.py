"""Replace estimates by the link's own answers, for the grants that the knapsack chooses.

Every figure that a schedule returns is written here, by the call that `evaluate` makes.
"""

import math

from allocators import _jit as jit
from allocators._allocation import schemes
from allocators._link import kernel
from allocators._link.candidates import BOUNDLESS
from allocators._link.formats import Goal, Options, Setup
from allocators._receivers.receiver import ReceiverKind
from allocators._request import packing
from allocators._request.fields import SPLIT_INPUTS, Input
from allocators._request.packing import of_block, of_row
from allocators._scheduling import assignment, knapsack, sums
from allocators._scheduling.cell import WHOLE_BUDGET, Cell, Grant, may_spend
from allocators._scheduling.grants import HOPE, strictest_bler, value_of
from allocators._status import Status
from allocators._types import Array

_SINGLES, _INPUTS = len(packing.DEFAULTS), len(Input)
_RAISE = 1.3  # the step of power with which to leave a prediction that is not resolved
_SAME_BLER = _SAME_ENERGY = 1.001


class Blocks(jit.Columns):
    """One user's inputs by block. They follow the single numbers in `Space.own`."""

    resources: Array
    noise_power: Array
    floor: Array
    cap: Array


@jit.inlined
def blocks_of(cell: Cell) -> Blocks:
    return jit.carve(Blocks, cell.space.own.numbers[_SINGLES:], cell.setup.options.blocks)[0]


@jit.outlined
def settle(cell: Cell) -> knapsack.Choice:
    """Choose grants for the assignment in hand, all of them exact."""
    users, listed = cell.space.users, cell.space.grants
    choice, is_exact = assignment.estimate(cell, 0.0, HOPE), False
    while not is_exact and may_spend(cell, 0):
        is_exact = True
        for index in range(cell.nobody):
            if users[index].groups and not listed[users[index].chosen].is_exact:
                _make_exact(cell, index)
                is_exact = False
        choice = choice if is_exact else knapsack.choose(cell, 0.0)
    value, energy = choice.value, choice.energy
    for index in range(cell.nobody):  # what is left of the budget lowers error rates
        user, grant = users[index], listed[users[index].chosen]
        is_sent = user.groups > 0 and grant.entry >= 0
        if is_sent and grant.bler > strictest_bler(cell.setup, user, grant.entry):
            budget = min(grant.energy + (1 - energy), 1.0)
            is_more = budget > grant.energy * _SAME_ENERGY
            more, spent = send(cell, index, grant, budget) if is_more else (0.0, 0.0)
            if more > grant.value and energy + spent - grant.energy <= WHOLE_BUDGET:
                value, energy = value + more - grant.value, energy + spent - grant.energy
                grant.value, grant.energy, grant.budget = more, spent, budget
                grant.write = user.writes
    return knapsack.Choice(value, energy, choice.price, choice.regret)


@jit.inlined
def _make_exact(cell: Cell, index: int) -> None:
    user, listed = cell.space.users[index], cell.space.grants
    grant, entries = listed[user.chosen], cell.setup.receiver.entries
    value, energy = send(cell, index, grant, math.nan)
    if 0 < energy < math.inf:  # the estimates of its like are probably as far off
        for other in range(user.first_grant + 1, user.stop_grant):
            like = entries[listed[other].entry].constellation == entries[grant.entry].constellation
            if like and other != user.chosen and not listed[other].is_exact:
                listed[other].energy = min(listed[other].energy * energy / grant.energy, 1.0)
    budget = energy if energy > 0 else math.inf
    while not (value > 0 and energy <= WHOLE_BUDGET) and not grant.budget >= 1:
        budget = grant.budget = min(budget * _RAISE, 1.0)
        value, energy = send(cell, index, grant, budget)
    fits, grant.write = value > 0 and energy <= WHOLE_BUDGET, user.writes
    grant.value, grant.energy, grant.is_exact = value * fits, energy if fits else 1.0, True
    predicted = cell.batch.outputs.predictions.bler[user.row]
    grant.bler = max(predicted, grant.bler) if _is_real(cell) else 0.0


@jit.outlined
def send(cell: Cell, index: int, grant: Grant, budget: float) -> tuple[float, float]:
    """Write a grant to the user's row, and return its value and energy. A failure has no value.

    It spends the `budget`, or if that is NaN, the least that meets the grant's BLER.
    """
    user, own, blocks = cell.space.users[index], cell.space.own, blocks_of(cell)
    entry, row, size = cell.setup.receiver.entries[grant.entry], user.row, blocks.size
    uses, floors = lay_out(cell, row, index, entry.constellation)
    user.writes += 1
    to_energy = uses / cell.band / cell.budget
    if floors * to_energy > min(WHOLE_BUDGET, budget * WHOLE_BUDGET):
        return 0.0, math.inf
    own.numbers[Input.MCS] = entry.mcs
    is_least, options = math.isnan(budget), cell.setup.options
    own.numbers[Input.POWER] = math.inf if is_least else budget / to_energy
    own.numbers[Input.TARGET_BLER] = grant.bler if is_least else user.target_bler
    goal = Goal.LEAST_POWER if is_least else Goal.WITHIN_BUDGET
    group_size = 1 if options.scheme == schemes.UNIFORM else options.group_size  # as it is alike
    if not ask(cell, Options(goal, options.scheme, size, group_size, False), row, False):
        return 0.0, math.inf
    for block in range(size):  # given powers are caps that a boundless budget fills
        blocks.cap[block] = cell.batch.outputs.blocks.power[row * size + block]
    packing.fix(own, Input.FLOOR_POWER, 0.0)
    own.numbers[Input.POWER], own.numbers[Input.TARGET_BLER] = BOUNDLESS, user.target_bler
    if not ask(cell, Options(Goal.WITHIN_BUDGET, schemes.UNIFORM, size, 1, False), row, True):
        return 0.0, math.inf
    summary, predictions = cell.batch.outputs.summary, cell.batch.outputs.predictions
    energy = summary.mean_power[row] * to_energy
    passes = summary.information[row] >= predictions.required[row]
    if not passes or (_is_real(cell) and not predictions.resolved[row]):
        return 0.0, energy
    bler = strictest_bler(cell.setup, user, grant.entry)
    if _is_real(cell) and predictions.bler[row] > bler * _SAME_BLER:
        bler = predictions.bler[row]
    is_nr = cell.setup.receiver.kind == ReceiverKind.NR_LDPC
    bits = predictions.payload[row] if is_nr else entry.rate * uses
    return value_of(user, bits, bler), energy


@jit.outlined
def lay_out(cell: Cell, row: int, index: int, constellation: int) -> tuple[float, float]:
    """Give the link the groups of one user, or none for an index of -1.

    Return their channel uses, and the mean power of their floors: infinite if one is above a cap.
    """
    own, blocks, inputs = cell.space.own, blocks_of(cell), cell.batch.inputs
    lowest, highest = sums.power_range(cell, constellation)
    group_size, uses, floors = cell.setup.options.group_size, 0.0, 0.0
    for group in range(cell.rules.groups):
        is_own, floor, cap = cell.space.owners[group] == index, lowest, highest
        if is_own:
            floor, cap = sums.limits(cell, row, group)
            floor, cap = max(floor, lowest), min(cap, highest)
        for block in range(group * group_size, min((group + 1) * group_size, blocks.size)):
            resources = of_block(inputs, Input.RESOURCES, row, block) if is_own else 0.0
            blocks.resources[block], blocks.floor[block], blocks.cap[block] = resources, floor, cap
            blocks.noise_power[block] = of_block(inputs, Input.NOISE_POWER, row, block)
            uses = uses + resources
            floors = floors + (resources * floor if floor <= cap else math.inf)
    packing.point(own, Input.RESOURCES, blocks.resources, False)
    packing.point(own, Input.NOISE_POWER, blocks.noise_power, False)
    packing.point(own, Input.FLOOR_POWER, blocks.floor, floors == 0 and lowest == 0)
    packing.point(own, Input.MAX_POWER, blocks.cap, False)
    for which in range(SPLIT_INPUTS, _INPUTS):
        own.numbers[which] = of_row(inputs, which, row)
    own.numbers[Input.USES], own.numbers[Input.MCS] = uses, -1
    return uses, floors / uses if uses else 0.0


@jit.outlined
def ask(cell: Cell, options: Options, row: int, evaluates: bool) -> bool:
    """Let the link answer for the inputs that are laid out. Return whether it could."""
    setup = Setup(options, cell.setup.stack, cell.setup.constants, cell.setup.receiver)
    batch, space = cell.batch, cell.space
    outputs = batch.evaluated if evaluates else batch.outputs
    status, _ = kernel.answer(setup, space.own, batch.gains, outputs, space.link, row, row + 1)
    return status == Status.SOLVED


@jit.inlined
def _is_real(cell: Cell) -> bool:
    return cell.setup.receiver.kind != ReceiverKind.IDEAL
