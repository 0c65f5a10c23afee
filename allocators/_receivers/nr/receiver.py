"""NR's LDPC decoder as a receiver."""

import math

from allocators._kernels.parts import inlined
from allocators._receivers.nr.transport_block import (
    payload_size,
    segment_payload,
    segment_unrounded,
)
from allocators._receivers.nr.waterfall import KNOTS, is_decodable, is_measured, trace_waterfall
from allocators._receivers.waterfall import Transmission, Waterfall
from allocators._types import Array

# The NR receiver decodes bit by bit, so its information is the BICM curve.
CONSTELLATIONS = {2: "qpsk-bicm"} | {bits: f"{2**bits}qam-bicm" for bits in (4, 6, 8, 10)}


@inlined
def nr_waterfall(sent: Transmission, target: float, model: Array, knots: Array) -> Waterfall:
    """An MCS or a `tbs` is sent as a transport block, and a bare rate as it stands."""
    bits, uses, code_rate, payload = sent.bits, sent.uses, sent.rate / sent.bits, sent.tbs
    if payload == 0 and sent.mcs >= 0:
        payload = payload_size(bits, code_rate, uses)
    if payload > 0:
        code_blocks = segment_payload(payload, code_rate)
        rate = code_blocks.bits * code_blocks.count / uses
    else:
        code_blocks, rate = segment_unrounded(code_rate, bits * uses), sent.rate
    levels, losses = knots[:KNOTS], knots[KNOTS : 2 * KNOTS]
    trace_waterfall(model, bits, code_blocks, uses, levels, losses)
    decodable = is_decodable(bits, code_blocks, uses)
    return Waterfall(
        levels=levels,
        losses=losses,
        least_information=rate if decodable else math.inf,
        first_level=0.0,
        least_bler=0.0,
        measured=not decodable or is_measured(bits, code_blocks, uses, target),
        code_blocks=code_blocks.count,
        lifting_size=code_blocks.lifting_size,
        payload=payload,
    )
