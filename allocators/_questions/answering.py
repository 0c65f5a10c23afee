"""Answer any question by its name, for the ways in that read it from a route or a command."""

from collections.abc import Callable

from allocators._effort import Size
from allocators._errors import InputError
from allocators._questions import evaluate, long_term, schedule, short_term
from allocators._questions.asking import Respond, ask
from allocators._questions.reply import Responder
from allocators._request.checks import check_size
from allocators._request.fields import Question
from allocators._request.gains import take_gains
from allocators._request.plan import check_names
from allocators._results import Allocation
from allocators._types import Directory

_RESPONDERS: dict[Question, Respond] = {
    Question.SHORT_TERM: short_term.ShortTerm,
    Question.MIN_POWER: Responder,
    Question.LONG_TERM: long_term.gate_for,
    Question.MAX_RATE: Responder,
    Question.EVALUATE: evaluate.Evaluator,
    Question.SCHEDULE: schedule.Schedule,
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
    return ask(question, _RESPONDERS[question], gains, fields, workers, tables, max_gains, admit)
