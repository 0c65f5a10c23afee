"""Check the entries of one field, as a number or in the shape that the caller gave."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays, checks
from allocators._request.fields import Field, Kind, Range
from allocators._types import Array, Values

_DOUBLE = np.dtype(np.float64)
_FEW = 16  # up to here Python compares faster than NumPy starts

Needed = Callable[[str, tuple[int, ...]], NDArray[np.bool_]]
"""Tells which entries of a field of this shape have resources."""


class Names(NamedTuple):
    distinct: tuple[object, ...]
    index: Values  # of each entry in `distinct`; 0 if one name was given

    def place(self, which: int) -> str:
        """Return where a name first stands, such as [1]."""
        if type(self.index) is not np.ndarray:
            return ""
        return checks.subscript(np.argwhere(self.index == which)[0])


def numbers(name: str, field: Field, value: Any, needed: Needed | None = None) -> Values:
    """Return a field as a float, or as an array if it was given as one.

    An entry that has no resources is never used, so it may hold anything, or be masked.
    """
    allowed, whole = field.range, field.kind is Kind.INTEGER
    assert allowed is not None
    kind = type(value)
    if (kind is int or (kind is float and not whole)) and allowed.least <= value <= allowed.most:
        return float(value)
    if kind is np.ndarray and value.ndim == 1 and not whole and _few_within(value, allowed):
        return value
    given = arrays.reals(name, value, masks=True, booleans=field.booleans)
    array = (
        given if type(given) is np.ndarray else np.ma.filled(given, 0 if field.booleans else np.nan)
    )
    if whole or not allowed.least <= array.min() <= array.max() <= allowed.most:
        good = _allows(allowed, array, whole)
        if not good.all():
            spared = good | ~needed(name, array.shape) if needed else good
            checks.require(name, given, spared, _rule(allowed, whole))
            array = np.where(good, array, allowed.stand_in)
    return array if array.ndim else array.item()


def names(name: str, value: Any) -> Names:
    if not isinstance(value, list | tuple | np.ndarray):
        return Names((value,), 0)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them with any known name.")
    try:
        array = np.asarray(value) if isinstance(value, np.ndarray) else np.array(value, object)
        entries = array.ravel().tolist()
        places = {entry: place for place, entry in enumerate(dict.fromkeys(entries))}
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must hold names only, in rows of one length.") from None
    if not entries:
        raise InputError(f"{name} has 0 names. Give one, or one for each block.")
    index = np.fromiter(map(places.__getitem__, entries), np.intp, len(entries))
    return Names(tuple(places), index.reshape(array.shape) if len(entries) > 1 else 0)


def _few_within(vector: NDArray[Any], allowed: Range) -> bool:
    if vector.dtype is not _DOUBLE or not 0 < len(vector) <= _FEW:
        return False
    entries = vector.tolist()
    within = allowed.least <= min(entries) and max(entries) <= allowed.most
    return within and not math.isnan(sum(entries))


def _allows(allowed: Range, array: Array, whole: bool) -> NDArray[np.bool_]:
    good = (array >= allowed.least) & (array <= allowed.most)
    if allowed.zero_too:
        good |= array == 0
    return np.asarray(good & (array == np.floor(array)) if whole else good)


def _rule(allowed: Range, whole: bool) -> str:
    noun = "0, or " * allowed.zero_too + ("a whole number" if whole else allowed.noun)
    return f"must be {noun} from {allowed.least:g} to {allowed.most:g}"
