"""The flat channel: from one SNR to its information I_X and back, in compiled code.

Information comes with its gap to saturation, H - I, so that each keeps full relative accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._constellations.cubics import LAST_NODE, value_at
from allocators._constellations.stacking import Stack, Tables
from allocators._jit import inlined, outlined
from allocators._jit.logarithms import LN2


class FlatChannel(NamedTuple):
    """One constellation's part of a stack."""

    tables: Tables
    resolution: int
    first_row: int
    entropy: float


@inlined
def channel(stack: Stack, constellation: int) -> FlatChannel:
    own = stack.constellations[constellation]
    return FlatChannel(stack.tables, stack.resolution, own.first_row, own.entropy)


@inlined
def information_at(flat: FlatChannel, snr: float) -> tuple[float, float]:
    """Return I, and its gap to saturation."""
    if flat.entropy == math.inf:
        return np.log1p(snr) / LN2, math.inf
    value = value_at(flat.tables.information, flat.resolution, flat.first_row, min(snr, 1e300))
    return (flat.entropy + value, -value) if value < 0 else (value, flat.entropy - value)


@inlined
def slope_at(flat: FlatChannel, snr: float) -> float:
    """Return dI/dsnr to about five digits."""
    step = 1e-6 * max(snr, 1e-3)
    information, to_saturation = information_at(flat, snr)
    more, less = information_at(flat, snr + step)
    return (more - information if information < to_saturation else to_saturation - less) / step


@inlined
def snr_at(flat: FlatChannel, information: float, to_saturation: float) -> float:
    """The reverse of `information_at`."""
    if flat.entropy == math.inf:
        return np.expm1(information * LN2) if information < 1000 else math.inf
    if to_saturation <= 0:
        return math.inf
    odds = information / to_saturation
    if odds > LAST_NODE:  # there the SNR grows with the logarithm, but the table is straight
        odds = LAST_NODE * (1 + np.log(odds / LAST_NODE))
    return value_at(flat.tables.snr_at_odds, flat.resolution, flat.first_row, odds)


@inlined
def snr_for(flat: FlatChannel, information: float) -> float:
    return snr_at(flat, information, flat.entropy - information)


@outlined
def shifted(
    flat: FlatChannel, information: float, to_saturation: float, factor: float
) -> tuple[float, float]:
    """Return what `information_at` does for `factor` times the SNR."""
    if factor == 1:
        return information, to_saturation
    return information_at(flat, factor * snr_at(flat, information, to_saturation))
