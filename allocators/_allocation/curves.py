"""The paper's schemes, as rising curves from one water level eta to the power of each block.

    optimal       p = MMSE^-1(min(MMSE(0), 1 / (eta gamma))) / gamma     Lemma 1     `_mercury`
    waterfilling  p = (eta - 1 / gamma)+                                             `_water`
    truncated     the same, up to beta / gamma                           Lemma 3     `set_caps`
    refined       the same, but from the SNR alpha on, kappa eta         Lemma 5     `_tangent`
    uniform       p = eta

A weight multiplies the block's eta, and floors and caps clip its power. For `optimal` the level is
ln eta. It is measured from where the strongest block turns on, so that a tiny budget is not lost
in rounding.
"""

import math
from enum import auto
from typing import NamedTuple

from allocators import _jit as jit
from allocators._allocation import fairness, tiles
from allocators._allocation.tiles import Tile, Trait, per_block, per_codeword, row_sum
from allocators._constellations import cubics
from allocators._constellations.stacking import Stack
from allocators._jit import inlined, lanes
from allocators._jit.lanes import WIDTH, Lanes, full, load, maximum, minimum, store, where
from allocators._jit.logarithms import LN2, expm1, log_parts
from allocators._request.fields import Input


class CurveKind(jit.Enum):
    MERCURY = auto()
    PIECEWISE = auto()  # water-filling, with alpha and beta infinite unless the scheme sets them
    UNIFORM = auto()
    FAIR = auto()  # which stands in for the first two under fairness


class Curve(NamedTuple):
    kind: int
    capped: bool  # by max_power or by beta
    floored: bool
    weighted: bool
    plain: bool  # no mask, floor or piecewise weight, and all blocks share resources and input
    stack: Stack


@inlined
def is_unbounded(curve: Curve) -> bool:
    """Return whether the tile needs no caps, since even dead blocks get 0 from the curve itself."""
    return curve.plain and not curve.capped and curve.kind == CurveKind.MERCURY


@inlined
def floor_of(tile: Tile, k: int) -> Lanes:
    return minimum(per_block(tile, k, Input.FLOOR_POWER), load(tile.cap, k))


@inlined
def set_caps(curve: Curve, tile: Tile, ceiling: Lanes) -> tuple[Lanes, Lanes]:
    """Set the most power that each block may take. Return what the floors and the caps spend.

    Lemmas 3 and 5 cap it at beta / gamma.
    """
    if is_unbounded(curve):
        return full(0.0), full(math.inf)
    for k in range(tile.vectors):
        cap = minimum(per_block(tile, k, Input.MAX_POWER), ceiling)
        if curve.kind != CurveKind.UNIFORM:  # which alone feeds dead blocks
            inverse = load(tile.inverse, k)
            cap = where(inverse > 0, minimum(per_codeword(tile, Input.BETA) * inverse, cap), 0.0)
        if not curve.plain:
            cap = maximum(cap, per_block(tile, k, Input.FLOOR_POWER))
        store(tile.cap, k, where(per_block(tile, k, Input.RESOURCES) > 0, cap, 0.0))
    if tile.wide:
        for spare in range(tile.blocks, tile.vectors * WIDTH):
            tile.cap[spare] = 0.0
    floors, caps = full(0.0), full(0.0)
    for k in range(tile.vectors):
        floors = lanes.multiply_add(floor_of(tile, k), per_block(tile, k, Input.RESOURCES), floors)
        caps = lanes.multiply_add(load(tile.cap, k), per_block(tile, k, Input.RESOURCES), caps)
    return row_sum(tile, floors), row_sum(tile, caps)


@inlined
def set_offsets(curve: Curve, tile: Tile, strongest: Lanes) -> None:
    """Set each block's distance from turning on."""
    if curve.kind == CurveKind.MERCURY:
        top_exponent, top_rest = log_parts(strongest)
        for k in range(tile.vectors):
            gain = load(tile.gain, k) * tiles.worth_of(tile, k)
            exponent, rest = log_parts(gain)
            offset = (exponent - top_exponent) * LN2 + (rest - top_rest)
            store(tile.offset, k, where(gain > 0, minimum(offset, 0.0), -math.inf))
        return
    first_on = 1.0 / strongest
    for k in range(tile.vectors):
        on = load(tile.inverse, k)
        if curve.weighted:
            on = where(on > 0, 1.0 / (load(tile.gain, k) * tiles.worth_of(tile, k)), 0.0)
        store(tile.offset, k, first_on - on)


@inlined
def level_for(curve: Curve, tile: Tile, strongest: Lanes, gain: Lanes, snr: Lanes) -> Lanes:
    """Return roughly the level at which a block of this gain receives this SNR."""
    if curve.kind == CurveKind.MERCURY:
        t, _ = cubics.look_up(
            curve.stack.tables.depth, tile.cursor, per_block(tile, 0, Trait.FIRST_ROW), snr
        )
        level = t + (lanes.rank(strongest, 16) - lanes.rank(gain, 16)) * (LN2 / 2**16)
    elif curve.kind == CurveKind.UNIFORM:
        level = snr / gain
    else:
        z = where(
            snr > per_codeword(tile, Input.ALPHA), snr / per_codeword(tile, Input.KAPPA), snr + 1.0
        )
        level = z / gain - 1.0 / strongest
    # The lanes of a wide codeword may differ in constellation, but must share one level.
    return row_sum(tile, level) / WIDTH if tile.wide else level


@inlined
def set_powers(
    curve: Curve, tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes
) -> tuple[Lanes, Lanes]:
    """Set the powers and their slopes at `origin` + `level`, and return what both spend."""
    # The plain cases are compiled apart, to keep their loops short.
    if curve.kind == CurveKind.FAIR:
        return _fair(curve, tile, origin, level)
    if curve.kind == CurveKind.MERCURY:
        if is_unbounded(curve):
            return _mercury(curve, tile, origin, level, True)
        return _mercury(curve, tile, origin, level, False)
    if curve.plain:
        return _piecewise(curve, tile, strongest, origin, level, True)
    return _piecewise(curve, tile, strongest, origin, level, False)


@inlined
def _mercury(
    curve: Curve, tile: Tile, origin: Lanes, level: Lanes, plain: bool
) -> tuple[Lanes, Lanes]:
    """Lemma 1, mercury/water-filling. A table gives the SNR whose MMSE is MMSE(0) e^-t."""
    first_row = per_block(tile, 0, Trait.FIRST_ROW)
    for k in range(tile.vectors):
        t = (load(tile.offset, k) + origin) + level
        cubics.locate(
            tile.cursor,
            k,
            first_row if plain else per_block(tile, k, Trait.FIRST_ROW),
            maximum(t, 0.0),
        )
        store(tile.held, k, where(t >= 0, load(tile.inverse, k), 0.0))
    total, total_slope = full(0.0), full(0.0)
    for k in range(tile.vectors):
        snr, slope = cubics.read(curve.stack.tables.snr_at_depth, tile.cursor, k)
        if not plain and curve.stack.any_gaussian:
            gaussian = per_block(tile, k, Trait.ENTROPY) == math.inf
            snr = where(gaussian, expm1(maximum((load(tile.offset, k) + origin) + level, 0.0)), snr)
            slope = where(gaussian, snr + 1.0, slope)
        inverse = load(tile.held, k)
        power, slope = snr * inverse, slope * inverse
        if not plain:
            power, slope = _clipped(tile, k, power, slope, False)
        power, slope = _keep(tile, k, power, slope)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _fair(curve: Curve, tile: Tile, origin: Lanes, level: Lanes) -> tuple[Lanes, Lanes]:
    for k in range(tile.vectors):
        fairness.locate_fair(curve.stack, tile, k, (load(tile.offset, k) + origin) + level)
    total, total_slope = full(0.0), full(0.0)
    for k in range(tile.vectors):
        power, slope = fairness.read_fair(curve.stack, tile, k)
        power, slope = _clipped(tile, k, power, slope, False)
        power, slope = _keep(tile, k, power, slope)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _piecewise(
    curve: Curve, tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes, plain: bool
) -> tuple[Lanes, Lanes]:
    total, total_slope, kappa = full(0.0), full(0.0), per_codeword(tile, Input.KAPPA)
    if curve.kind == CurveKind.UNIFORM:
        alpha, tangent = full(0.0), origin + level  # all tangent, with kappa = 1
    else:
        alpha, tangent = per_codeword(tile, Input.ALPHA), kappa * (origin + level + 1.0 / strongest)
    for k in range(tile.vectors):
        weight = full(1.0) if plain else tiles.worth_of(tile, k)
        power, slope = _water((load(tile.offset, k) + origin) + level, weight)
        power, slope = _tangent(power, slope, alpha * load(tile.inverse, k), tangent, kappa)
        power, slope = _clipped(tile, k, power, slope, plain)
        power, slope = _keep(tile, k, power, slope)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _water(depth: Lanes, weight: Lanes) -> tuple[Lanes, Lanes]:
    """Water-filling: return (eta - 1 / gamma)+, and its slope against the level."""
    power = weight * depth
    return maximum(power, 0.0), where(power >= 0, weight, 0.0)


@inlined
def _tangent(
    power: Lanes, slope: Lanes, knee: Lanes, tangent: Lanes, kappa: Lanes
) -> tuple[Lanes, Lanes]:
    """Lemma 5: hold water-filling at the knee, alpha / gamma, until kappa eta passes that."""
    beyond, held = tangent > knee, where(power < knee, slope, 0.0)
    return where(beyond, tangent, minimum(power, knee)), where(beyond, kappa, held)


@inlined
def _clipped(tile: Tile, k: int, power: Lanes, slope: Lanes, plain: bool) -> tuple[Lanes, Lanes]:
    cap = load(tile.cap, k)
    slope = where(power < cap, slope, 0.0)
    if not plain:
        floor = per_block(tile, k, Input.FLOOR_POWER)
        power, slope = maximum(floor, power), where(power < floor, 0.0, slope)
    return minimum(power, cap), slope


@inlined
def _keep(tile: Tile, k: int, power: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    """Store a vector's powers, and return what its resources spend, with the slope of that."""
    uses = per_block(tile, k, Input.RESOURCES)
    store(tile.power, k, power)
    store(tile.slope, k, slope * uses)
    return power * uses, slope * uses
