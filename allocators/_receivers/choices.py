"""What each codeword is sent with: a constellation and a rate, given as such or as an MCS."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._constellations.selection import Selection, only, select
from allocators._errors import InputError
from allocators._receivers import mcs
from allocators._request.request import Request, by_row, weighted_sum
from allocators._splits.design import MOST_BITS, rate_out_of_reach
from allocators._types import Directory, Values

# The NR receiver decodes bit by bit, so its information is the BICM curve.
NR_CONSTELLATIONS = {2: "qpsk-bicm"} | {bits: f"{2**bits}qam-bicm" for bits in (4, 6, 8, 10)}

# An "entry" is a row of the four MCS tables laid end to end.
ENTRY_BITS, _SHARES = np.array([entry for table in mcs.TABLES.values() for entry in table]).T
ENTRY_RATES = ENTRY_BITS * _SHARES / 1024
_LENGTHS = np.array([0, *map(len, mcs.TABLES.values())])  # by the number of the table
_FIRST_ENTRIES = np.cumsum(_LENGTHS) - _LENGTHS


@dataclass(slots=True)
class Sent:
    selection: Selection
    names: Any  # of the constellations, for the reply
    rate: Values = None
    mcs: Values = None
    entry: Values = None

    @property
    def bits(self) -> Values:
        """The bits of a symbol in each codeword, if each has one constellation."""
        bits = self.selection.attribute("bits")
        return bits[:, 0] if type(bits) is np.ndarray else bits


def entries_of(table: int) -> range:
    return range(_FIRST_ENTRIES[table], _FIRST_ENTRIES[table] + _LENGTHS[table])


def nr_constellation(bits: int) -> Constellation:
    return catalog.constellation(NR_CONSTELLATIONS[bits])


def sent(request: Request, tables: Directory, real: bool) -> Sent:
    """Return what the request sends, to a real decoder or an ideal one."""
    if "mcs" in request.values:
        return _from_mcs(request)
    if "mcs_table" in request.values:
        raise InputError("mcs_table means nothing without mcs. Give both, or leave it out.")
    selection, names = _constellations(request, tables, real)
    rate = request.values.get("rate")
    if rate is not None:
        _check_rate(request, selection, rate)
    return Sent(selection, names, rate)


def _from_mcs(request: Request) -> Sent:
    values, layout = request.values, request.layout
    for name in ("constellation", "rate"):
        if name in values:
            raise InputError(f"mcs sets the constellation and the rate, so leave {name} out.")
    index, table = (_whole(values.get(name, 1)) for name in ("mcs", "mcs_table"))
    beyond = index >= _LENGTHS[table]
    if beyond.any():
        refused = beyond & (values["uses"] > 0)
        if refused.any():
            row = int(refused.argmax())
            raise InputError(
                f"mcs{layout.codeword(row) * (beyond.size > 1)} is {by_row(index, row)}, but table "
                f"{by_row(table, row)} ends at {_LENGTHS[by_row(table, row)] - 1}. Lower mcs, or "
                "choose another mcs_table."
            )
        index = _whole(index * ~beyond)
    entry = _whole(_FIRST_ENTRIES[table] + index)
    if type(entry) is not np.ndarray:
        found = nr_constellation(int(ENTRY_BITS[entry]))
        return Sent(only(found), found.name, float(ENTRY_RATES[entry]), index, entry)
    whole = _of_every_entry()
    which = whole.index.take(entry)
    selection = Selection(whole.constellations, which[:, None])
    names = selection.attribute("name", layout.where_varying(which))
    names = names if isinstance(names, str) else names.tolist()
    return Sent(selection, names, ENTRY_RATES.take(entry), index, entry)


@functools.cache
def _of_every_entry() -> Selection:
    candidates = [nr_constellation(int(bits)) for bits in ENTRY_BITS]
    return select(candidates, np.arange(len(candidates)))[0]


def _whole(values: Values) -> Values:
    return values.astype(np.intp, copy=False) if type(values) is np.ndarray else int(values)


def _constellations(request: Request, tables: Directory, real: bool) -> tuple[Selection, Any]:
    find = _as_nr_decodes_it if real else catalog.find
    names = request.names
    if names is None or type(names.index) is not np.ndarray:
        found = find("constellation", names.distinct[0] if names else "qpsk", tables)
        return only(found), found.name
    candidates = []
    for which, name in enumerate(names.distinct):
        try:
            candidates.append(find("constellation", name, tables))
        except InputError:  # again, since only an error is worth the search for its place
            find(f"constellation{names.place(which)}", name, tables)
    selection, places = select(candidates, request.values["constellation"])
    return selection, selection.attribute("name", places.take(names.index)).tolist()


def _as_nr_decodes_it(field: str, given: object, tables: Directory) -> Constellation:
    constellation = catalog.find(field, given, tables)
    name = constellation.name.removesuffix("-bicm") + "-bicm"
    if name not in NR_CONSTELLATIONS.values():
        raise InputError(
            f"{field} is {constellation.name}, but nr-ldpc was measured with QPSK and 16-, 64-, "
            "256- and 1024-QAM only. Choose one of those, or use code=ideal with your own gap_db."
        )
    return catalog.constellation(name)


def _check_rate(request: Request, selection: Selection, rate: Values) -> None:
    """Refuse a rate that no channel could carry."""
    first, *others = selection.constellations
    if type(rate) is float and not others and rate < first.bits and rate < MOST_BITS:
        return
    limit, uses = selection.attribute("bits"), request.values["uses"]
    if selection.by_block:
        finite = np.where(limit < math.inf, limit, 1e200)
        limit = np.minimum(weighted_sum(request, finite) / np.where(uses > 0, uses, 1), MOST_BITS)
    elif type(limit) is np.ndarray:
        limit = np.minimum(limit[:, 0], MOST_BITS)
    else:
        limit = min(limit, MOST_BITS)
    beyond = (rate >= limit) & (uses > 0)
    if beyond is not False and np.any(beyond):
        row = int(np.argmax(beyond))
        place = request.layout.codeword(row) if np.size(beyond) > 1 else ""
        name = "these blocks' constellations"
        if not selection.by_block:
            name = np.ravel(by_row(selection.attribute("name"), row))[0]
        raise rate_out_of_reach(by_row(rate, row), float(by_row(limit, row)), name, place)
