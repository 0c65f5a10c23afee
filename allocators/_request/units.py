"""The one place where dB and complex coefficients become linear power."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays, checks
from allocators._request.fields import DECIBELS
from allocators._types import Array, Values


def linear(levels: Values) -> Values:
    values = np.power(10.0, levels / 10)
    return values if type(levels) is np.ndarray else float(values)


def from_db(name: str, value: object) -> Array:
    """Return checked levels in dB as a linear array."""
    levels = arrays.reals(name, value)
    rule = f"must be a number of dB from {DECIBELS.least} to {DECIBELS.most}"
    checks.require(name, levels, np.abs(levels) <= DECIBELS.most, rule)
    return np.asarray(linear(levels))


def gains_from_db(levels: Array) -> Array:
    """Return linear gains. Anything too weak to hold, -Inf included, is a zero gain."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where(levels < DECIBELS.least, 0.0, linear(levels))


def gains_from_coefficients(name: str, real: NDArray[Any], imaginary: NDArray[Any]) -> Array:
    """Return |h|^2 in double precision, unless h may be a squared magnitude already."""
    # NaN marks a block that is not used, so it shows nothing.
    if (real > 0).any() and not (np.abs(imaginary) > 1e-7 * real).any():
        raise InputError(
            f"{name} is complex but lies on the positive real axis, so it could be h or "
            "h * conj(h). Give real power gains as gamma: the real part if it is h * conj(h), "
            "or abs(h)**2 if it is h."
        )
    with np.errstate(over="ignore"):
        gains: Array = np.square(real, dtype=np.float64)
        gains += np.square(imaginary, dtype=np.float64)
    return gains
