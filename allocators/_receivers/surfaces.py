"""The fitted surfaces that give the shape of any NR LDPC code's waterfall.

A shape is three numbers, and each is a sum of terms. A term is a grid over two properties of the
code block, interpolated linearly, with one grid for each member of a group of codes.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocators._receivers.segments import LIFTINGS, Segments
from allocators._storage import table_files
from allocators._types import Array

FILE = "codes/nr-ldpc.json"
FORMAT = ("decoder", 1)
ORDERS = (2, 4, 6, 8, 10)
GROUPS = {"graph": 2, "order": 2 * len(ORDERS), "lifting": 2 * len(LIFTINGS)}

Indices: TypeAlias = NDArray[np.intp]


class Properties(NamedTuple):
    """What the terms know of code blocks: their place in each group, and on each axis."""

    groups: dict[str, Indices]
    axes: dict[str, Array]


def properties(bits_per_symbol: Array, segments: Segments, coded_bits: Array) -> Properties:
    """Describe code blocks of `coded_bits` each."""
    graph, z = segments.graph - 1, LIFTINGS[segments.lifting]
    order = np.searchsorted(ORDERS[:-1], bits_per_symbol)
    return Properties(
        {"graph": graph, "order": 2 * order + graph, "lifting": 2 * segments.lifting + graph},
        {
            "rate": segments.bits / coded_bits,
            "shortness": 1 / np.sqrt(segments.bits),
            # How many columns of the base graph hold information bits, and how many more are sent.
            "information": segments.bits / z,
            "redundancy": (coded_bits - segments.bits) / z,
        },
    )


class Term(NamedTuple):
    group: str
    knots: dict[str, list[float]]  # of its two axes

    def corners(self, codes: Properties) -> Iterator[tuple[Indices, Array]]:
        """Yield the four grid points around each code, as flat indices with their weights."""
        (row, down), (column, right) = (
            _locate(codes.axes[axis], knots) for axis, knots in self.knots.items()
        )
        rows, columns = map(len, self.knots.values())
        first = (codes.groups[self.group] * rows + row) * columns + column
        for start, weight in ((first, 1 - down), (first + columns, down)):
            yield start, weight * (1 - right)
            yield start + 1, weight * right


def _locate(values: Array, knots: list[float]) -> tuple[Indices, Array]:
    place = np.interp(values, knots, np.arange(len(knots)))
    cell = np.minimum(place.astype(np.intp), len(knots) - 2)
    return cell, place - cell


@functools.cache
def _fitted() -> list[tuple[Term, Array]]:
    terms = table_files.read_table(table_files.SHIPPED / FILE, *FORMAT)["terms"]
    return [(Term(term["group"], term["knots"]), np.array(term["values"])) for term in terms]


def shape(codes: Properties) -> Array:
    """Return the three numbers of each code, along a new first axis."""
    total = np.zeros((3, *codes.groups["graph"].shape))
    for term, values in _fitted():
        for index, weight in term.corners(codes):
            total += values.take(index, axis=1) * weight
    return total
