"""What a code block needs beyond a flat channel's information when its symbols are unequal.

With V the variance of the deficits 1 - I_b / m and x their mean, the contrast V / (x (1 - x)) is 0
on a flat channel, and 1 if every symbol is dead or perfect. The penalty has four causes:

- Levels. Strong symbols carry all their bits well, so the interleaver's favour is lost.
- Columns. A stretch of weak symbols takes whole columns of the base graph.
- Repeats. Below the graph's own rate bits are sent again, and may fall on weak symbols again.
- Layers. If the number of layers divides the lifting size, the graph falls into as many classes of
  bits, and the shifts of some lifting sizes join the weak layer's bits mostly to each other.

Mild fading saves a little, which is set against them, but the penalty is never negative.
`make ldpc` fits the weights to single channels.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._kernels.parts import inlined
from allocators._receivers.band import Band, place_of, sum_between
from allocators._receivers.nr.surfaces import order_of
from allocators._receivers.patterns import layer_variances, window_covariance
from allocators._receivers.unevenness_weights import COLUMNS, LAYERS, LEVELS, RELIEF, REPEATS

LAYER_RATES = 11  # the knots of LAYERS, evenly from a code rate of 0 to 1
# What depends on the place of weak symbols is known only roughly, which matters once it is large
# beside the waterfall's width. These limits are in standard errors of a code block's information.
_LARGEST_PLACED, _LARGEST_STRETCH, _LARGEST_QPSK_STRETCH = 5.5, 4.0, 6.0
_SCATTER = 1.3  # a margin in the same unit, as channels of high contrast stray further from the fit
_ROUNDING = 1e-9  # a variance that the running sums can give a flat channel
_TINY = 1e-300
_MOST_COLUMNS, _MOST_LAPS, _LAP_WINDOWS, _BAND_WINDOWS = 32, 8, 16, 8


class Unevenness(NamedTuple):
    """A code block fares as it would on a flat channel whose deficit is `deficit + penalty`."""

    deficit: float  # the mean of 1 - I_b / m
    penalty: float
    checked: bool  # on a decoder, for such a channel


class Causes(NamedTuple):
    """The deficits of a code block, and the part of their variance that belongs to each cause."""

    deficit: float
    variance: float
    contrast: float
    columns: float
    stretches: float  # of the band, however short
    repeats: float
    layers: tuple[float, float, float]  # by period, if that divides the lifting size
    graph: int  # counted from 0
    shifts: int  # the standard's set of lifting sizes


@inlined
def causes_of(
    band: Band, start: float, stop: float, bits: float, lifting_size: float, code_rate: float
) -> Causes:
    first, last, uses = place_of(band, start), place_of(band, stop), max(stop - start, _TINY)
    deficit = min(max(sum_between(band.deficits, first, last) / uses, 0.0), 1.0)
    variance = sum_between(band.squares, first, last) / uses - deficit * deficit
    largest = deficit * (1 - deficit)
    variance = max(min(variance, largest) - _ROUNDING, 0.0)
    contrast = variance / max(largest, _TINY)
    if band.interleaved or not (variance > 0 and lifting_size > 0 and uses >= 1):
        return Causes(deficit, variance, contrast, 0.0, 0.0, 0.0, (0.0, 0.0, 0.0), 0, 0)

    z, size = int(lifting_size), code_rate * bits * uses
    graph = int(size < 10.5 * z)
    span = min(uses, band.edges[len(band.edges) - 1])
    second, third, fourth = layer_variances(band, first.block, span)
    lap = np.rint(size) + (40 if graph else 44) * z  # the bits of the circular buffer
    laps = min(bits * uses / lap, _MOST_LAPS)
    columns = stretches = repeats = 0.0
    for turn in range(-1, math.ceil(laps)):  # one loop for the three, which compiles sooner
        windows = _LAP_WINDOWS if turn else _BAND_WINDOWS
        if turn < 0:
            windows = math.ceil(min(uses / z, _MOST_COLUMNS))
        lag = turn * lap % uses if turn > 0 else 0.0
        found = window_covariance(band, start, uses if turn < 0 else span, windows, lag, deficit)
        if turn < 0:
            columns = min(found, variance)
        elif turn == 0:
            stretches = min(found, variance)
        else:
            found += second * math.cos(math.pi * turn * lap)
            found += third * math.cos(math.tau / 3 * turn * lap)
            found += fourth * math.cos(math.pi / 2 * turn * lap)
            repeats += (1 - turn / laps) * min(found, variance)
    layers = (
        min(second, variance) * (z % 2 == 0),
        min(third, variance) * (z % 3 == 0),
        min(fourth, variance) * (z % 4 == 0),
    )
    shifts = min(z // (z & -z) // 2, 7)
    return Causes(
        deficit, variance, contrast, columns, stretches, max(repeats, 0.0), layers, graph, shifts
    )


@inlined
def unevenness(
    band: Band, start: float, stop: float, bits: float, lifting_size: float, code_rate: float
) -> Unevenness:
    """Judge the code block on the channel uses from `start` to `stop`.

    `bits` are those of a symbol, and `code_rate` is the true one, CRCs included. `lifting_size` is
    0 for a code that is not NR's.
    """
    found = causes_of(band, start, stop, bits, lifting_size, code_rate)
    order = order_of(bits)
    mild = (LEVELS[min(order, 3), 0] * (1 - code_rate) - RELIEF[0]) * found.variance
    sharp = LEVELS[min(order, 3), 1] * found.variance * found.contrast**2
    columns = COLUMNS[min(order, 1)] * found.columns * found.contrast * code_rate
    place = min(max(code_rate, 0.0), 0.999) * (LAYER_RATES - 1)
    knot, layers = int(place), 0.0
    for period in range(3):
        below = LAYERS[found.graph, found.shifts, period, knot]
        above = LAYERS[found.graph, found.shifts, period, knot + 1]
        layers += (below + (place - knot) * (above - below)) * found.layers[period]
    repeats = REPEATS[0] * found.repeats
    spread = math.sqrt(found.deficit * (1 - found.deficit) / max(bits * (stop - start), _TINY))
    scatter = _SCATTER * spread * found.contrast**3 if lifting_size > 0 else 0.0
    penalty = min(max(mild + sharp + columns + layers + repeats + scatter, 0.0), 1 - found.deficit)
    largest_stretch = _LARGEST_STRETCH if order else _LARGEST_QPSK_STRETCH
    checked = (
        columns + layers + repeats <= _LARGEST_PLACED * spread
        and found.stretches * found.contrast * code_rate <= largest_stretch * spread
    )
    return Unevenness(found.deficit, penalty, checked)
