"""One codeword's working memory: its used blocks, their groups, and the split of either."""

import math
from typing import NamedTuple

import numpy as np

from allocators._kernels import curves, kernel, tiles
from allocators._kernels.compiling import as_matrix
from allocators._kernels.inputs import differs_from, fix, of_block, of_row, place, point
from allocators._kernels.kernel import split
from allocators._kernels.parts import inlined, outlined, view
from allocators._link.multipliers import MODEL_SIZE
from allocators._link.transmissions import Setup
from allocators._receivers.receiver import IDEAL
from allocators._request import packing
from allocators._request.checks import LARGEST, SMALLEST
from allocators._splits.parameters import OPTIMAL, UNIFORM, Parameters
from allocators._types import Array

# The columns of `Blocks`. Groups have gains that go with their weights. Details take three.
GAINS, RESOURCES, CAPS, FLOORS, WEIGHTS, CONSTELLATIONS, FITTED_GAINS, POWERS, DETAILS = range(9)
_COLUMNS, _SUMMARY = DETAILS + 3, kernel.LEVEL + 1
_HEADER = packing.HEADER[: 4 * packing.SPLIT_INPUTS]
_SOLVED_FOR = len(_HEADER) + _SUMMARY  # the constellation of a plain optimum in the columns, or -1
_FRONT = _SOLVED_FOR + 1 + kernel.SETTINGS
# The columns of a codeword's notes: each used block's place in the row and its group, the band's
# running sums, and the best attempt so far.
PLACES, GROUPS, EDGES, DEFICITS, SQUARES, RESPONSES = range(6)
KEPT_POWERS, KEPT_WEIGHTS, KEPT_GAINS = range(6, 9)
_NOTES = KEPT_GAINS + 1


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
    columns = (2 * _COLUMNS + _NOTES) * (blocks + 1)
    short = min(blocks, tiles.WIDE_FROM - 1)  # which takes more room than somewhat longer ones
    split_size = max(tiles.scratch_size(blocks), tiles.scratch_size(short))
    return 2 * _FRONT + MODEL_SIZE + columns + split_size


@view
def column(blocks: Blocks, which: int) -> Array:
    start = _FRONT + which * blocks.capacity
    return blocks.memory[start : start + blocks.size]


@view
def detail(blocks: Blocks, which: int) -> Array:
    start = _FRONT + DETAILS * blocks.capacity + which * blocks.size
    return blocks.memory[start : start + blocks.size]


@view
def summary(blocks: Blocks) -> Array:
    return blocks.memory[len(_HEADER) : len(_HEADER) + _SUMMARY]


@view
def noted(codeword: Codeword, which: int) -> Array:
    """Return a column of notes, with an entry for each used block and one more."""
    start = which * codeword.blocks.capacity
    return codeword.notes[start : start + codeword.blocks.size + 1]


@outlined
def gather(setup: Setup, gains: Array, row: int, memory: Array) -> Codeword:
    """Lay out a row. Blocks with no resources are left out, so that they cost next to nothing."""
    inputs, capacity, group_size = setup.inputs, len(gains) + 1, int(setup.options.group_size)
    each = _FRONT + _COLUMNS * capacity
    notes, rest = memory[2 * each :], memory[2 * each + _NOTES * capacity :]
    # An ideal code keeps the layout that it has in a batch, and with it every bit of its answer.
    alone, size = setup.receiver.kind != IDEAL or group_size > 1, 0
    resources = place(inputs, packing.RESOURCES)
    for block in range(len(gains)):
        if not alone or of_block(inputs, resources, row, block) > 0:
            notes[np.uintp(PLACES * capacity + size)] = block
            size += 1
    blocks, places = Blocks(memory, capacity, size), notes[PLACES * capacity :]
    for index in range(len(_HEADER)):
        memory[index] = _HEADER[index]
    memory[_SOLVED_FOR] = memory[each + _SOLVED_FOR] = -1
    _gather(inputs, packing.RESOURCES, row, places, blocks, RESOURCES)
    _gather(inputs, packing.MAX_POWER, row, places, blocks, CAPS)
    _gather(inputs, packing.FLOOR_POWER, row, places, blocks, FLOORS)
    _gather(inputs, packing.WEIGHT, row, places, blocks, WEIGHTS)
    _gather(inputs, packing.CONSTELLATION, row, places, blocks, CONSTELLATIONS)
    strongest, groups = _gather_gains(inputs, gains, row, places, blocks), blocks
    if group_size > 1:
        fairness = setup.splitter.settings[kernel.FAIRNESS]
        groups = _group(blocks, notes, group_size, fairness, memory[each:])
    uses, floor_cost = of_row(inputs, packing.USES, row), 0.0
    if differs_from(inputs, packing.FLOOR_POWER, 0):
        for group in range(groups.size):
            floor_cost += column(groups, FLOORS)[group] * column(groups, RESOURCES)[group] / uses
    return Codeword(
        blocks=blocks,
        groups=groups,
        grouped=group_size > 1,
        alone=alone,
        notes=notes,
        model=rest[:MODEL_SIZE],
        scratch=rest[MODEL_SIZE:],
        uses=uses,
        symbols=of_row(inputs, packing.SYMBOLS, row),
        budget=of_row(inputs, packing.POWER, row),
        beta=of_row(inputs, packing.GIVEN_BETA, row),
        floor_cost=floor_cost,
        strongest=strongest,
    )


@outlined
def _gather(inputs: Array, slot: int, row: int, places: Array, blocks: Blocks, which: int) -> None:
    where, values = place(inputs, slot), column(blocks, which)
    first, alike = of_block(inputs, where, row, int(places[0])), True
    if where.block_stride:
        for index in range(len(values)):
            values[index] = of_block(inputs, where, row, int(places[index]))
            alike &= values[index] == first
    else:
        for index in range(len(values)):
            values[index] = first
    _set(blocks, slot, which, alike)


@inlined
def _set(blocks: Blocks, slot: int, which: int, alike: bool) -> None:
    """Make a column an input of the split, which is quicker if it knows that all are alike."""
    if alike:
        fix(blocks.memory, slot, column(blocks, which)[0])
    else:
        point(blocks.memory, slot, _FRONT + which * blocks.capacity)


@inlined
def _gather_gains(inputs: Array, gains: Array, row: int, places: Array, blocks: Blocks) -> float:
    noise, ratios, resources = (
        place(inputs, packing.NOISE),
        column(blocks, GAINS),
        column(blocks, RESOURCES),
    )
    strongest, valid, inverse = 0.0, True, 1 / of_block(inputs, noise, row, 0)
    for index in range(len(ratios)):
        block = int(places[index])
        if noise.block_stride:
            inverse = 1 / of_block(inputs, noise, row, block)
        gain = gains[np.uintp(block)] if resources[index] > 0 else 0.0
        ratio = ratios[index] = gain * inverse
        valid &= (gain == 0) | ((ratio >= SMALLEST) & (ratio <= LARGEST))
        strongest = ratio if ratio > strongest else strongest
    return strongest if valid else math.nan


@inlined
def _group(blocks: Blocks, notes: Array, size: int, fairness: float, memory: Array) -> Blocks:
    """Return the groups, each as one block with the geometric mean of its live gains."""
    capacity, gains, resources = blocks.capacity, column(blocks, GAINS), column(blocks, RESOURCES)
    places, group_of = notes[PLACES * capacity :], notes[GROUPS * capacity :]
    groups, count, block = Blocks(memory, capacity, blocks.size), 0, 0
    while block < blocks.size:
        end = (int(places[block]) // size + 1) * size
        uses, live, ln_gain, weight, cap, floor = 0.0, 0.0, 0.0, 0.0, math.inf, 0.0
        column(groups, CONSTELLATIONS)[count] = column(blocks, CONSTELLATIONS)[block]
        while block < blocks.size and places[block] < end:
            own, group_of[block] = resources[block], count
            uses += own
            if gains[block] > 0:
                live, ln_gain = live + own, ln_gain + own * math.log(gains[block])
            # Under fairness f a user's worth is w (n I)^(1-f), and a group's is the sum of those.
            scale = (own / resources[0]) ** -fairness if fairness else 1.0
            weight += column(blocks, WEIGHTS)[block] * own * scale
            cap, floor = (
                min(cap, column(blocks, CAPS)[block]),
                max(floor, column(blocks, FLOORS)[block]),
            )
            block += 1
        gain = min(max(math.exp(ln_gain / live), SMALLEST), LARGEST) if live else 0.0
        column(groups, GAINS)[count] = column(groups, FITTED_GAINS)[count] = gain
        column(groups, RESOURCES)[count] = uses
        column(groups, WEIGHTS)[count] = weight / uses * (uses / resources[0]) ** fairness
        column(groups, CAPS)[count], column(groups, FLOORS)[count] = cap, floor
        count += 1
    groups = Blocks(memory, capacity, count)
    for index in range(len(_HEADER)):
        memory[index] = blocks.memory[index]
    for slot, which in (
        (packing.RESOURCES, RESOURCES),
        (packing.MAX_POWER, CAPS),
        (packing.FLOOR_POWER, FLOORS),
        (packing.CONSTELLATION, CONSTELLATIONS),
    ):
        _set(groups, slot, which, which != RESOURCES and not place(memory, slot).block_stride)
    fix(blocks.memory, packing.FLOOR_POWER, 0.0)
    return groups


class Order(NamedTuple):
    """What the split is asked for."""

    scheme: int
    weighted: bool
    budget: float  # NaN to carry `need` at the least power instead
    need: float
    level: float  # of an earlier split that was much like this one, or NaN


@outlined
def run_split(
    setup: Setup,
    codeword: Codeword,
    blocks: Blocks,
    constellation: int,
    order: Order,
    parameters: Parameters,
) -> bool:
    """Set the powers, details and summary of blocks or groups. Return if they are certified."""
    splitter, inputs, size = setup.splitter, blocks.memory, blocks.size
    # Link adaptation asks for the same plain optimum with each mode of a constellation.
    plain = order.scheme == OPTIMAL and not order.weighted and not codeword.grouped
    if plain and inputs[_SOLVED_FOR] == constellation and _asked(inputs, order):
        return True
    settings = inputs[_FRONT - kernel.SETTINGS : _FRONT]
    for index in range(kernel.SETTINGS):
        settings[index] = splitter.settings[index]
    if order.scheme == UNIFORM:
        settings[kernel.KIND] = curves.UNIFORM
    elif order.scheme != setup.options.scheme:
        settings[kernel.KIND] = curves.TABULATED if order.scheme == OPTIMAL else curves.PIECEWISE
    settings[kernel.IS_RATE], settings[kernel.ALONE] = math.isnan(order.budget), codeword.alone
    if settings[kernel.KIND] == curves.TABULATED and abs(order.level) < math.inf:
        settings[kernel.FIRST_LEVEL] = order.level
    if not place(inputs, packing.CONSTELLATION).block_stride or setup.receiver.kind != IDEAL:
        fix(inputs, packing.CONSTELLATION, constellation)
    if order.weighted:
        _set(blocks, packing.WEIGHT, WEIGHTS, False)
    else:
        fix(inputs, packing.WEIGHT, 1.0)
    for slot, value in (
        (packing.POWER, math.inf if math.isnan(order.budget) else order.budget),
        (packing.USES, codeword.uses),
        (packing.NEED, order.need),
        (packing.BETA, parameters.beta),
        (packing.KAPPA, parameters.kappa),
        (packing.ALPHA, parameters.alpha),
        (packing.MARGIN, parameters.margin),
    ):
        inputs[4 * slot] = value
    status = split(
        settings,
        splitter.tables,
        splitter.constellations,
        inputs,
        as_matrix(
            column(blocks, FITTED_GAINS if order.weighted and codeword.grouped else GAINS), 1, size
        ),
        as_matrix(column(blocks, POWERS), 1, size),
        as_matrix(summary(blocks), _SUMMARY, 1),
        as_matrix(detail(blocks, 0), 3, size),
        codeword.scratch,
        0,
        1,
    )
    inputs[_SOLVED_FOR] = constellation if plain and status == kernel.SOLVED else -1
    return status == kernel.SOLVED


@inlined
def _asked(inputs: Array, order: Order) -> bool:
    return bool(
        inputs[4 * packing.POWER] == order.budget and inputs[4 * packing.NEED] == order.need
    )


@inlined
def cap_blocks(codeword: Codeword, at_group_powers: bool) -> None:
    """Hold the blocks of a grouped codeword to their groups' powers, or to nothing."""
    blocks = codeword.blocks
    if not at_group_powers:
        fix(blocks.memory, packing.MAX_POWER, math.inf)
        return
    caps, powers = column(blocks, CAPS), column(codeword.groups, POWERS)
    group_of = noted(codeword, GROUPS)
    for block in range(blocks.size):
        caps[block] = powers[np.uintp(group_of[block])]
    _set(blocks, packing.MAX_POWER, CAPS, False)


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
