"""Who has which groups, and the local search that moves and swaps them."""

from allocators import _jit as jit
from allocators._scheduling import grants, knapsack, sums
from allocators._scheduling.cell import Cell, User, gain_of, may_spend
from allocators._scheduling.grants import Terms
from allocators._scheduling.sums import EVEN_BITS, LN_SNR, NO_GROUP

FINALISTS = 3  # the best assignments by their estimates, which the link then looks at
_MOST_SWEEPS = 6
_CLOSE = 0.985  # to the best estimate, for which it pays to choose grants well
WORTH_A_TRIAL = 0.004  # of the value


@jit.outlined
def give(cell: Cell, group: int, receiver: int) -> None:
    space, donor = cell.space, cell.space.owners[group]
    if donor == receiver:
        return
    space.owners[group] = receiver
    for index, change in ((donor, -1), (receiver, 1)):
        user = space.users[index]
        user.groups += change
        if index != cell.nobody and user.groups:
            sums.add(cell.sums[user.slot], sums.OWNED, group, change)
        elif index != cell.nobody:  # so that no rounding is left over
            cell.sums[user.slot, sums.OWNED] = 0.0


@jit.inlined
def give_greedily(cell: Cell) -> None:
    """As schedulers usually do: the best weighted rate takes a group, until its backlog is sent."""
    users, owners, served = cell.space.users, cell.space.owners, 0
    for index in range(cell.nobody):
        users[index].value = users[index].backlog  # here, what is left of it
    for _ in range(cell.rules.groups):
        best, taker, taken = 0.0, -1, -1
        for index in range(cell.nobody):
            user = users[index]
            if user.value <= 0 or (served == cell.max_users and not user.groups):
                continue
            for group in range(cell.rules.groups):
                if owners[group] == cell.nobody:
                    bits = cell.sums[user.slot, group, EVEN_BITS]
                    worth = user.weight * (min(bits, user.value) + 1e-9 * bits)
                    if worth > best:
                        best, taker, taken = worth, index, group
        if taker < 0:
            return
        served += users[taker].groups == 0
        users[taker].value -= cell.sums[users[taker].slot, taken, EVEN_BITS]
        give(cell, taken, taker)


@jit.outlined
def enter(cell: Cell) -> knapsack.Choice:
    """Choose grants for the assignment in hand, and keep it if it is among the best."""
    finalists, groups = cell.space.finalists, cell.rules.groups
    choice = estimate(cell, max(finalists[FINALISTS - 1].value, _CLOSE * finalists[0].value), 0.0)
    place = FINALISTS
    while place and is_better(cell, choice.value, choice.energy, place - 1):
        place -= 1
    if place == FINALISTS or (place and finalists[place - 1].value == choice.value):
        return choice
    kept = cell.space.finalists_owners
    for later in range(FINALISTS - 1, place - 1, -1):
        is_new = later == place
        finalists[later].value = choice.value if is_new else finalists[later - 1].value
        finalists[later].energy = choice.energy if is_new else finalists[later - 1].energy
        for group in range(groups):
            at = later * groups + group
            kept[at] = cell.space.owners[group] if is_new else kept[at - groups]
    return choice


@jit.inlined
def estimate(cell: Cell, to_beat: float, hope: float) -> knapsack.Choice:
    for index in range(cell.nobody):
        if cell.space.users[index].groups:
            grants.list_all(cell, cell.space.users[index], hope)
    return knapsack.choose(cell, to_beat)


@jit.inlined
def is_better(cell: Cell, value: float, energy: float, finalist: int) -> bool:
    other = cell.space.finalists[finalist]
    return gain_of(value - other.value, energy - other.energy * (1 - 1e-9), cell.least_price) > 0


@jit.outlined
def restore(cell: Cell, finalist: int) -> bool:
    """Take up a finalist's assignment. Return whether it differs from the one in hand."""
    kept, differs = cell.space.finalists_owners[finalist * cell.rules.groups :], False
    for group in range(cell.rules.groups):
        differs |= kept[group] != cell.space.owners[group]
        give(cell, group, kept[group])
    return differs


@jit.outlined
def climb(cell: Cell, terms: Terms, regret: float, trials: int) -> tuple[float, float]:
    """Move and swap groups while that raises the priced value. Return the value and the energy.

    With `trials`, the assignment must be the best finalist, and `regret` its knapsack's. A change
    must then raise the knapsack's own value, which it may if it costs less than that regret.
    """
    users, owners, on_trial = cell.space.users, cell.space.owners, trials > 0
    for index in range(cell.nobody + 1):
        _price(cell, users[index], terms)
    unchanged = 0
    for turn in range(_MOST_SWEEPS * cell.rules.groups):
        group, least = turn % cell.rules.groups, 0.0
        if on_trial:
            least = WORTH_A_TRIAL * cell.space.finalists[0].value - regret
        donor, (receiver, returned) = owners[group], _best_change(cell, group, terms, least)
        if receiver >= 0:
            _exchange(cell, group, receiver, returned, donor)
        if receiver >= 0 and on_trial:
            before, trials = cell.space.finalists[0].value, trials - 1
            choice = enter(cell)
            if choice.value > before:
                regret = choice.regret
            else:
                _exchange(cell, group, donor, returned, receiver)
                receiver = -1
        if receiver >= 0:
            _price(cell, users[donor], terms)
            _price(cell, users[receiver], terms)
        unchanged = unchanged + 1 if receiver < 0 else 0
        if (
            unchanged == cell.rules.groups
            or (on_trial and not trials)
            or not may_spend(cell, 10 * (cell.nobody + group))
        ):
            break
    value = energy = 0.0
    for index in range(cell.nobody):
        value, energy = value + users[index].value, energy + users[index].energy
    return value, energy


@jit.inlined
def _exchange(cell: Cell, group: int, receiver: int, returned: int, donor: int) -> None:
    give(cell, group, receiver)
    if returned >= 0:
        give(cell, returned, donor)


@jit.inlined
def _price(cell: Cell, user: User, terms: Terms) -> None:
    user.value, user.energy = _changed(cell, user, NO_GROUP, NO_GROUP, terms, 0.0)


@jit.inlined
def _changed(
    cell: Cell, user: User, added: int, dropped: int, terms: Terms, to_beat: float
) -> tuple[float, float]:
    if user.weight == 0 or user.groups + (added >= 0) == (dropped >= 0):
        return 0.0, 0.0
    share = sums.share_of(cell, user, sums.OWNED, added, dropped)
    return grants.best(cell, user, share, terms, to_beat)


@jit.inlined
def _best_change(cell: Cell, group: int, terms: Terms, least: float) -> tuple[int, int]:
    """Return who should get a group, or -1, and which they give back for it, or `NO_GROUP`."""
    users, owners, served = cell.space.users, cell.space.owners, 0
    donor = users[owners[group]]
    if cell.rules.contiguous and donor.weight > 0 and _neighbours(cell, group, owners[group]) == 2:
        return -1, NO_GROUP
    for index in range(cell.nobody):
        served += users[index].groups > (index == owners[group])
    without, best = _changed(cell, donor, NO_GROUP, group, terms, 0.0), (-1, NO_GROUP)
    for change in range(cell.nobody + 1 + (0 if cell.rules.contiguous else group)):
        returned = max(change - cell.nobody - 1, NO_GROUP)
        index = change if returned < 0 else owners[returned]
        receiver = users[index]
        if index == owners[group] or not (
            index == cell.nobody or sums.is_open(cell, receiver, group)
        ):
            continue
        if returned >= 0:
            if not _may_swap(cell, donor, group, receiver, returned):
                continue
        elif index != cell.nobody and not (
            (not cell.rules.contiguous or _neighbours(cell, group, index))
            if receiver.groups
            else served < cell.max_users
        ):
            continue
        kept = without if returned < 0 else _changed(cell, donor, returned, group, terms, 0.0)
        lost, before = kept[0] - donor.value, donor.energy + receiver.energy
        to_beat = least - gain_of(lost - receiver.value, kept[1] - before, terms.price)
        got = _changed(cell, receiver, group, returned, terms, to_beat)
        won = got[0] - receiver.value
        gain = gain_of(lost + won, kept[1] + got[1] - before, terms.price)
        gain -= 1e-9 * (abs(lost) + abs(won) + terms.price * before)  # or rounding would circle
        if index == cell.nobody and returned < 0 and donor.value == 0:
            gain = 1e-300  # a user who is sent nothing must not keep others out
        if gain > least:
            least, best = gain, (index, returned)
    return best


@jit.inlined
def _neighbours(cell: Cell, group: int, user: int) -> int:
    owners = cell.space.owners
    below = group > 0 and owners[group - 1] == user
    return int(below) + int(group + 1 < cell.rules.groups and owners[group + 1] == user)


@jit.inlined
def _may_swap(cell: Cell, donor: User, group: int, receiver: User, returned: int) -> bool:
    """A swap can only help if one of the two gets a better group, or one of another size."""
    if donor.weight > 0 and not sums.is_open(cell, donor, returned):
        return False
    for user, added, dropped in ((donor, returned, group), (receiver, group, returned)):
        new, old = cell.sums[user.slot, added], cell.sums[user.slot, dropped]
        if user.weight > 0 and (new[LN_SNR] > old[LN_SNR] or new[EVEN_BITS] > old[EVEN_BITS]):
            return True
    return False
