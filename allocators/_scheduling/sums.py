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
_USES, _BITS, _LN_SNR, _HEAD = range(4)
_NOTHING, _TOTAL, _SCRATCH, SPARE_GROUPS = range(4)  # the places that follow a user's groups

_LN_LOWEST, _LN_STEP, _POINTS = -12.0, 0.01, 2600  # the grid of SNRs, from -52 to 61 dB
_LN_AMPLE = 7.0  # an SNR, of 30 dB, beyond which the weakest block is worth no more power
_USUAL_GAP = 10**0.15  # of a real code from capacity
_BEYOND_ANY_BUDGET = 4.0


class Share(NamedTuple):
    """A set of a user's groups, as the places of three entries: base + added - dropped."""

    base: int
    added: int
    dropped: int


@functools.lru_cache(maxsize=16)
def information_on_the_grid(constellations: tuple[Constellation, ...]) -> Array:
    snr = np.exp(_LN_LOWEST + _LN_STEP * np.arange(_POINTS))
    snr[0] = 0.0
    return np.concatenate([each.mutual_information(snr) for each in constellations])


@jit.inlined
def stride_for(constellations: int) -> int:
    return _HEAD + 2 * RUNGS * constellations


@jit.inlined
def place(cell: Cell, user: User, group: int) -> int:
    """A group of -1 is none."""
    return user.sums + cell.stride * (group if group >= 0 else cell.rules.groups + _NOTHING)


@jit.inlined
def total_of(cell: Cell, user: User) -> int:
    return place(cell, user, cell.rules.groups + _TOTAL)


@jit.inlined
def scratch_of(cell: Cell, user: User) -> int:
    return place(cell, user, cell.rules.groups + _SCRATCH)


@jit.inlined
def share_of(cell: Cell, user: User, added: int, dropped: int) -> Share:
    return Share(total_of(cell, user), place(cell, user, added), place(cell, user, dropped))


@jit.inlined
def uses(sums: Array, share: Share) -> float:
    return _entry(sums, share, _USES)


@jit.inlined
def information(sums: Array, share: Share, constellation: int, rung: int) -> float:
    return _entry(sums, share, stride_for(constellation) + rung)


@jit.inlined
def energy(sums: Array, share: Share, constellation: int, rung: int) -> float:
    return _entry(sums, share, stride_for(constellation) + RUNGS + rung)


@jit.inlined
def _entry(sums: Array, share: Share, offset: int) -> float:
    change = sums[np.uintp(share.added + offset)] - sums[np.uintp(share.dropped + offset)]
    return np.float64(sums[np.uintp(share.base + offset)] + change)


@jit.inlined
def is_open(cell: Cell, user: User, group: int) -> bool:
    return bool(cell.space.sums[place(cell, user, group) + _USES] > 0)


@jit.inlined
def even_bits(cell: Cell, user: User, group: int) -> float:
    return np.float64(cell.space.sums[place(cell, user, group) + _BITS])


@jit.inlined
def ln_snr(cell: Cell, user: User, group: int) -> float:
    return np.float64(cell.space.sums[place(cell, user, group) + _LN_SNR])


@jit.outlined
def add(sums: Array, stride: int, target: int, source: int, sign: float) -> None:
    into, entries = sums[target : target + stride], sums[source : source + stride]
    for index in range(stride):
        into[index] += sign * entries[index]


@jit.inlined
def clear(cell: Cell, start: int, groups: int) -> None:
    entries = cell.space.sums[start : start + groups * cell.stride]
    for index in range(len(entries)):
        entries[index] = 0.0


@jit.inlined
def limits(cell: Cell, row: int, group: int) -> tuple[float, float]:
    """Return the tightest floor and cap among the blocks that a user may have in a group."""
    inputs, options, floor, cap = cell.inputs, cell.setup.options, 0.0, math.inf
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
    inputs, options, rules, sums = cell.inputs, cell.setup.options, cell.rules, cell.space.sums
    clear(cell, user.sums, rules.groups + SPARE_GROUPS)
    ln_gains, powers, points = _scratch(cell)
    ln_bottom, ln_step = _ladder(cell, user, ln_gains)
    for rung in range(RUNGS):
        powers[rung] = np.exp(ln_bottom + rung * ln_step)
    top_rate = cell.setup.receiver.entries[user.fastest].rate
    for group in range(rules.groups):
        at, first = place(cell, user, group), group * options.group_size
        stop, head = min(first + options.group_size, options.blocks), sums[at : at + _HEAD]
        for block in range(first, stop):
            own = of_block(inputs, Input.RESOURCES, user.row, block)
            if own > 0:
                even = np.log1p(np.exp(ln_gains[block]) * cell.budget / _USUAL_GAP) / math.log(2)
                head[_USES] += own
                head[_BITS] += own * min(even, top_rate)
                head[_LN_SNR] += own * ln_gains[block]
        if head[_USES] == 0:
            continue
        head[_LN_SNR] /= head[_USES]
        own_floor, own_cap = limits(cell, user.row, group)
        for constellation in range((cell.stride - _HEAD) // (2 * RUNGS)):
            floor, cap = power_range(cell, constellation)
            floor = max(floor, own_floor)
            cap = min(cap, own_cap)
            start = at + stride_for(constellation)
            bits, energies = sums[start : start + RUNGS], sums[start + RUNGS : start + 2 * RUNGS]
            ln_floor, ln_cap = np.log(floor) if floor else -math.inf, np.log(cap)
            cost = head[_USES] / cell.band / cell.budget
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
        own_sum = head[_LN_SNR] + head[_BITS] + sums[at + _HEAD + 2 * RUNGS - 1]
        user.fingerprint += own_sum * np.sqrt(group + 1.5)


@jit.inlined
def _scratch(cell: Cell) -> tuple[Array, Array, Array]:
    """The link's memory is idle until the search is over."""
    memory = cell.space.link.memory
    return memory[2 * RUNGS :], memory[:RUNGS], memory[RUNGS : 2 * RUNGS]


@jit.inlined
def _ladder(cell: Cell, user: User, ln_gains: Array) -> tuple[float, float]:
    """Fill in each block's ln gain. Return the ln of the lowest power of any use, and the step."""
    inputs, blocks, rules = cell.inputs, cell.setup.options.blocks, cell.rules
    ln_gap = np.log(formats.snr_gap(inputs, user.row))
    strongest, weakest, fewest, in_group = -700.0, 700.0, math.inf, 0.0
    for block in range(blocks):
        own = of_block(inputs, Input.RESOURCES, user.row, block)
        gain = cell.gains[user.row * blocks + block] if own > 0 else 0.0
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
