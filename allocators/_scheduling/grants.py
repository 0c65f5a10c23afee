"""Estimate the ways to serve a user on a set of groups: an MCS, a BLER, and the energy for it.

The search asks for the same few lengths again and again, slot after slot. So what the receiver
requires for each is kept in a hash table, which changes no answer.
"""

import math
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._constellations import flat
from allocators._link import formats
from allocators._receivers import receiver
from allocators._receivers.bler_curve import TransportFormat
from allocators._receivers.nr import ldpc
from allocators._scheduling import sums
from allocators._scheduling.cell import WHOLE_BUDGET, Cell, User, gain_of, may_spend
from allocators._scheduling.sums import RUNGS, Share
from allocators._types import Array

AIMS = 3  # BLERs that are tried with each MCS, from the strictest to the target
_AN_MCS, _A_NEW_MCS = 6, 1000  # work
HOPE = 0.015  # the share of the required information by which an estimate may be too cautious
_SLOTS, _PROBES, _GOLDEN = 1024, 8, (math.sqrt(5) - 1) / 2
_KEY = 3  # the channel uses, the MCS table and the target, which come before a slot's vectors
_SPLITTER = 2.0**43 + 1  # rounds a length to ten bits, so that irregular ones share slots


class Terms(NamedTuple):
    """Those on which each user may take energy."""

    price: float
    most_energy: float


class Requirements(jit.Columns):
    """Of each MCS on a flat channel, from the fastest on. Information is in bits a channel use."""

    bits: Array
    at_target: Array  # infinite if no prediction would be resolved
    at_strictest: Array
    strictest: Array  # the BLER below which nothing is gained


_VECTORS = len(Requirements.names)


def hash_table(mcss: int) -> Array:
    return np.zeros((_SLOTS + _PROBES) * (_KEY + _VECTORS * mcss))


@jit.inlined
def strictest_bler(setup: formats.Setup, user: User, entry: int) -> float:
    """Return a tenth of the target, or the lowest error rate that was measured if that is more."""
    is_nr = setup.receiver.kind == receiver.ReceiverKind.NR_LDPC
    lowest = ldpc.LOWEST_TARGET if is_nr else setup.receiver.entries[entry].least_bler
    return min(max(user.target_bler / 10, lowest), user.target_bler)


@jit.inlined
def value_of(user: User, bits: float, bler: float) -> float:
    return user.weight * min(bits, user.backlog) * (1 - bler)


@jit.outlined
def best(cell: Cell, user: User, share: Share, terms: Terms, to_beat: float) -> tuple[float, float]:
    """Return the value and the energy of the grant that is worth most at a price, or zeros.

    If none is worth `to_beat`, any will do.
    """
    price = terms.price
    if not may_spend(cell, _AN_MCS * (user.stop - user.fastest)):
        return 0.0, 0.0
    entries, uses = cell.setup.receiver.entries, sums.total(share, sums.USES)
    known = _requirements(cell, user, uses)
    best_value = best_energy = most = 0.0
    constellation, rung = -1, RUNGS - 1
    for index in range(user.stop - user.fastest):
        entry, value = entries[user.fastest + index], value_of(user, known.bits[index], 0.0)
        if value <= max(gain_of(best_value, best_energy, price), to_beat):
            break
        if entry.constellation != constellation:
            constellation = entry.constellation
            most = _most_information(share, constellation, terms.most_energy)
        if known.at_target[index] * uses > most or entry.mcs > user.max_mcs:
            continue
        needed, bler = known.at_strictest[index] * uses, known.strictest[index]
        if needed > most:
            needed, bler = most, _bler(known, index, user, most / uses)
        energy, rung = _energy_for(share, constellation, needed, rung)
        value *= 1 - bler
        if gain_of(value - best_value, energy - best_energy, price) > 0:
            best_value, best_energy = value, energy
    return best_value, best_energy


@jit.outlined
def list_all(cell: Cell, user: User, hope: float) -> None:
    """Write the grants for the groups that a user has. The first is to send nothing.

    Where the power runs out, the share `hope` is added to the information that it carries.
    """
    entries, grants = cell.setup.receiver.entries, cell.space.grants
    share = sums.share_of(cell, user, sums.OWNED, sums.NO_GROUP, sums.NO_GROUP)
    first, stop = grants[user.first_grant], user.first_grant + 1
    first.entry, first.value, first.energy, first.is_exact = -1, 0.0, 0.0, True
    uses = sums.total(share, sums.USES)
    known = _requirements(cell, user, uses)
    constellation, rung, most = -1, RUNGS - 1, 0.0
    for index in range(user.stop - user.fastest):
        entry = entries[user.fastest + index]
        if entry.constellation != constellation:
            constellation = entry.constellation
            most = _most_information(share, constellation, WHOLE_BUDGET) / uses
        loosest, strictest, dearer = known.at_target[index], known.at_strictest[index], math.inf
        if loosest > most * (1 + hope) or entry.mcs > user.max_mcs:
            continue
        for aim in range(AIMS):
            needed = min(strictest + (loosest - strictest) * (aim / (AIMS - 1)), most * (1 + hope))
            energy, rung = _energy_for(share, constellation, min(needed, most) * uses, rung)
            if energy < dearer:
                grant, dearer, stop = grants[stop], energy, stop + 1
                grant.entry, grant.bler = user.fastest + index, _bler(known, index, user, needed)
                grant.value, grant.energy = value_of(user, known.bits[index], grant.bler), energy
                grant.lossless = value_of(user, known.bits[index], 0.0)
                grant.is_exact, grant.budget = False, math.nan
    user.stop_grant = stop
    may_spend(cell, 12 * _AN_MCS * (stop - user.first_grant))  # with the knapsack's


@jit.inlined
def _bler(known: Requirements, index: int, user: User, information: float) -> float:
    """Between the target and the strictest BLER, its logarithm is about straight."""
    loosest, strictest = known.at_target[index], known.at_strictest[index]
    if information >= strictest * (1 - 1e-12) or strictest <= loosest:
        return np.float64(known.strictest[index])
    share = max(information - loosest, 0.0) / (strictest - loosest)
    ln_ratio = np.log(known.strictest[index] / user.target_bler)
    return np.float64(user.target_bler * np.exp(share * ln_ratio))


@jit.inlined
def _most_information(share: Share, constellation: int, energy: float) -> float:
    """Return what so much energy carries; -1 if it does not even pay for the floors."""
    rung, above = 0, RUNGS - 1
    if sums.at(share, constellation, above).energy <= energy:
        return sums.at(share, constellation, above).bits
    if sums.at(share, constellation, 0).energy > energy:
        return -1.0
    while above - rung > 1:
        middle = (rung + above) // 2
        fits = sums.at(share, constellation, middle).energy <= energy
        rung, above = (middle, above) if fits else (rung, middle)
    low, high = sums.at(share, constellation, rung), sums.at(share, constellation, above)
    more = high.bits - low.bits
    return low.bits + more * (energy / WHOLE_BUDGET - low.energy) / (high.energy - low.energy)


@jit.inlined
def _energy_for(share: Share, constellation: int, bits: float, rung: int) -> tuple[float, int]:
    """Return the energy that carries so many bits, and the rung above it. `rung` is a guess."""
    while rung < RUNGS - 1 and sums.at(share, constellation, rung).bits < bits:
        rung += 1
    while rung > 0 and sums.at(share, constellation, rung - 1).bits >= bits:
        rung -= 1
    low, high = sums.at(share, constellation, max(rung - 1, 0)), sums.at(share, constellation, rung)
    part = min((bits - low.bits) / (high.bits - low.bits), 1.0) if rung else 0.0
    return low.energy + (high.energy - low.energy) * part, rung


@jit.inlined
def _requirements(cell: Cell, user: User, uses: float) -> Requirements:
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
            if may_spend(cell, _A_NEW_MCS * (user.stop - user.fastest)):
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
