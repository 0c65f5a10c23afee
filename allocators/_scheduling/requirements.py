"""What each MCS of a table carries and requires on a flat channel, for so many channel uses.

The search asks for the same few lengths again and again, slot after slot. So the receiver's
answers are kept in a hash table, which changes no answer.
"""

import math

import numpy as np

from allocators import _jit as jit
from allocators._constellations import flat
from allocators._link import formats
from allocators._receivers import receiver
from allocators._receivers.bler_curve import TransportFormat
from allocators._receivers.nr import ldpc
from allocators._scheduling.cell import Cell, User, may_spend
from allocators._types import Array

_SLOTS, _PROBES, _GOLDEN = 1024, 8, (math.sqrt(5) - 1) / 2
_AN_MCS = 1000  # work
_KEY = 3  # the channel uses, the MCS table and the target, which come before a slot's vectors
_SPLITTER = 2.0**43 + 1  # rounds a length to ten bits, so that irregular ones share slots


class Requirements(jit.Columns):
    """With an entry for each MCS, from the fastest on. Information is in bits a channel use."""

    bits: Array
    at_target: Array  # infinite if no prediction would be resolved
    at_strictest: Array
    strictest: Array  # the BLER below which nothing is gained


_VECTORS = len(Requirements.names)


def allocate(mcss: int) -> Array:
    return np.zeros((_SLOTS + _PROBES) * (_KEY + _VECTORS * mcss))


@jit.inlined
def strictest_bler(setup: formats.Setup, user: User, entry: int) -> float:
    """Return a tenth of the target, or the lowest error rate that was measured if that is more."""
    is_nr = setup.receiver.kind == receiver.ReceiverKind.NR_LDPC
    lowest = ldpc.LOWEST_TARGET if is_nr else setup.receiver.entries[entry].least_bler
    return min(max(user.target_bler / 10, lowest), user.target_bler)


@jit.inlined
def look_up(cell: Cell, user: User, uses: float) -> Requirements:
    """The answer holds until the next call."""
    table, size = cell.space.requirements, cell.rules.most_mcss
    rounded = uses * _SPLITTER - (uses * _SPLITTER - uses)
    mixed = (rounded + user.fastest * math.pi + user.target_bler * 1e3) * _GOLDEN
    home = int((mixed - np.floor(mixed)) * _SLOTS)
    for probe in range(_PROBES + 1):
        slot = table[np.uintp((home + probe % _PROBES) * (_KEY + _VECTORS * size)) :]
        known, _ = jit.carve(Requirements, slot[_KEY:], size)
        if slot[0] == rounded and slot[1] == user.fastest and slot[2] == user.target_bler:
            break
        if slot[0] == 0 or probe == _PROBES:
            if may_spend(cell, _AN_MCS * (user.stop - user.fastest)):
                slot[0], slot[1], slot[2] = rounded, user.fastest, user.target_bler
                _fill(cell.setup, user, rounded, known, cell.space.link.knots)
            break
    return known


@jit.outlined
def _fill(setup: formats.Setup, user: User, uses: float, known: Requirements, knots: Array) -> None:
    is_nr = setup.receiver.kind == receiver.ReceiverKind.NR_LDPC
    for index, place in enumerate(range(user.fastest, user.stop)):
        entry = setup.receiver.entries[place]
        channel = flat.channel(setup.stack, entry.constellation)
        transport = TransportFormat(
            entry.constellation, channel.entropy, entry.rate, uses, 0.0, entry.mcs, place
        )
        strictest = known.strictest[index] = strictest_bler(setup, user, place)
        code = receiver.model_of(setup.receiver, transport, channel, strictest, 1.0, knots)
        known.at_strictest[index] = code.required
        code = receiver.model_of(setup.receiver, transport, channel, user.target_bler, 1.0, knots)
        known.at_target[index] = code.required if code.curve.measured else math.inf
        known.bits[index] = code.curve.payload if is_nr else entry.rate * uses
