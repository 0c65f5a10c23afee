"""What a code block requires beyond a flat channel's information when its symbols are unequal.

With V the variance of the deficits 1 - I_b / m and x their mean, the contrast V / (x (1 - x)) is 0
on a flat channel, and 1 if every symbol is dead or perfect. The penalty has four causes:

- Bit positions. Strong symbols carry all their bits well, so the favour that the interleaver does
  the systematic bits (TS 38.212, 5.4.2.2) is lost. Mild fading saves a little, which is set
  against that.
- Columns. A stretch of weak symbols takes whole columns of the base graph.
- Repeats. Below the graph's own rate bits are sent again (5.4.2.1), and may meet the same fades.
- Layers, whose cost `nr/layers.py` looks up.

`make ldpc` fits the weights of the first three to single channels.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._jit import inlined, outlined
from allocators._receivers.band import Band, locate, sum_between
from allocators._receivers.bler_curve import CodeBlocks
from allocators._receivers.nr import layers
from allocators._receivers.nr.surfaces import order_of
from allocators._receivers.nr.transport_block import buffer_bits
from allocators._receivers.unevenness_weights import FITTED

_ROUNDING = 1e-9  # a variance that the running sums can give a flat channel
_TINY = 1e-300
_MOST_COLUMNS, _MOST_LAPS, _LAP_WINDOWS, _BAND_WINDOWS = 32, 8, 16, 8


class Weights(NamedTuple):
    relief: float
    mild: tuple[float, ...]  # of the bit positions, from QPSK to 256-QAM and above
    sharp: tuple[float, ...]  # the same, at a high contrast
    columns: tuple[float, ...]  # for QPSK, and above it
    repeats: float


class Margins(NamedTuple):
    """All the caution in the penalty. A spread is the standard error of a code block's deficit."""

    hopeful: float = 1.0  # how much more an error weighs in the fit if the model asks too little
    # The place of weak symbols costs single channels much more or less than the fit says, and a
    # slot fares as its worst code block. These multiply the costs.
    columns: float = 1.0
    repeats: float = 1.0
    layers: float = 1.0
    layer_variance: float = 0.0  # a weight, for what no folded graph shows
    # Dead and perfect layers add no noise of their own, which short codes gain from. So many
    # spreads at full contrast are taken back from the layers' cost.
    layer_relief: float = 0.0
    scatter: float = 0.0  # in spreads at full contrast, where channels stray furthest from the fit
    # No prediction is trusted beyond so many spreads, or such a contrast between layers.
    largest_placed: float = math.inf
    largest_stretch: tuple[float, float] = (math.inf, math.inf)  # for QPSK, and above it
    largest_layer_contrast: float = math.inf


WEIGHTS = Weights(*FITTED)
MARGINS = Margins(
    hopeful=1.35,
    columns=1.6,
    repeats=1.1,
    layers=1.2,
    layer_variance=0.05,
    layer_relief=1.4,
    scatter=1.3,
    largest_placed=5.5,
    largest_stretch=(6.0, 4.0),
    largest_layer_contrast=0.63,
)


class CodeBlock(NamedTuple):
    uses: float
    bits: float  # of a symbol
    code_rate: float  # the true one, CRCs included
    interleaved: bool
    ldpc: CodeBlocks  # with a lifting size of 0 for a code that is not NR's
    place: layers.Place


class Causes(NamedTuple):
    """The deficits of a code block, and the part of their variance that belongs to each cause."""

    deficit: float
    variance: float
    contrast: float
    columns: float
    stretches: float  # of the band, however short
    repeats: float
    layers: layers.Layers


class Unevenness(NamedTuple):
    """A code block fares as it would on a flat channel whose deficit is `deficit + penalty`."""

    deficit: float  # the mean of 1 - I_b / m
    penalty: float
    doubt: float  # above 1, the channel is unlike those on which a decoder bore the penalty out


@inlined
def unevenness(found: Causes, code: CodeBlock, weights: Weights, margins: Margins) -> Unevenness:
    order, rate, contrast = min(order_of(code.bits), 3), code.code_rate, found.contrast
    spread = np.sqrt(found.deficit * (1 - found.deficit) / max(code.bits * code.uses, _TINY))
    layered = contrast * found.layers.variance / max(found.variance, _TINY)
    positions = weights.mild[order] * (1 - rate) + weights.sharp[order] * contrast**2
    positions -= weights.relief
    columns = margins.columns * weights.columns[min(order, 1)] * found.columns * contrast * rate
    repeats = margins.repeats * weights.repeats * found.repeats
    # The table counts the layers' bit positions too. Blocks that only look like layers would not
    # get what it credits, so it can only add.
    by_layers = margins.layers * found.layers.penalty - margins.layer_relief * spread * layered
    by_layers = max(by_layers + (margins.layer_variance - positions) * found.layers.variance, 0.0)
    scatter = margins.scatter * spread * (contrast**3 - layered**3) * (code.ldpc.lifting_size > 0)
    placed = columns + repeats + by_layers
    penalty = min(max(positions * found.variance + placed + scatter, 0.0), 1 - found.deficit)
    stretch = found.stretches * contrast * rate / margins.largest_stretch[min(order, 1)]
    doubt = max(placed / margins.largest_placed, stretch) / max(spread, _TINY)
    return Unevenness(found.deficit, penalty, max(doubt, layered / margins.largest_layer_contrast))


@inlined
def causes_of(band: Band, start: float, code: CodeBlock) -> Causes:
    """Describe the code block whose first channel use is `start`."""
    stop = start + code.uses
    first, last, uses = locate(band, start), locate(band, stop), max(stop - start, _TINY)
    deficit = min(max(sum_between(band.deficits, first, last) / uses, 0.0), 1.0)
    variance = sum_between(band.squares, first, last) / uses - deficit * deficit
    largest = deficit * (1 - deficit)
    variance = max(min(variance, largest) - _ROUNDING, 0.0)
    contrast, z = variance / max(largest, _TINY), code.ldpc.lifting_size
    if code.interleaved or not (variance > 0 and z > 0 and uses >= 1):
        return Causes(deficit, variance, contrast, 0.0, 0.0, 0.0, layers.Layers(0.0, 0.0))

    span, lap = min(uses, band.edges[band.size - 1]), buffer_bits(code.ldpc)
    laps = min(code.bits * uses / lap, _MOST_LAPS)
    windows, repeats = math.ceil(min(uses / z, _MOST_COLUMNS)), 0.0
    columns = min(_window_covariance(band, start, uses, windows, 0.0, deficit), variance)
    stretches = min(_window_covariance(band, start, span, _BAND_WINDOWS, 0.0, deficit), variance)
    for turn in range(1, math.ceil(laps)):
        found = _window_covariance(band, start, span, _LAP_WINDOWS, turn * lap % uses, deficit)
        repeats += (1 - turn / laps) * min(found, variance)
    layered = layers.layers_of(band, first, last, deficit, variance, code.place)
    return Causes(deficit, variance, contrast, columns, stretches, max(repeats, 0.0), layered)


@outlined
def _window_covariance(
    band: Band, start: float, span: float, windows: int, lag: float, mean: float
) -> float:
    """Cut a span into windows, and return the covariance of their deficits with those `lag` on."""
    width, total = span / windows, 0.0
    here = there = locate(band, start)
    for window in range(windows + 1):
        edge = locate(band, start + window * width)
        later = locate(band, start + window * width + lag) if lag else edge
        if window:
            excess = sum_between(band.deficits, here, edge) - mean * width
            total += excess * (sum_between(band.deficits, there, later) - mean * width)
        here, there = edge, later
    return total / (span * width)
