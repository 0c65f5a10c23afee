"""The error rate of one NR LDPC code block on a flat channel, against the BICM information.

The receiver has the NR bit interleaver, exact LLRs and 20 flooding sum-product iterations. With x
the information of a coded bit, and u its amplitude (see `bler_curve.py`), a code block is lost with
probability Q(z), where

    u = anchor + width (exp(bend (z - z0)) - 1) / bend,    Q(z0) = 0.1.

Without `bend` this is a Gaussian waterfall; with it, the slower tail of short and high-rate codes.
`make ldpc` measures the decoder and fits the three numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._jit import carve, inlined
from allocators._receivers.bler_curve import BlerCurve, CodeBlocks, Knots, TransportFormat
from allocators._receivers.nr import surfaces, transport_block
from allocators._receivers.nr.surfaces import Model
from allocators._types import Array

FILE = "codes/nr-ldpc.json"
# The receiver decodes bit by bit, so its information is the BICM curve.
CONSTELLATIONS = {2: "qpsk-bicm"} | {bits: f"{2**bits}qam-bicm" for bits in (4, 6, 8, 10)}
HIGHEST_RATE = 0.95  # above it, TS 38.214, 5.1.3, lets a receiver skip decoding
# With fewer parity bits than this, a code fails without any noise: the decoder cannot recover the
# two columns that are never sent. It was found for each lifting size up to 40, and then is half a
# column, which only `tbs` can undercut.
_FEWEST_PARITY_BITS = np.array(
    [2, 2, 3, 3, 4, 4, 4, 5, 5, 6, 6, 6, 5, 5, 7, 8, 6, 11, 8, 10, 10, 10, 15, 14, 16], float
)

# What was measured.
_LOWEST_RATES = (0.027, 0.19, 0.29, 0.44, 0.59)  # from QPSK to 1024-QAM
# Only `tbs` can take a base graph this far from the rates that it is chosen for.
_LOWEST_OF_GRAPH_1, _HIGHEST_OF_GRAPH_2 = 0.24, 0.76
FEWEST_BITS = 11
_FEWEST_CODED_BITS = 48
LOWEST_TARGET, HIGHEST_TARGET = 0.001, 0.5
_LOWEST_CODE_BLOCK_BLER = 5e-5
_CAUTION = 0.25  # the most that u is raised by, for a rate or a size below those

KNOTS = 28
ANCHOR_DEVIATIONS = 1.2815515655446004  # z0
_ANCHOR_KNOT, _STEP = 15, 0.3  # in deviations
_DEVIATIONS = ANCHOR_DEVIATIONS + _STEP * (np.arange(KNOTS) - _ANCHOR_KNOT)
_LOG_HAZARDS = np.log([-math.log1p(-math.erfc(z / math.sqrt(2)) / 2) for z in _DEVIATIONS])
# A codeword of weight d gives an error floor that falls as (1 - x)^d. From an error rate of 0.003
# down, a curve falls no faster than that. Each of its last pieces has a least d, and a rise in d
# for each parity bit. Codes with few of those get less of the rise, since some have words of
# weight 2, and codes of low rate get more of both.
_FLOOR_WEIGHTS = np.array([1.1, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9])
_FLOOR_RISES = 1 / np.array([25, 40, 40, 40, 80, 80, 400])
_FEW_PARITY_BITS = 250
_FIRST_FLOOR_KNOT = KNOTS - 1 - len(_FLOOR_WEIGHTS)


class Waterfall(NamedTuple):
    anchor: float
    width: float
    bend: float


def fitted_model() -> Model:
    return surfaces.read_model(FILE)


@inlined
def bler_curve(
    transport: TransportFormat, target_bler: float, model: Model, scratch: Array
) -> BlerCurve:
    """An MCS or a `tbs` is sent as a transport block, and a bare rate as it stands."""
    bits, uses, payload = transport.bits, transport.uses, transport.tbs
    rate, code_rate = transport.rate, transport.rate / bits
    if payload == 0 and transport.mcs >= 0:
        payload = transport_block.payload_size(bits, code_rate, uses)
    if payload > 0:
        code_blocks = transport_block.segment_payload(payload, code_rate)
        rate = code_blocks.bits * code_blocks.count / uses
    else:
        code_blocks = transport_block.segment_unrounded(code_rate, bits * uses)
    knots, _ = carve(Knots, scratch, KNOTS)
    trace_waterfall(model, bits, code_blocks, uses, knots)
    decodable = is_decodable(bits, code_blocks, uses)
    return BlerCurve(
        knots=knots,
        least_information=rate if decodable else math.inf,
        first_amplitude=0.0,
        least_bler=0.0,
        measured=not decodable or is_measured(bits, code_blocks, uses, target_bler),
        code_blocks=code_blocks,
        payload=payload,
    )


@inlined
def fitted_waterfall(model: Model, bits: float, code_blocks: CodeBlocks, uses: float) -> Waterfall:
    coded_bits = max(bits * uses / code_blocks.count, code_blocks.bits / HIGHEST_RATE)
    shape = surfaces.shape_of(model, surfaces.properties(bits, code_blocks, coded_bits))
    return scaled(shape, code_blocks.bits / coded_bits, coded_bits)


@inlined
def scaled(shape: tuple[float, float, float], code_rate: float, coded_bits: float) -> Waterfall:
    """Return the curve of a typical code of this rate and length, corrected by a fitted shape."""
    limit = np.sqrt(-np.log1p(-code_rate))
    width = (0.35 + limit) / np.sqrt(coded_bits)
    anchor = limit * (1.1 + shape[0]) + ANCHOR_DEVIATIONS * width
    return Waterfall(anchor, width * np.exp(shape[1]), 0.1 * np.exp(shape[2]))


@inlined
def trace_waterfall(
    model: Model, bits: float, code_blocks: CodeBlocks, uses: float, knots: Knots
) -> None:
    """Write KNOTS points of one code block's curve. `uses` are the whole transport block's."""
    anchor, width, bend = fitted_waterfall(model, bits, code_blocks, uses)
    rate = min(code_blocks.bits * code_blocks.count / (bits * uses), HIGHEST_RATE)
    parity = code_blocks.bits / rate - code_blocks.bits
    parity *= min(parity / _FEW_PARITY_BITS, 1.0)
    caution = 1 + _CAUTION * max(1 - rate / _lowest_rate(bits, code_blocks), 0.0)
    caution += _CAUTION * max(1 - code_blocks.bits / FEWEST_BITS, 0.0)
    growth = np.exp(bend * _STEP)
    reach = caution * width / bend * np.exp(-bend * _STEP * _ANCHOR_KNOT)
    amplitude = caution * (anchor - width / bend) + reach
    for knot in range(KNOTS):
        knots.amplitude[knot], knots.log_hazard[knot] = amplitude, _LOG_HAZARDS[knot]
        step = reach * (growth - 1)
        if _FIRST_FLOOR_KNOT <= knot < KNOTS - 1:
            piece = knot - _FIRST_FLOOR_KNOT
            weight = (_FLOOR_WEIGHTS[piece] + parity * _FLOOR_RISES[piece]) / (rate * rate)
            step = max(
                step, (_LOG_HAZARDS[knot] - _LOG_HAZARDS[knot + 1]) / (2 * weight * amplitude)
            )
        amplitude, reach = amplitude + step, reach * growth


@inlined
def is_decodable(bits: float, code_blocks: CodeBlocks, uses: float) -> bool:
    """Return whether enough power gets the transport block through."""
    coded_bits = bits * uses / code_blocks.count
    fewest = code_blocks.lifting_size / 2
    if code_blocks.lifting < len(_FEWEST_PARITY_BITS):
        fewest = _FEWEST_PARITY_BITS[code_blocks.lifting]
    return bool(code_blocks.bits <= min(HIGHEST_RATE * coded_bits, coded_bits - fewest))


@inlined
def is_measured(bits: float, code_blocks: CodeBlocks, uses: float, target_bler: float) -> bool:
    """Return whether codes like this one were decoded at such a target."""
    if not (2 <= bits <= 10 and bits == 2 * int(bits / 2)):
        return False
    coded_bits = bits * uses / code_blocks.count
    rate = code_blocks.bits / max(coded_bits, 1.0)
    lowest_target = max(LOWEST_TARGET, _LOWEST_CODE_BLOCK_BLER * code_blocks.count)
    return (
        is_decodable(bits, code_blocks, uses)
        and rate >= _lowest_rate(bits, code_blocks)
        and (code_blocks.graph == 1 or code_blocks.bits <= 308 or rate < _HIGHEST_OF_GRAPH_2)
        and code_blocks.bits >= FEWEST_BITS
        and coded_bits >= _FEWEST_CODED_BITS
        and lowest_target <= target_bler <= HIGHEST_TARGET
    )


@inlined
def _lowest_rate(bits: float, code_blocks: CodeBlocks) -> float:
    return max(
        _LOWEST_RATES[surfaces.order_of(bits)], _LOWEST_OF_GRAPH_1 * (code_blocks.graph == 1)
    )
