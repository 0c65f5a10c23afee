"""The schemes, as rising curves from one level to the power of each block.

`optimal` is tabulated: block b receives the SNR MMSE^-1(MMSE(0) e^-t), where t is the level,
ln(eta), plus the logarithm of its gain. The other four are one piecewise curve in z = eta gamma,

    SNR = min(beta, kappa z if kappa z > alpha else clip(z - 1, 0, alpha)),

which is `refined` as it stands, `truncated` with alpha infinite, `waterfilling` with beta
infinite too, and `uniform` with alpha = 0 and kappa = 1.

Levels are measured from where the strongest block turns on, so that a tiny budget is not
lost in rounding.
"""

import math
from typing import NamedTuple

from allocators._kernels.compiling import inlined
from allocators._kernels.cubics import locate, read
from allocators._kernels.lanes import (
    WIDTH,
    Lanes,
    expm1,
    full,
    load,
    maximum,
    minimum,
    rank,
    store,
    where,
)
from allocators._kernels.logarithms import LN2, log_parts
from allocators._kernels.tiles import (
    ENTROPY,
    FIRST_ROW,
    MAX_POWER,
    SLOPE_AT_ZERO,
    Tile,
    row_sum,
    trait,
)
from allocators._types import Array


class Curve(NamedTuple):
    tabulated: bool
    beta: float
    kappa: float
    alpha: float
    snr_table: Array  # SNR against t
    level_table: Array  # t against SNR
    any_gaussian: bool


@inlined
def set_caps(curve: Curve, tile: Tile, blocks: int, ceiling: float) -> Lanes:
    """Set the most power that each block may take, and return each codeword's sum."""
    for k in range(tile.vectors):
        cap = minimum(trait(tile, k, MAX_POWER), ceiling)
        if curve.alpha > 0:  # `uniform` alone feeds dead blocks
            inverse = load(tile.inverse, k)
            cap = where(inverse > 0, minimum(curve.beta * inverse, cap), 0.0)
        store(tile.cap, k, cap)
    if tile.wide:
        tile.cap[blocks:] = 0.0
    total = full(0.0)
    for k in range(tile.vectors):
        total += load(tile.cap, k)
    return row_sum(tile, total)


@inlined
def set_offsets(curve: Curve, tile: Tile, strongest: Lanes) -> None:
    """Set each block's distance from turning on. `strongest` is the largest gain x MMSE(0)."""
    if curve.tabulated:
        top_exponent, top_rest = log_parts(strongest)
        for k in range(tile.vectors):
            gain = load(tile.gain, k) * trait(tile, k, SLOPE_AT_ZERO)
            exponent, rest = log_parts(gain)
            offset = (exponent - top_exponent) * LN2 + (rest - top_rest)
            store(tile.offset, k, where(gain > 0, minimum(offset, 0.0), -math.inf))
    else:
        first_on = 1.0 / strongest
        for k in range(tile.vectors):
            store(tile.offset, k, first_on - load(tile.inverse, k))


@inlined
def level_for(curve: Curve, tile: Tile, strongest: Lanes, gain: Lanes, snr: Lanes) -> Lanes:
    """Return roughly the level at which a block of this gain receives this SNR."""
    if curve.tabulated:
        locate(tile.cursor, 0, trait(tile, 0, FIRST_ROW), snr)
        t, _ = read(curve.level_table, tile.cursor, 0)
        if tile.wide:
            t = row_sum(tile, t) / WIDTH
        return t + (rank(strongest, 16) - rank(gain, 16)) * (LN2 / 2**16)
    if curve.alpha == 0:
        return snr / gain
    return where(snr > curve.alpha, snr / curve.kappa, snr + 1.0) / gain - 1.0 / strongest


@inlined
def set_powers(
    curve: Curve, tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes
) -> tuple[Lanes, Lanes]:
    """Set the powers and their slopes at `origin` + `level`, and return the sums of both."""
    if not curve.tabulated:
        return _piecewise(curve, tile, strongest, origin, level)
    if curve.any_gaussian:  # compiled apart, to keep library calls out of the plain loop
        return _optimal(curve, tile, origin, level, True)
    return _optimal(curve, tile, origin, level, False)


@inlined
def _optimal(
    curve: Curve, tile: Tile, origin: Lanes, level: Lanes, any_gaussian: bool
) -> tuple[Lanes, Lanes]:
    for k in range(tile.vectors):
        t = (load(tile.offset, k) + origin) + level
        locate(tile.cursor, k, trait(tile, k, FIRST_ROW), maximum(t, 0.0))
        store(tile.slope, k, where(t >= 0, load(tile.inverse, k), 0.0))
    total, total_slope = full(0.0), full(0.0)
    for k in range(tile.vectors):
        snr, slope = read(curve.snr_table, tile.cursor, k)
        if any_gaussian:
            gaussian = trait(tile, k, ENTROPY) == math.inf
            snr = where(gaussian, expm1(maximum((load(tile.offset, k) + origin) + level, 0.0)), snr)
            slope = where(gaussian, snr + 1.0, slope)
        inverse = load(tile.slope, k)
        power, slope = _keep(tile, k, snr * inverse, slope * inverse)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _piecewise(
    curve: Curve, tile: Tile, strongest: Lanes, origin: Lanes, level: Lanes
) -> tuple[Lanes, Lanes]:
    total, total_slope = full(0.0), full(0.0)
    tangent = curve.kappa * (origin + level + (1.0 / strongest if curve.alpha > 0 else full(0.0)))
    for k in range(tile.vectors):
        water = (load(tile.offset, k) + origin) + level
        knee = curve.alpha * load(tile.inverse, k)
        power = where(tangent > knee, tangent, minimum(maximum(water, 0.0), knee))
        slope = where(tangent > knee, curve.kappa, where((water >= 0) & (water < knee), 1.0, 0.0))
        power, slope = _keep(tile, k, power, slope)
        total, total_slope = total + power, total_slope + slope
    return row_sum(tile, total), row_sum(tile, total_slope)


@inlined
def _keep(tile: Tile, k: int, power: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    """Apply the caps, and store the result."""
    cap = load(tile.cap, k)
    power, slope = minimum(power, cap), where(power < cap, slope, 0.0)
    store(tile.power, k, power)
    store(tile.slope, k, slope)
    return power, slope
