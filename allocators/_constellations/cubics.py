"""Piecewise cubics on a grid that is indexed by the bits of a double.

Every octave of x + OFFSET has 2^bits equal cells. So the grid starts at exactly zero, is fine
where the curves bend, reaches 1e13, and needs neither a search nor a logarithm to index.
A table is an n x 4 array of coefficients in the distance from each cell's start; its last
row continues as a straight line.
"""

import functools
from typing import NamedTuple

import numpy as np

from allocators._jit import inlined, lanes
from allocators._jit.lanes import Lanes, load, minimum, multiply_add, store
from allocators._types import Array

_FIRST_OCTAVE, _OCTAVES = -8, 52
OFFSET = 2.0**_FIRST_OCTAVE
_END = 2.0 ** (_FIRST_OCTAVE + _OCTAVES)
LAST_NODE = _END - OFFSET


@functools.cache
def nodes(bits: int) -> Array:
    """Return the start of every cell. All callers share the array."""
    octave, step = np.divmod(np.arange((_OCTAVES << bits) + 1), 1 << bits)
    starts: Array = np.ldexp(1 + step / (1 << bits), octave + _FIRST_OCTAVE) - OFFSET
    return starts


def hermite(x: Array, values: Array, slopes: Array) -> Array:
    """Return the table that has these values and slopes at the nodes `x`."""
    width = np.diff(x)
    chord = np.diff(values) / width
    table = np.zeros((len(x), 4))
    table[:, 0], table[:, 1] = values, slopes
    table[:-1, 2] = (3 * chord - 2 * slopes[:-1] - slopes[1:]) / width
    table[:-1, 3] = (slopes[:-1] + slopes[1:] - 2 * chord) / width**2
    return table


def stacked(tables: list[Array]) -> Array:
    """Return tables end to end, aligned so that no row straddles two cache lines."""
    size = sum(table.size for table in tables)
    space = np.empty(size + 8)
    start = -space.ctypes.data // 8 % 8
    return np.concatenate(tables, out=space[start : start + size].reshape(-1, 4))


def evaluate(table: Array, x: Array) -> Array:
    """Return a table's values at x >= 0, outside the kernels."""
    (c0, c1, c2, c3), distance = _cells(table, x)
    values: Array = ((c3 * distance + c2) * distance + c1) * distance + c0
    return values


def evaluate_with_slope(table: Array, x: Array) -> tuple[Array, Array]:
    (c0, c1, c2, c3), distance = _cells(table, x)
    values = ((c3 * distance + c2) * distance + c1) * distance + c0
    return values, (3 * c3 * distance + 2 * c2) * distance + c1


def _cells(table: Array, x: Array) -> tuple[Array, Array]:
    """Return the four coefficients of each x's cell, and the distance into it."""
    bits = ((len(table) - 1) // _OCTAVES).bit_length() - 1
    ranks = np.asarray(np.minimum(x + OFFSET, _END)).view(np.int64) >> (52 - bits)
    cell = ranks - ((1023 + _FIRST_OCTAVE) << bits)
    rows = table.take(cell, axis=0)
    return rows.transpose(-1, *range(rows.ndim - 1)), x - nodes(bits)[cell]


@inlined
def value_at(table: Array, bits: int, first_row: int, x: float) -> float:
    """Return the value at one x >= 0 of the flattened table that starts at `first_row`."""
    rank = np.float64(x + OFFSET if x < LAST_NODE else _END).view(np.int64) >> (52 - bits)
    distance = x - (np.int64(rank << (52 - bits)).view(np.float64) - OFFSET)
    at = 4 * (first_row + max(int(rank) - ((1023 + _FIRST_OCTAVE) << bits), 0))
    chord = (table[at + 3] * distance + table[at + 2]) * distance + table[at + 1]
    return np.float64(chord * distance + table[at])


class Cursor(NamedTuple):
    """Where each vector of a tile lies in a table.

    Locating all vectors first and reading them after is 1.5 times as fast as one loop, whose
    chain of dependent instructions is too long for the CPU to overlap.
    """

    rows: Array
    distances: Array
    bits: int


@inlined
def locate(cursor: Cursor, k: int, first_row: Lanes, x: Lanes) -> None:
    """Note the cells of x >= 0 in the table that starts at `first_row`."""
    shifted = minimum(x + OFFSET, _END)  # also keeps NaN inside the table
    before = (1023 + _FIRST_OCTAVE) << cursor.bits
    store(cursor.rows, k, lanes.row_address(shifted, cursor.bits, first_row - before))
    store(cursor.distances, k, x - (lanes.truncate(shifted, cursor.bits) - OFFSET))


@inlined
def read(table: Array, cursor: Cursor, k: int) -> tuple[Lanes, Lanes]:
    """Return the table's value and slope at what `locate` noted."""
    c0, c1, c2, c3 = lanes.gather_rows(table, cursor.rows, k)
    distance = load(cursor.distances, k)
    inner = multiply_add(c3, distance, c2)
    chord = multiply_add(inner, distance, c1)
    slope = multiply_add(multiply_add(c3, distance, inner), distance, chord)
    return multiply_add(chord, distance, c0), slope


@inlined
def look_up(table: Array, cursor: Cursor, first_row: Lanes, x: Lanes) -> tuple[Lanes, Lanes]:
    """Locate and read one vector, in the cursor's first place."""
    locate(cursor, 0, first_row, x)
    return read(table, cursor, 0)
