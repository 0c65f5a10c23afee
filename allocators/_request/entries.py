"""Convert and check the entries of one field, in the shape that the caller gave."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays, checks
from allocators._request.fields import DECIBELS, FIELDS, Field, Kind, Range
from allocators._types import Array, Mask, Rows

_FEW = 24  # up to here Python compares faster than NumPy starts
_Decibels = TypeVar("_Decibels", Array, np.float64)

Option: TypeAlias = NDArray[np.number]
"""The entries of a field by block or by codeword. It may be a masked array."""


class Names(NamedTuple):
    distinct: tuple[object, ...]
    places: Rows  # of each entry in `distinct`

    def subscripts(self) -> dict[object, str]:
        """Return where each name first stands, such as [1]."""
        firsts = np.unique(self.places, return_index=True)[1]
        indices = (np.unravel_index(first, self.places.shape) for first in firsts)
        return dict(zip(self.distinct, map(checks.subscript, indices), strict=True))


def option(name: str, value: object) -> Option:
    """Return a field's real numbers, which are not yet checked against its range."""
    if type(value) is np.ndarray and value.dtype.char in "dl" and value.ndim < 9:
        return value
    booleans = FIELDS[name].booleans
    array = arrays.numbers(name, value, masks=True, booleans=booleans, may_be_empty=True)
    return array if array.dtype.kind in "biu" else arrays.doubles(arrays.not_complex(name, array))


def names(name: str, value: object) -> Names:
    if type(value) is Names:
        return value
    if not isinstance(value, list | tuple | np.ndarray):
        checks.folded(name, value)
        return Names((checks.unwrapped(value),), np.zeros((), np.intp))
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them with any known name.")
    try:
        array = np.asarray(value) if isinstance(value, np.ndarray) else np.array(value, object)
        entries = array.ravel().tolist()
        places = {entry: place for place, entry in enumerate(dict.fromkeys(entries))}
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must hold names only, in rows of one length.") from None
    index = np.fromiter(map(places.__getitem__, entries), np.intp, len(entries))
    return Names(tuple(places), index.reshape(array.shape if len(entries) != 1 else ()))


def all_allowed(field: Field, given: Option) -> bool:
    """Return quickly whether every entry is in the field's range."""
    allowed = _range(field)
    if type(given) is not np.ndarray:
        return False
    may_be_fractional = field.kind is not Kind.NUMBER and given.dtype.kind == "f"
    if may_be_fractional and (given != np.floor(given)).any():
        return False
    if given.size <= _FEW:
        entries = cast(list[float], given.ravel().tolist())
        if allowed.zero_too and 0 in entries:
            entries = [*filter(None, entries)] or [allowed.most]
        within = allowed.least <= min(entries) and max(entries) <= allowed.most
        return within and not math.isnan(sum(entries))
    if not allowed.zero_too:
        return bool(allowed.least <= given.min() and given.max() <= allowed.most)
    if given.dtype.kind != "f":  # such a field's range holds every natural number
        return bool(given.min() >= 0)
    return reaches(given, allowed.least) and bool(given.max() <= allowed.most)


def reaches(values: Option, least: float) -> bool:
    """Return whether every entry but 0 is at least so large."""
    return bool(np.count_nonzero(values >= least) == np.count_nonzero(values != 0))


def mended(
    name: str, field: Field, given: Option, is_used: Callable[[], Mask] | None = None
) -> Array:
    """Raise for the first entry that is out of range or masked, unless it is never used.

    An entry that has no resources may hold anything, and gets a stand-in.
    """
    allowed, whole, shown = _range(field), field.kind is not Kind.NUMBER, arrays.doubles(given)
    array = np.ma.filled(shown, 0 if field.booleans else np.nan)
    good = (array >= allowed.least) & (array <= allowed.most) | (array == 0) & allowed.zero_too
    good = np.asarray(good & (array == np.floor(array)) if whole else good)
    noun = "0, or " * allowed.zero_too + ("a whole number" if whole else allowed.noun)
    rule = f"must be {noun} from {allowed.least:g} to {allowed.most:g}"
    rule = "must be true or false" if field.kind is Kind.FLAG else rule
    checks.require(name, shown, good | ~is_used() if is_used else good, rule)
    return np.where(good, array, allowed.stand_in)


def one_number(name: str, value: object) -> float:
    """Return a field that holds for the whole request."""
    given = option(name, value)
    if given.size != 1:
        raise InputError(f"{name} has shape {given.shape}, but must be one number for all.")
    checked = given if all_allowed(FIELDS[name], given) else mended(name, FIELDS[name], given)
    return float(cast(float, checked.item()))


def linear(decibels: _Decibels) -> _Decibels:
    return cast(_Decibels, np.power(10.0, decibels / 10))


def from_db(name: str, value: object) -> Array:
    """Return checked values in dB as a linear array."""
    decibels = arrays.reals(name, value)
    rule = f"must be a number of dB from {DECIBELS.least} to {DECIBELS.most}"
    checks.require(name, decibels, np.abs(decibels) <= DECIBELS.most, rule)
    return np.asarray(linear(decibels))


def _range(field: Field) -> Range:
    assert field.range is not None
    return field.range
