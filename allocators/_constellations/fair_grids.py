"""Tables of the water level f ln I - ln MMSE, which sets each block's SNR under fairness f."""

import functools
import math
from typing import NamedTuple

import numpy as np

from allocators._constellations import cubics, grids
from allocators._constellations.constellation import Constellation, Tabulated
from allocators._errors import ConvergenceError
from allocators._types import Array

_LEAST_LN_SNR, _MOST_LN_SNR = -650.0, 690.0


class FairGrids(NamedTuple):
    fair_level: Array  # less f ln SNR, against the SNR
    fair_above: Array  # ln SNR, against the level's stretched distance above the knee
    fair_below: Array


def stretch(fairness: float) -> float:
    """Return the table's units a unit of level. The knee is about f wide, and needs its cells."""
    return max(1.0, 1 / (256 * fairness))


@functools.lru_cache(maxsize=32)
def tabulate(constellation: Constellation, fairness: float, bits: int) -> tuple[FairGrids, float]:
    """Return the tables, and the level of the knee: where both terms of the level rise alike."""
    x = cubics.nodes(bits)
    coarse = np.concatenate([np.arange(_LEAST_LN_SNR, -30), np.arange(-30, 40, 1 / 32)])
    coarse = np.append(coarse, np.arange(40, _MOST_LN_SNR + 1, 0.5))
    levels, rises, fair_rises = _level(constellation, fairness, coarse)
    knee = float(levels[np.argmax(rises >= 2 * fair_rises)])

    def side(sign: int) -> Array:
        wanted = knee + sign * x / stretch(fairness)
        inside = np.clip(wanted, levels[0], levels[-1])
        ln_snr = np.interp(inside, levels, coarse)
        for _ in range(20):
            level, rise, _ = _level(constellation, fairness, ln_snr)
            ln_snr = ln_snr - (level - inside) / rise
            if (np.abs(level - inside) <= 1e-7 * rise + 1e-15 * np.abs(inside)).all():
                rise = _level(constellation, fairness, ln_snr)[1]
                slopes = sign / (rise * stretch(fairness))
                return cubics.hermite(x, ln_snr + (wanted - inside) / rise, slopes)
        raise ConvergenceError(f"The fairness curve of {constellation.name} could not be inverted.")

    snr = np.maximum(x, x[1] * 1e-4)  # at 0 itself, the level less f ln SNR is 0 / 0
    level, rise, _ = _level(constellation, fairness, np.log(snr))
    slopes = (rise - fairness) / snr
    forward = cubics.hermite(x, level - fairness * np.log(snr) - slopes * (snr - x), slopes)
    return FairGrids(forward, side(1), side(-1)), knee


def _level(constellation: Constellation, fairness: float, ln_snr: Array) -> tuple[Array, ...]:
    """Return the level, its slope against ln SNR, and the part of that slope that f gives."""
    snr = np.exp(ln_snr)
    if isinstance(constellation, Tabulated):
        tables = constellation._grids
        depth, steepness = cubics.evaluate_with_slope(tables.depth, snr)
        depth -= constellation._falling.ln_at_zero
        bits, _, slope = grids.bits_and_gap(tables.information, constellation.bits, snr)
    else:
        depth, steepness = np.log1p(snr), 1 / (1 + snr)
        bits, slope = depth / math.log(2), steepness / math.log(2)
    fair_rise = fairness * (snr * slope / bits)
    return depth + fairness * np.log(bits), snr * steepness + fair_rise, fair_rise
