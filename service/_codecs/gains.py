"""Turn the numbers in a CSV or .npy into power gains."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators import InputError, _checks, _gains
from allocators._types import Array
from service import _questions

_UNITS = {"linear": "linear", "db": "db"}
_DECIBELS = re.compile(r"(?<![a-z])dbm?(?![a-z])|(?<=[a-z])(?-i:dB|Db)\b", re.IGNORECASE)


def as_gains(values: NDArray[Any], unit: object, names: list[str]) -> Array:
    """Return linear gains from real gains, gains in dB, or complex coefficients."""
    if unit is None and any(map(_DECIBELS.search, names)):
        raise InputError("The header speaks of dB. Set unit=db, or unit=linear if it is not so.")
    in_db = unit is not None and _checks.choice("unit", unit, _UNITS) == "db"
    if values.dtype.kind == "c":
        if in_db:
            raise InputError("unit is db, but the file holds complex coefficients. Leave it out.")
        return _gains.squared_magnitude(values.real, values.imag)
    with np.errstate(over="ignore", invalid="ignore"):
        real = values.astype(np.float64, copy=False)
    return _questions.gains_from_db("gamma", real) if in_db else real
