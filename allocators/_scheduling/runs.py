"""Give each of a few users one run of neighbouring groups, by a beam search along the band.

For each place in the band, and each number of users, it keeps the few best ways to fill the band
up to there. A wide band is cut into coarser pieces first, and the local search moves the edges.
"""

from allocators import _jit as jit
from allocators._scheduling import assignment, grants, sums
from allocators._scheduling.cell import Cell, gain_of, may_spend

_MOST_PIECES, _WIDTH = 24, 8
_HASHED = 62  # bits


def paths_for(users: int, groups: int) -> int:
    pieces = min(groups, _MOST_PIECES)
    return (pieces + 1) * (min(users, pieces) + 1) * _WIDTH


@jit.outlined
def give_runs(cell: Cell, terms: grants.Terms) -> None:
    paths, groups = cell.space.paths, cell.rules.groups
    pieces = min(groups, _MOST_PIECES)
    # Unless the number of users is limited, all paths compete in one beam.
    beams = cell.max_users + 1 if cell.max_users < min(cell.nobody, pieces) else 1
    size = beams * _WIDTH
    price = max(terms.price, 1e4 * cell.least_price)  # which these sums still resolve
    for index in range((pieces + 1) * size):
        paths[index].worth = -1.0
    empty = paths[0]
    empty.worth, empty.users, empty.user, empty.before = 0.0, 0, cell.nobody, -1
    for start in range(pieces):
        for index in range(cell.nobody + 1):
            if index == cell.nobody or not may_spend(cell, 30 * groups + 20 * size * pieces):
                _extend(cell, beams, start, start + 1, cell.nobody, 0.0)
                break
            user = cell.space.users[index]
            cell.sums[user.slot, sums.RUN] = 0.0
            share = sums.share_of(cell, user, sums.RUN, sums.NO_GROUP, sums.NO_GROUP)
            stop, worth = start + 1, 0.0
            for group in range(start * groups // pieces, groups):
                if not sums.is_open(cell, user, group):
                    break
                sums.add(cell.sums[user.slot], sums.RUN, group, 1)
                if group + 1 == stop * groups // pieces:
                    value, energy = grants.best(cell, user, share, terms, worth)
                    if gain_of(value, energy, price) > worth:  # else a shorter run does as well
                        worth = gain_of(value, energy, price)
                        _extend(cell, beams, start, stop, index, worth)
                    stop += 1
    last = pieces * size
    for index in range(last, last + size):
        last = index if paths[index].worth > paths[last].worth else last
    while paths[last].before >= 0:
        start, stop = paths[last].before // size, last // size
        for group in range(start * groups // pieces, stop * groups // pieces):
            assignment.give(cell, group, paths[last].user)
        last = paths[last].before


@jit.outlined
def _extend(cell: Cell, beams: int, start: int, stop: int, user: int, worth: float) -> None:
    """Add a run to each path that ends at its start. Each beam is sorted, with the best first."""
    paths, is_served = cell.space.paths, int(user != cell.nobody)
    for beam in range(beams - is_served if beams > 1 else 1):
        first = (stop * beams + (beam + is_served) % beams) * _WIDTH
        for before in range((start * beams + beam) * _WIDTH, (start * beams + beam + 1) * _WIDTH):
            total, place = paths[before].worth + worth, first + _WIDTH - 1
            if paths[before].worth < 0 or total <= paths[place].worth:
                break
            earlier = before
            while is_served and earlier >= 0 and paths[earlier].user != user:
                earlier = paths[earlier].before
            if is_served and earlier >= 0:
                continue
            users = paths[before].users ^ (is_served << user % _HASHED)
            for same in range(first, place):  # of two paths with the same users, one will do
                if paths[same].users == users and paths[same].worth >= 0:
                    place = same
            if total <= paths[place].worth:
                continue
            while place > first and total > paths[place - 1].worth:
                paths[place], place = paths[place - 1], place - 1
            path = paths[place]
            path.worth, path.users, path.user, path.before = total, users, user, before
