"""Take the gains from a request, in whichever form they come, and name those that are wrong."""

import contextlib

import numpy as np

from allocators._errors import InputError
from allocators._request import arrays, checks, entries
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.fields import DECIBELS, GAIN_FIELDS
from allocators._request.request import Request
from allocators._types import Array
from allocators._warnings import warn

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
        gains = np.atleast_1d(_from_coefficients("gamma", known.real, known.imag))
        return gains if type(array) is np.ndarray else np.ma.array(gains, mask=np.ma.getmask(array))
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
        with np.errstate(over="ignore", under="ignore"):  # what is too weak to hold is a zero gain
            return np.where(decibels < DECIBELS.least, 0.0, entries.linear(decibels))
    if given == ["h_real", "h_imag"]:
        real, imaginary = (_take_reals(fields, name) for name in given)
        if real.shape != imaginary.shape:
            raise InputError(
                f"h_real has shape {real.shape} and h_imag {imaginary.shape}. Give them the same."
            )
        with _unless_blocks_are_unused(fields):
            checks.require("h_real", real, np.isfinite(real), _NOT_FINITE)
            checks.require("h_imag", imaginary, np.isfinite(imaginary), _NOT_FINITE)
        return _from_coefficients("h_real with h_imag", real, imaginary)
    checks.one_form(given)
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
    return np.atleast_1d(arrays.reals(name, fields.pop(name), may_be_empty=True))


def _unless_blocks_are_unused(fields: dict[str, object]) -> contextlib.AbstractContextManager[None]:
    """With resources, only `check_gains` knows which entries count, and it names them gamma."""
    return contextlib.suppress(InputError) if "resources" in fields else contextlib.nullcontext()


def _from_coefficients(name: str, real: arrays.Numeric, imaginary: arrays.Numeric) -> Array:
    """Return |h|^2 in double precision, with a warning if h may be a squared magnitude already."""
    with np.errstate(over="ignore"):
        gains: Array = np.square(real, dtype=np.float64)
        gains += np.square(imaginary, dtype=np.float64)
    # NaN marks a block that is not used, so it shows nothing.
    on_the_axis = (real > 0).any() and not (np.abs(imaginary) > 1e-7 * real).any()
    if on_the_axis and ((real > 0) & (np.abs(real - 1) > 1e-7)).any():
        warn(
            f"{name} is complex but lies on the positive real axis, so it could be h * conj(h). "
            "It was read as h. Give real power gains as gamma: the real part if it is "
            "h * conj(h), or abs(h)**2 if it is h."
        )
    return gains
