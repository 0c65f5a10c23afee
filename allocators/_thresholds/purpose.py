"""What a threshold table is for, and which tables a request needs."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._link.problem import Problem
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.request import Request, alike_in_each_row, by_row, make_request
from allocators._splits import schemes
from allocators._splits.schemes import Scheme
from allocators._thresholds import fading as fadings
from allocators._types import Directory

_ALL = slice(None)


class Purpose(NamedTuple):
    scheme: Scheme
    blocks: int
    fading: fadings.Law | str
    tuned: bool  # whether the table's own beta is wanted
    code: dict[str, Any]  # the fields that the scheme's rate came from, with a code or a gap


def purposes(problem: Problem) -> Iterator[tuple[Purpose, Any]]:
    """Yield each table that a request needs, with the rows that it serves."""
    request, needed = problem.request, problem.needs.information
    selection = problem.needs.sent.selection
    law = fadings.parse(request.settings.get("fading", "rayleigh"))

    def purpose(row: int) -> Purpose:
        constellation = selection.constellations[int(np.ravel(by_row(selection.index, row))[0])]
        scheme = schemes.settle(problem.choice, constellation, float(by_row(needed, row)))
        tuned = problem.choice.beta is None and scheme.beta is not None
        code = _code_fields(request, row) if problem.needs.reported else {}
        return Purpose(scheme, request.layout.blocks, law, tuned, code)

    index, rates = np.broadcast_arrays(np.ravel(selection.index), np.ravel(needed))
    left = due = rates > 0
    while left.any():  # once for each table, so a missing one ends it
        row = int(left.argmax())
        rows = (index == index[row]) & (rates == rates[row])
        yield purpose(row), _ALL if np.array_equal(rows, due) else np.flatnonzero(rows)
        left = left & ~rows


def _code_fields(request: Request, row: int) -> dict[str, Any]:
    given = request.values | request.settings
    names = [name for name in ("rate", *CODE_FIELDS, "resources") if name in given]
    return {name: np.ravel(by_row(given[name], row))[0].item() for name in names}


def one_purpose(
    gains: NDArray[Any], fields: Mapping[str, Any], tables: Directory
) -> tuple[Purpose, Request]:
    """Return the one table that these fields describe, for gains of this shape."""
    request = make_request(Question.LONG_TERM, gains, fields)
    refuse_unlike_blocks(request)
    found = next(purposes(Problem(request, tables, is_rate=True)), None)
    if found is None:
        raise InputError("resources is 0 everywhere, so there is nothing to send. Give a length.")
    if found[1] is not _ALL:
        raise InputError(
            "The codewords differ in constellation, rate or length, but a threshold table is for "
            "one of each. Make a table for each, or use long-term with credit=0, which needs none."
        )
    return found[0], request


def refuse_unlike_blocks(request: Request) -> None:
    """A table holds the law of the cost for B blocks that are all alike."""
    values, instead = request.values, "or set credit=0, which needs no table"
    for name in ("max_power", "floor_power"):
        if name in values:
            raise InputError(
                f"{name} cannot be used with a threshold table: a mask changes every codeword's "
                f"cost, so the table would no longer hold. Use peak_power, {instead}."
            )
    if np.ndim(values.get("constellation", 0)) and values["constellation"].shape[1] > 1:
        raise InputError(
            "constellation is a list of blocks, but a threshold table is for one. Give one name "
            f"for each codeword, {instead}."
        )
    if alike_in_each_row(values.get("resources", 1.0)) is None:
        raise InputError(
            "resources differ between blocks, or some gains are masked, but a threshold table is "
            f"made for B blocks of equal length. Give equal resources, {instead}."
        )
