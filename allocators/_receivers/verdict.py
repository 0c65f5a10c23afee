"""Judge a real code on the information that each of its code blocks receives.

The transport block is lost if any code block is, so it fares as on a flat channel with less
information than I_B. The shortfall is added to what the codeword needs.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators._kernels.flat import snr_at
from allocators._kernels.parts import inlined, outlined
from allocators._receivers.band import Band
from allocators._receivers.receiver import Code, at_level, shifted
from allocators._receivers.unevenness import unevenness
from allocators._receivers.waterfall import level_at, level_of, loss_at, loss_of
from allocators._types import Array

MOST_JUDGED = 1024  # NR's largest transport block has under 200 code blocks
_ROUNDING = 1e-13  # of a deficit, in the running sums
# Min-power's answers lie so close above their need: in bits, and as a share if code blocks differ.
_ON_TARGET, ROUGHLY_ON_TARGET = 1e-9, 2e-7
_CLEAR = 10**0.2  # a verdict with so much SNR to spare holds on any channel


class Spans(NamedTuple):
    """Where the code blocks lie, in channel uses.

    The distinct ones start at evenly spaced places of a sweep, and are counted in that order.
    """

    sweep: float
    distinct: int
    length: float
    complete: bool  # false if they are so many that these are a sample


class Verdict(NamedTuple):
    required: float  # the I_B that meets the target, with the information spread as it is
    shortfall: float  # of the flat channel that has the same error rate, from I_B
    cliff: float  # the I_B below which a code block is lost for certain
    steepness: float  # how fast the loss falls, for each bit
    penalty: float  # the most that unevenness within a code block costs, in bits
    checked: bool
    slack: float  # so many bits beyond the target still count as on it


@inlined
def spans_of(code_blocks: float, symbols: float, uses: float) -> Spans:
    length = uses / code_blocks
    if symbols == 0:
        return Spans(length, 1, length, True)
    divisor, rest = code_blocks, symbols
    while rest > 0:
        divisor, rest = rest, np.fmod(divisor, rest)
    distinct = code_blocks / divisor
    return Spans(uses / symbols, int(min(distinct, MOST_JUDGED)), length, distinct <= MOST_JUDGED)


@inlined
def judge(code: Code, band: Band, spans: Spans, losses: Array) -> Verdict:
    """Judge the band. If its code blocks differ, leave the loss of each in `losses`."""
    bits, waterfall = code.flat.entropy, code.waterfall
    code_rate = min(waterfall.least_information / bits, 1.0)
    best, worst, penalty, checked = 1.0, 0.0, 0.0, spans.complete
    for index in range(spans.distinct):
        start = index * (spans.sweep / spans.distinct)
        found = unevenness(
            band, start, start + spans.length, bits, waterfall.lifting_size, code_rate
        )
        deficit = min(found.deficit + found.penalty, 1.0)
        best, worst, checked = min(best, deficit), max(worst, deficit), checked and found.checked
        penalty = max(penalty, found.penalty)
        if spans.distinct > 1:
            losses[index] = _loss(code, bits * (1 - deficit), bits * deficit)
    equivalent, steepness = worst, 1.0
    if spans.distinct > 1:
        level, steepness = level_at(waterfall, log_mean_exp(losses[: spans.distinct]))
        lack = shifted(code.flat, *at_level(bits, level), code.gap)[1]
        equivalent = min(max(lack / bits, best), worst)
        steepness /= 2 * max(level, 0.01) * bits * max(equivalent, _ROUNDING)
    mean = band.deficits[len(band.deficits) - 1] / band.edges[len(band.edges) - 1]
    shortfall = bits * (equivalent - mean) if equivalent - mean > _ROUNDING else 0.0
    cliff = code.cliff + (bits * (worst - mean) if worst - mean > _ROUNDING else 0.0)
    slack = _ON_TARGET + (ROUGHLY_ON_TARGET * code.need if best < worst - _ROUNDING else 0.0)
    required = max(code.at_target + shortfall, cliff)
    return Verdict(required, shortfall, cliff, steepness, bits * penalty, checked, slack)


@inlined
def block_error_rate(code: Code, verdict: Verdict, information: float) -> float:
    """Return the transport block's BLER, on the same side of the target as I_B is of its need."""
    if information < verdict.cliff:
        return 1.0
    if 0 <= information - (code.at_target + verdict.shortfall) < verdict.slack:
        return code.target
    equivalent = information - verdict.shortfall
    loss = _loss(code, equivalent, code.flat.entropy - equivalent)
    bler = -math.expm1(-code.waterfall.code_blocks * math.exp(loss))
    if information < verdict.required:
        return max(bler, code.target * (1 + 2.0**-51))
    return min(max(bler, code.waterfall.least_bler), code.target)


@inlined
def is_resolved(code: Code, verdict: Verdict, information: float) -> bool:
    """Return whether the verdict on the target rests on real decoding."""
    flat, waterfall = code.flat, code.waterfall
    below_the_curve = waterfall.first_level > 0 and loss_of(code.target) > waterfall.losses[0]
    if not waterfall.measured or (below_the_curve and code.sent.rate < information < verdict.cliff):
        return False
    if verdict.checked or information < waterfall.least_information:
        return True
    spare = max(code.need + information - verdict.required, 0.0)
    ratio = snr_at(flat, spare, flat.entropy - spare) / snr_at(
        flat, code.need, flat.entropy - code.need
    )
    return not 1 / _CLEAR < ratio < _CLEAR


@outlined
def _loss(code: Code, information: float, lack: float) -> float:
    return loss_at(code.waterfall, level_of(*shifted(code.flat, information, lack, 1 / code.gap)))


@outlined
def log_mean_exp(values: Array) -> float:
    largest, total = -math.inf, 0.0
    for value in values:
        largest = max(largest, value)
    for value in values:
        total += math.exp(value - largest)
    return largest + math.log(total / len(values))
