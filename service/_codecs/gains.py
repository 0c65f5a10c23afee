"""Tell what unit the numbers in a file have."""

import re
from typing import Any

from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import choice

_UNITS = {"linear": "linear", "db": "db"}
_DECIBELS = re.compile(r"(?<![a-z])dbm?(?![a-z])|(?<=[a-z])(?-i:dB|Db)\b", re.IGNORECASE)


def as_gains(values: NDArray[Any], unit: object, names: list[str]) -> dict[str, Any]:
    """Return the numbers under the name of the field that has their unit."""
    if unit is None and any(map(_DECIBELS.search, names)):
        raise InputError("The header speaks of dB. Set unit=db, or unit=linear if it is not so.")
    in_db = unit is not None and choice("unit", unit, _UNITS) == "db"
    if in_db and values.dtype.kind == "c":
        raise InputError("unit is db, but the file holds complex coefficients. Leave it out.")
    return {"gamma_db" if in_db else "gamma": values}
