"""Which receiver a request is for, and the MCSs and constellations that it may be sent."""

import functools
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._receivers.measured import store
from allocators._receivers.measured.knots import knots_of
from allocators._receivers.nr import layers, ldpc, surfaces
from allocators._receivers.nr.mcs import TABLES
from allocators._receivers.receiver import McsEntry, Receiver, ReceiverKind
from allocators._request import checks
from allocators._request.fields import ADAPTING
from allocators._request.plan import Plan
from allocators._types import Directory

_BUILT_IN = {"ideal": ReceiverKind.IDEAL, "nrldpc": ReceiverKind.NR_LDPC}
_NO_FIT = surfaces.Model(jit.records(surfaces.Term, []), np.empty(0))
_NO_LAYERS = np.empty(0, np.uint8)


class Chosen(NamedTuple):
    """The receiver of a request."""

    name: str
    receiver: Receiver
    constellations: tuple[Constellation, ...]  # those that the request names, then the MCSs'
    stored: store.StoredCode | None = None


def choose(plan: Plan, tables: Directory) -> Chosen:
    by_mcs = "mcs" in plan.given or plan.question in ADAPTING
    name = plan.settings.get("code", "nr-ldpc" if by_mcs or "tbs" in plan.given else "ideal")
    kind = _BUILT_IN.get(checks.folded("code", name), ReceiverKind.MEASURED)
    stored = None
    if kind == ReceiverKind.MEASURED:
        stored = store.find(str(checks.unwrapped(name)), tables)
    _check_fields(plan, kind)
    named = () if by_mcs else named_constellations(plan, kind, tables)
    found = _measured(stored, len(named)) if stored else _built_in(kind, by_mcs)
    return found._replace(constellations=named + found.constellations)


def named_constellations(plan: Plan, kind: int, tables: Directory) -> tuple[Constellation, ...]:
    """Return the constellation of each distinct name. A real receiver decodes bit by bit."""
    found = []
    for name, subscript in plan.names.items():
        field = f"constellation{subscript}"
        constellation = catalog.find(field, name, tables)
        bicm = constellation.name.removesuffix("-bicm") + "-bicm"
        if kind == ReceiverKind.NR_LDPC and bicm not in ldpc.CONSTELLATIONS.values():
            raise InputError(
                f"{field} is {constellation.name}, but nr-ldpc was measured with QPSK and 16-, "
                "64-, 256- and 1024-QAM only. Choose one of those, or use code=ideal with your own "
                "gap_db."
            )
        by_bits = kind != ReceiverKind.IDEAL and catalog.is_built_in(bicm)
        found.append(catalog.constellation(bicm) if by_bits else constellation)
    return tuple(found)


def _check_fields(plan: Plan, kind: int) -> None:
    given = plan.given
    if kind == ReceiverKind.NR_LDPC and plan.resources is None and plan.layout.rows:
        raise InputError(
            "nr-ldpc needs the codeword's length, since short codes need more power. Give "
            "resources, the channel uses in each block, or symbols, or set code=ideal."
        )
    if kind == ReceiverKind.IDEAL and "target_bler" in given:
        raise InputError("target_bler means nothing for an ideal code. Set code=nr-ldpc, or mcs.")
    for name in ("mcs_table", "tbs"):
        if kind == ReceiverKind.MEASURED and name in given:
            raise InputError(f"{name} belongs to NR, and not to measured curves. Leave it out.")
    if "mcs_table" in given and "mcs" not in given and plan.question not in ADAPTING:
        raise InputError("mcs_table means nothing without mcs. Give both, or leave it out.")
    for name in ("constellation", "rate"):
        if "mcs" in given and name in given:
            raise InputError(f"mcs sets the constellation and the rate, so leave {name} out.")
    checks.one_form(name for name in ("tbs", "rate") if name in given)


@functools.cache
def _built_in(kind: ReceiverKind, by_mcs: bool) -> Chosen:
    orders = list(ldpc.CONSTELLATIONS) if by_mcs else []
    entries = [
        McsEntry(table, mcs, orders.index(bits), bits * share / 1024, stop)
        for table, stop in zip(TABLES, accumulate(map(len, TABLES.values())), strict=True)
        if by_mcs
        for mcs, (bits, share) in enumerate(TABLES[table])
    ]
    entries.sort(key=lambda entry: (entry.table, -entry.rate))
    is_nr = kind == ReceiverKind.NR_LDPC
    fit = ldpc.fitted_model() if is_nr else _NO_FIT
    layer_table = layers.read_table() if is_nr else _NO_LAYERS
    receiver = Receiver(int(kind), jit.records(McsEntry, entries), fit, layer_table, np.empty(0))
    constellations = tuple(catalog.constellation(ldpc.CONSTELLATIONS[bits]) for bits in orders)
    return Chosen("nr-ldpc" if is_nr else "ideal", receiver, constellations)


@functools.lru_cache(maxsize=32)
def _measured(stored: store.StoredCode, first_constellation: int) -> Chosen:
    constellations = tuple(dict.fromkeys(own.constellation for own in stored.modes))
    entries, curves = [], list[float]()
    for own in sorted(stored.modes, key=lambda own: -own.rate):
        knots, index = knots_of(own), first_constellation + constellations.index(own.constellation)
        curve = own.bler[-1], knots.size, len(curves)
        entries.append(McsEntry(1, own.mcs, index, own.rate, len(stored.modes), *curve))
        curves += knots.matrix.ravel().tolist()
    kind = int(ReceiverKind.MEASURED)
    receiver = Receiver(kind, jit.records(McsEntry, entries), _NO_FIT, _NO_LAYERS, np.array(curves))
    return Chosen(stored.name, receiver, constellations, stored)
