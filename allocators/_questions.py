"""Turn request fields into a library call, whatever transport brought them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocators import _allocate, _checks
from allocators._errors import InputError
from allocators._request.fields import FIELDS, Question, fields_of
from allocators._request.gains import refuse_both, take_gains
from allocators._request.limits import check_size
from allocators._request.units import from_db
from allocators._results import Allocation
from allocators._types import Directory

_CALLS: dict[Question, Callable[..., Allocation]] = {
    Question.SHORT_TERM: _allocate.short_term,
    Question.MIN_POWER: _allocate.min_power,
    Question.LONG_TERM: _allocate.long_term,
}
_ALLOWED = {question: frozenset(fields_of(question)) for question in Question}


def answer(
    question: Question,
    fields: dict[str, Any],
    *,
    tables: Directory,
    max_gains: int | None = None,
    workers: int = 1,
) -> Allocation:
    """Answer a request. `fields` is used up."""
    _check_names(question, fields)
    gains = take_gains(fields)
    check_size(gains.size, max_gains)
    if "power_db" in fields:
        refuse_both(fields, "power_db", "power", "total_power")
        level = np.array(_checks.finite("power_db", fields.pop("power_db")))
        fields["power"] = float(from_db("power_db", level))
    if "noise_power_db" in fields:
        refuse_both(fields, "noise_power_db", "noise_power")
        noise = from_db("noise_power_db", fields.pop("noise_power_db"))
        fields["noise_power"] = noise.item() if noise.size == 1 else noise
    fields.setdefault("rate", None)
    return _CALLS[question](gains, **fields, workers=workers, tables=tables)


def _check_names(question: Question, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if name not in _ALLOWED[question]:
            if name not in FIELDS:
                raise _checks.unknown("The field", name, fields_of(question))
            users = " and ".join(FIELDS[name].questions)
            raise InputError(f"{name} means nothing for {question}. Leave it out, or ask {users}.")
        if value is None:  # MATLAB writes NaN as null, so null must not mean the default
            raise InputError(f"{name} is null. Give it a value, or leave it out.")
