"""A user's measured curves as a receiver."""

import math
from collections.abc import Sequence

import numpy as np

from allocators._kernels.parts import inlined
from allocators._receivers.measured.store import Mode
from allocators._receivers.waterfall import Transmission, Waterfall
from allocators._types import Array

_WIDEST_STEP = 0.5  # between knots, in standard deviations of the waterfall
_ROUNDING = 1e-12  # so that a point's own SNR and error rate count as measured


def packed_curves(modes: Sequence[Mode]) -> Array:
    """Return where each mode's curve starts, and then each one's least BLER, levels and losses."""
    curves = [np.concatenate([mode.bler[-1:], *_knots(mode)]) for mode in modes]
    return np.concatenate([np.cumsum([len(modes) + 1, *map(len, curves)]), *curves])


def _knots(mode: Mode) -> tuple[Array, Array]:
    snr, bler = mode.snr, mode.bler
    if len(snr) == 1:  # a lower target then costs 1 dB a decade, and is flagged
        snr, bler = snr * [1, 10**0.1], bler * [1, 0.1]
    share = mode.constellation.mutual_information(snr * (1 - _ROUNDING)) / mode.constellation.bits
    levels, bler = _filled(np.sqrt(-np.log1p(-share)), bler)
    return levels, np.log(-np.log1p(-bler))


def _filled(levels: Array, bler: Array) -> tuple[Array, Array]:
    """Add knots on a Gaussian waterfall between distant points, where a chord would be hopeful."""
    from scipy.special import ndtr, ndtri

    scores, points = ndtri(bler), np.arange(len(bler))
    pieces = np.maximum(np.ceil(-np.diff(scores) / _WIDEST_STEP), 1)
    knots = np.append(0, np.cumsum(pieces))
    places = np.interp(np.arange(knots[-1] + 1), knots, points)
    filled = ndtr(np.interp(places, points, scores))
    filled[knots.astype(int)] = bler
    return np.interp(places, points, levels), filled


@inlined
def measured_waterfall(sent: Transmission, target: float, curves: Array) -> Waterfall:
    start, stop = int(curves[sent.mode]) + 1, int(curves[sent.mode + 1])
    middle, least_bler = (start + stop) // 2, curves[start - 1]
    return Waterfall(
        levels=curves[start:middle],
        losses=curves[middle:stop],
        least_information=sent.rate,
        first_level=curves[start],
        least_bler=least_bler,
        measured=target >= least_bler * (1 - math.sqrt(_ROUNDING)),
        code_blocks=1.0,
        lifting_size=0.0,
        payload=0.0,
    )
