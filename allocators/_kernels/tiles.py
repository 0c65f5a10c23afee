"""The kernel's working set: a few codewords laid out in lanes.

A short codeword takes one lane, so that eight are solved side by side. A long ("wide") one
is spread over all lanes. The searches see no difference beyond `row_sum` and `row_maximum`.
The layout never depends on the batch, so a codeword gets the same bits alone as in any.
"""

from typing import NamedTuple

import numpy as np

from allocators._kernels.cubics import Cursor
from allocators._kernels.inputs import place
from allocators._kernels.lanes import (
    WIDTH,
    Lanes,
    full,
    gather_rows,
    load,
    maximum,
    maximum_across,
    scatter_rows,
    store,
    sum_across,
)
from allocators._kernels.parts import inlined
from allocators._request.packing import BLOCK_INPUTS, CONSTELLATION, NOISE, SPLIT_INPUTS, WEIGHT
from allocators._types import Array, Rows

WIDE_FROM = 160

# A block's traits are its inputs, its constellation's row of `stacking.Stack.traits`, and one
# that follows from those. Weights lie apart, since they often vary where nothing else does.
FIRST_ROW, ENTROPY, SLOPE_AT_ZERO, KNEE, INVERSE_NOISE = range(BLOCK_INPUTS, BLOCK_INPUTS + 5)
_TRAITS = INVERSE_NOISE + 1
_ARRAYS = 10


class Tile(NamedTuple):
    blocks: int
    wide: bool
    vectors: int
    spare: Array  # one vector, for reading and writing
    codewords: Array  # one vector for each input of a codeword
    traits: Array
    trait_stride: int  # 0 if all blocks are alike
    weights: Array
    worths: Array  # MMSE(0) times the weight, with the largest weight at 1
    worth_stride: int  # of both
    gain: Array  # gamma / noise
    inverse: Array  # 1 / gain, and 0 for a dead block
    offset: Array  # the level less the level at which the block turns on, at level 0
    cap: Array
    power: Array
    slope: Array  # of the power that the block spends, against the level
    held: Array  # whatever one loop hands to the next. It shares the memory of `slope`
    cursor: Cursor


@inlined
def _vectors(blocks: int, wide: bool) -> int:
    return -(-blocks // WIDTH) if wide else blocks


@inlined
def scratch_size(blocks: int) -> int:
    """Return how many doubles `make_tile` needs, for so many blocks or a wide tile of fewer."""
    return (
        (_ARRAYS + _TRAITS) * (_vectors(blocks, blocks >= WIDE_FROM) + 1) + SPLIT_INPUTS + 2
    ) * WIDTH


@inlined
def make_tile(blocks: int, wide: bool, inputs: Array, scratch: Array, resolution: int) -> Tile:
    vectors = _vectors(blocks, wide)
    aligned = scratch[(WIDTH - int(scratch.ctypes.data) // 8 % WIDTH) % WIDTH :]
    size = (vectors + 1) * WIDTH  # the spare vector keeps the arrays out of one cache set
    by_block = 0
    for slot in range(BLOCK_INPUTS):
        by_block |= place(inputs, slot).block_stride * (slot != WEIGHT)
    return Tile(
        blocks=blocks,
        wide=wide,
        vectors=vectors,
        spare=aligned[_ARRAYS * size :],
        codewords=aligned[_ARRAYS * size + WIDTH :],
        traits=aligned[_ARRAYS * size + (1 + SPLIT_INPUTS) * WIDTH :],
        trait_stride=_TRAITS * by_block,
        weights=aligned[8 * size : 9 * size],
        worths=aligned[9 * size : 10 * size],
        worth_stride=place(inputs, WEIGHT).block_stride | place(inputs, CONSTELLATION).block_stride,
        gain=aligned[:size],
        inverse=aligned[size : 2 * size],
        offset=aligned[2 * size : 3 * size],
        cap=aligned[3 * size : 4 * size],
        power=aligned[4 * size : 5 * size],
        slope=aligned[5 * size : 6 * size],
        held=aligned[5 * size : 6 * size],
        cursor=Cursor(aligned[6 * size : 7 * size], aligned[7 * size : 8 * size], resolution),
    )


@inlined
def trait(tile: Tile, k: int, which: int) -> Lanes:
    return load(tile.traits, k * tile.trait_stride + which)


@inlined
def worth_of(tile: Tile, k: int) -> Lanes:
    return load(tile.worths, k * tile.worth_stride)


@inlined
def own(tile: Tile, slot: int) -> Lanes:
    """Return an input that each codeword has one of, or its largest weight."""
    return load(tile.codewords, slot)


@inlined
def row_sum(tile: Tile, partial: Lanes) -> Lanes:
    """Finish a sum over vectors, so that each lane holds the total of its codeword."""
    return sum_across(partial) if tile.wide else partial


@inlined
def row_maximum(tile: Tile, partial: Lanes) -> Lanes:
    return maximum_across(partial) if tile.wide else partial


@inlined
def row_minimum(tile: Tile, partial: Lanes) -> Lanes:
    return 0.0 - row_maximum(tile, 0.0 - partial)


@inlined
def read_gains(tile: Tile, gains: Array, first: int, count: int) -> None:
    """Fill the tile with `count` rows from `first` on. Spare lanes repeat the last."""
    _read_rows(tile, gains[first], tile.blocks, count, tile.gain, 1)
    if tile.wide:
        for spare in range(tile.blocks, tile.vectors * WIDTH):
            tile.gain[spare] = 0.0


@inlined
def read_inputs(
    tile: Tile,
    inputs: Array,
    constellations: Array,
    first: int,
    count: int,
    again: bool,
    mercury: bool,
) -> None:
    """Lay out the inputs of the same rows; if `again`, only those that differ between rows.

    Only in `mercury`/water-filling does MMSE(0) say when a block turns on.
    """
    vectors = tile.vectors if tile.trait_stride else 1
    weights = tile.vectors if tile.worth_stride else 1
    for slot in range(SPLIT_INPUTS):
        start, row_stride, block_stride = place(inputs, slot)
        if again and not row_stride:
            continue
        source = inputs[start + first * row_stride :]
        target, step, length = tile.traits[slot * WIDTH :], _TRAITS, vectors
        if slot == WEIGHT:
            target, step, length = tile.weights, 1, weights
        if block_stride:
            _read_rows(tile, source, row_stride, count, target, step)
        else:
            value = full(source[0])
            if row_stride:
                for lane in range(WIDTH):
                    tile.spare[lane] = source[np.uintp(min(lane, count - 1) * row_stride)]
                value = load(tile.spare, 0)
            if slot >= BLOCK_INPUTS:
                store(tile.codewords, slot, value)
                continue
            for k in range(length):
                store(target, k * step, value)
        if slot == NOISE:
            inverse = 1.0 / trait(tile, 0, NOISE)
            for k in range(vectors):
                if block_stride:
                    inverse = 1.0 / trait(tile, k, NOISE)
                store(tile.traits, k * _TRAITS + INVERSE_NOISE, inverse)
        if slot == CONSTELLATION:
            _look_up_constellations(tile, constellations, vectors if block_stride else 1)
            for k in range(vectors if block_stride else 1, vectors):
                for which in range(FIRST_ROW, INVERSE_NOISE):
                    store(tile.traits, k * _TRAITS + which, trait(tile, 0, which))
    if not again or place(inputs, WEIGHT).row_stride or place(inputs, CONSTELLATION).row_stride:
        _set_worth(tile, weights, mercury)


@inlined
def _read_rows(
    tile: Tile, source: Array, row_stride: int, count: int, target: Array, step: int
) -> None:
    """Lay rows that start at `source` out in every `step`th vector of `target`."""
    blocks = tile.blocks
    if tile.wide:
        whole = blocks // WIDTH
        for k in range(whole):
            store(target, k * step, load(source, k))
        for lane in range((tile.vectors - whole) * WIDTH):
            target[whole * step * WIDTH + lane] = source[min(whole * WIDTH + lane, blocks - 1)]
        return
    starts = _note_row_starts(tile.spare.view(np.int64), row_stride, count)
    for block in range(0, blocks - 3, 4):
        for k, column in enumerate(gather_rows(source[block:], tile.spare, 0), block):
            store(target, k * step, column)
    for block in range(blocks & ~3, blocks):
        for lane in range(WIDTH):
            target[np.uintp(block * step * WIDTH + lane)] = source[np.uintp(starts[lane] + block)]


@inlined
def _note_row_starts(starts: Rows, row_stride: int, count: int) -> Rows:
    """Note where each lane's row starts, counted from the first lane's."""
    for lane in range(WIDTH):
        starts[lane] = min(lane, count - 1) * row_stride
    return starts


@inlined
def _look_up_constellations(tile: Tile, constellations: Array, vectors: int) -> None:
    for k in range(vectors):
        for lane in range(WIDTH):
            at = k * _TRAITS * WIDTH + lane
            index = np.uintp(tile.traits[np.uintp(at + CONSTELLATION * WIDTH)])
            for column in range(INVERSE_NOISE - FIRST_ROW):
                to = np.uintp(at + (FIRST_ROW + column) * WIDTH)
                tile.traits[to] = constellations[index, column]


@inlined
def _set_worth(tile: Tile, vectors: int, mercury: bool) -> None:
    heaviest = full(0.0)
    for k in range(vectors):
        heaviest = maximum(load(tile.weights, k), heaviest)
    heaviest = row_maximum(tile, heaviest)
    store(tile.codewords, WEIGHT, heaviest)
    for k in range(vectors):
        worth = load(tile.weights, k) / heaviest
        if mercury:
            worth = worth * trait(tile, k, SLOPE_AT_ZERO)
        store(tile.worths, k, worth)


@inlined
def write_blocks(tile: Tile, values: Array, matrix: Array, first: int, count: int) -> None:
    """Copy one of the tile's arrays to its rows of `matrix`."""
    if tile.wide:
        for block in range(tile.blocks):
            matrix[first, block] = values[block]
        return
    _note_row_starts(tile.spare.view(np.int64), tile.blocks, count)
    for block in range(0, tile.blocks - 3, 4):
        scatter_rows(matrix[first, block:], tile.spare, values[block * WIDTH :])
    for block in range(tile.blocks & ~3, tile.blocks):
        for lane in range(count):
            matrix[first + lane, block] = values[np.uintp(block * WIDTH + lane)]


@inlined
def write_codewords(tile: Tile, values: Lanes, vector: Array, first: int, count: int) -> None:
    """Copy one number for each codeword to its entries of `vector`."""
    store(tile.spare, 0, values)
    for lane in range(count):
        vector[np.uintp(first + lane)] = tile.spare[lane]
