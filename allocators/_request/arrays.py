"""Turn what callers pass as numbers into arrays, without losing a mask or taking True for 1."""

import itertools
from collections.abc import Sequence, Sized
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request.checks import finite, shown, subscript
from allocators._types import Array

Numeric: TypeAlias = NDArray[np.number]
"""Booleans, where they are allowed, pass for the numbers 0 and 1."""

MAX_DIMENSIONS = 30
_PLAIN = {int, float}
_NUMBERS = (int, float, complex, np.number)
_BOOLEANS = (bool, np.bool_)


def numbers(
    name: str,
    value: object,
    first_row: int = 0,
    *,
    masks: bool = False,
    booleans: bool = False,
    may_be_empty: bool = False,
) -> Numeric:
    """Return numbers, nested lists, an array or a CPU tensor as a real or complex array.

    NumPy alone would take True as 1, None as NaN and "2" as 2. Messages count rows from
    `first_row`. With `masks`, the result is a masked array if any entry is masked.
    """
    array = _array(name, value, booleans, first_row)
    if array.size == 0 and not may_be_empty:
        raise empty(name)
    if array.ndim > MAX_DIMENSIONS:
        raise too_deep(name)
    if type(array) is np.ndarray:
        return array
    if not np.ma.is_masked(array):
        return np.asarray(array)
    if not masks:
        raise InputError(f"{name} has masked entries. Fill them, or leave them out.")
    return array


def reals(name: str, value: object, *, may_be_empty: bool = False) -> Array:
    return doubles(not_complex(name, numbers(name, value, may_be_empty=may_be_empty)))


def not_complex(name: str, array: Numeric) -> Numeric:
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers, but must be real.")
    return array


def doubles(array: Numeric) -> Array:
    if array.dtype == np.float64:
        return cast(Array, array)
    with np.errstate(over="ignore", invalid="ignore"):  # the checks name what does not fit
        return array.astype(np.float64)


def empty(name: str) -> InputError:
    return InputError(f"{name} is empty. Give at least one number.")


def ragged(name: str, index: int, row: object, width: int) -> InputError:
    is_row = isinstance(row, list | tuple | np.ndarray) and getattr(row, "ndim", 1) > 0
    found = f"has {len(cast(Sized, row))} entries" if is_row else f"is {shown(row)}"
    return InputError(
        f"{name}[{index}] {found}, but {name}[0] has {width} entries. Give every row the same "
        "length: pad the short ones, and give the padding resources of 0."
    )


def _array(name: str, value: object, booleans: bool, first_row: int = 0) -> Numeric:
    if isinstance(value, list | tuple):
        array = _from_lists(name, value, booleans, first_row)
    elif isinstance(value, np.ndarray):
        array = value
    elif _is_a_number(type(value), booleans):
        array = np.asarray(value)
    elif hasattr(value, "__array__") and not isinstance(value, _BOOLEANS):
        array = _from_foreign(name, value)
    else:
        raise InputError(f"{name} is {shown(value)}, but must be a number or an array of numbers.")
    kind = array.dtype.kind
    if kind == "O":
        return _from_objects(name, array)
    if kind not in "iufc" and not (booleans and kind == "b"):
        raise InputError(f"{name} holds {array.dtype.name} values, but must hold numbers.")
    return array


def _from_foreign(name: str, value: object) -> Numeric:
    """Convert a tensor, or anything else that offers itself as an array."""
    try:
        if hasattr(value, "resolve_conj") and hasattr(value, "detach"):  # PyTorch, never imported
            tensor = value.detach().resolve_conj().resolve_neg()
            if tensor.is_complex() or tensor.is_floating_point():  # NumPy has no bfloat16
                tensor = tensor.cdouble() if tensor.is_complex() else tensor.double()
            return np.asarray(tensor.numpy())
        array = np.asanyarray(value)
        return doubles(array) if array.dtype.name.startswith(("bfloat", "float8")) else array
    except Exception as error:  # other libraries raise errors of many kinds
        raise InputError(
            f"{name} cannot be converted to a NumPy array ({shown(str(error))}). Give a dense "
            "array or tensor on the CPU."
        ) from None


def _from_lists(name: str, entries: Sequence[object], booleans: bool, first_row: int) -> Numeric:
    shape, level = [len(entries)], entries
    kinds = set(map(type, level))
    while kinds == {list} and len(shape) <= MAX_DIMENSIONS:
        rows = cast(list[list[object]], level)
        if len(set(map(len, rows))) > 1:
            break
        shape.append(len(rows[0]))
        level = list(itertools.chain.from_iterable(rows))
        kinds = set(map(type, level))
    if kinds <= _PLAIN or all(_is_a_number(kind, booleans) for kind in kinds):
        return np.array(level).reshape(shape)
    if name.count("[") + len(shape) > MAX_DIMENSIONS:
        raise too_deep(name)
    parts = [_array(f"{name}[{i}]", entry, booleans) for i, entry in enumerate(entries, first_row)]
    for i, part in enumerate(parts, first_row):
        if part.shape != parts[0].shape:
            raise _unlike(name, i, part, parts[0])
    masked = any(isinstance(part, np.ma.MaskedArray) for part in parts)
    stacked: Numeric = (np.ma if masked else np).stack(parts)
    return stacked


def _from_objects(name: str, array: Numeric) -> Array:
    converted = np.zeros_like(array, np.float64)
    for index in map(tuple, np.argwhere(~np.ma.getmaskarray(array))):
        converted[index] = finite(name + subscript(index), array[index])
    return converted


def _unlike(name: str, index: int, part: Numeric, first: Numeric) -> InputError:
    if first.ndim == 0:
        return InputError(f"{name}[{index}] is a list, but must be a number, as {name}[0] is.")
    if part.ndim == 0 or len(part) != len(first):
        return ragged(name, index, part[()], len(first))
    return InputError(
        f"{name}[{index}] has shape {part.shape}, but {name}[0] has shape {first.shape}. Pad "
        "them to one shape, and give the padding resources of 0."
    )


def _is_a_number(kind: type, booleans: bool) -> bool:
    return booleans if issubclass(kind, _BOOLEANS) else issubclass(kind, _NUMBERS)


def too_deep(name: str) -> InputError:
    return InputError(
        f"{name.partition('[')[0]} has more than {MAX_DIMENSIONS} dimensions. Merge some of them."
    )
