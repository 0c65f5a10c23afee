"""The questions, and the one way from a request's fields to its answer."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from allocators import _checks
from allocators._constellations import builtin
from allocators._credit import CreditGate
from allocators._errors import InputError
from allocators._max_rate import MaxRate
from allocators._problem import Problem
from allocators._request.fields import Question
from allocators._request.gains import power_gains, take_gains
from allocators._request.limits import check_size
from allocators._request.request import Request, make_request
from allocators._results import Allocation
from allocators._thresholds.gate import TableGate
from allocators._types import Array, Directory

Answer = Callable[[Array, int], Allocation]
"""Takes gains with one codeword a row, and the number of threads."""


def _short_term(request: Request, tables: Directory) -> Answer:
    problem = Problem(request, tables, is_rate=False)
    return lambda gains, workers: problem.result(problem.solve(gains, workers))


def _min_power(request: Request, tables: Directory) -> Answer:
    problem = Problem(request, tables, is_rate=True)
    return lambda gains, workers: problem.result(problem.solve(gains, workers))


def _long_term(request: Request, tables: Directory) -> Answer:
    return (CreditGate if request.has("credit") else TableGate)(request, tables).answer


def _max_rate(request: Request, tables: Directory) -> Answer:
    return MaxRate(request, tables).answer


_QUESTIONS = {
    Question.SHORT_TERM: _short_term,
    Question.MIN_POWER: _min_power,
    Question.LONG_TERM: _long_term,
    Question.MAX_RATE: _max_rate,
}

# Checking a request takes longer than solving one codeword, so simple ones are kept.
_kept: dict[tuple[Any, ...], tuple[Request, Answer]] = {}
_MOST_KEPT = 256
_IMMUTABLE = frozenset({float, int, str, type(Path())})


def answer(
    question: Question,
    fields: dict[str, Any],
    *,
    tables: Directory,
    max_gains: int | None = None,
    workers: int = 1,
) -> Allocation:
    """Answer the fields that a codec has read. `fields` is used up."""
    for name, value in fields.items():
        if value is None:  # MATLAB writes NaN as null, so null must not mean the default
            raise InputError(f"{name} is null. Give it a value, or leave it out.")
    gains = take_gains(fields)
    check_size(gains.size, max_gains)  # no option broadcasts beyond the gains
    return _answer(question, gains, fields, tables, workers)


def answer_call(question: Question, arguments: dict[str, Any]) -> Allocation:
    """Answer the arguments of a public function, among which None means the default."""
    fields = {name: value for name, value in arguments.items() if value is not None}
    gains, workers = power_gains(fields.pop("gamma", None)), fields.pop("workers", None)
    return _answer(question, gains, fields, fields.pop("tables", None), workers)


def _answer(
    question: Question, gains: Array, fields: dict[str, Any], tables: Directory, workers: object
) -> Allocation:
    kinds, key, found = tuple(map(type, fields.values())), None, None
    if type(gains) is np.ndarray and _IMMUTABLE.issuperset(kinds):
        key = (question, gains.shape, tables and str(tables), *fields, *fields.values())
        found = _kept.get(key)
    if found is None:
        request = make_request(question, gains, fields)
        found = request, _QUESTIONS[question](request, tables)
        # The user's own constellations can be built again at any time.
        # Each fairness has tables of its own, which are too large to keep many of.
        if (
            key
            and fields.get("constellation", "qpsk") in builtin.NAMES
            and "fairness" not in fields
        ):
            if len(_kept) >= _MOST_KEPT:
                _kept.clear()
            _kept[key] = found
        gains = np.asarray(gains)  # its mask is in the request now
    return found[1](found[0].layout.rows_of(gains), _checks.worker_count(workers))
