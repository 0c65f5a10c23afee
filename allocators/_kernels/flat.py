"""The flat channel: from one SNR to its information and back, in compiled code."""

import math
from typing import NamedTuple

from allocators._kernels.cubics import LAST_NODE, value_at
from allocators._kernels.logarithms import LN2
from allocators._kernels.parts import inlined
from allocators._types import Array


class Flat(NamedTuple):
    """One constellation's part of the tables of `grids.Grids`."""

    bits: Array
    snr_at_odds: Array
    resolution: int
    entropy: float


@inlined
def information_at(flat: Flat, snr: float) -> tuple[float, float]:
    """Return I, and what it lacks of the entropy, each to full relative accuracy."""
    if flat.entropy == math.inf:
        return math.log1p(snr) / LN2, math.inf
    value = value_at(flat.bits, flat.resolution, min(snr, 1e300))
    return (flat.entropy + value, -value) if value < 0 else (value, flat.entropy - value)


@inlined
def slope_at(flat: Flat, snr: float) -> float:
    """Return dI/dsnr to about five digits."""
    step = 1e-6 * max(snr, 1e-3)
    (information, lack), (more, less) = information_at(flat, snr), information_at(flat, snr + step)
    return (more - information if information < lack else lack - less) / step


@inlined
def snr_at(flat: Flat, information: float, lack: float) -> float:
    """The reverse of `information_at`."""
    if flat.entropy == math.inf:
        return math.expm1(information * LN2) if information < 1000 else math.inf
    if lack <= 0:
        return math.inf
    odds = information / lack
    if odds > LAST_NODE:  # there the SNR grows with the logarithm, but the table is straight
        odds = LAST_NODE * (1 + math.log(odds / LAST_NODE))
    return value_at(flat.snr_at_odds, flat.resolution, odds)
