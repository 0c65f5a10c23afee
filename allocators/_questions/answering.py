"""Answer any question by its name, for the ways in that read it from a route or a command."""

from collections.abc import Callable

from allocators._effort import Size
from allocators._errors import InputError
from allocators._questions import evaluate, long_term, max_rate, min_power, short_term
from allocators._questions.asking import ask
from allocators._request.fields import Question
from allocators._request.gains import take_gains
from allocators._request.limits import check_size
from allocators._request.structure import check_names
from allocators._results import Allocation
from allocators._types import Directory

_METHODS = {
    Question.SHORT_TERM: short_term.method,
    Question.MIN_POWER: min_power.method,
    Question.LONG_TERM: long_term.method,
    Question.MAX_RATE: max_rate.method,
    Question.EVALUATE: evaluate.method,
}


def answer(
    question: Question,
    fields: dict[str, object],
    *,
    tables: Directory,
    max_gains: int | None = None,
    workers: int = 1,
    admit: Callable[[Size], None] | None = None,
) -> Allocation:
    """Answer the fields that a body or a file held. `fields` is used up.

    `admit` is told the request's size before any of its memory is taken, and may raise.
    """
    for name, value in fields.items():
        if value is None:  # MATLAB writes NaN as null, so null must not mean the default
            raise InputError(f"{name} is null. Give it a value, or leave it out.")
    check_names(question, fields)
    gains = take_gains(fields)
    check_size(gains.size, max_gains)
    return ask(question, _METHODS[question], gains, fields, workers, tables, max_gains, admit)
