"""Each codeword's transport format, and whether any channel could carry it."""

import math
from enum import auto
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._allocation import schemes
from allocators._allocation.diversity import MOST_BITS
from allocators._constellations import flat
from allocators._constellations.stacking import Stack
from allocators._link.outputs import Formats
from allocators._receivers import receiver
from allocators._receivers.bler_curve import TransportFormat
from allocators._receivers.nr import ldpc
from allocators._receivers.receiver import CodeModel, ReceiverKind
from allocators._request.fields import Input
from allocators._request.packing import Inputs, by_block, of_block, of_row
from allocators._status import Status
from allocators._types import Array

_SAME_RATE = 1e-3  # relative; a measured MCS is found by its rate as people write that


class Goal(jit.Enum):
    WITHIN_BUDGET = auto()
    LEAST_POWER = auto()
    BEST_MCS = auto()


class Options(NamedTuple):
    goal: int
    scheme: schemes.Rule
    blocks: int
    group_size: int
    shared: bool  # whether weights or fairness set the split


class Setup(NamedTuple):
    """A plan, as compiled code has it."""

    options: Options
    stack: Stack
    constants: jit.Records[schemes.Constants]  # for each of the stack's constellations
    receiver: receiver.Receiver


@jit.kernel("the transport formats")
def note_all(setup: Setup, inputs: Inputs, formats: Formats, scratch: Array) -> tuple[int, int]:
    """Fill `formats`, for a batch that goes straight through the split."""
    for row in range(formats.size):
        transport, status = requested(setup, inputs, row)
        if status != Status.SOLVED:
            return status, row
        required = transport.rate if transport.uses > 0 else 0.0
        is_bare = setup.receiver.kind == ReceiverKind.IDEAL and snr_gap(inputs, row) == 1
        if transport.uses > 0 and not is_bare:  # bare rates cannot afford a model for each
            required = model_of(setup, inputs, row, transport, scratch).required
        note(setup, inputs, row, transport, required, formats)
    return Status.SOLVED, 0


@jit.inlined
def mcs_table(setup: Setup, inputs: Inputs, row: int) -> tuple[int, int]:
    """Return the range of the receiver's entries that is a codeword's MCS table."""
    entries, table, first = setup.receiver.entries, of_row(inputs, Input.MCS_TABLE, row), 0
    while first < len(entries) and entries[first].table < table:
        first = entries[first].stop
    return first, entries[first].stop if first < len(entries) else first


@jit.inlined
def with_mcs(setup: Setup, inputs: Inputs, row: int, index: int) -> TransportFormat:
    entry = setup.receiver.entries[index]
    bits = setup.stack.constellations[entry.constellation].entropy
    uses, tbs = of_row(inputs, Input.USES, row), of_row(inputs, Input.TBS, row)
    rate = (
        tbs / uses if tbs * uses > 0 and setup.receiver.kind == ReceiverKind.IDEAL else entry.rate
    )
    return TransportFormat(entry.constellation, bits, rate, uses, tbs, entry.mcs, index)


@jit.inlined
def requested(setup: Setup, inputs: Inputs, row: int) -> tuple[TransportFormat, int]:
    """Return a codeword's format, and a `Status`. For max-rate it is that of the slowest MCS."""
    stacked, choosing = setup.stack.constellations, setup.options.goal == Goal.BEST_MCS
    uses, tbs = of_row(inputs, Input.USES, row), of_row(inputs, Input.TBS, row)
    mcs = of_row(inputs, Input.MCS, row)
    named = 0 if mcs >= 0 else int(of_row(inputs, Input.CONSTELLATION, row))
    rate = tbs / uses if tbs * uses > 0 else of_row(inputs, Input.RATE, row)
    transport = TransportFormat(named, stacked[named].entropy, rate, uses, tbs, -1, -1)
    if mcs >= 0 or choosing or setup.receiver.kind == ReceiverKind.MEASURED:
        first, stop = mcs_table(setup, inputs, row)
        found, highest = -1, of_row(inputs, Input.MAX_MCS, row)
        for index in range(stop - 1, first - 1, -1):
            entry = setup.receiver.entries[index]
            if choosing:
                fits = entry.mcs <= highest
            elif mcs >= 0:
                fits = entry.mcs == mcs
            else:
                fits = stacked[entry.constellation].first_row == stacked[named].first_row
                fits = fits and abs(entry.rate - rate) <= _SAME_RATE * rate
            if fits:
                found = index
                break
        transport = with_mcs(setup, inputs, row, found if found >= 0 else stop - 1)
        if found < 0 and uses > 0:
            return transport, Status.NO_SUCH_MCS
    return transport, _status(setup, inputs, row, transport) if uses > 0 else Status.SOLVED


@jit.inlined
def _status(setup: Setup, inputs: Inputs, row: int, transport: TransportFormat) -> int:
    """Refuse only what no length or channel could mend, so that no user spoils a batch."""
    kind, bits, required = setup.receiver.kind, transport.bits, transport.rate
    gap_db, target = of_row(inputs, Input.GAP_DB, row), of_row(inputs, Input.TARGET_BLER, row)
    if kind == ReceiverKind.IDEAL and gap_db < 0:
        return Status.GAP_NEGATIVE
    if kind == ReceiverKind.NR_LDPC and not ldpc.LOWEST_TARGET <= target <= ldpc.HIGHEST_TARGET:
        return Status.TARGET_NOT_MEASURED
    if required == 0 or transport.tbs > 0 or setup.options.goal == Goal.BEST_MCS:
        return Status.SOLVED
    if transport.entry < 0 and required >= min(_mean_entropy(setup, inputs, row), MOST_BITS):
        return Status.RATE_BEYOND_CONSTELLATION
    if gap_db > 0:
        channel, factor = flat.channel(setup.stack, transport.constellation), snr_gap(inputs, row)
        required, to_saturation = flat.shifted(channel, required, bits - required, factor)
        if to_saturation < receiver.SATURATED * min(bits, MOST_BITS) or required >= MOST_BITS:
            return Status.GAP_SATURATES
    if setup.options.scheme.has_ceiling:
        own = setup.constants[transport.constellation]
        if required + own.delta_rate >= bits or required + own.delta_rate > own.bits_at_beta:
            return Status.RATE_BEYOND_SCHEME
    return Status.SOLVED


@jit.inlined
def _mean_entropy(setup: Setup, inputs: Inputs, row: int) -> float:
    """Return the most that the constellations that a codeword names could carry."""
    stacked, total = setup.stack.constellations, 0.0
    if not by_block(inputs, Input.CONSTELLATION):
        return stacked[int(of_row(inputs, Input.CONSTELLATION, row))].entropy
    for block in range(setup.options.blocks):
        bits = stacked[int(of_block(inputs, Input.CONSTELLATION, row, block))].entropy
        total += min(bits, 1e200) * of_block(inputs, Input.RESOURCES, row, block)
    return total / of_row(inputs, Input.USES, row)


@jit.inlined
def snr_gap(inputs: Inputs, row: int) -> float:
    gap_db = of_row(inputs, Input.GAP_DB, row)
    return np.exp(gap_db * (math.log(10) / 10)) if gap_db else 1.0


@jit.inlined
def model_of(
    setup: Setup, inputs: Inputs, row: int, transport: TransportFormat, scratch: Array
) -> CodeModel:
    channel = flat.channel(setup.stack, transport.constellation)
    target, factor = of_row(inputs, Input.TARGET_BLER, row), snr_gap(inputs, row)
    return receiver.model_of(setup.receiver, transport, channel, target, factor, scratch)


@jit.inlined
def note(
    setup: Setup,
    inputs: Inputs,
    row: int,
    transport: TransportFormat,
    required: float,
    formats: Formats,
) -> None:
    """Write a codeword's entries, as far as `formats` has vectors for them."""
    formats.required[row], index = required, transport.constellation
    if len(formats.rate):
        by_size = transport.tbs * transport.uses > 0
        formats.rate[row] = transport.tbs / transport.uses if by_size else transport.rate
        formats.mcs[row], formats.constellation[row] = transport.mcs, index
    if len(formats.beta):
        given, channel = of_row(inputs, Input.GIVEN_BETA, row), flat.channel(setup.stack, index)
        own = schemes.parameters_of(
            setup.options.scheme, given, setup.constants[index], channel, required
        )
        formats.beta[row], formats.kappa[row], formats.alpha[row], formats.delta_rate[row] = own
