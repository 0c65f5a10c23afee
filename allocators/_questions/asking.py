"""The one way from a question's fields to its answer.

fields -> structure -> link, which are kept; then numbers -> problem -> answer, on every call.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, get_args, get_type_hints

import numpy as np

from allocators._effort import Size, long_step
from allocators._link.link import Link
from allocators._link.problem import Problem
from allocators._questions.pace import Pace
from allocators._request import checks
from allocators._request.fields import Question, fields_of
from allocators._request.gains import power_gains
from allocators._request.limits import check_size
from allocators._request.request import Request, mask_of
from allocators._request.structure import Structure, outline
from allocators._results import Allocation
from allocators._types import Array, Directory

Answer: TypeAlias = Callable[[Array, int], Allocation]
"""Takes gains with one codeword a row, and the number of threads."""
Method: TypeAlias = Callable[[Problem], Answer]
"""How a question is answered. The answer is kept for as long as the numbers repeat."""
_Call = TypeVar("_Call", bound=Callable[..., Allocation])

_MOST_KEPT, _LARGE = 256, 32  # a link with large tables counts as so many, or as two a MiB
_QUICKLY_FOUND = 64  # names
_DEFAULTS = {"scheme": "optimal", "information": "exact"}


@dataclass(slots=True)
class _Prepared:
    link: Link
    pace: Pace
    workers: int
    all_plain: bool  # whether no field is an array, so that equal numbers are quick to tell
    last: tuple[dict[str, object], Request, Answer] | None = None


class _Kept(dict[tuple[object, ...], _Prepared]):
    weight = 0

    def add(self, key: tuple[object, ...], prepared: _Prepared) -> None:
        link = prepared.link
        weight = max(_LARGE, link.arguments[1].nbytes >> 19) if link.key.is_large else 1
        if self.weight + weight > _MOST_KEPT:
            self.clear()
            self.weight = 0
        self[key], self.weight = prepared, self.weight + weight


_kept = _Kept()


def ask(
    question: Question,
    method: Method,
    gamma: object,
    options: Mapping[str, object],
    workers: int,
    tables: Directory,
    max_gains: int | None = None,
    admit: Callable[[Size], None] | None = None,
) -> Allocation:
    """Answer a call. `options` is the call's own dictionary, and is used up."""
    fields: dict[str, object] = options  # type: ignore[assignment]
    gains, mask = power_gains(gamma), None
    if type(gains) is not np.ndarray:
        gains, mask = np.asarray(gains), mask_of(gains)
    workers = workers if type(workers) is int else checks.worker_count(workers)
    key = (question, gains.shape, mask is None, workers, tables, *outline(fields))
    found = _kept.get(key)
    if found is None or not (found.link.is_lasting or found.link.is_current()):
        found = _prepared(question, gains, fields, mask is not None, workers, tables)
        _kept.add(key, found)
    last = found.last
    if max_gains is not None:
        check_size(found.pace.size.gains, max_gains, "The sweep")
    if admit is not None:
        admit(found.pace.size)
        found.pace.check_shapes()
    if last is not None and last[0] == fields:
        _, request, answer = last
    else:
        request = Request(found.link.structure, fields, mask)
        answer = method(Problem(found.link, request))
        if found.all_plain:
            found.last = fields, request, answer
    if admit is not None:
        found.pace.check_numbers(request)
    if request.doubts:
        request.warn()
    return answer(found.link.layout.rows_of(gains), found.workers)


def _prepared(
    question: Question,
    gains: Array,
    fields: dict[str, object],
    masked: bool,
    workers: int,
    tables: Directory,
) -> _Prepared:
    if unknown := fields.keys() - (fields_of(question).keys() - {"gamma_db", "h_real", "h_imag"}):
        call = question.replace("-", "_")
        raise TypeError(f"{call}() got an unexpected keyword argument {min(unknown)!r}")
    structure = Structure(question, gains.shape, fields, masked)
    if len(structure.names) > _QUICKLY_FOUND:
        long_step()
    link = Link(structure, tables)
    plain = all(value is None or type(value) in (int, float, str) for value in fields.values())
    return _Prepared(link, Pace(link), checks.worker_count(workers), plain and not masked)


def with_keywords(call: _Call) -> _Call:
    """Let `help` and `inspect` show each keyword that the call's `**options` stands for."""
    signature = inspect.signature(call)
    gamma, *own, options = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, gamma.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=hint)
        for name, hint in get_type_hints(get_args(options.annotation)[0]).items()
    ]
    call.__signature__ = signature.replace(parameters=[gamma, *keywords, *own])  # type: ignore[attr-defined]
    return call
