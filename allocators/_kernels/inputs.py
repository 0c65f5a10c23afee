"""Read and set packed inputs in compiled code. `_request/packing.py` has their layout."""

from typing import NamedTuple

import numpy as np

from allocators._kernels.parts import inlined
from allocators._types import Array


class Place(NamedTuple):
    start: int
    row_stride: int
    block_stride: int


@inlined
def place(inputs: Array, slot: int) -> Place:
    return Place(int(inputs[4 * slot + 1]), int(inputs[4 * slot + 2]), int(inputs[4 * slot + 3]))


@inlined
def differs_from(inputs: Array, slot: int, default: float) -> bool:
    """Return whether an input can be anything but its default."""
    return bool(inputs[4 * slot + 1] != 4 * slot or inputs[4 * slot] != default)


@inlined
def of_row(inputs: Array, slot: int, row: int) -> float:
    """Return a codeword's input, or that of its first block."""
    return of_block(inputs, place(inputs, slot), row, 0)


@inlined
def of_block(inputs: Array, where: Place, row: int, block: int) -> float:
    index = where.start + row * where.row_stride + block * where.block_stride
    return float(inputs[np.uintp(index)])


@inlined
def fix(inputs: Array, slot: int, value: float) -> None:
    """Give an input one value for all."""
    inputs[4 * slot], inputs[4 * slot + 1] = value, 4 * slot
    inputs[4 * slot + 2] = inputs[4 * slot + 3] = 0


@inlined
def point(inputs: Array, slot: int, start: int) -> None:
    """Let an input of a single codeword have an entry for each block, from `start` on."""
    inputs[4 * slot + 1], inputs[4 * slot + 2], inputs[4 * slot + 3] = start, 0, 1
