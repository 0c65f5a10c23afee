"""Turn request fields into a library call, whatever transport brought them."""

from collections.abc import Callable
from typing import Any

import numpy as np

import allocators
from allocators import Allocation, InputError, _checks, _gains
from allocators._types import Array, Directory
from service import _limits
from service._fields import FIELDS, GAIN_FIELDS, Question, fields_of

_CALLS: dict[Question, Callable[..., Allocation]] = {
    Question.SHORT_TERM: allocators.short_term,
    Question.MIN_POWER: allocators.min_power,
    Question.LONG_TERM: allocators.long_term,
}
_ALLOWED = {question: frozenset(fields_of(question)) for question in Question}
_LARGEST_DB = 3000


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
    _limits.check_gains(gains.size, max_gains)
    if "power_db" in fields:
        _refuse_both(fields, "power_db", "power", "total_power")
        level = np.array(_checks.finite("power_db", fields.pop("power_db")))
        fields["power"] = float(from_db("power_db", level))
    if "noise_power_db" in fields:
        _refuse_both(fields, "noise_power_db", "noise_power")
        noise = from_db("noise_power_db", fields.pop("noise_power_db"))
        fields["noise_power"] = noise.item() if noise.size == 1 else noise
    fields.setdefault("rate", None)
    return _CALLS[question](gains, **fields, workers=workers, tables=tables)


def from_db(name: str, value: object) -> Array:
    levels = _checks.reals(name, value)
    rule = f"must be a number of dB from -{_LARGEST_DB} to {_LARGEST_DB}"
    _checks.require(name, levels, np.abs(levels) <= _LARGEST_DB, rule)
    return np.asarray(10 ** (levels / 10))


def gains_from_db(name: str, levels: Array) -> Array:
    """Like `from_db`, but anything too weak to hold, -Inf included, is a zero gain."""
    _checks.require(name, levels, levels <= _LARGEST_DB, f"must be at most {_LARGEST_DB} dB")
    return np.where(levels < -_LARGEST_DB, 0.0, 10 ** (levels / 10))


def _check_names(question: Question, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if name not in _ALLOWED[question]:
            if name not in FIELDS:
                raise _checks.unknown("The field", name, fields_of(question))
            users = " and ".join(FIELDS[name].questions)
            raise InputError(f"{name} means nothing for {question}. Leave it out, or ask {users}.")
        if value is None:  # MATLAB writes NaN as null, so null must not mean the default
            raise InputError(f"{name} is null. Give it a value, or leave it out.")


def _refuse_both(fields: dict[str, Any], name: str, *others: str) -> None:
    for other in others:
        if other in fields:
            raise InputError(f"{name} and {other} are two forms of one quantity. Give one.")


def take_gains(fields: dict[str, Any]) -> Array:
    if "gamma" in fields:
        _refuse_both(fields, *GAIN_FIELDS)
        return _checks.reals("gamma", fields.pop("gamma"))
    if "gamma_db" in fields:
        _refuse_both(fields, "gamma_db", "h_real", "h_imag")
        return gains_from_db("gamma_db", _take_finite(fields, "gamma_db"))
    if "h_real" not in fields or "h_imag" not in fields:
        raise InputError("The gains are missing. Give gamma, gamma_db, or h_real with h_imag.")
    real, imaginary = _take_finite(fields, "h_real"), _take_finite(fields, "h_imag")
    if real.shape != imaginary.shape:
        raise InputError(
            f"h_real has shape {real.shape} and h_imag {imaginary.shape}. Give them the same."
        )
    return _gains.squared_magnitude(real, imaginary)


def _take_finite(fields: dict[str, Any], name: str) -> Array:
    values = np.atleast_1d(_checks.reals(name, fields.pop(name)))
    _checks.require(name, values, np.isfinite(values), "must be a finite number")
    return values
