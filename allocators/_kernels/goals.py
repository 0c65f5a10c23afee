"""The two things that a level is searched for: to spend a budget, or to carry a rate.

Each has a step before the search, which settles the codewords that floors or caps decide, and
one after it.
"""

import math
from typing import NamedTuple

from allocators._kernels.curves import (
    FAIR,
    UNIFORM,
    Curve,
    floor_of,
    is_unbounded,
    level_for,
    set_caps,
    set_offsets,
)
from allocators._kernels.fairness import set_fair_offsets
from allocators._kernels.information import Carried, Information, carried, snr_for, surplus
from allocators._kernels.lanes import (
    Lanes,
    Mask,
    absolute,
    full,
    load,
    maximum,
    minimum,
    multiply_add,
    store,
    truncate,
    where,
)
from allocators._kernels.logarithms import nearest_whole
from allocators._kernels.parts import inlined
from allocators._kernels.survey import Survey
from allocators._kernels.tiles import ENTROPY, Tile, own, row_sum, trait
from allocators._request.packing import MARGIN, NEED, POWER, RESOURCES, USES

_EPSILON = 2.0**-52


class Aim(NamedTuple):
    """What to search for and from where, and the codewords that need no search."""

    total: Lanes  # power to spend, or bits to carry
    guess: Lanes
    at_floors: Mask
    at_caps: Mask
    hopeless: Mask


@inlined
def aim_at_budget(curve: Curve, tile: Tile, found: Survey) -> Aim:
    power, uses = own(tile, POWER), own(tile, USES)
    budget = power * uses
    # Short of the budget by what adding up the powers, in any order, can round up.
    total = budget * (1 - 2 * (tile.blocks - 1) * _EPSILON)
    if curve.kind == UNIFORM and not (curve.capped or curve.floored):  # exactly P, with no search
        floors, _ = set_caps(curve, tile, power)
        at_caps = budget >= 0
    else:
        floors, caps = set_caps(curve, tile, full(math.inf))
        at_caps = caps <= budget
    strongest, typical = found.strongest, found.typical
    hopeless = (strongest == 0) & (floors == 0) if curve.kind != UNIFORM else budget < 0
    if curve.kind == FAIR:
        guess = set_fair_offsets(curve.fair, tile, (total - floors) / uses)
    else:
        set_offsets(curve, tile, strongest)
        guess = minimum(
            level_for(curve, tile, strongest, typical, power * typical),
            level_for(curve, tile, strongest, strongest, power * tile.blocks * strongest),
        )
    return Aim(total, guess, floors >= total, at_caps, hopeless)


@inlined
def aim_at_rate(curve: Curve, searched: Information, tile: Tile, found: Survey) -> Aim:
    rate = own(tile, NEED) + own(tile, MARGIN)
    total = _total_bits(tile, rate)
    set_caps(curve, tile, full(math.inf))
    hopeless = ~_within_reach(found, total)
    at_floors = at_caps = hopeless
    if curve.capped:
        spare = surplus(carried(searched, tile, tile.cap), total)
        # R = I(beta) is within reach, at the caps, whichever way I(beta) was rounded.
        hopeless = hopeless | (spare < -2 * _EPSILON * total)
        at_caps = spare <= 0
    if curve.floored:
        for k in range(tile.vectors):
            store(tile.power, k, floor_of(tile, k))
        at_floors = surplus(carried(searched, tile, tile.power), total) >= 0
    strongest, entropy, lone = found.strongest, trait(tile, 0, ENTROPY), rate * tile.blocks
    set_offsets(curve, tile, strongest)
    lone_snr = snr_for(curve.exact, tile, lone, entropy - lone)
    mean_snr = snr_for(curve.exact, tile, rate, entropy - rate)
    guess = minimum(
        level_for(curve, tile, strongest, strongest, lone_snr),
        level_for(curve, tile, strongest, found.typical, mean_snr),
    )
    return Aim(total, guess, at_floors, at_caps, hopeless)


@inlined
def use_up(curve: Curve, tile: Tile, total: Lanes, spent: Lanes) -> None:
    """Spread the sliver of the budget that the search leaves."""
    scale = total / spent
    for k in range(tile.vectors):
        power = load(tile.power, k)
        scaled = power * scale if tile.blocks > 1 else own(tile, POWER)
        if not is_unbounded(curve):
            scaled = where(power > floor_of(tile, k), minimum(scaled, load(tile.cap, k)), power)
        store(tile.power, k, scaled)


@inlined
def settle(curve: Curve, tile: Tile, aim: Aim) -> None:
    """Set the powers of the codewords that needed no search."""
    for k in range(tile.vectors):
        power = where(aim.at_caps, load(tile.cap, k), load(tile.power, k))
        power = where(aim.at_floors, floor_of(tile, k) if curve.floored else full(0.0), power)
        store(tile.power, k, where(aim.hopeless, 0.0, power))


@inlined
def mean_power(tile: Tile) -> Lanes:
    spent, uses = full(0.0), own(tile, USES)
    for k in range(tile.vectors):
        spent = multiply_add(load(tile.power, k), trait(tile, k, RESOURCES), spent)
    return where(uses > 0, row_sum(tile, spent) / uses, 0.0)


@inlined
def mean_information(tile: Tile, found: Survey, sent: Carried, is_rate: bool) -> Lanes:
    """Return I_B, rounded to the side of the rate on which it lies."""
    rate, uses = own(tile, NEED), own(tile, USES)
    mean, bits = (sent.whole + sent.rest) / uses, _total_bits(tile, rate)
    slack = 2 * _EPSILON * bits if is_rate else full(0.0)
    met = (surplus(sent, bits) + slack >= 0) & _within_reach(found, bits)
    judged = where(met, maximum(rate, mean), minimum(rate * (1 - _EPSILON), mean))
    return where(uses > 0, where(rate > 0, judged, mean), 0.0)


@inlined
def _total_bits(tile: Tile, rate: Lanes) -> Lanes:
    """Return N R, as a whole number if only rounding parts it from one: diversity jumps there."""
    bits = rate * own(tile, USES)
    whole = nearest_whole(bits)
    return where(absolute(bits - whole) <= 2 * _EPSILON * truncate(bits, 0), whole, bits)


@inlined
def _within_reach(found: Survey, bits: Lanes) -> Mask:
    """Live blocks only approach their entropy. Fractional resources round both sums."""
    return found.entropy > bits * (1 + 4 * _EPSILON)
