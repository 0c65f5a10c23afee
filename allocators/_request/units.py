"""The one place where dB and complex coefficients become linear power."""

from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from allocators._request import arrays, checks
from allocators._request.fields import DECIBELS
from allocators._types import Array
from allocators._warnings import warn

_Decibels = TypeVar("_Decibels", Array, np.float64)


def linear(decibels: _Decibels) -> _Decibels:
    return cast(_Decibels, np.power(10.0, decibels / 10))


def from_db(name: str, value: object) -> Array:
    """Return checked values in dB as a linear array."""
    decibels = arrays.reals(name, value)
    rule = f"must be a number of dB from {DECIBELS.least} to {DECIBELS.most}"
    checks.require(name, decibels, np.abs(decibels) <= DECIBELS.most, rule)
    return np.asarray(linear(decibels))


def gains_from_db(decibels: Array) -> Array:
    """Return linear gains. Anything too weak to hold, -Inf included, is a zero gain."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where(decibels < DECIBELS.least, 0.0, linear(decibels))


def gains_from_coefficients(
    name: str, real: NDArray[np.number], imaginary: NDArray[np.number]
) -> Array:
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
