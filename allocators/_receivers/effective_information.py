"""Predict a real code's error rate from the information that each of its code blocks receives.

This is a mutual-information effective-SINR model (MIESM, or RBIR), applied to each code block. The
transport block is lost if any code block is, so it fares as on a flat channel with less
information than I_B. The shortfall is added to what the codeword requires.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._constellations import flat
from allocators._jit import inlined, outlined
from allocators._receivers import bler_curve
from allocators._receivers.band import Band, locate, sum_between
from allocators._receivers.nr import layers
from allocators._receivers.receiver import CodeModel
from allocators._receivers.unevenness import MARGINS, WEIGHTS, CodeBlock, causes_of, unevenness
from allocators._types import Array, Bytes

_MOST_PARTS = 4  # of a symbol. DMRS leaves it halves or thirds
_ROUNDED = 0.03  # by so much `symbols` may miss a multiple of those, as 12.33 and 11.999 do
MOST_DISTINCT = 1024  # NR's largest transport block has under 200 code blocks
_FEWEST_SAMPLED, _SAMPLED_A_BLOCK = 32, 8
_ROUNDING = 1e-13  # of a deficit, in the running sums
# Min-power's answers lie so close above what they require: in bits, and as a share if code blocks
# differ.
_ON_TARGET, ROUGHLY_ON_TARGET = 1e-9, 2e-7
CLEAR = 10**0.2  # a prediction with so much SNR to spare holds on any channel


class Spans(NamedTuple):
    """Where the code blocks lie, in channel uses.

    The distinct ones start at evenly spaced places of a sweep, and are counted in that order.
    Partly full symbols may lie anywhere. Each moves all later code blocks by some `parts` of a
    sweep, so every start that one can have is listed, once for each number of parts it can hold.
    """

    sweep: float
    distinct: int
    length: float
    parts: float  # 2 if a symbol can be half full, and 1 if all are full
    variants: int  # of each start: the code block holds 0, 1, ... parts of such a symbol
    complete: bool  # false if these are a sample that may miss the worst
    interleaved: bool  # each code block is then one sweep, in no particular order
    layers: layers.Place


class Prediction(NamedTuple):
    required: float  # the I_B that meets the target, with the information spread as it is
    shortfall: float  # of the flat channel that has the same error rate, from I_B
    cliff: float  # the I_B below which a code block is lost for certain
    steepness: float  # how fast the log hazard falls, for each bit
    penalty: float  # the most that unevenness within a code block costs, in bits
    doubt: float  # the largest of the code blocks'
    slack: float  # so many bits beyond the target still count as on it


@inlined
def spans_of(code: CodeModel, symbols: float, resources: Array, layer_table: Bytes) -> Spans:
    """Code blocks follow each other (TS 38.212, 5.5), frequency first (TS 38.211, 7.3.1.5)."""
    code_blocks, uses = code.curve.code_blocks.count, code.transport.uses
    length, table = uses / code_blocks, layer_table if symbols else layer_table[:0]
    place = layers.place_of(table, code.transport.bits, code.curve.code_blocks, length)
    if symbols == 0:
        return Spans(length, 1, length, 1.0, 1, True, True, place)
    if code_blocks == 1:  # it has its share of every block, wherever its symbols are partly full
        symbols = np.rint(symbols)
    off_whole, parts = abs(symbols - np.rint(symbols)), 1.0
    if off_whole:
        parts = min(np.rint(1 / off_whole), _MOST_PARTS) if off_whole > _ROUNDED else 2.0
    # In steps of 1 / (parts x code blocks) of a sweep, the starts are the multiples of a divisor.
    steps = np.rint(symbols * parts)
    divisor, rest = code_blocks, steps if abs(symbols * parts - steps) < _ROUNDED else 1.0
    while rest > 0:
        divisor, rest = rest, np.fmod(divisor, rest)
    starts, variants = parts * code_blocks / divisor, int(min(np.ceil(steps / code_blocks), parts))
    # A few starts in each block tell all, unless a narrow block lies between them.
    most = min(_FEWEST_SAMPLED + _SAMPLED_A_BLOCK * len(resources), MOST_DISTINCT) // variants
    narrowest = uses
    for own in resources[: len(resources) * (starts > most)]:
        narrowest = min(narrowest, own)
    is_dense = 4 * uses <= most * max(narrowest, length * symbols)
    complete = starts <= (MOST_DISTINCT // variants if is_dense else most)
    distinct = int(min(starts, most)) * variants
    return Spans(uses / symbols, distinct, length, parts, variants, complete, False, place)


@inlined
def predict(code: CodeModel, band: Band, spans: Spans, log_hazards: Array) -> Prediction:
    """If the code blocks differ, also leave the log hazard of each in `log_hazards`."""
    bits, curve = code.channel.entropy, code.curve
    code_rate = min(curve.least_information / bits, 1.0)
    each = CodeBlock(
        spans.length, bits, code_rate, spans.interleaved, curve.code_blocks, spans.layers
    )
    known = not len(spans.layers.table) or layers.are_tabulated(band, curve.code_blocks.bits)
    best, worst, penalty, doubt = 1.0, 0.0, 0.0, 0.0 if spans.complete and known else math.inf
    mean = band.deficits[band.size - 1] / band.edges[band.size - 1]
    for index in range(0, spans.distinct, spans.variants):
        start, moved = index * (spans.sweep / spans.distinct), 0.0
        found = unevenness(causes_of(band, start, each), each, WEIGHTS, MARGINS)
        penalty, doubt = max(penalty, found.penalty), max(doubt, found.doubt)
        for held in range(spans.variants):
            if held:  # those parts cover the whole band thinly, in place of the last stretch
                stop, thin = start + spans.length, held * spans.sweep / spans.parts
                stretch = sum_between(band.deficits, locate(band, stop - thin), locate(band, stop))
                moved = (mean * thin - stretch) / spans.length
            deficit = min(max(found.deficit + found.penalty + moved, 0.0), 1.0)
            best, worst = min(best, deficit), max(worst, deficit)
            if spans.distinct > 1:
                log_hazards[index + held] = _log_hazard(code, bits * (1 - deficit), bits * deficit)
    equivalent, steepness = worst, 1.0
    if spans.distinct > 1:
        # Only one start in `parts` is real, and it may be the worst.
        mean_hazard = log_mean_exp(log_hazards[: spans.distinct]) + np.log(spans.parts)
        amplitude, steepness = bler_curve.amplitude_at(curve.knots, mean_hazard)
        information, to_saturation = bler_curve.information_of(bits, amplitude)
        to_saturation = flat.shifted(code.channel, information, to_saturation, code.snr_gap)[1]
        equivalent = min(max(to_saturation / bits, best), worst)
        steepness /= 2 * max(amplitude, 0.01) * bits * max(equivalent, _ROUNDING)
    shortfall = bits * (equivalent - mean) if equivalent - mean > _ROUNDING else 0.0
    cliff = code.cliff + (bits * (worst - mean) if worst - mean > _ROUNDING else 0.0)
    slack = _ON_TARGET + (ROUGHLY_ON_TARGET * code.required if best < worst - _ROUNDING else 0.0)
    required = max(code.at_target + shortfall, cliff)
    return Prediction(required, shortfall, cliff, steepness, bits * penalty, doubt, slack)


@inlined
def block_error_rate(code: CodeModel, prediction: Prediction, information: float) -> float:
    """Return the transport block's BLER, which passes the target just where I_B falls short."""
    if information < prediction.cliff:
        return 1.0
    if 0 <= information - (code.at_target + prediction.shortfall) < prediction.slack:
        return code.target_bler
    equivalent = information - prediction.shortfall
    log_hazard = _log_hazard(code, equivalent, code.channel.entropy - equivalent)
    bler: float = -np.expm1(-code.curve.code_blocks.count * np.exp(log_hazard))
    if information < prediction.required:
        return max(bler, code.target_bler * (1 + 2.0**-51))
    return min(max(bler, code.curve.least_bler), code.target_bler)


@inlined
def is_resolved(code: CodeModel, prediction: Prediction, information: float) -> bool:
    """Return whether real decoding bears out on which side of the target the BLER lies."""
    curve, wanted = code.curve, bler_curve.log_hazard_of(code.target_bler)
    off_the_curve = curve.first_amplitude > 0 and wanted > curve.knots.log_hazard[0]
    unknown = off_the_curve and code.transport.rate < information < prediction.cliff
    if unknown or not curve.measured:
        return False
    if prediction.doubt <= 1 or information < curve.least_information:
        return True
    equivalent = max(code.required + information - prediction.required, 0.0)
    ratio = flat.snr_for(code.channel, equivalent) / flat.snr_for(code.channel, code.required)
    return not 1 / CLEAR < ratio < CLEAR


@outlined
def _log_hazard(code: CodeModel, information: float, to_saturation: float) -> float:
    unshifted = flat.shifted(code.channel, information, to_saturation, 1 / code.snr_gap)
    return bler_curve.log_hazard_at(code.curve.knots, bler_curve.amplitude_of(*unshifted))


@outlined
def log_mean_exp(values: Array) -> float:
    largest, total = -math.inf, 0.0
    for value in values:
        largest = max(largest, value)
    for value in values:
        total += np.exp(value - largest)
    return np.float64(largest + np.log(total / len(values)))
