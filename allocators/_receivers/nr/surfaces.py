"""The fitted surfaces that give the shape of any NR LDPC code's waterfall.

A shape is three numbers, and each is a sum of terms. A term is a grid over two properties of the
code block, interpolated linearly, with one grid for each member of a group of codes.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._jit import inlined
from allocators._receivers.bler_curve import CodeBlocks
from allocators._storage import table_files
from allocators._types import Array

FORMAT = ("decoder", 1)
GROUPS = {"graph": 2, "order": 2 * 5, "lifting": 2 * 51}  # and how many members each has
AXES = ("rate", "shortness", "information", "redundancy")


@dataclass
class Term:
    """One grid for each member of a group. Its knots and its values lie in `Model.numbers`."""

    group: int  # which of GROUPS
    down_axis: int  # which of AXES
    down_start: int
    down_knots: int
    right_axis: int
    right_start: int
    right_knots: int
    values_start: int  # three at each point


class Model(NamedTuple):
    terms: jit.Records[Term]
    numbers: Array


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
def read_model(file: str) -> Model:
    """Return the model in one of the shipped files."""
    terms, numbers = [], list[float]()
    for term in table_files.read_table(table_files.SHIPPED / file, *FORMAT)["terms"]:
        axes = []
        for axis, knots in term["knots"].items():
            axes += [AXES.index(axis), len(numbers), len(knots)]
            numbers += knots
        terms.append(Term(list(GROUPS).index(term["group"]), *axes, len(numbers)))  # type: ignore[call-arg]
        numbers += np.ravel(term["values"], order="F").tolist()
    return Model(jit.records(Term, terms), np.array(numbers, float))


@inlined
def shape_of(model: Model, code: Properties) -> tuple[float, float, float]:
    """Return the three numbers of a code."""
    numbers, first, second, third = model.numbers, 0.0, 0.0, 0.0
    for index in range(len(model.terms)):
        term = model.terms[index]
        row, down = cell_of(numbers[term.down_start :], term.down_knots, code.axes[term.down_axis])
        column, right = cell_of(
            numbers[term.right_start :], term.right_knots, code.axes[term.right_axis]
        )
        point = (code.groups[term.group] * term.down_knots + row) * term.right_knots + column
        for corner in range(4):
            below, beside = corner >> 1, corner & 1
            weight = (down if below else 1 - down) * (right if beside else 1 - right)
            at = term.values_start + 3 * (point + below * term.right_knots + beside)
            first += weight * numbers[at]
            second += weight * numbers[at + 1]
            third += weight * numbers[at + 2]
    return first, second, third


@inlined
def cell_of(knots: Array, count: int, value: float) -> tuple[int, float]:
    """Return the cell that a value lies in, and its share of the way through that."""
    cell = 0
    while cell < count - 2 and value >= knots[cell + 1]:
        cell += 1
    return cell, min(max((value - knots[cell]) / (knots[cell + 1] - knots[cell]), 0.0), 1.0)
