"""The one interface of the three receivers: from a transport format to the information it requires.

    required = I_X(the SNR gap x the flat-channel SNR at which the code meets its target)

A receiver gives a `BlerCurve`, and all else is the same for each.
"""

from dataclasses import dataclass
from enum import auto
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._constellations import flat
from allocators._receivers import bler_curve
from allocators._receivers.bler_curve import BlerCurve, Knots, TransportFormat, information_of
from allocators._receivers.nr import ldpc, surfaces
from allocators._types import Array, Bytes

SATURATED = 1e-9  # a gap to saturation of so small a share of the bits no longer tells the SNR
SCRATCH_SIZE = len(Knots.names) * ldpc.KNOTS
_ROUNDING = 1e-6  # so that a measured point's own error rate counts as measured


class ReceiverKind(jit.Enum):
    IDEAL = auto()  # it decodes exactly when the information reaches the rate
    NR_LDPC = auto()
    MEASURED = auto()


@dataclass
class McsEntry:
    table: int
    mcs: int
    constellation: int  # an index into the stack's
    rate: float  # in bits a channel use
    stop: int  # of its table's entries
    # Of a measured curve.
    least_bler: float = 0.0
    knots: int = 0
    start: int = 0  # of those in `Receiver.curves`


class Receiver(NamedTuple):
    kind: int
    entries: jit.Records[McsEntry]  # by table, and then by falling rate
    fit: surfaces.Model  # of NR's decoder
    layer_table: Bytes  # of the same
    curves: Array  # the `Knots` of each measured MCS


class CodeModel(NamedTuple):
    """A transport format as its receiver sees it. Information is in bits a channel use."""

    transport: TransportFormat
    channel: flat.FlatChannel
    curve: BlerCurve
    target_bler: float
    snr_gap: float  # gap_db, as a factor
    at_target: float  # the information at which the curve meets the target
    cliff: float  # below it a code block is lost
    required: float  # on a flat channel: the larger of the two


@jit.outlined
def model_of(
    receiver: Receiver,
    transport: TransportFormat,
    channel: flat.FlatChannel,
    target_bler: float,
    snr_gap: float,
    scratch: Array,
) -> CodeModel:
    """The model holds until `scratch` is used again."""
    curve = _curve(receiver, transport, target_bler, scratch)
    bits, cliff, knots = channel.entropy, curve.least_information, curve.knots
    if receiver.kind == ReceiverKind.IDEAL:
        cliff = max(flat.shifted(channel, cliff, bits - cliff, snr_gap)[0], cliff)
        return CodeModel(transport, channel, curve, target_bler, snr_gap, cliff, cliff, cliff)
    if snr_gap < 1:  # nothing decodes below its rate, so a curve can move no further than that
        last = flat.snr_at(channel, *information_of(bits, knots.amplitude[knots.size - 1]))
        snr_gap = max(snr_gap, min(flat.snr_for(channel, cliff) / last, 1.0))
    each = bler_curve.log_hazard_of(target_bler) - np.log(curve.code_blocks.count)
    amplitude, _ = bler_curve.amplitude_at(knots, each)
    at_target = flat.shifted(channel, *information_of(bits, amplitude), snr_gap)[0]
    if snr_gap > 1:
        cliff = flat.shifted(channel, cliff, bits - cliff, snr_gap)[0]
    if curve.first_amplitude > 0:
        first = flat.shifted(channel, *information_of(bits, curve.first_amplitude), snr_gap)[0]
        cliff = max(first, cliff)
    if not max(at_target, cliff) < bits * (1 - SATURATED / 2):
        at_target = cliff = bits * (1 + 2.0**-50)  # which no channel reaches
    required = max(at_target, cliff)
    return CodeModel(transport, channel, curve, target_bler, snr_gap, at_target, cliff, required)


@jit.inlined
def is_real(code: CodeModel) -> bool:
    return code.curve.knots.size > 0


@jit.inlined
def gap_is_stuck(code: CodeModel, given: float) -> bool:
    """Return whether a negative gap has met the limit that nothing decodes below its rate."""
    rate = code.curve.least_information
    is_held = given < code.snr_gap or code.required <= rate
    return given < 1 and rate < code.channel.entropy and is_held


@jit.inlined
def _curve(
    receiver: Receiver, transport: TransportFormat, target_bler: float, scratch: Array
) -> BlerCurve:
    if receiver.kind == ReceiverKind.NR_LDPC:
        return ldpc.bler_curve(transport, target_bler, receiver.fit, scratch)
    knots, first, least_bler = jit.carve(Knots, scratch, 0)[0], 0.0, 0.0
    if receiver.kind == ReceiverKind.MEASURED:
        entry = receiver.entries[transport.entry]
        knots, _ = jit.carve(Knots, receiver.curves[entry.start :], entry.knots)
        first, least_bler = knots.amplitude[0], entry.least_bler
    return BlerCurve(
        knots=knots,
        least_information=transport.rate,
        first_amplitude=first,
        least_bler=least_bler,
        measured=target_bler >= least_bler * (1 - _ROUNDING),
        code_blocks=bler_curve.CodeBlocks(1.0, 0.0, 0, 0.0, 0),
        payload=0.0,
    )
