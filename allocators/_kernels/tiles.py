"""The kernel's working set: a few codewords laid out in lanes.

A short codeword takes one lane, so that eight are solved side by side. A long ("wide") one
is spread over all lanes. The searches see no difference beyond `row_sum` and `row_maximum`.
The layout depends on B alone, so a codeword gets the same bits alone as in any batch.
"""

from typing import NamedTuple

import numpy as np

from allocators._kernels.compiling import inlined
from allocators._kernels.cubics import Cursor
from allocators._kernels.lanes import WIDTH, Lanes, load, maximum_across, sum_across
from allocators._types import Array

_WIDE_FROM = 160

# What a block can have of its own, whatever the codeword.
INVERSE_NOISE, MAX_POWER, FIRST_ROW, ENTROPY, SLOPE_AT_ZERO = range(5)
_TRAITS = 5


class Tile(NamedTuple):
    wide: bool
    vectors: int
    traits: Array
    trait_stride: int
    gain: Array  # gamma / noise
    inverse: Array  # 1 / gain, and 0 for a dead block
    offset: Array  # the level less the level at which the block turns on, at level 0
    cap: Array
    power: Array
    slope: Array  # of the power against the level
    cursor: Cursor


@inlined
def _vectors(blocks: int) -> int:
    return -(-blocks // WIDTH) if blocks >= _WIDE_FROM else blocks


def scratch_size(blocks: int) -> int:
    """Return how many doubles `make_tile` needs."""
    return (8 * (_vectors(blocks) + 1) + 1) * WIDTH


def laid_out(traits: Array) -> Array:
    """Return a 5 x B array of traits (5 x 1 if all blocks are alike) as `trait` reads it."""
    blocks = traits.shape[1]
    if blocks >= _WIDE_FROM:
        padded = np.pad(traits, ((0, 0), (0, -blocks % WIDTH)), mode="edge")
    else:
        padded = np.repeat(traits, WIDTH, axis=1)
    return padded.reshape(_TRAITS, -1, WIDTH).transpose(1, 0, 2).flatten()


@inlined
def make_tile(blocks: int, traits: Array, scratch: Array, resolution: int) -> Tile:
    vectors = _vectors(blocks)
    aligned = scratch[(WIDTH - int(scratch.ctypes.data) // 8 % WIDTH) % WIDTH :]
    size = (vectors + 1) * WIDTH  # the spare vector keeps the arrays out of one cache set
    return Tile(
        blocks >= _WIDE_FROM,
        vectors,
        traits,
        _TRAITS if len(traits) > _TRAITS * WIDTH else 0,
        aligned[:size],
        aligned[size : 2 * size],
        aligned[2 * size : 3 * size],
        aligned[3 * size : 4 * size],
        aligned[4 * size : 5 * size],
        aligned[5 * size : 6 * size],
        Cursor(aligned[6 * size : 7 * size], aligned[7 * size : 8 * size], resolution),
    )


@inlined
def trait(tile: Tile, k: int, which: int) -> Lanes:
    return load(tile.traits, k * tile.trait_stride + which)


@inlined
def row_sum(tile: Tile, partial: Lanes) -> Lanes:
    """Finish a sum over vectors, so that each lane holds the total of its codeword."""
    return sum_across(partial) if tile.wide else partial


@inlined
def row_maximum(tile: Tile, partial: Lanes) -> Lanes:
    return maximum_across(partial) if tile.wide else partial


@inlined
def read_gains(tile: Tile, gains: Array, first: int) -> int:
    """Fill the tile from row `first` on, and return how many rows it took."""
    rows, blocks = gains.shape
    if tile.wide:
        for block in range(blocks):
            tile.gain[block] = gains[first, block]
        for spare in range(blocks, tile.vectors * WIDTH):
            tile.gain[spare] = 0.0
        return 1
    for lane in range(WIDTH):
        row = gains[min(first + lane, rows - 1)]
        for block in range(blocks):
            tile.gain[np.uintp(block * WIDTH + lane)] = row[block]
    return int(min(WIDTH, rows - first))


@inlined
def write_powers(tile: Tile, powers: Array, first: int, count: int) -> None:
    blocks = powers.shape[1]
    if tile.wide:
        for block in range(blocks):
            powers[first, block] = tile.power[block]
        return
    for lane in range(count):
        row = powers[first + lane]
        for block in range(blocks):
            row[block] = tile.power[np.uintp(block * WIDTH + lane)]
