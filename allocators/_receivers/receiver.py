"""The one interface of the three receivers: from what is sent, to what it needs.

    need = I_X(gap x the flat-channel SNR at which the code meets its target)

A receiver gives a `Waterfall`, and all else is the same for each.
"""

import math
from typing import NamedTuple

from allocators._kernels.flat import Flat, information_at, snr_at
from allocators._kernels.parts import inlined, outlined
from allocators._receivers.ideal import ideal_waterfall
from allocators._receivers.measured.receiver import measured_waterfall
from allocators._receivers.nr.receiver import nr_waterfall
from allocators._receivers.waterfall import Transmission, Waterfall, level_at, loss_of
from allocators._types import Array

IDEAL, NR_LDPC, MEASURED = range(3)
MODE_TABLE, MODE_MCS, MODE_CONSTELLATION, MODE_RATE = range(4)  # the columns of the modes
SATURATED = 1e-9  # a lack of so small a share of the bits no longer tells the SNR


class Receiver(NamedTuple):
    kind: int
    modes: Array  # an MCS a row, by table and then by falling rate
    model: Array  # NR's fit, or the measured curves
    knots: Array  # room for one waterfall


class Code(NamedTuple):
    """A transmission as its receiver sees it. Information is in bits a channel use."""

    sent: Transmission
    flat: Flat
    waterfall: Waterfall
    target: float
    gap: float  # linear
    at_target: float  # the information at which the waterfall meets the target
    cliff: float  # below it a code block is lost
    need: float  # on a flat channel: the larger of the two


@outlined
def code_for(receiver: Receiver, sent: Transmission, flat: Flat, target: float, gap: float) -> Code:
    if receiver.kind == NR_LDPC:
        waterfall = nr_waterfall(sent, target, receiver.model, receiver.knots)
    elif receiver.kind == MEASURED:
        waterfall = measured_waterfall(sent, target, receiver.model)
    else:
        waterfall = ideal_waterfall(sent, receiver.knots)
    bits, cliff = flat.entropy, waterfall.least_information
    if receiver.kind == IDEAL:
        at_target = cliff = max(shifted(flat, cliff, bits - cliff, gap)[0], cliff)
        return Code(sent, flat, waterfall, target, gap, at_target, cliff, cliff)
    if gap < 1:  # nothing decodes below its rate, so a waterfall can move no further than that
        last, lack = at_level(bits, waterfall.levels[len(waterfall.levels) - 1])
        gap = max(gap, min(snr_at(flat, cliff, bits - cliff) / snr_at(flat, last, lack), 1.0))
    level, _ = level_at(waterfall, loss_of(target) - math.log(waterfall.code_blocks))
    at_target = shifted(flat, *at_level(bits, level), gap)[0]
    if gap > 1:
        cliff = shifted(flat, cliff, bits - cliff, gap)[0]
    if waterfall.first_level > 0:
        cliff = max(shifted(flat, *at_level(bits, waterfall.first_level), gap)[0], cliff)
    if not max(at_target, cliff) < bits * (1 - SATURATED / 2):
        at_target = cliff = bits * (1 + 2.0**-50)  # which no channel reaches
    return Code(sent, flat, waterfall, target, gap, at_target, cliff, max(at_target, cliff))


@inlined
def is_real(code: Code) -> bool:
    return len(code.waterfall.levels) > 0


@inlined
def at_level(bits: float, level: float) -> tuple[float, float]:
    """Return the information at a level, and what it lacks of all the bits."""
    return -bits * math.expm1(-level * level), bits * math.exp(-level * level)


@outlined
def shifted(flat: Flat, information: float, lack: float, factor: float) -> tuple[float, float]:
    """Return the information, and its lack, of a flat channel with `factor` times the SNR."""
    if factor == 1:
        return information, lack
    return information_at(flat, factor * snr_at(flat, information, lack))
