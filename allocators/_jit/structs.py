"""Named data for compiled code, beside NamedTuples. `structs_ir.py` explains them to numba."""

import dataclasses
import enum
import inspect
from collections.abc import Iterable
from typing import Annotated, NamedTuple, Protocol, Self, TypeAlias, TypeVar, cast, overload

import numpy as np

from allocators._types import Array

_Record_co = TypeVar("_Record_co", covariant=True)
_Record = TypeVar("_Record")
_Columns = TypeVar("_Columns", bound="Columns")

ReadOnly: TypeAlias = Annotated[Array, "read-only"]
"""A kernel's parameter for a vector that the caller may have protected."""


class EnumType(enum.EnumType):
    """Lets numba tell our enums from those of other programs."""


class Enum(enum.IntEnum, metaclass=EnumType):
    """Counts from 0. In compiled code a member is a plain int, so that it can index an array."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[int]) -> int:
        return last_values[-1] + 1 if last_values else 0


class Records(Protocol[_Record_co]):
    """A structured array, whose entries have the fields of a dataclass: `table[row].rate`."""

    @overload
    def __getitem__(self, key: int) -> _Record_co: ...
    @overload
    def __getitem__(self, key: str) -> Array: ...
    @overload
    def __getitem__(self, key: slice) -> Self: ...
    def __setitem__(self, key: int, record: object) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> Self: ...


def records(kind: type[_Record], entries: Iterable[_Record]) -> Records[_Record]:
    dtype = dtype_of(kind)
    rows = [tuple(getattr(entry, name) for name in dtype.names or ()) for entry in entries]
    return cast(Records[_Record], np.array(rows, dtype))


def zeros(kind: type[_Record], size: int) -> Records[_Record]:
    return cast(Records[_Record], np.zeros(size, dtype_of(kind)))


def dtype_of(kind: type) -> np.dtype[np.void]:
    return np.dtype((np.record, [(field.name, field.type) for field in dataclasses.fields(kind)]))


class _Matrix(NamedTuple):
    matrix: Array


class Columns(_Matrix):
    """Vectors of one length, by name: `outputs.bler[row]`. A subclass annotates the names.

    Each vector is a row of `matrix`, so loops over it run at full speed. A matrix may leave out
    the last rows, and their vectors are then empty.
    """

    __slots__ = ()
    names: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        cls.names += tuple(inspect.get_annotations(cls))
        for row, name in enumerate(cls.names):
            setattr(cls, name, _column(row))

    @classmethod
    def empty(cls, size: int, through: str | None = None) -> Self:
        """Allocate all the vectors, or those up to and including one."""
        rows = cls.names.index(through) + 1 if through else len(cls.names)
        return tuple.__new__(cls, (np.empty((rows, size)),))  # twice as quick as `cls(...)`

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])


_LEFT_OUT = np.empty(0)


def _column(row: int) -> property:
    def vector(columns: Columns) -> Array:
        try:
            return columns.matrix[row]  # type: ignore[no-any-return]
        except IndexError:
            return _LEFT_OUT

    return property(vector)


def carve(kind: type[_Columns], memory: Array, size: int) -> tuple[_Columns, Array]:
    """Lay out vectors of this size at the start of `memory`. Also return the rest of it."""
    count = len(kind.names)
    return kind(memory[: count * size].reshape(count, size)), memory[count * size :]
