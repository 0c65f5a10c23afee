"""Lay out one row of a request: its used blocks, and the groups that share a power."""

import math

import numpy as np

from allocators._kernels import kernel
from allocators._kernels.inputs import differs_from, fix, of_block, of_row, place
from allocators._kernels.parts import inlined, outlined
from allocators._link.codeword import (
    CAPS,
    COLUMNS,
    CONSTELLATIONS,
    FITTED_GAINS,
    FLOORS,
    FRONT,
    GAINS,
    GROUPS,
    HEADER,
    NOTES,
    PLACES,
    RESOURCES,
    SOLVED_FOR,
    WEIGHTS,
    Blocks,
    Codeword,
    column,
    make_input,
)
from allocators._link.multipliers import MODEL_SIZE
from allocators._link.transmissions import Setup
from allocators._receivers.receiver import IDEAL
from allocators._request import packing
from allocators._request.checks import LARGEST, SMALLEST
from allocators._types import Array


@outlined
def gather(setup: Setup, gains: Array, row: int, memory: Array) -> Codeword:
    """Lay out a row. Blocks with no resources are left out, so that they cost next to nothing."""
    inputs, capacity, group_size = setup.inputs, len(gains) + 1, int(setup.options.group_size)
    each = FRONT + COLUMNS * capacity
    notes, rest = memory[2 * each :], memory[2 * each + NOTES * capacity :]
    # An ideal code keeps the layout that it has in a batch, and with it every bit of its answer.
    alone, size = setup.receiver.kind != IDEAL or group_size > 1, 0
    resources = place(inputs, packing.RESOURCES)
    for block in range(len(gains)):
        if not alone or of_block(inputs, resources, row, block) > 0:
            notes[np.uintp(PLACES * capacity + size)] = block
            size += 1
    blocks, places = Blocks(memory, capacity, size), notes[PLACES * capacity :]
    for index in range(len(HEADER)):
        memory[index] = HEADER[index]
    memory[SOLVED_FOR] = memory[each + SOLVED_FOR] = -1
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
    make_input(blocks, slot, which, alike)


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
    for index in range(len(HEADER)):
        memory[index] = blocks.memory[index]
    for slot, which in (
        (packing.RESOURCES, RESOURCES),
        (packing.MAX_POWER, CAPS),
        (packing.FLOOR_POWER, FLOORS),
        (packing.CONSTELLATION, CONSTELLATIONS),
    ):
        make_input(groups, slot, which, which != RESOURCES and not place(memory, slot).block_stride)
    fix(blocks.memory, packing.FLOOR_POWER, 0.0)
    return groups
