"""The error rate of one NR LDPC code block on a flat channel, against the BICM information.

The receiver has the NR bit interleaver, exact LLRs and 20 flooding sum-product iterations. With x
the information of a coded bit, the level u = sqrt(-ln(1 - x)) grows about as the amplitude of the
signal does, at low and at high SNR. A code block is lost with probability Q(z), where

    u = anchor + width (exp(bend (z - z0)) - 1) / bend,    Q(z0) = 0.1.

Without `bend` this is a Gaussian waterfall; with it, the slower tail of short and high-rate codes.
`make ldpc` measures the decoder and fits the three numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._kernels.compiling import inlined
from allocators._receivers.nr.surfaces import properties, read_model, shape_of
from allocators._receivers.nr.transport_block import CodeBlocks
from allocators._types import Array

FILE = "codes/nr-ldpc.json"
HIGHEST_RATE = 0.95  # above it, TS 38.214 lets a receiver skip decoding
# With fewer parity bits than this, in columns of the base graph, some codes fail without any noise:
# the decoder cannot recover the two columns that are never sent.
LEAST_REDUNDANCY = 0.5

# What was measured.
LOWEST_RATES = (0.027, 0.19, 0.29, 0.44, 0.59)  # from QPSK to 1024-QAM
FEWEST_BITS = 11
FEWEST_CODED_BITS = 48
_LOWEST_TARGET, _HIGHEST_TARGET = 0.001, 0.5
_LOWEST_CODE_BLOCK_BLER = 5e-5

KNOTS = 28
ANCHOR_DEVIATIONS = 1.2815515655446004  # z0
_ANCHOR_KNOT, _STEP = 15, 0.3  # in deviations
_DEVIATIONS = ANCHOR_DEVIATIONS + _STEP * (np.arange(KNOTS) - _ANCHOR_KNOT)
_LOSSES = np.log([-math.log1p(-math.erfc(z / math.sqrt(2)) / 2) for z in _DEVIATIONS])


class Waterfall(NamedTuple):
    anchor: float
    width: float
    bend: float


def fitted_model() -> Array:
    return read_model(FILE)


@inlined
def fitted_waterfall(model: Array, bits: float, code_blocks: CodeBlocks, uses: float) -> Waterfall:
    """Return the curve of a typical code of this rate and length, corrected by the model."""
    coded_bits = max(bits * uses / code_blocks.count, code_blocks.bits / HIGHEST_RATE)
    place, spread, bend = shape_of(model, properties(bits, code_blocks, coded_bits))
    limit = math.sqrt(-math.log1p(-code_blocks.bits / coded_bits))
    width = (0.35 + limit) / math.sqrt(coded_bits)
    anchor = limit * (1.1 + place) + ANCHOR_DEVIATIONS * width
    return Waterfall(anchor, width * math.exp(spread), 0.1 * math.exp(bend))


@inlined
def trace_waterfall(
    model: Array, bits: float, code_blocks: CodeBlocks, uses: float, levels: Array, losses: Array
) -> None:
    """Write KNOTS points of one code block's curve: rising u, and falling ln(-ln(1 - BLER)).

    `uses` are those of the whole transport block. The curve is straight between the points, and
    goes on straight beyond them.
    """
    anchor, width, bend = fitted_waterfall(model, bits, code_blocks, uses)
    growth = math.exp(bend * _STEP)
    reach = width / bend * math.exp(-bend * _STEP * _ANCHOR_KNOT)
    for knot in range(KNOTS):
        levels[knot] = anchor - width / bend + reach
        losses[knot] = _LOSSES[knot]
        reach *= growth


@inlined
def is_decodable(bits: float, code_blocks: CodeBlocks, uses: float) -> bool:
    """Return whether enough power gets the transport block through."""
    coded_bits = bits * uses / code_blocks.count
    redundancy = (coded_bits - code_blocks.bits) / code_blocks.lifting_size
    return code_blocks.bits <= HIGHEST_RATE * coded_bits and redundancy >= LEAST_REDUNDANCY


@inlined
def is_measured(bits: float, code_blocks: CodeBlocks, uses: float, target_bler: float) -> bool:
    """Return whether codes like this one were decoded at such a target."""
    if not (2 <= bits <= 10 and bits == 2 * int(bits / 2)):
        return False
    coded_bits = bits * uses / code_blocks.count
    lowest_target = max(_LOWEST_TARGET, _LOWEST_CODE_BLOCK_BLER * code_blocks.count)
    return (
        is_decodable(bits, code_blocks, uses)
        and code_blocks.bits >= max(FEWEST_BITS, LOWEST_RATES[int(bits / 2) - 1] * coded_bits)
        and coded_bits >= FEWEST_CODED_BITS
        and lowest_target <= target_bler <= _HIGHEST_TARGET
    )
