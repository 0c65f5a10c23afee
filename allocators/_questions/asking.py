"""The questions, and the one way from a request's fields to its answer."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from allocators._constellations import builtin
from allocators._errors import InputError
from allocators._link.problem import Problem
from allocators._questions.credit_gate import CreditGate
from allocators._questions.max_rate import MaxRate
from allocators._questions.table_gate import TableGate
from allocators._request import checks
from allocators._request.fields import Question
from allocators._request.gains import power_gains, take_gains
from allocators._request.layout import Layout
from allocators._request.limits import check_size
from allocators._request.request import Request, check_names, make_request
from allocators._results import Allocation
from allocators._types import Array, Directory

_Call = TypeVar("_Call", bound=Callable[..., Allocation])
Answer = Callable[[Array, int], Allocation]
"""Takes gains with one codeword a row, and the number of threads."""


def _short_term(request: Request, tables: Directory) -> Answer:
    problem = Problem(request, tables, is_rate=False)
    return lambda gains, workers: problem.report.of(problem.solve(gains, workers))


def _min_power(request: Request, tables: Directory) -> Answer:
    problem = Problem(request, tables, is_rate=True)
    return lambda gains, workers: problem.report.of(problem.solve(gains, workers))


def _long_term(request: Request, tables: Directory) -> Answer:
    return (CreditGate if "credit" in request.values else TableGate)(request, tables).answer


def _max_rate(request: Request, tables: Directory) -> Answer:
    return MaxRate(request, tables).answer


_QUESTIONS = {
    Question.SHORT_TERM: _short_term,
    Question.MIN_POWER: _min_power,
    Question.LONG_TERM: _long_term,
    Question.MAX_RATE: _max_rate,
}


@dataclass(slots=True)
class _Prepared:
    layout: Layout
    answer: Answer
    workers: int


# Checking a request takes longer than solving one codeword, so simple ones are kept.
_kept: dict[tuple[Any, ...], _Prepared] = {}
_MOST_KEPT = 256
_IMMUTABLE = frozenset({float, int, str, type(None), type(Path())})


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
    check_names(question, fields)
    gains = take_gains(fields)
    check_size(gains.size, max_gains)  # no option broadcasts beyond the gains
    fields["tables"], fields["workers"] = tables, workers
    return _answer(question, gains, fields)


def asks(question: Question) -> Callable[[_Call], _Call]:
    """Make a signature and its docstring the public function for a question.

    Only the keywords that a caller gives reach the request, and None means the default.
    """

    def decorate(signature: _Call) -> _Call:
        known = frozenset(inspect.signature(signature).parameters)

        @functools.wraps(signature)
        def call(gamma: object, **arguments: Any) -> Allocation:
            if not known.issuperset(arguments):
                signature(gamma, **arguments)  # raises Python's own TypeError
            return _answer(question, power_gains(gamma), arguments)

        return cast(_Call, call)

    return decorate


def _answer(question: Question, gains: Array, arguments: dict[str, Any]) -> Allocation:
    key = found = None
    # A credit is new on every call.
    if (
        "credit" not in arguments
        and type(gains) is np.ndarray
        and _IMMUTABLE.issuperset(map(type, arguments.values()))
    ):
        key = (question, gains.shape, *arguments, *arguments.values())
        found = _kept.get(key)
    if found is None:
        fields = {name: value for name, value in arguments.items() if value is not None}
        tables, workers = fields.pop("tables", None), fields.pop("workers", 1)
        request = make_request(question, gains, fields)
        found = _Prepared(
            request.layout, _QUESTIONS[question](request, tables), checks.worker_count(workers)
        )
        if key and _is_lasting(fields):
            if len(_kept) >= _MOST_KEPT:
                _kept.clear()
            _kept[key] = found
        gains = np.asarray(gains)  # its mask is in the request now
    return found.answer(found.layout.rows_of(gains), found.workers)


def _is_lasting(fields: dict[str, Any]) -> bool:
    """The user's constellations can be built again, and each fairness has large tables."""
    return fields.get("constellation", "qpsk") in builtin.NAMES and "fairness" not in fields
