"""Validation of numbers, arrays and names, kept apart from the algorithms."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._types import Array

MAX_BLOCKS = 65_536
# Reciprocals, and sums of them over a codeword, stay finite inside this range.
SMALLEST, LARGEST = 1e-300, 1e300

_REAL = (int, float, np.integer, np.floating)
_PLAIN = {int, float}
_USER_NAME = re.compile(r"[a-z0-9][a-z0-9_.-]{0,63}")


def shown(value: object) -> str:
    """Return a value as a short, single-line text that is safe in a message or a log."""
    if value is None:
        return "null"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple | dict | np.ndarray):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge integer"
    if isinstance(value, bool):
        return str(value).lower()
    text = repr(value[:61] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def unwrapped(value: object) -> object:
    """Return the entry of a one-element array, which is how MATLAB may send a scalar."""
    if isinstance(value, np.ndarray) and value.size == 1:
        return value.item()
    for _ in range(2):
        if isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
    return value


def _is_real(value: object) -> bool:
    return isinstance(value, _REAL) and not isinstance(value, bool)


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or raise unless it is one finite number."""
    value = unwrapped(value)
    try:
        if _is_real(value) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{name} is {shown(value)}, but must be one finite number.")


def positive(name: str, value: object) -> float:
    """Return `value` as a float, or raise unless it is one positive number."""
    number = value if type(value) is float and value < math.inf else finite(name, value)
    if not SMALLEST <= number <= LARGEST:
        raise InputError(
            f"{name} is {number:g}, but must be positive: give a linear value "
            f"from {SMALLEST:g} to {LARGEST:g}."
        )
    return number


def required_rate(rate: object) -> object:
    if rate is None:
        raise InputError("rate is required. Give R in bits per channel use.")
    return rate


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an int, or raise unless it is a whole number in the range."""
    value = unwrapped(value)
    if not (_is_real(value) and least <= value <= most and value == int(value)):
        raise InputError(
            f"{name} is {shown(value)}, but must be a whole number from {least} to {most}."
        )
    return int(value)


def block_count(blocks: object) -> int:
    return whole("blocks", blocks, 1, MAX_BLOCKS)


def worker_count(workers: object) -> int:
    # The default skips the general check, to keep one-vector calls quick.
    return 1 if type(workers) is int and workers == 1 else whole("workers", workers, 1, 1024)


def require(name: str, values: NDArray[Any], holds: NDArray[np.bool_], rule: str) -> None:
    """Raise for the first entry of `values` where `holds` is false."""
    if not holds.all():
        index = np.unravel_index(np.argmin(holds), holds.shape)
        place = "".join(f"[{i}]" for i in index)
        raise InputError(f"{name}{place} is {shown(values[index])}, but {rule}.")


def numbers(name: str, value: object, first_row: int = 0) -> NDArray[Any]:
    """Return a number, a vector or a matrix as a non-empty real or complex array.

    NumPy alone would take True as 1, None as NaN and "2" as 2. Messages count a
    matrix's rows from `first_row`.
    """
    if isinstance(value, list | tuple):
        _check_entries(name, value, first_row)
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them; 0 marks an unused block.")
    elif not (_is_real(value) or isinstance(value, complex) or hasattr(value, "__array__")):
        raise InputError(f"{name} is {shown(value)}, but must be a number or an array of numbers.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is ragged. Give every row the same length.") from None
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} holds {array.dtype.name} values, but must hold numbers.")
    if array.ndim > 2:
        raise InputError(
            f"{name} has {array.ndim} dimensions. Give one vector, or a matrix with one "
            "codeword a row."
        )
    if array.size == 0:
        raise InputError(f"{name} is empty. Give at least one number.")
    return array


def reals(name: str, value: object) -> Array:
    """Return `value` as an array of doubles, refusing complex numbers."""
    array = numbers(name, value)
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers, but must be real.")
    return array.astype(np.float64, copy=False)


def check_length(name: str, length: int, blocks: int) -> None:
    if length not in (1, blocks):
        raise InputError(
            f"{name} has {length} entries, but a codeword has {blocks} blocks. Give one for all "
            "blocks, or one for each."
        )


def per_block(name: str, value: object, blocks: int, least: float) -> Array:
    """Return one power for all blocks, or one for each, as a new vector."""
    values = reals(name, value)
    rule = "at least 0" if least == 0 else f"positive (at least {least:g})"
    allowed = (values >= least) & (values <= LARGEST)
    require(name, values, allowed, f"must be a finite, linear power that is {rule}")
    if values.ndim == 2 and 1 not in values.shape:
        raise InputError(f"{name} is a matrix. Give one number, or one for each block.")
    check_length(name, values.size, blocks)
    return values.flatten()


def _from_objects(name: str, array: NDArray[Any]) -> Array:
    for index, entry in np.ndenumerate(array):
        finite(name + "".join(f"[{i}]" for i in index), entry)
    return array.astype(np.float64)


def ragged(name: str, index: int, row: Any, width: int) -> InputError:
    found = f"has {len(row)} entries" if _is_row(row) else f"is {shown(row)}"
    return InputError(
        f"{name}[{index}] {found}, but {name}[0] has {width} entries. Give every row the same "
        "length; 0 marks an unused block."
    )


def _check_entries(name: str, entries: Any, first_row: int) -> None:
    kinds = set(map(type, entries))
    if kinds <= _PLAIN:
        return
    if not _is_row(entries[0]):
        _check_row(name, entries)
        return
    even = kinds == {list} and len(set(map(len, entries))) == 1
    if even and set(map(type, itertools.chain.from_iterable(entries))) <= _PLAIN:
        return
    for i, row in enumerate(entries, first_row):
        if not _is_row(row) or len(row) != len(entries[0]):
            raise ragged(name, i, row, len(entries[0]))
        _check_row(f"{name}[{i}]", row)


def _check_row(name: str, entries: Any) -> None:
    if isinstance(entries, np.ndarray) and entries.dtype.kind in "iufc":
        return
    for i, entry in enumerate(entries):
        if not (_is_real(entry) or isinstance(entry, complex | np.complexfloating)):
            raise InputError(
                f"{name}[{i}] is {shown(entry)}, but must be a number. Give a vector of "
                "numbers, or a matrix with one codeword a row."
            )


def _is_row(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def folded(name: str, value: object) -> str:
    """Return a name without the case, spaces, hyphens and underscores that names ignore."""
    value = unwrapped(value)
    if not isinstance(value, str):
        raise InputError(f"{name} is {shown(value)}, but must be a name.")
    return re.sub(r"[\s_-]", "", value).lower()


def choice(name: str, value: object, spellings: Mapping[str, str]) -> str:
    """Return the canonical name that `value` spells."""
    found = spellings.get(folded(name, value))
    if found is None:
        raise unknown(name, value, dict.fromkeys(spellings.values()))
    return found


def unknown(name: str, value: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`."""
    return InputError(f"{name} {shown(unwrapped(value))} is unknown. Use: {', '.join(known)}.")


def user_name(name: str, value: object) -> str:
    """Return a name chosen by the user, which is safe as part of a file name."""
    text = re.sub(r"\s+", "-", value.strip().lower()) if isinstance(value, str) else ""
    if not _USER_NAME.fullmatch(text) or ".." in text:
        raise InputError(
            f"{name} is {shown(value)}, but must be up to 64 letters, digits, hyphens, "
            "underscores or single dots, starting with a letter or digit."
        )
    return text
