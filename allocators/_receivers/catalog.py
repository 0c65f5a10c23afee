"""Which receiver a request is for, and the modes and constellations that it may be sent."""

import functools
from typing import NamedTuple

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._receivers.measured import store
from allocators._receivers.measured.receiver import packed_curves
from allocators._receivers.nr.mcs import TABLES
from allocators._receivers.nr.receiver import CONSTELLATIONS
from allocators._receivers.nr.waterfall import fitted_model
from allocators._receivers.receiver import IDEAL, MEASURED, MODE_RATE, MODE_TABLE, NR_LDPC
from allocators._request import checks
from allocators._request.fields import Question
from allocators._request.structure import Structure
from allocators._types import Array, Directory

_BUILT_IN = {"ideal": IDEAL, "nrldpc": NR_LDPC}
_NO_MODEL, _NO_MODES = np.empty(0), np.empty((0, 4))


class ModeTable(NamedTuple):
    modes: Array  # as `Receiver` has them
    constellations: tuple[Constellation, ...]  # which the modes count in


class Reception(NamedTuple):
    """The receiver of a request."""

    kind: int
    name: str
    model: Array
    modes: Array
    constellations: tuple[Constellation, ...]  # those of the request's names, or else of the modes
    stored: store.StoredCode | None = None


def reception_for(structure: Structure, tables: Directory) -> Reception:
    given = structure.given
    by_mcs = "mcs" in given or structure.question is Question.MAX_RATE
    name = structure.settings.get("code", "nr-ldpc" if by_mcs or "tbs" in given else "ideal")
    kind = _BUILT_IN.get(checks.folded("code", name), MEASURED)
    stored = store.find(str(checks.unwrapped(name)), tables) if kind == MEASURED else None
    _check_fields(structure, kind)
    if stored:
        table, model = _measured(stored)
    else:
        table = _nr_modes() if by_mcs else ModeTable(_NO_MODES, ())
        model = fitted_model() if kind == NR_LDPC else _NO_MODEL
    if not by_mcs:
        named = named_constellations(structure, kind, tables)
        table = _counted_in(table, named)
    return Reception(kind, stored.name if stored else store.BUILT_IN[kind], model, *table, stored)


def named_constellations(
    structure: Structure, kind: int, tables: Directory
) -> tuple[Constellation, ...]:
    """Return the constellation of each distinct name. A real receiver decodes bit by bit."""
    found = []
    for name, subscript in structure.names.items():
        field = f"constellation{subscript}"
        constellation = catalog.find(field, name, tables)
        bicm = constellation.name.removesuffix("-bicm") + "-bicm"
        if kind == NR_LDPC and bicm not in CONSTELLATIONS.values():
            raise InputError(
                f"{field} is {constellation.name}, but nr-ldpc was measured with QPSK and 16-, "
                "64-, 256- and 1024-QAM only. Choose one of those, or use code=ideal with your own "
                "gap_db."
            )
        by_bits = kind != IDEAL and catalog.is_built_in(bicm)
        found.append(catalog.constellation(bicm) if by_bits else constellation)
    return tuple(found)


def _check_fields(structure: Structure, kind: int) -> None:
    given = structure.given
    if kind == NR_LDPC and structure.resources is None and structure.layout.rows:
        raise InputError(
            "nr-ldpc needs the codeword's length, since short codes need more power. Give "
            "resources, the channel uses in each block, or symbols, or set code=ideal."
        )
    if kind == IDEAL and "target_bler" in given:
        raise InputError("target_bler means nothing for an ideal code. Set code=nr-ldpc, or mcs.")
    for name in ("mcs_table", "tbs"):
        if kind == MEASURED and name in given:
            raise InputError(f"{name} belongs to NR, and not to measured curves. Leave it out.")
    if "mcs_table" in given and "mcs" not in given and structure.question is not Question.MAX_RATE:
        raise InputError("mcs_table means nothing without mcs. Give both, or leave it out.")
    for name in ("constellation", "rate"):
        if "mcs" in given and name in given:
            raise InputError(f"mcs sets the constellation and the rate, so leave {name} out.")
    if "tbs" in given and "rate" in given:
        raise InputError("tbs and rate are two forms of one quantity. Give one.")


@functools.cache
def _nr_modes() -> ModeTable:
    orders = list(CONSTELLATIONS)
    modes = [
        (table, mcs, orders.index(bits), bits * share / 1024)
        for table, entries in TABLES.items()
        for mcs, (bits, share) in enumerate(entries)
    ]
    modes.sort(key=lambda mode: (mode[MODE_TABLE], -mode[MODE_RATE]))
    return ModeTable(np.array(modes), tuple(map(catalog.constellation, CONSTELLATIONS.values())))


@functools.lru_cache(maxsize=32)
def _measured(stored: store.StoredCode) -> tuple[ModeTable, Array]:
    ordered = sorted(stored.modes, key=lambda mode: -mode.rate)
    constellations = tuple(dict.fromkeys(mode.constellation for mode in ordered))
    modes = [(1, mode.mcs, constellations.index(mode.constellation), mode.rate) for mode in ordered]
    return ModeTable(np.array(modes, float), constellations), packed_curves(ordered)


def _counted_in(table: ModeTable, named: tuple[Constellation, ...]) -> ModeTable:
    """Return the same modes with `named` in front of their constellations."""
    return ModeTable(table.modes + np.array([0, 0, len(named), 0]), named + table.constellations)
