"""ln MMSE at every SNR, from the samples that a table file stores."""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from allocators._constellations import cubics
from allocators._types import Array

_POSITIONS = chebyshev.chebpts2(21)
_LIFT_RESOLUTION = 8
_LAST_EXPONENT = 2.0**22  # of d^2 snr / 4; the asymptote is then good to 1e-13 of ln MMSE


def sample_snrs(first_bend: float, decay: float) -> Array:
    """Return the SNRs to sample: Chebyshev points on panels that double in width from 0."""
    panels = int(np.ceil(np.log2(_LAST_EXPONENT / decay / first_bend)))
    edges = first_bend * (2.0 ** np.arange(panels + 1) - 1)
    return _on_panels(edges)


def halved(snr: Array, rough: NDArray[np.bool_]) -> Array:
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
        self._true, self._nodes, self._lift = true, snr, cubics.hermite(snr, total, lift)
        self.decay, self.errors = true.decay, true.errors
        self.ln_at_zero = true.ln_at_zero + float(total[-1])
        self.exact_from = float(snr[np.flatnonzero(lift)[-1] + 1])

    def depth(self, snr: Array) -> Array:
        return self._true.depth(snr) + cubics.evaluate(self._lift, self._nodes, snr)

    def steepness(self, snr: Array) -> Array:
        lift = cubics.evaluate_with_slope(self._lift, self._nodes, snr)[1]
        return self._true.steepness(snr) + lift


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
