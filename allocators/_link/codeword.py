"""One codeword's working memory."""

from typing import NamedTuple

import numpy as np

from allocators._kernels import kernel, tiles
from allocators._kernels.inputs import fix, point
from allocators._kernels.parts import inlined, outlined, view
from allocators._link.multipliers import MODEL_SIZE
from allocators._request import packing
from allocators._types import Array

# The columns of `Blocks`. Groups have gains that go with their weights. Details take three.
GAINS, RESOURCES, CAPS, FLOORS, WEIGHTS, CONSTELLATIONS, FITTED_GAINS, POWERS, DETAILS = range(9)
COLUMNS, SUMMARY_SIZE = DETAILS + 3, kernel.LEVEL + 1
HEADER = packing.HEADER[: 4 * packing.SPLIT_INPUTS]
SOLVED_FOR = len(HEADER) + SUMMARY_SIZE  # the constellation, if the columns hold its optimum
FRONT = SOLVED_FOR + 1 + kernel.SETTINGS
# The columns of a codeword's notes: each used block's place in the row and its group, the band's
# running sums, and the best attempt so far.
PLACES, GROUPS, EDGES, DEFICITS, SQUARES, RESPONSES = range(6)
KEPT_POWERS, KEPT_WEIGHTS, KEPT_GAINS = range(6, 9)
NOTES = KEPT_GAINS + 1


class Blocks(NamedTuple):
    """Blocks as the split takes them: packed inputs, a summary, settings, and then the columns."""

    memory: Array
    capacity: int
    size: int


class Codeword(NamedTuple):
    blocks: Blocks
    groups: Blocks  # those that have a power of their own; `blocks` itself without group_size
    grouped: bool
    alone: bool  # see `kernel.Settings`
    notes: Array
    model: Array  # room for that of `multipliers.py`, which starts with each code block's loss
    scratch: Array  # of the split
    uses: float
    symbols: float
    budget: float
    beta: float  # as it was given
    floor_cost: float  # the mean power that the floors take
    strongest: float  # the largest gain, or NaN if any is out of range


@inlined
def memory_size(blocks: int) -> int:
    columns = (2 * COLUMNS + NOTES) * (blocks + 1)
    short = min(blocks, tiles.WIDE_FROM - 1)  # which takes more room than somewhat longer ones
    split_size = max(tiles.scratch_size(blocks), tiles.scratch_size(short))
    return 2 * FRONT + MODEL_SIZE + columns + split_size


@view
def column(blocks: Blocks, which: int) -> Array:
    start = FRONT + which * blocks.capacity
    return blocks.memory[start : start + blocks.size]


@view
def detail(blocks: Blocks, which: int) -> Array:
    start = FRONT + DETAILS * blocks.capacity + which * blocks.size
    return blocks.memory[start : start + blocks.size]


@view
def summary(blocks: Blocks) -> Array:
    return blocks.memory[len(HEADER) : len(HEADER) + SUMMARY_SIZE]


@view
def noted(codeword: Codeword, which: int) -> Array:
    """Return a column of notes, with an entry for each used block and one more."""
    start = which * codeword.blocks.capacity
    return codeword.notes[start : start + codeword.blocks.size + 1]


@inlined
def make_input(blocks: Blocks, slot: int, which: int, alike: bool) -> None:
    """Make a column an input of the split, which is quicker if it knows that all are alike."""
    if alike:
        fix(blocks.memory, slot, column(blocks, which)[0])
    else:
        point(blocks.memory, slot, FRONT + which * blocks.capacity)


@outlined
def keep(codeword: Codeword) -> None:
    """Remember the powers and the weights of the last split."""
    copy(column(codeword.groups, POWERS), noted(codeword, KEPT_POWERS))
    copy(column(codeword.groups, WEIGHTS), noted(codeword, KEPT_WEIGHTS))
    if codeword.grouped:
        copy(column(codeword.groups, FITTED_GAINS), noted(codeword, KEPT_GAINS))


@outlined
def scatter(codeword: Codeword, values: Array, by_group: bool, row: Array) -> None:
    """Write the values of the used blocks, or of their groups, to their places in a row."""
    places, group_of = noted(codeword, PLACES), noted(codeword, GROUPS)
    for block in range(len(row)):
        row[block] = 0.0
    for block in range(codeword.blocks.size):
        source = np.uintp(group_of[block]) if by_group and codeword.grouped else np.uintp(block)
        row[np.uintp(places[block])] = values[source]


@inlined
def copy(source: Array, target: Array) -> None:
    """Assigning to a slice would allocate."""
    for index in range(min(len(source), len(target))):
        target[index] = source[index]
