"""Take the gains from a request, in whichever form they come, and name those that are wrong."""

import contextlib

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays, checks, units
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.fields import DECIBELS, GAIN_FIELDS
from allocators._request.request import Request
from allocators._types import Array

_FORMS = frozenset(GAIN_FIELDS)
_DOUBLE = np.dtype(np.float64)
_NOT_FINITE = (
    "gains must be finite numbers. Give a block that is not in use resources of 0, and one "
    'that is lost a gain of 0 (-Inf in dB, which in strict JSON is "-Inf" and not null)'
)
_NEGATIVE = (
    "power gains cannot be negative. Values in dB go in gamma_db (unit=db for a file). If they are "
    "the real and imaginary parts of h, join them as complex numbers, or give h_real and h_imag"
)
_OUT_OF_RANGE = (
    f"gamma / noise_power must lie from {SMALLEST:g} to {LARGEST:g}. Use 0 for a dead block"
)


def power_gains(gamma: object) -> Array:
    """Return gains, or |h|^2 of complex coefficients. A masked array stays one."""
    if type(gamma) is np.ndarray and gamma.dtype is _DOUBLE and 0 < gamma.ndim < 9 and gamma.size:
        return gamma
    array = arrays.numbers("gamma", gamma, masks=True, may_be_empty=True)
    if array.dtype.kind == "c":
        known = np.ma.filled(array, 0)
        return _masked_like(units.gains_from_coefficients("gamma", known.real, known.imag), array)
    return arrays.doubles(array if array.ndim else array.reshape(1))


def gains_of_a_call(gamma: object, fields: dict[str, object]) -> Array:
    """Like `take_gains`, where `gamma` stands apart and None means that a form is not given."""
    if type(gamma) is not np.ndarray:
        _warn_of_labels(gamma, fields)
    if gamma is not None and _FORMS.isdisjoint(fields):
        return power_gains(gamma)
    fields["gamma"] = gamma
    for name in GAIN_FIELDS:
        if fields.get(name) is None:
            fields.pop(name, None)
    return take_gains(fields)


def _warn_of_labels(gamma: object, fields: dict[str, object]) -> None:
    for name, given in (("gamma", gamma), ("gamma_db", fields.get("gamma_db"))):
        if hasattr(given, "to_numpy"):
            from allocators import _names  # whose patterns take a while to compile

            _names.warn_of_labels(name, given, fields.get("axis") is not None)


def take_gains(fields: dict[str, object]) -> Array:
    """Remove the gains from `fields`, and return them linear."""
    given = [name for name in GAIN_FIELDS if name in fields]
    if given == ["gamma"]:
        return power_gains(fields.pop("gamma"))
    if given == ["gamma_db"]:
        decibels = _take_reals(fields, "gamma_db")
        rule = f"must be at most {DECIBELS.most} dB"
        with _unless_blocks_are_unused(fields):
            checks.require("gamma_db", decibels, ~np.isnan(decibels), _NOT_FINITE)
            checks.require("gamma_db", decibels, decibels <= DECIBELS.most, rule)
        return units.gains_from_db(decibels)
    if given == ["h_real", "h_imag"]:
        real, imaginary = (_take_reals(fields, name) for name in given)
        if real.shape != imaginary.shape:
            raise InputError(
                f"h_real has shape {real.shape} and h_imag {imaginary.shape}. Give them the same."
            )
        with _unless_blocks_are_unused(fields):
            checks.require("h_real", real, np.isfinite(real), _NOT_FINITE)
            checks.require("h_imag", imaginary, np.isfinite(imaginary), _NOT_FINITE)
        return units.gains_from_coefficients("h_real with h_imag", real, imaginary)
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} are two forms of one quantity. Give one.")
    raise InputError("The gains are missing. Give gamma, gamma_db, or h_real with h_imag.")


def check_gains(gains: Array, request: Request) -> None:
    """Raise for the first gain that the kernel would refuse. `gains` has one codeword a row."""
    used = np.where(request["resources"] > 0, gains, 0)
    with np.errstate(over="ignore", under="ignore"):
        ratio = used * (1 / request["noise_power"])
    rules = {
        _NOT_FINITE: np.isfinite(used),
        _NEGATIVE: used >= 0,
        _OUT_OF_RANGE: (used == 0) | ((ratio >= SMALLEST) & (ratio <= LARGEST)),
    }
    restore = request.layout.like_gains
    for rule, holds in rules.items():
        if not holds.all():
            checks.require("gamma", restore(gains), restore(holds), rule)


def _take_reals(fields: dict[str, object], name: str) -> Array:
    value = fields.pop(name)
    given = arrays.numbers(name, value, may_be_empty=True)
    return np.atleast_1d(arrays.reals(name, given) if given.size else arrays.doubles(given))


def _unless_blocks_are_unused(fields: dict[str, object]) -> contextlib.AbstractContextManager[None]:
    """With resources, only `check_gains` knows which entries count, and it names them gamma."""
    return contextlib.suppress(InputError) if "resources" in fields else contextlib.nullcontext()


def _masked_like(gains: Array, source: NDArray[np.number]) -> Array:
    gains = np.atleast_1d(gains)
    return gains if type(source) is np.ndarray else np.ma.array(gains, mask=np.ma.getmask(source))
