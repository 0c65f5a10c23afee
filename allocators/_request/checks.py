"""Validation of numbers, arrays and names, kept apart from the algorithms."""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import SupportsIndex, TypeGuard

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError, TooLargeError

MAX_BLOCKS = 65_536
MAX_GAINS = 4_194_304  # of one request to a service, by default
# Reciprocals, and sums of them over a codeword, stay finite inside this range.
SMALLEST, LARGEST = 1e-300, 1e300

_REAL = (int, float, np.integer, np.floating)
_IGNORED = re.compile(r"[\s_-]")
_USER_NAME = re.compile(r"[a-z0-9][a-z0-9_.-]{0,63}")


def shown(value: object) -> str:
    """Return a value as a short, single-line text that is safe in a message or a log."""
    if value is None:
        return "null"
    if value is np.ma.masked:
        return "masked"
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


def subscript(index: Iterable[SupportsIndex]) -> str:
    return "".join(f"[{i}]" for i in index)


def unwrapped(value: object) -> object:
    """Return the entry of a one-element array or tensor, which is how a scalar may come."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", (0,))) == 1:
        with contextlib.suppress(RuntimeError):  # a tensor that holds no data
            return np.ma.masked if np.any(getattr(value, "_mask", False)) else value.item()
    for _ in range(2):
        if isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
    return value


def _is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, _REAL) and not isinstance(value, bool)


def finite(name: str, value: object) -> float:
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


def whole(name: str, value: object, least: int, most: int) -> int:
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


def check_size(count: int, limit: int | None, name: str = "gamma") -> None:
    if limit is not None and count > limit:
        raise TooLargeError(
            f"{name} has more than {limit} entries, the limit of a request. Split the batch, as "
            "fadepower.Client does, or raise FADEPOWER_MAX_GAINS."
        )


def require(name: str, values: NDArray[np.generic], holds: NDArray[np.bool_], rule: str) -> None:
    """Raise for the first entry of `values` where `holds` is false."""
    if not holds.all():
        index = np.unravel_index(np.argmin(holds), holds.shape)
        raise InputError(f"{name}{subscript(index)} is {shown(values[index])}, but {rule}.")


def one_form(given: Iterable[str]) -> None:
    """Raise if several of the fields that stand for each other are given."""
    if len(forms := list(given)) > 1:
        raise InputError(f"{forms[0]} and {forms[1]} are two forms of one quantity. Give one.")


def spelling(name: str) -> str:
    """Return a name without the case, spaces, hyphens and underscores that names ignore."""
    return _IGNORED.sub("", name).lower()


def folded(field: str, value: object) -> str:
    """Return the `spelling` of a field's value, or raise unless that is a name."""
    value = unwrapped(value)
    if not isinstance(value, str):
        raise InputError(f"{field} is {shown(value)}, but must be a name.")
    return spelling(value)


def choice(name: str, value: object, spellings: Mapping[str, str]) -> str:
    """Return the canonical name that `value` spells."""
    found = (type(value) is str and spellings.get(value)) or spellings.get(folded(name, value))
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
