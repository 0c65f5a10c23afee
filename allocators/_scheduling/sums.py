"""What each user's groups carry and cost, by constellation and on a ladder of powers.

Information adds over blocks, so the figures of any set of groups are sums. The search needs
nothing else of the channel. It takes a user's power as even, and leaves the rest to the link.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._constellations.constellation import Constellation
from allocators._link import formats
from allocators._request.fields import Input
from allocators._request.packing import of_block
from allocators._scheduling.cell import Cell, User
from allocators._types import Array

RUNGS = 24
# A group's entries start with its channel uses, the bits that it would carry at an even power,
# and its mean ln SNR. Then each constellation has the information and the energy of each rung.
USES, EVEN_BITS, LN_SNR, _HEAD = range(4)
# After a user's groups come the sums of a run of them, of those that it has, and of none.
SPARE_GROUPS = 3
RUN, OWNED, NO_GROUP = range(-SPARE_GROUPS, 0)

_LN_LOWEST, _LN_STEP, _POINTS = -12.0, 0.01, 2600  # the grid of SNRs, from -52 to 61 dB
_LN_AMPLE = 7.0  # an SNR, of 30 dB, beyond which the weakest block is worth no more power
_USUAL_GAP = 10**0.15  # of a real code from capacity
_BEYOND_ANY_BUDGET = 4.0


class Share(NamedTuple):
    """A set of a user's groups, as the entries of three: base + added - dropped."""

    base: Array
    added: Array
    dropped: Array


class Rung(NamedTuple):
    bits: float
    energy: float


@functools.lru_cache(maxsize=16)
def information_on_the_grid(constellations: tuple[Constellation, ...]) -> Array:
    snr = np.exp(_LN_LOWEST + _LN_STEP * np.arange(_POINTS))
    snr[0] = 0.0
    return np.concatenate([each.mutual_information(snr) for each in constellations])


@jit.inlined
def entries_for(constellations: int) -> int:
    return _HEAD + 2 * RUNGS * constellations


@jit.inlined
def share_of(cell: Cell, user: User, base: int, added: int, dropped: int) -> Share:
    own = cell.sums[user.slot]
    return Share(own[base], own[added], own[dropped])


@jit.inlined
def total(share: Share, entry: int) -> float:
    index = np.uintp(entry)
    return np.float64(share.base[index] + (share.added[index] - share.dropped[index]))


@jit.inlined
def at(share: Share, constellation: int, rung: int) -> Rung:
    entry = entries_for(constellation) + rung
    return Rung(total(share, entry), total(share, entry + RUNGS))


@jit.inlined
def is_open(cell: Cell, user: User, group: int) -> bool:
    return bool(cell.sums[user.slot, group, USES] > 0)


@jit.outlined
def add(own: Array, target: int, group: int, sign: float) -> None:
    """Add one of a user's groups to one of its sums."""
    into, entries = own[target], own[group]
    for index in range(len(into)):
        into[index] += sign * entries[index]


@jit.inlined
def limits(cell: Cell, row: int, group: int) -> tuple[float, float]:
    """Return the tightest floor and cap among the blocks that a user may have in a group."""
    inputs, options, floor, cap = cell.batch.inputs, cell.setup.options, 0.0, math.inf
    first = group * options.group_size
    for block in range(first, min(first + options.group_size, options.blocks)):
        if of_block(inputs, Input.RESOURCES, row, block) > 0:
            floor = max(floor, of_block(inputs, Input.FLOOR_POWER, row, block))
            cap = min(cap, of_block(inputs, Input.MAX_POWER, row, block))
    return floor, cap


@jit.inlined
def power_range(cell: Cell, constellation: int) -> tuple[float, float]:
    highest = cell.rules.highest[constellation]
    cap = highest * cell.nominal if highest < math.inf else math.inf
    return cell.rules.lowest[constellation] * cell.nominal, cap


@jit.inlined
def tabulate(cell: Cell, user: User) -> None:
    """Fill a user's entries, and add them to its fingerprint."""
    inputs, options, rules = cell.batch.inputs, cell.setup.options, cell.rules
    cell.sums[user.slot] = 0.0
    memory = cell.space.link.memory  # which is idle until the search is over
    powers, points, ln_gains = memory[:RUNGS], memory[RUNGS : 2 * RUNGS], memory[2 * RUNGS :]
    ln_bottom, ln_step = _ladder(cell, user, ln_gains)
    for rung in range(RUNGS):
        powers[rung] = np.exp(ln_bottom + rung * ln_step)
    top_rate = cell.setup.receiver.entries[user.fastest].rate
    for group in range(rules.groups):
        entries, first = cell.sums[user.slot, group], group * options.group_size
        stop = min(first + options.group_size, options.blocks)
        for block in range(first, stop):
            own = of_block(inputs, Input.RESOURCES, user.row, block)
            if own > 0:
                even = np.log1p(np.exp(ln_gains[block]) * cell.budget / _USUAL_GAP) / math.log(2)
                entries[USES] += own
                entries[EVEN_BITS] += own * min(even, top_rate)
                entries[LN_SNR] += own * ln_gains[block]
        if entries[USES] == 0:
            continue
        entries[LN_SNR] /= entries[USES]
        own_floor, own_cap = limits(cell, user.row, group)
        for constellation in range((len(entries) - _HEAD) // (2 * RUNGS)):
            floor, cap = power_range(cell, constellation)
            floor, cap = max(floor, own_floor), min(cap, own_cap)
            bits = entries[entries_for(constellation) :]
            energies = bits[RUNGS:]
            ln_floor, ln_cap = np.log(floor) if floor else -math.inf, np.log(cap)
            cost = entries[USES] / cell.band / cell.budget
            for rung in range(RUNGS):
                power = min(max(powers[rung], floor), cap) if floor <= cap else math.inf
                energies[rung] = min(cost * power, _BEYOND_ANY_BUDGET)
                ln_power = min(max(ln_bottom + rung * ln_step, ln_floor), ln_cap)
                points[rung] = (ln_power - _LN_LOWEST) / _LN_STEP + 0.5
            curve = rules.information[constellation * _POINTS :]
            for block in range(first, stop):
                own = of_block(inputs, Input.RESOURCES, user.row, block)
                shift = ln_gains[block] / _LN_STEP
                for rung in range(RUNGS if own > 0 else 0):
                    point = min(max(points[rung] + shift, 0.0), _POINTS - 1.0)
                    bits[rung] += own * curve[np.uintp(np.int32(point))]
        own_sum = entries[LN_SNR] + entries[EVEN_BITS] + entries[_HEAD + 2 * RUNGS - 1]
        user.fingerprint += own_sum * np.sqrt(group + 1.5)


@jit.inlined
def _ladder(cell: Cell, user: User, ln_gains: Array) -> tuple[float, float]:
    """Fill in each block's ln gain. Return the ln of the lowest power of any use, and the step."""
    inputs, blocks, rules = cell.batch.inputs, cell.setup.options.blocks, cell.rules
    ln_gap = np.log(formats.snr_gap(inputs, user.row))
    strongest, weakest, fewest, in_group = -700.0, 700.0, math.inf, 0.0
    for block in range(blocks):
        own = of_block(inputs, Input.RESOURCES, user.row, block)
        gain = cell.batch.gains[user.row * blocks + block] if own > 0 else 0.0
        ln_gains[block], in_group = -1000.0, in_group + own
        if (block + 1) % cell.setup.options.group_size == 0 or block + 1 == blocks:
            fewest, in_group = min(fewest, in_group) if in_group else fewest, 0.0
        if gain > 0:
            ln_gain = np.log(gain / of_block(inputs, Input.NOISE_POWER, user.row, block)) - ln_gap
            strongest, weakest = max(strongest, ln_gain), min(weakest, ln_gain)
            ln_gains[block] = ln_gain
    floor, cap = math.inf, 0.0
    for constellation in range(len(rules.lowest)):
        lowest, highest = power_range(cell, constellation)
        floor, cap = min(floor, lowest), max(cap, highest)
    least_snr = cell.setup.receiver.entries[user.stop - 1].rate * math.log(2)  # by capacity
    bottom = max(np.log(least_snr) - strongest, np.log(floor))
    top = min(_LN_AMPLE - weakest, np.log(cap), np.log(cell.budget * (cell.band / fewest)))
    return bottom, max(top - bottom, 0.0) / (RUNGS - 1)
