"""What each codeword is sent with, and the information that it needs to be decoded."""

import math
from typing import Any, NamedTuple

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.selection import Selection, select
from allocators._design import MOST_BITS, rate_out_of_reach
from allocators._errors import InputError
from allocators._request.request import Request, by_row, weighted_sum
from allocators._types import Directory, Values


class Requirement(NamedTuple):
    selection: Selection
    names: Any  # of the constellations, for the reply
    information: Values = None  # the I_B that each codeword needs; None without a rate


def requirement(request: Request, tables: Directory) -> Requirement:
    selection, names = _constellations(request, tables)
    rate = request.values.get("rate")
    if rate is None:
        if request.question != "short-term":
            raise InputError("rate is required. Give R in bits per channel use.")
        return Requirement(selection, names)
    _check_rate(request, selection, rate)
    return Requirement(selection, names, _where_due(request, rate))


def _constellations(request: Request, tables: Directory) -> tuple[Selection, Any]:
    names = request.names
    if names is None or type(names.index) is not np.ndarray:
        found = catalog.find("constellation", names.distinct[0] if names else "qpsk", tables)
        return Selection((found,)), found.name
    candidates = []
    for which, name in enumerate(names.distinct):
        try:
            candidates.append(catalog.find("constellation", name, tables))
        except InputError:
            catalog.find(f"constellation{names.place(which)}", name, tables)
    selection, places = select(candidates, request.values["constellation"])
    return selection, selection.attribute("name", places.take(names.index)).tolist()


def _check_rate(request: Request, selection: Selection, rate: Values) -> None:
    """Refuse a rate that no channel could carry."""
    limit, uses = selection.attribute("bits"), request.values["uses"]
    if type(limit) is np.ndarray:
        finite = np.where(limit < math.inf, limit, 1e200)
        limit = np.minimum(weighted_sum(request, finite) / np.where(uses > 0, uses, 1), MOST_BITS)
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


def _where_due(request: Request, information: Values) -> Values:
    """Nothing is due from a codeword that has no resources."""
    uses = request.values["uses"]
    if type(uses) is not np.ndarray:
        return information if uses else 0.0
    return information if uses.all() else np.where(uses > 0, information, 0.0)
