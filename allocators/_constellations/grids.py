"""Resample a constellation's curves onto the cubic tables that the kernel reads."""

from typing import NamedTuple

import numpy as np

from allocators._constellations import cubics
from allocators._constellations.approximation import Approximation
from allocators._constellations.slope import Slope
from allocators._errors import ConvergenceError
from allocators._types import Array

COARSEST, FINEST = 8, 13
_LEAST_GAP = 1e-30


class Grids(NamedTuple):
    """The depth of an SNR is ln MMSE(0) - ln MMSE(SNR), and its odds are I / (H - I)."""

    snr_at_depth: Array
    depth: Array  # against the SNR
    information: Array  # against the SNR: I, then I - H from half the entropy H on
    snr_at_odds: Array


def resample(true: Slope, slope: Slope, entropy: float, bits: int) -> Grids:
    """Return the information from the `true` slope, and the depths from one that falls."""
    x = cubics.nodes(bits)
    depth, steepness = slope.depth(x), slope.steepness(x)
    snr = np.where(x < depth[-1], np.interp(x, depth, x), x / slope.decay)
    for _ in range(40):
        rise = slope.steepness(snr)
        change = (slope.depth(snr) - x) / rise
        snr = np.maximum(snr - change, snr / 2)
        if (np.abs(change) <= 1e-8 * snr).all():  # so the error left is about its square
            break
    else:
        raise ConvergenceError("The MMSE curve could not be inverted. Build the table again.")
    information = _information(true, entropy, x, depth if true is slope else true.depth(x))
    return Grids(
        cubics.hermite(x, snr, 1 / rise),
        cubics.hermite(x, depth, steepness),
        information,
        _inverse(information, entropy, x),
    )


def bits_and_gap(information: Array, entropy: float, x: Array, snr: Array) -> tuple[Array, ...]:
    """Return I, H - I and dI/dsnr from a table of information, each to full relative accuracy."""
    value, slope = cubics.evaluate_with_slope(information, x, snr)
    upper = value < 0
    return np.where(upper, entropy + value, value), np.where(upper, -value, entropy - value), slope


def closed_form(form: Approximation, x: Array) -> Array:
    """Return the table of an approximation, so that one search serves both kinds of I."""
    values = form(x)
    exponent = form.c1 * x[1:] ** form.c2
    slopes = (
        values[1:] * form.c2 * form.c3 * exponent / x[1:] * np.exp(-exponent) / -np.expm1(-exponent)
    )
    table = cubics.hermite(x, values, np.append(values[1] / x[1], slopes))
    table[-1, 1] = 0
    return table


def inversion_error(slope: Slope, snr_table: Array, bits: int) -> float:
    """Return the worst relative error of the tabulated SNR, which is at the cells' middles."""
    x = cubics.nodes(bits)
    middles = (x[:-1] + x[1:]) / 2
    snr = cubics.evaluate(snr_table, x, middles)
    return float(np.abs((slope.depth(snr) - middles) / (slope.steepness(snr) * snr)).max())


def cell_areas(slope: Slope, x: Array, depth: Array) -> tuple[Array, Array]:
    """Return dI/dsnr in bits at the nodes, and its integral over each cell (Simpson)."""
    scale = np.exp(slope.ln_at_zero) / np.log(2)
    ends, middles = scale * np.exp(-depth), scale * np.exp(-slope.depth((x[:-1] + x[1:]) / 2))
    return ends, np.diff(x) * (ends[:-1] + 4 * middles + ends[1:]) / 6


def _information(slope: Slope, entropy: float, x: Array, depth: Array) -> Array:
    rates, areas = cell_areas(slope, x, depth)
    areas *= entropy / areas.sum()  # closes a seam of about 1e-12 between the two halves
    below = np.append(0, np.cumsum(areas))
    gap = np.maximum(np.append(np.cumsum(areas[::-1])[::-1], 0), _LEAST_GAP)
    upper = cubics.hermite(x, -gap, np.where(gap > _LEAST_GAP, rates, 0))
    return np.where((below < entropy / 2)[:, None], cubics.hermite(x, below, rates), upper)


def _inverse(information: Array, entropy: float, x: Array) -> Array:
    bits, gap, _ = bits_and_gap(information, entropy, x, x)
    snr = np.interp(x, bits / gap, x)
    for _ in range(3):  # from within a cell, Newton's method needs no more
        bits, gap, slope = bits_and_gap(information, entropy, x, snr)
        rise = entropy * slope / gap**2
        snr = snr - (bits / gap - x) / rise
    return cubics.hermite(x, snr, 1 / rise)
