"""The schemes, as rising curves from one level to the power of each block.

`optimal` is tabulated: block b receives the SNR MMSE^-1(MMSE(0) e^-t), where t is the level,
ln(eta), plus the logarithm of its gain. The other four are one piecewise curve in z = eta gamma,

    SNR = min(beta, kappa z if kappa z > alpha else clip(z - 1, 0, alpha)),

which is `refined` as it stands, `truncated` with alpha infinite, `waterfilling` with beta
infinite too, and `uniform` with alpha = 0 and kappa = 1. A weight multiplies the block's z, and
floors and caps clip its power.

Levels are measured from where the strongest block turns on, so that a tiny budget is not
lost in rounding.
"""

import math
from typing import NamedTuple

from allocators._kernels.cubics import locate, look_up, read
from allocators._kernels.fairness import FairCurve, locate_fair, read_fair
from allocators._kernels.information import Information
from allocators._kernels.lanes import (
    WIDTH,
    Lanes,
    full,
    load,
    maximum,
    minimum,
    multiply_add,
    rank,
    store,
    where,
)
from allocators._kernels.logarithms import LN2, expm1, log_parts
from allocators._kernels.parts import inlined
from allocators._kernels.tiles import ENTROPY, FIRST_ROW, Tile, own, row_sum, trait, worth_of
from allocators._request.packing import ALPHA, BETA, FLOOR_POWER, KAPPA, MAX_POWER, RESOURCES

TABULATED, PIECEWISE, UNIFORM, FAIR = range(4)


class Curve(NamedTuple):
    kind: int
    capped: bool  # by max_power or by beta
    floored: bool
    weighted: bool
    plain: bool  # no mask, floor or piecewise weight, and all blocks share resources and input
    exact: Information
    fair: FairCurve


@inlined
def is_unbounded(curve: Curve) -> bool:
    """Return whether the tile needs no caps, since even dead blocks get 0 from the curve itself."""
    return curve.plain and curve.kind == TABULATED


@inlined
def floor_of(tile: Tile, k: int) -> Lanes:
    return minimum(trait(tile, k, FLOOR_POWER), load(tile.cap, k))


@inlined
def set_caps(curve: Curve, tile: Tile, ceiling: Lanes) -> tuple[Lanes, Lanes]:
    """Set the most power that each block may take. Return what the floors and the caps spend."""
    if is_unbounded(curve):
        return full(0.0), full(math.inf)
    for k in range(tile.vectors):
        cap = minimum(trait(tile, k, MAX_POWER), ceiling)
        if curve.kind != UNIFORM:  # which alone feeds dead blocks
            inverse = load(tile.inverse, k)
            cap = where(inverse > 0, minimum(own(tile, BETA) * inverse, cap), 0.0)
        if not curve.plain:
            cap = maximum(cap, trait(tile, k, FLOOR_POWER))
        store(tile.cap, k, where(trait(tile, k, RESOURCES) > 0, cap, 0.0))
    if tile.wide:
        for spare in range(tile.blocks, tile.vectors * WIDTH):
            tile.cap[spare] = 0.0
    floors, caps = full(0.0), full(0.0)
    for k in range(tile.vectors):
        floors = multiply_add(floor_of(tile, k), trait(tile, k, RESOURCES), floors)
        caps = multiply_add(load(tile.cap, k), trait(tile, k, RESOURCES), caps)
    return row_sum(tile, floors), row_sum(tile, caps)


@inlined
def set_offsets(curve: Curve, tile: Tile, strongest: Lanes) -> None:
    """Set each block's distance from turning on."""
    if curve.kind == TABULATED:
        top_exponent, top_rest = log_parts(strongest)
        for k in range(tile.vectors):
            gain = load(tile.gain, k) * worth_of(tile, k)
            exponent, rest = log_parts(gain)
            offset = (exponent - top_exponent) * LN2 + (rest - top_rest)
            store(tile.offset, k, where(gain > 0, minimum(offset, 0.0), -math.inf))
        return
    first_on = 1.0 / strongest
    for k in range(tile.vectors):
        on = load(tile.inverse, k)
        if curve.weighted:
            on = where(on > 0, 1.0 / (load(tile.gain, k) * worth_of(tile, k)), 0.0)
        store(tile.offset, k, first_on - on)


@inlined
def level_for(curve: Curve, tile: Tile, strongest: Lanes, gain: Lanes, snr: Lanes) -> Lanes:
    """Return roughly the level at which a block of this gain receives this SNR."""
    if curve.kind == TABULATED:
        t, _ = look_up(curve.exact.depth, tile.cursor, trait(tile, 0, FIRST_ROW), snr)
        level = t + (rank(strongest, 16) - rank(gain, 16)) * (LN2 / 2**16)
    elif curve.kind == UNIFORM:
        level = snr / gain
    else:
        z = where(snr > own(tile, ALPHA), snr / own(tile, KAPPA), snr + 1.0)
        level = z / gain - 1.0 / strongest
    # The lanes of a wide codeword may differ in constellation, but must share one level.
    return row_sum(tile, level) / WIDTH if tile.wide else level


@inlined
def set_powers(
    curve: Curve, tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes
) -> tuple[Lanes, Lanes]:
    """Set the powers and their slopes at `origin` + `level`, and return what both spend."""
    # The plain cases are compiled apart, to keep their loops short.
    if curve.kind == FAIR:
        return _fair(curve, tile, origin, level)
    if curve.kind == TABULATED:
        if curve.plain:
            return _optimal(curve, tile, origin, level, True)
        return _optimal(curve, tile, origin, level, False)
    if curve.plain:
        return _piecewise(curve, tile, strongest, origin, level, True)
    return _piecewise(curve, tile, strongest, origin, level, False)


@inlined
def _optimal(
    curve: Curve, tile: Tile, origin: Lanes, level: Lanes, plain: bool
) -> tuple[Lanes, Lanes]:
    first_row = trait(tile, 0, FIRST_ROW)
    for k in range(tile.vectors):
        t = (load(tile.offset, k) + origin) + level
        locate(tile.cursor, k, first_row if plain else trait(tile, k, FIRST_ROW), maximum(t, 0.0))
        store(tile.held, k, where(t >= 0, load(tile.inverse, k), 0.0))
    total, total_slope = full(0.0), full(0.0)
    for k in range(tile.vectors):
        snr, slope = read(curve.exact.snr_at_depth, tile.cursor, k)
        if not plain and curve.exact.any_gaussian:
            gaussian = trait(tile, k, ENTROPY) == math.inf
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
        locate_fair(curve.fair, tile, k, (load(tile.offset, k) + origin) + level)
    total, total_slope = full(0.0), full(0.0)
    for k in range(tile.vectors):
        power, slope = read_fair(curve.fair, tile, k)
        power, slope = _clipped(tile, k, power, slope, False)
        power, slope = _keep(tile, k, power, slope)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _piecewise(
    curve: Curve, tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes, plain: bool
) -> tuple[Lanes, Lanes]:
    total, total_slope, kappa = full(0.0), full(0.0), own(tile, KAPPA)
    if curve.kind == UNIFORM:
        alpha, tangent = full(0.0), origin + level
    else:
        alpha, tangent = own(tile, ALPHA), kappa * (origin + level + 1.0 / strongest)
    for k in range(tile.vectors):
        weight = full(1.0) if plain else worth_of(tile, k)
        water = weight * ((load(tile.offset, k) + origin) + level)
        knee = alpha * load(tile.inverse, k)
        power = where(tangent > knee, tangent, minimum(maximum(water, 0.0), knee))
        slope = where(
            tangent > knee, kappa, where(water >= 0, where(water < knee, weight, 0.0), 0.0)
        )
        power, slope = _clipped(tile, k, power, slope, plain)
        power, slope = _keep(tile, k, power, slope)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _clipped(tile: Tile, k: int, power: Lanes, slope: Lanes, plain: bool) -> tuple[Lanes, Lanes]:
    cap = load(tile.cap, k)
    slope = where(power < cap, slope, 0.0)
    if not plain:
        floor = trait(tile, k, FLOOR_POWER)
        power, slope = maximum(floor, power), where(power < floor, 0.0, slope)
    return minimum(power, cap), slope


@inlined
def _keep(tile: Tile, k: int, power: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    """Store a vector's powers, and return what its resources spend, with the slope of that."""
    uses = trait(tile, k, RESOURCES)
    store(tile.power, k, power)
    store(tile.slope, k, slope * uses)
    return power * uses, slope * uses
