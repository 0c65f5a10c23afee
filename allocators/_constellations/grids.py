"""From the samples of ln MMSE that a file stores to the cubic tables that the kernel reads."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from allocators._constellations import cubics
from allocators._constellations.approximation import Approximation
from allocators._errors import ConvergenceError
from allocators._types import Array, Mask

COARSEST, FINEST = 8, 13
_LEAST_GAP = 1e-30
_POSITIONS = chebyshev.chebpts2(21)
_LIFT_RESOLUTION = 8
_LAST_EXPONENT = 2.0**22  # of d^2 snr / 4; the asymptote is then good to 1e-13 of ln MMSE


def sample_snrs(first_bend: float, decay: float) -> Array:
    """Return the SNRs to sample: Chebyshev points on panels that double in width from 0."""
    panels = int(np.ceil(np.log2(_LAST_EXPONENT / decay / first_bend)))
    edges = first_bend * (2.0 ** np.arange(panels + 1) - 1)
    return _on_panels(edges)


def halved(snr: Array, rough: Mask) -> Array:
    """Return the SNRs to sample once each of the `rough` panels is cut in two."""
    middles = (snr[rough, 0] + snr[rough, -1]) / 2
    return _on_panels(np.sort(np.concatenate([snr[:, 0], middles, snr[-1:, -1]])))


def _on_panels(edges: Array) -> Array:
    snrs: Array = edges[:-1, None] + np.diff(edges)[:, None] * (_POSITIONS + 1) / 2
    return snrs


class Slope:
    """The slope of I_X in nats (the MMSE), as its `depth`: t = ln MMSE(0) - ln MMSE(snr)."""

    def __init__(self, snr: Array, ln_mmse: Array, decay: float) -> None:
        self.decay = decay
        self.ln_at_zero = float(ln_mmse[0, 0])
        self._edges = np.append(snr[:, 0], snr[-1, -1])
        excess = self.ln_at_zero - ln_mmse - decay * snr
        self._last_excess = excess[-1, -1]
        self._series: Array = np.asarray(
            chebyshev.chebfit(_POSITIONS, excess.T, len(_POSITIONS) - 1), float
        )
        self._derivative: Array = chebyshev.chebder(self._series) * 2 / np.diff(self._edges)
        self.errors: Array = np.abs(self._series[-2:]).max(axis=0) / (1 + decay * self._edges[1:])

    def depth(self, snr: Array) -> Array:
        end = self._edges[-1]
        tail = self._last_excess + 0.5 * np.log(np.maximum(snr, end) / end)
        excess = np.where(snr < end, self._evaluate(self._series, snr), tail)
        return np.where(snr > 0, excess + self.decay * snr, 0.0)

    def steepness(self, snr: Array) -> Array:
        """Return d depth / d snr, which is positive exactly where I_X is concave."""
        end = self._edges[-1]
        tail = 0.5 / np.maximum(snr, end)
        return np.where(snr < end, self._evaluate(self._derivative, snr), tail) + self.decay

    def _evaluate(self, series: Array, snr: Array) -> Array:
        panel = np.searchsorted(self._edges[1:-1], snr, side="right")
        low, high = self._edges[panel], self._edges[panel + 1]
        position = 2 * (np.minimum(snr, high) - low) / (high - low) - 1
        return np.asarray(chebyshev.chebval(position, series[:, panel], tensor=False))


class FallingSlope(Slope):
    """What sets the powers where the true slope does not fall, as with some labels under BICM.

    Only a falling slope gives each level one SNR. This one is the true slope from `exact_from` on,
    and is raised below it. The information is always the true slope's integral.
    """

    def __init__(self, true: Slope, snr: Array, lift: Array) -> None:
        total = np.append(0, np.cumsum(np.diff(snr) * (lift[:-1] + lift[1:]) / 2))
        self._true, self._lift = true, cubics.hermite(snr, total, lift)
        self.decay, self.errors = true.decay, true.errors
        self.ln_at_zero = true.ln_at_zero + float(total[-1])
        self.exact_from = float(snr[np.flatnonzero(lift)[-1] + 1])

    def depth(self, snr: Array) -> Array:
        return self._true.depth(snr) + cubics.evaluate(self._lift, snr)

    def steepness(self, snr: Array) -> Array:
        return self._true.steepness(snr) + cubics.evaluate_with_slope(self._lift, snr)[1]


def falling(slope: Slope) -> Slope:
    """Return `slope` itself if it falls at least a tenth as fast as a Gaussian input's."""
    snr = cubics.nodes(_LIFT_RESOLUTION)
    least = 0.1 / (1 + snr)
    shortfall = 1 - slope.steepness(snr) / least
    if shortfall.max() <= 0:
        return slope
    # max(shortfall, 0) with its corner rounded, which cubic tables could not follow.
    lift = np.where(shortfall > 0.5, shortfall, np.maximum(shortfall + 0.5, 0) ** 2 / 2)
    return FallingSlope(slope, snr, least * lift)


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


def bits_and_gap(information: Array, entropy: float, snr: Array) -> tuple[Array, ...]:
    """Return I, H - I and dI/dsnr from a table of information, each to full relative accuracy."""
    value, slope = cubics.evaluate_with_slope(information, snr)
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
    snr = cubics.evaluate(snr_table, middles)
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
    bits, gap, _ = bits_and_gap(information, entropy, x)
    snr = np.interp(x, bits / gap, x)
    for _ in range(3):  # from within a cell, Newton's method needs no more
        bits, gap, slope = bits_and_gap(information, entropy, snr)
        rise = entropy * slope / gap**2
        snr = snr - (bits / gap - x) / rise
    return cubics.hermite(x, snr, 1 / rise)
