"""Choose one variable of a .mat, .npz or HDF5 file, never by a guess."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from allocators import InputError
from allocators._internal import shown, warn
from service._files import names
from service._files.names import Role
from service._types import Numbers

_MOST_LISTED = 12


class Named(NamedTuple):
    """An array from a file. `name` is that of its variable, if it has one."""

    values: Numbers
    name: str = ""


class Variable(NamedTuple):
    """Data that a file holds. `shape` is None for an object that cannot be read."""

    shape: tuple[int, ...] | None
    load: Callable[[], Numbers]
    nested: bool = False  # whether it lies in a struct or a cell array
    unit: str = ""  # as the file states it


def choose(variables: Mapping[str, Variable], wanted: str | None) -> Named:
    """Return the variable that is wanted, or the only one that could be."""
    name = _only(variables) if wanted is None else wanted
    if name not in variables:
        readable = {k: v.shape for k, v in variables.items() if v.shape is not None}
        largest = sorted(readable, key=lambda k: -math.prod(readable[k]))[:_MOST_LISTED]
        listed = ", ".join(map(shown, largest)) + ", ..." * (len(readable) > len(largest))
        remedy = "Name one with --variable." if readable else "Save a numeric array."
        if unread := [k for k in variables if k not in readable]:
            remedy += f" {shown(unread[0])} is an object, such as a table: save it as an array."
        missing = "one numeric variable" if wanted is None else f"a numeric {shown(wanted)}"
        raise InputError(
            f"The file does not hold {missing}; its numeric variables are: {listed or 'none'}. "
            + remedy
        )
    held = list(variables)
    for real, imaginary in names.pairs(held):
        parts = held[real], held[imaginary]
        if name in parts and variables[parts[0]].shape == variables[parts[1]].shape:
            raise InputError(
                f"{shown(parts[0])} and {shown(parts[1])} are the parts of complex numbers. Save "
                f"them as one variable: {parts[0]} + 1j * {parts[1]}."
            )
    found, last = variables[name], name.rpartition(".")[2]
    return Named(found.load(), f"{last} ({found.unit})" if found.unit else last)


def _only(variables: Mapping[str, Variable]) -> str:
    """Return the one variable, or the one plain array: what is nested beside it is settings."""
    if len(variables) == 1:
        return next(iter(variables))
    plain = [k for k, v in variables.items() if v.shape is not None and not v.nested]
    found = plain or [k for k, v in variables.items() if _size(v) != 1]
    if len(found) != 1 or (size := _size(variables[found[0]])) == 1:
        return ""
    rivals = [k for k, v in variables.items() if k != found[0] and _size(v) >= size]
    nature = names.nature_of(found[0].rpartition(".")[2])
    if nature.role is not Role.NONE and not nature.quantity and (rivals or not plain):
        return ""
    if larger := [k for k in rivals if variables[k].shape is not None]:
        warn(
            f"{shown(found[0])} was read, as the file's one plain array, but {shown(larger[0])} "
            "is no smaller. Name the one that you mean with --variable."
        )
    return found[0]


def _size(variable: Variable) -> float:
    return math.inf if variable.shape is None else math.prod(variable.shape)
