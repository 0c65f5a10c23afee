"""Choose one grant for each user within the budget: a multiple-choice knapsack.

At any price, each user's best priced value, plus the price, bounds the total from above. A choice
falls short of that bound by its *regret*: the priced value that its users give up, and the price
of the energy that it leaves unspent. Only grants of little regret need to be combined.
"""

import math
from typing import NamedTuple

from allocators import _jit as jit
from allocators._scheduling.cell import WHOLE_BUDGET, Cell, Step, gain_of

_MOST_PRICES, _MOST_STEPS = 40, 2000
_FIRST_REGRET = 0.003  # of the bound
_ENOUGH = 1e-4  # of the price; no smaller gain is looked for


class Choice(NamedTuple):
    value: float
    energy: float
    price: float  # the one that gives the tightest bound
    regret: float


@jit.outlined
def choose(cell: Cell, to_beat: float) -> Choice:
    """Set `chosen` for each user with groups. If none is worth `to_beat`, a poor one will do."""
    users, steps, count = cell.space.users, cell.space.steps, 0
    for index in range(cell.nobody):
        if users[index].groups:
            steps[count].user, count = index, count + 1
    price = cell.least_price
    rich_value, rich_energy = _choose_at(cell, count, price)
    if rich_energy <= WHOLE_BUDGET:
        return Choice(rich_value, rich_energy, price, 0.0)
    # The chord between a choice that is too dear and one that fits gives the next price.
    value = energy = 0.0
    fitting = math.inf
    for _ in range(_MOST_PRICES):
        price = (rich_value - value) / (rich_energy - energy)
        found_value, found_energy = _choose_at(cell, count, price * (1 + 1e-9))
        if found_energy > WHOLE_BUDGET:
            rich_value, rich_energy = found_value, found_energy
            continue
        is_last, fitting = found_energy <= energy, price * (1 + 1e-9)
        value, energy = found_value, found_energy
        if is_last:
            break
    value, energy = _choose_at(cell, count, fitting)
    bound = value + fitting * max(1 - energy, 0.0)
    # The less regret is allowed, the fewer grants there are to combine.
    regret, allowed = bound - max(value, to_beat), _FIRST_REGRET * bound
    while (
        regret > 0 and not _improve(cell, count, fitting, min(allowed, regret)) and allowed < regret
    ):
        allowed *= 3
    value = energy = 0.0
    for index in range(count):
        grant = cell.space.grants[users[steps[index].user].chosen]
        value, energy = value + grant.value, energy + grant.energy
    return Choice(value, energy, max(price, cell.least_price), bound - value)


@jit.outlined
def _choose_at(cell: Cell, count: int, price: float) -> tuple[float, float]:
    grants, total_value, total_energy = cell.space.grants, 0.0, 0.0
    for index in range(count):
        user = cell.space.users[cell.space.steps[index].user]
        chosen, value, energy = user.first_grant, 0.0, 0.0
        for other in range(user.first_grant + 1, user.stop_grant):
            grant = grants[other]
            if grant.lossless < gain_of(value, energy, price):
                break
            if gain_of(grant.value - value, grant.energy - energy, price) > 0:
                chosen, value, energy = other, grant.value, grant.energy
        user.chosen, total_value, total_energy = chosen, total_value + value, total_energy + energy
    return total_value, total_energy


@jit.inlined
def _improve(cell: Cell, count: int, price: float, regret: float) -> bool:
    """Search, depth first, for the choice of least regret. Return whether any has this little."""
    users, steps, grants = cell.space.users, cell.space.steps, cell.space.grants
    steps[count].most = steps[count].least = 0.0
    for depth in range(count - 1, -1, -1):
        _shortlist(cell, steps[depth], price, regret)
        steps[depth].most += steps[depth + 1].most
        steps[depth].least += steps[depth + 1].least
    depth, steps[0].regret, steps[0].energy, steps[0].trying = 0, 0.0, 0.0, -1
    found = False
    for _ in range(_MOST_STEPS):
        step, following = steps[depth], steps[depth + 1]
        step.trying += 1
        if step.trying == step.count:
            depth -= 1
            if depth < 0:
                break
            continue
        grant = grants[cell.space.shortlist[users[step.user].first_grant + step.trying]]
        energy = step.energy + grant.energy
        given_up = step.regret + step.top - gain_of(grant.value, grant.energy, price)
        at_best = given_up + price * max(1 - energy - following.most, 0.0)
        if energy + following.least > WHOLE_BUDGET or not at_best < regret * (1 - 1e-9):
            continue
        if depth + 1 < count:
            depth = depth + 1
            following.regret = given_up
            following.energy = energy
            following.trying = -1
            continue
        regret, found = at_best - _ENOUGH * price, True
        for each in range(count):
            user = users[steps[each].user]
            user.chosen = cell.space.shortlist[user.first_grant + steps[each].trying]
    return found


@jit.inlined
def _shortlist(cell: Cell, step: Step, price: float, regret: float) -> None:
    """List a user's grants that give up less than `regret`, by rising regret."""
    user, grants = cell.space.users[step.user], cell.space.grants
    listed, chosen = cell.space.shortlist[user.first_grant :], grants[user.chosen]
    step.top, step.count = gain_of(chosen.value, chosen.energy, price), 0
    step.most = step.least = chosen.energy
    for index in range(user.first_grant, user.stop_grant):
        grant, place = grants[index], step.count
        worth = gain_of(grant.value, grant.energy, price)
        if step.top - worth < regret:
            while place and worth > gain_of(
                grants[listed[place - 1]].value, grants[listed[place - 1]].energy, price
            ):
                listed[place], place = listed[place - 1], place - 1
            listed[place], step.count = index, step.count + 1
            step.most, step.least = max(step.most, grant.energy), min(step.least, grant.energy)
