"""Eight doubles that are worked on at once.

LLVM does not vectorise table look-ups or masked searches well by itself, so the split states its
vectors outright. They behave like NumPy arrays of length eight, and are such arrays here.
`lanes_ir.py` compiles the operators, and each function that is not `inlined` by its annotations, to
what the CPU has: AVX-512, AVX2, SSE or NEON. Compiled, none of them checks its bounds.
"""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocators._jit import inlined
from allocators._types import Array, Mask

WIDTH = 8
Lanes: TypeAlias = Annotated[Array, WIDTH]
Integers: TypeAlias = NDArray[np.integer]  # of 64 bits, with no sign

_LANES, _ROW = np.arange(WIDTH), np.arange(4)[:, None]
_FRACTION = 52  # bits of a double


def full(value: float) -> Lanes:
    return np.full(WIDTH, value, float)


def load(data: Array, index: int) -> Lanes:
    """Return the `index`th group of eight entries of a vector."""
    return data[index * WIDTH + _LANES]


def store(data: Array, index: int, value: Lanes) -> None:
    data[index * WIDTH + _LANES] = value


def prefetch(data: Array, index: int) -> None:
    """Start to fetch what `load` would read. It cannot fault, so it may lie past the vector."""


def where(mask: Mask, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(mask, chosen, otherwise)


def maximum(a: Lanes, b: Lanes | float) -> Lanes:
    """Return the larger, or `b` if either is NaN."""
    return np.where(a > b, a, b)


def minimum(a: Lanes, b: Lanes | float) -> Lanes:
    """Return the smaller, or `b` if either is NaN."""
    return np.where(a < b, a, b)


def multiply_add(a: Lanes, b: Lanes | float, c: Lanes | float) -> Lanes:
    return a * b + c


def sum_across(value: Lanes) -> Lanes:
    """Return the sum of the lanes, in every lane."""
    return full(value.sum())


def maximum_across(value: Lanes) -> Lanes:
    return full(value.max())


def any_lane(mask: Mask) -> bool:
    return bool(mask.any())


def to_bits(value: Lanes) -> Integers:
    return value.view(np.uint64)


def from_bits(bits: Integers) -> Lanes:
    return bits.view(np.float64)


def to_integer(value: Lanes) -> Integers:
    """Convert numbers that fit 32 bits, as does `to_float`. Only AVX-512 is quick with more."""
    return value.astype(np.int32).astype(np.uint64)


def to_float(value: Integers) -> Lanes:
    return value.astype(np.int32).astype(float)


@inlined
def halfway(low: Lanes, high: Lanes) -> Lanes:
    """Return the double with as many doubles between it and `low` as `high`, for 0 <= low."""
    return from_bits((to_bits(low) + to_bits(high)) >> 1)


@inlined
def truncate(value: Lanes, bits: int) -> Lanes:
    """Keep only a number's leading `bits` fraction bits."""
    return from_bits(to_bits(value) >> (_FRACTION - bits) << (_FRACTION - bits))


@inlined
def rank(value: Lanes, bits: int) -> Lanes:
    """Return a positive number's biased exponent and leading fraction bits, as one integer."""
    return to_float(to_bits(value) >> (_FRACTION - bits))


@inlined
def unrank(value: Lanes, bits: int) -> Lanes:
    return from_bits(to_integer(value) << (_FRACTION - bits))


@inlined
def row_address(value: Lanes, bits: int, first_row: Lanes) -> Lanes:
    """Return row `first_row` + `rank(value, bits)`, as an opaque value for `gather_rows`."""
    return from_bits((to_integer(first_row) + (to_bits(value) >> (_FRACTION - bits))) << 2)


def gather_rows(data: Array, rows: Array, index: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the columns of rows of four entries, at the `index`th eight `row_address` values."""
    first, second, third, fourth = data[load(rows, index).view(np.int64) + _ROW]
    return first, second, third, fourth


def scatter_rows(data: Array, rows: Array, source: Array) -> None:
    """The reverse of `gather_rows` at index 0, for the first four vectors of `source`."""
    data[load(rows, 0).view(np.int64) + _ROW] = source[_ROW * WIDTH + _LANES]
