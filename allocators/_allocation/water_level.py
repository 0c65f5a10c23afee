"""The choice of the water level, for a budget (section IV) or for a rate (section V).

Floors or caps settle some codewords at once. For the others, Newton's method runs inside a bracket,
and a level is accepted only on its residual. Every power rises with the level, so a residual within
the window bounds the error of every block, however the level was reached.
"""

import math
from typing import NamedTuple

from allocators._allocation import curves
from allocators._allocation.information import Carried, carried, snr_for, surplus
from allocators._allocation.schemes import CurveKind
from allocators._allocation.tiles import Gains, Tile, Trait, per_block, per_codeword, row_sum
from allocators._jit import inlined, lanes
from allocators._jit.lanes import Lanes, full, load, maximum, minimum, store, where
from allocators._jit.logarithms import log, nearest_whole
from allocators._request.fields import Input
from allocators._types import Mask

_EPSILON = 2.0**-52
_WINDOW = 1e-11
_NEWTON_ONLY = 12
# Twice 64 halvings, at every other step, pin any double twice over.
_MOST_STEPS = _NEWTON_ONLY + 2 * 2 * 64 + 8


class Constraint(NamedTuple):
    """What to search for and from where, and the codewords that need no search."""

    total: Lanes  # power to spend, or bits to carry
    guess: Lanes
    at_floors: Mask
    at_caps: Mask
    hopeless: Mask


@inlined
def budget_constraint(tile: Tile, gains: Gains) -> Constraint:
    """Lemmas 1, 3 and 5: the powers sum to B P, unless the caps spend less."""
    power, uses = per_codeword(tile, Input.POWER), per_codeword(tile, Input.USES)
    budget = power * uses
    # Short of the budget by what adding up the powers, in any order, can round up.
    total = budget * (1 - 2 * (tile.blocks - 1) * _EPSILON)
    is_clipped = tile.capped or tile.floored
    if tile.curve == CurveKind.UNIFORM and not is_clipped:  # exactly P, with no search
        floors, _ = curves.set_caps(tile, power)
        at_caps = budget >= 0
    else:
        floors, caps = curves.set_caps(tile, full(math.inf))
        at_caps = caps <= budget
    strongest, typical = gains.strongest, gains.typical
    hopeless = (strongest == 0) & (floors == 0) if tile.curve != CurveKind.UNIFORM else budget < 0
    if tile.curve == CurveKind.FAIR:
        guess = curves.set_fair_offsets(tile, (total - floors) / uses)
    else:
        curves.set_offsets(tile, strongest)
        guess = minimum(
            curves.level_for(tile, strongest, typical, power * typical),
            curves.level_for(tile, strongest, strongest, power * tile.blocks * strongest),
        )
    return Constraint(total, guess, floors >= total, at_caps, hopeless)


@inlined
def rate_constraint(tile: Tile, gains: Gains) -> Constraint:
    """Theorem 1 and section V-B: the blocks carry B R, or B (R + delta R) on the closed form."""
    rate = per_codeword(tile, Input.REQUIRED) + per_codeword(tile, Input.DELTA_RATE)
    total = _total_bits(tile, rate)
    curves.set_caps(tile, full(math.inf))
    hopeless = ~_within_reach(gains, total)
    at_floors = at_caps = hopeless
    if tile.capped:
        spare = surplus(carried(tile, tile.stack.searched, tile.work.cap), total)
        # R = I(beta) is within reach, at the caps, whichever way I(beta) was rounded.
        hopeless = hopeless | (spare < -2 * _EPSILON * total)
        at_caps = spare <= 0
    if tile.floored:
        for k in range(tile.vectors):
            store(tile.work.power, k, curves.floor_of(tile, k))
        at_floors = surplus(carried(tile, tile.stack.searched, tile.work.power), total) >= 0
    strongest = gains.strongest
    entropy = per_block(tile, 0, Trait.ENTROPY)
    lone = rate * tile.blocks
    curves.set_offsets(tile, strongest)
    lone_snr = snr_for(tile, lone, entropy - lone)
    mean_snr = snr_for(tile, rate, entropy - rate)
    guess = minimum(
        curves.level_for(tile, strongest, strongest, lone_snr),
        curves.level_for(tile, strongest, gains.typical, mean_snr),
    )
    return Constraint(total, guess, at_floors, at_caps, hopeless)


@inlined
def solve(
    tile: Tile, gains: Gains, to_rate: bool, first_level: float
) -> tuple[Mask, Carried, Lanes]:
    """Set the tile's powers. Return which are certified, what they carry, and the level."""
    constraint = rate_constraint(tile, gains) if to_rate else budget_constraint(tile, gains)
    settled = constraint.at_floors | constraint.at_caps | constraint.hopeless
    total, guess = constraint.total, constraint.guess
    if tile.curve == CurveKind.MERCURY and abs(first_level) < math.inf:
        guess = log(gains.strongest * per_codeword(tile, Input.WEIGHTS)) + first_level
    done, spent, carry, level = find_level(tile, to_rate, total, gains.strongest, guess, settled)
    if not to_rate:
        _use_up(tile, total, spent)
    if lanes.any_lane(settled):
        _settle(tile, constraint)
    if not to_rate or tile.stack.approximate or lanes.any_lane(settled):
        carry = carried(tile, tile.stack.tables.information, tile.work.power)
    return done, carry, level


@inlined
def find_level(
    tile: Tile, to_rate: bool, total: Lanes, strongest: Lanes, guess: Lanes, done: Mask
) -> tuple[Mask, Lanes, Carried, Lanes]:
    """Leave in the tile the powers that spend `total`, or `to_rate` carry it, where not `done`.

    Returns which lanes are done now, their total power, what they carry for a rate, and the level.
    """
    origin, level = full(0.0), where(guess < math.inf, maximum(guess, 0.0), 1.0)
    low, high = full(0.0), full(math.inf)
    last_level, last_slope = full(math.nan), full(math.nan)
    carry = Carried(low, low, low, low)
    for step in range(_MOST_STEPS):
        spent, slope = curves.set_powers(tile, strongest, origin, level)
        spent, slope = row_sum(tile, spent), row_sum(tile, slope)
        if to_rate:
            carry = carried(tile, tile.stack.searched, tile.work.power)
            miss, slope, window = surplus(carry, total), carry.slope, _WINDOW * carry.magnitude
        else:
            window = _WINDOW * total
            miss = (spent - total) + window
        done = done | ((miss >= 0) & (miss <= window) & (window < math.inf))
        if not lanes.any_lane(~done):
            break
        low, high = where(miss < 0, level, low), where(miss < 0, high, level)

        wanted = 0.5 * window - miss
        change = wanted / slope
        if tile.curve == CurveKind.MERCURY or tile.curve == CurveKind.FAIR:
            # Halley's correction, with the curvature between the last two levels.
            bend = 0.5 * change * ((slope - last_slope) / (slope * (level - last_level)))
            if step == 0 and not to_rate:
                bend = 0.3 * wanted / spent  # power grows between quadratically and exponentially
            change = where((bend > -0.5) & (bend < 1), change / (1.0 + bend), change)
            last_level, last_slope = level, slope
        if tile.curve == CurveKind.FAIR and step < _NEWTON_ONLY:
            # Far from the answer, power is closer to exponential in the level than to linear.
            far = (spent > 1.2 * total) | (spent < 0.8 * total)
            change = where(far, log(total / spent) * spent / slope, change)
        proposal = level + change
        trusted = (proposal > low) & (proposal < high)
        if step >= _NEWTON_ONLY and step % 2:
            proposal = lanes.halfway(low, high)
        elif lanes.any_lane(~(trusted | done)):
            # On a flat stretch the answer is usually within a factor of four, so look there.
            near = where(high < math.inf, maximum(lanes.halfway(low, high), 0.25 * high), 4.0 * low)
            proposal = where(trusted, proposal, where(near > low, near, lanes.halfway(low, high)))

        if step >= _NEWTON_ONLY:
            # The answer lies between two neighbouring doubles: a far weaker block is just
            # turning on. Measure the level from there, which gives another 53 bits.
            stuck = (lanes.halfway(low, high) == low) & (origin == 0) & ~done
            origin = where(stuck, low, origin)
            high, low = where(stuck, high - low, high), where(stuck, 0.0, low)
            proposal = where(stuck, low, minimum(proposal, high))
        level = where(done, level, proposal)
    return done, spent, carry, origin + level


@inlined
def _use_up(tile: Tile, total: Lanes, spent: Lanes) -> None:
    """Spread the sliver of the budget that the search leaves."""
    scale = total / spent
    for k in range(tile.vectors):
        power = load(tile.work.power, k)
        scaled = power * scale if tile.blocks > 1 else per_codeword(tile, Input.POWER)
        if not curves.is_unbounded(tile):
            scaled = minimum(scaled, load(tile.work.cap, k))
            scaled = where(power > curves.floor_of(tile, k), scaled, power)
        store(tile.work.power, k, scaled)


@inlined
def _settle(tile: Tile, constraint: Constraint) -> None:
    """Set the powers of the codewords that needed no search."""
    for k in range(tile.vectors):
        power = where(constraint.at_caps, load(tile.work.cap, k), load(tile.work.power, k))
        floor = curves.floor_of(tile, k) if tile.floored else full(0.0)
        power = where(constraint.at_floors, floor, power)
        store(tile.work.power, k, where(constraint.hopeless, 0.0, power))


@inlined
def mean_power(tile: Tile) -> Lanes:
    spent, uses = full(0.0), per_codeword(tile, Input.USES)
    for k in range(tile.vectors):
        own = per_block(tile, k, Input.RESOURCES)
        spent = lanes.multiply_add(load(tile.work.power, k), own, spent)
    return where(uses > 0, row_sum(tile, spent) / uses, 0.0)


@inlined
def mean_information(tile: Tile, gains: Gains, carry: Carried, to_rate: bool) -> Lanes:
    """Return I_B, rounded to the side of the rate on which it lies."""
    rate, uses = per_codeword(tile, Input.REQUIRED), per_codeword(tile, Input.USES)
    mean, bits = (carry.whole + carry.rest) / uses, _total_bits(tile, rate)
    slack = 2 * _EPSILON * bits if to_rate else full(0.0)
    met = (surplus(carry, bits) + slack >= 0) & _within_reach(gains, bits)
    sided = where(met, maximum(rate, mean), minimum(rate * (1 - _EPSILON), mean))
    return where(uses > 0, where(rate > 0, sided, mean), 0.0)


@inlined
def _total_bits(tile: Tile, rate: Lanes) -> Lanes:
    """Return N R, as a whole number if only rounding parts it from one: diversity jumps there."""
    bits = rate * per_codeword(tile, Input.USES)
    whole = nearest_whole(bits)
    return where(abs(bits - whole) <= 2 * _EPSILON * lanes.truncate(bits, 0), whole, bits)


@inlined
def _within_reach(gains: Gains, bits: Lanes) -> Mask:
    """Live blocks only approach their entropy. Fractional resources round both sums."""
    return gains.entropy > bits * (1 + 4 * _EPSILON)
