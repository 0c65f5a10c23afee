"""The names of fields and of their choices."""

import functools
import re
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from allocators import InputError
from allocators._internal import shown

T = TypeVar("T")


def folded(name: str) -> str:
    """Return a name without the case, spaces, hyphens and underscores that names ignore."""
    return re.sub(r"[\s_-]", "", name).lower()


def field_named(name: str, known: Collection[str]) -> str:
    """Return the field that `name` spells, as `totalPower` does total_power; else `name`."""
    return name if name in known else _by_spelling(tuple(known)).get(folded(name), name)


def respelled(given: Mapping[str, T], known: Collection[str]) -> dict[str, T]:
    """Return the values under their fields' own names."""
    spellings: dict[str, str] = {}
    for name in given:
        if (first := spellings.setdefault(field_named(name, known), name)) != name:
            raise given_twice(first, name)
    return {field: given[name] for field, name in spellings.items()}


def given_twice(first: str, second: str) -> InputError:
    also = f", the second time as {shown(second)}" * (first != second)
    return InputError(f"The field {shown(first)} is given twice{also}. Give it once.")


@functools.lru_cache(maxsize=16)
def _by_spelling(known: tuple[str, ...]) -> dict[str, str]:
    return {folded(name): name for name in known}


def unknown(subject: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"{subject} {shown(name)} is unknown. Use: {', '.join(known)}.")
