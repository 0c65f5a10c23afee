"""The fitted surfaces that give the shape of any NR LDPC code's waterfall.

A shape is three numbers, and each is a sum of terms. A term is a grid over two properties of the
code block, interpolated linearly, with one grid for each member of a group of codes.

A model is one vector, so that compiled code can take it. It holds term after term: the group, each
axis (which property, how many knots, the knots), the number of values, and the values.
"""

import functools
from typing import NamedTuple

import numpy as np

from allocators._kernels.parts import inlined
from allocators._receivers.nr.transport_block import CodeBlocks
from allocators._storage import table_files
from allocators._types import Array

FORMAT = ("decoder", 1)
GROUPS = {"graph": 2, "order": 2 * 5, "lifting": 2 * 51}  # and how many members each has
AXES = ("rate", "shortness", "information", "redundancy")


class Properties(NamedTuple):
    """What the terms know of a code block: its place in each of GROUPS, and on each of AXES."""

    groups: tuple[int, int, int]
    axes: tuple[float, float, float, float]


@inlined
def order_of(bits: float) -> int:
    """Return the place of the nearest modulation, from 0 for QPSK to 4 for 1024-QAM."""
    return int(min(max(bits - 1, 0.0), 9.0) / 2)


@inlined
def properties(bits: float, code_blocks: CodeBlocks, coded_bits: float) -> Properties:
    """Describe a code block of `coded_bits`, sent with `bits` a symbol."""
    graph, size, z = code_blocks.graph - 1, code_blocks.bits, code_blocks.lifting_size
    order = order_of(bits)
    return Properties(
        (graph, 2 * order + graph, 2 * code_blocks.lifting + graph),
        # The last two count columns of the base graph: those that hold information bits, and how
        # many more are sent.
        (size / coded_bits, 1 / np.sqrt(size), size / z, (coded_bits - size) / z),
    )


@functools.cache
def read_model(file: str) -> Array:
    """Return the model in one of the shipped files."""
    parts = []
    for term in table_files.read_table(table_files.SHIPPED / file, *FORMAT)["terms"]:
        parts.append([list(GROUPS).index(term["group"])])
        parts += [[AXES.index(axis), len(knots), *knots] for axis, knots in term["knots"].items()]
        parts += [[np.size(term["values"])], np.ravel(term["values"], order="F").tolist()]
    return np.concatenate(parts, dtype=float)


@inlined
def shape_of(model: Array, code: Properties) -> tuple[float, float, float]:
    """Return the three numbers of a code."""
    first = second = third = 0.0
    at = 0
    while at < len(model):
        point, down, right, knots = code.groups[int(model[at])], 0.0, 0.0, 0
        at += 1
        for _ in range(2):
            value, knots = code.axes[int(model[at])], int(model[at + 1])
            at += 2
            cell = 0
            while cell < knots - 2 and value >= model[at + cell + 1]:
                cell += 1
            share = (value - model[at + cell]) / (model[at + cell + 1] - model[at + cell])
            point, down, right = point * knots + cell, right, min(max(share, 0.0), 1.0)
            at += knots
        for corner in range(4):
            below, beside = corner >> 1, corner & 1
            weight = (down if below else 1 - down) * (right if beside else 1 - right)
            place = at + 1 + 3 * (point + below * knots + beside)
            first += weight * model[place]
            second += weight * model[place + 1]
            third += weight * model[place + 2]
        at += 1 + int(model[at])
    return first, second, third
