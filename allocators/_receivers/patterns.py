"""Where the weak symbols of a code block lie, as parts of the variance of their deficits."""

import math

import numpy as np

from allocators._kernels.parts import inlined
from allocators._receivers.band import Band, place_of, sum_between

_PERIOD = 12  # blocks, which hold whole periods of 2, 3 and 4 layers
_SAMPLES = 8  # of such periods
_PHASES = np.outer(np.arange(_PERIOD), [np.pi, 2 * np.pi / 3, np.pi / 2])
_COSINES, _SINES = np.cos(_PHASES), np.sin(_PHASES)


@inlined
def window_covariance(
    band: Band, start: float, span: float, windows: int, lag: float, mean: float
) -> float:
    """Cut a span into windows, and return the covariance of their deficits with those `lag` on."""
    width, total = span / windows, 0.0
    here = there = place_of(band, start)
    for window in range(windows + 1):
        edge = place_of(band, start + window * width)
        later = place_of(band, start + window * width + lag) if lag else edge
        if window:
            excess = sum_between(band.deficits, here, edge) - mean * width
            total += excess * (sum_between(band.deficits, there, later) - mean * width)
        here, there = edge, later
    return total / (span * width)


@inlined
def layer_variances(band: Band, first: int, span: float) -> tuple[float, float, float]:
    """Return the variance that comes round every 2, 3 and 4 blocks, as that of MIMO layers does.

    It is sampled over `span` channel uses, from block `first` on.
    """
    blocks = len(band.edges) - 1
    periods = max(blocks // _PERIOD, 1)
    reach = span / band.edges[blocks] * periods
    samples, length = min(math.ceil(reach), _SAMPLES), min(blocks, _PERIOD)
    ends, sums = band.edges[1:], band.deficits[1:]
    second = third = third_sine = fourth = fourth_sine = 0.0
    for sample in range(samples):
        block = (first // _PERIOD + int((sample + 0.5) * reach / samples)) % periods * _PERIOD
        for phase in range(length):
            at = np.uintp(block + phase)  # an unsigned index needs no test for its sign
            width = max(ends[at] - band.edges[at], 1e-300)
            deficit = (sums[at] - band.deficits[at]) / width
            second += deficit * _COSINES[phase, 0]
            third += deficit * _COSINES[phase, 1]
            third_sine += deficit * _SINES[phase, 1]
            fourth += deficit * _COSINES[phase, 2]
            fourth_sine += deficit * _SINES[phase, 2]
    scale = 1 / max(samples * length, 1) ** 2
    return (
        scale * second * second * (blocks % 2 == 0),
        2 * scale * (third * third + third_sine * third_sine) * (blocks % 3 == 0),
        2 * scale * (fourth * fourth + fourth_sine * fourth_sine) * (blocks % 4 == 0),
    )
