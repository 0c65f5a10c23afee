"""Choose one variable of a .mat or .npz, never by a guess."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from allocators import InputError
from allocators._internal import shown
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
    return Named(variables[name].load(), name.rpartition(".")[2])


def _only(variables: Mapping[str, Variable]) -> str:
    """Return the one variable. Beside an array, a struct of single numbers is only settings."""
    data = [k for k, v in variables.items() if "." not in k or _size(v) != 1]
    if len(variables) == 1:
        return next(iter(variables))
    if len(data) != 1 or _size(variables[data[0]]) == 1:
        return ""
    return data[0] if names.nature_of(data[0].rpartition(".")[2]).role is Role.NONE else ""


def _size(variable: Variable) -> float:
    return math.inf if variable.shape is None else math.prod(variable.shape)
