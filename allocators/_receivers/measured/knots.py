"""Turn a measured curve into the knots of a `BlerCurve`."""

import numpy as np

from allocators._receivers.bler_curve import Knots
from allocators._receivers.measured.store import MeasuredMcs
from allocators._types import Array

_WIDEST_STEP = 0.5  # between knots, in standard deviations of the waterfall
_ROUNDING = 1e-12  # so that a point's own SNR counts as measured


def knots_of(measured: MeasuredMcs) -> Knots:
    snr, bler = measured.snr, measured.bler
    if len(snr) == 1:  # a lower target then costs 1 dB a decade, and is flagged
        snr, bler = snr * [1, 10**0.1], bler * [1, 0.1]
    constellation = measured.constellation
    share = constellation.mutual_information(snr * (1 - _ROUNDING)) / constellation.bits
    amplitudes, bler = _filled(np.sqrt(-np.log1p(-share)), bler)
    return Knots(np.array([amplitudes, np.log(-np.log1p(-bler))]))


def _filled(amplitudes: Array, bler: Array) -> tuple[Array, Array]:
    """Add knots on a Gaussian waterfall between distant points, where a chord would be hopeful."""
    from scipy.special import ndtr, ndtri

    scores, points = ndtri(bler), np.arange(len(bler))
    pieces = np.maximum(np.ceil(-np.diff(scores) / _WIDEST_STEP), 1)
    knots = np.append(0, np.cumsum(pieces))
    places = np.interp(np.arange(knots[-1] + 1), knots, points)
    filled = ndtr(np.interp(places, points, scores))
    filled[knots.astype(int)] = bler
    return np.interp(places, points, amplitudes), filled
