"""The numbers of a request, in the one vector that compiled code takes.

Each input is read at `start + row * row_stride + block * block_stride`. A stride of 0 gives all
rows, or all blocks, the same value, so one number and a whole matrix take the same path. The
vector starts with one number for each input, which holds until the input is pointed elsewhere.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from allocators import _jit as jit
from allocators._jit import inlined
from allocators._request.fields import FIELDS, PACKED, Input
from allocators._types import Array


@dataclass
class Place:
    start: int
    row_stride: int = 0
    block_stride: int = 0


class Inputs(NamedTuple):
    places: jit.Records[Place]  # one for each `Input`
    numbers: Array


_SLOTS = {member.name.lower(): int(member) for member in Input}
for _name, _field in FIELDS.items():  # those that only Python reads
    if _field.per in PACKED and not _field.form_of:
        _SLOTS.setdefault(_name, len(_SLOTS))
DEFAULTS = np.array([FIELDS[name].default if name in FIELDS else 0.0 for name in _SLOTS])
_PLACES = jit.records(Place, map(Place, _SLOTS.values()))
_MATRICES = {name: (slice(slot, slot + 1), (1, 1)) for name, slot in _SLOTS.items()}


class Packing:
    """Where each input lies. The shapes of a request settle that, whatever its numbers."""

    def __init__(self) -> None:
        self.places, self.size = _PLACES.copy(), len(DEFAULTS)
        self._singles, self._matrices = DEFAULTS.copy(), _MATRICES.copy()

    def copy(self) -> Self:
        other = copy.copy(self)
        other.places, other._matrices = self.places.copy(), self._matrices.copy()
        return other

    def fix(self, name: str, value: float) -> None:
        """Set an input's value until a request gives another."""
        self._singles[_SLOTS[name]] = value

    def reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def point(self, name: str, start: int, rows: int, blocks: int = 1) -> None:
        """Say that an input is a matrix of this shape, whose sides are 1 where it does not vary."""
        self.places[_SLOTS[name]] = start, blocks * (rows != 1), blocks > 1
        self._matrices[name] = slice(start, start + rows * blocks), (rows, blocks)

    def add(self, name: str, rows: int, blocks: int = 1) -> slice:
        """Make room for a matrix, and return where."""
        if rows * blocks != 1:
            self.point(name, self.reserve(rows * blocks).start, rows, blocks)
        return self._matrices[name][0]

    def by_row(self) -> set[str]:
        """Return the inputs that differ between codewords."""
        return {name for name, (_, (rows, _)) in self._matrices.items() if rows != 1}

    def new_inputs(self) -> Inputs:
        """Return inputs whose single numbers are set, and whose matrices are still to fill."""
        numbers = np.empty(self.size)
        numbers[: len(DEFAULTS)] = self._singles
        return Inputs(self.places, numbers)

    def matrix(self, name: str, inputs: Inputs) -> Array:
        room, shape = self._matrices[name]
        return inputs.numbers[room].reshape(shape)


@inlined
def of_block(inputs: Inputs, which: int, row: int, block: int) -> float:
    place = inputs.places[which]
    index = place.start + row * place.row_stride + block * place.block_stride
    return np.float64(inputs.numbers[np.uintp(index)])  # an unsigned index needs no test of sign


@inlined
def of_row(inputs: Inputs, which: int, row: int) -> float:
    """Return a codeword's input, or that of its first block."""
    return of_block(inputs, which, row, 0)


@inlined
def by_block(inputs: Inputs, which: int) -> bool:
    return inputs.places[which].block_stride > 0


@inlined
def is_given(inputs: Inputs, which: int) -> bool:
    """Return whether an input can be anything but its default."""
    place = inputs.places[which]
    varies = place.row_stride + place.block_stride > 0
    return varies or bool(inputs.numbers[place.start] != DEFAULTS[which])


@inlined
def fix(inputs: Inputs, which: int, value: float) -> None:
    """Give an input one value for all."""
    place, inputs.numbers[which] = inputs.places[which], value
    place.start, place.row_stride, place.block_stride = which, 0, 0


@inlined
def point(inputs: Inputs, which: int, column: Array, alike: bool) -> None:
    """Let a single codeword's input be a part of its numbers. It is quicker if all are `alike`."""
    place = inputs.places[which]
    place.start = int(np.intp(column.ctypes.data) - np.intp(inputs.numbers.ctypes.data)) // 8
    place.row_stride, place.block_stride = 0, 0 if alike else 1
