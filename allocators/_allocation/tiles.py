"""The split's working set: a few codewords laid out in lanes.

A short codeword takes one lane, so that eight are solved side by side. A long ("wide") one
is spread over all lanes. The searches see no difference beyond `row_sum` and `row_maximum`.
The layout never depends on the batch, so a codeword gets the same bits alone as in any.
Throughout, `k` counts a tile's vectors of eight.
"""

from enum import auto
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._allocation.schemes import CurveKind
from allocators._constellations import cubics
from allocators._constellations.stacking import Stack
from allocators._jit import inlined, lanes
from allocators._jit.lanes import WIDTH, Lanes, full, load, maximum, minimum, store, where
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.fields import BLOCK_INPUTS, SPLIT_INPUTS, Input
from allocators._request.packing import Inputs, by_block, is_given
from allocators._types import Array, Rows

WIDE_FROM = 160
_BOUNDLESS = 1e200  # the entropy of a Gaussian input, where infinity x 0 must be 0


class Trait(jit.Enum):
    """What `per_block` has beside a block's inputs. The first are the fields of `Stacked`."""

    FIRST_ROW = BLOCK_INPUTS
    ENTROPY = auto()
    MMSE_AT_ZERO = auto()
    FAIR_KNEE = auto()
    WORTH = auto()  # MMSE(0) times the weight, with the largest weight at 1
    INVERSE_NOISE = auto()


class Work(jit.Columns):
    """What the split works out for each block."""

    gain: Array  # gamma / noise
    inverse: Array  # 1 / gain, and 0 for a dead block
    offset: Array  # the level less the level at which the block turns on, at level 0
    cap: Array
    power: Array
    slope: Array  # of the power that the block spends, against the level
    cursor_rows: Array
    cursor_distances: Array


_PER_BLOCK = len(Work.names) + BLOCK_INPUTS + len(Trait)
_OF_CONSTELLATIONS = sum(1 << trait for trait in Trait if trait != Trait.INVERSE_NOISE)


class Tile(NamedTuple):
    blocks: int
    wide: bool
    vectors: int
    stack: Stack
    curve: int  # a `CurveKind`
    capped: bool  # by max_power or by beta
    floored: bool
    weighted: bool
    plain: bool  # no mask, floor or piecewise weight, and all blocks share resources and input
    spare: Array  # one vector, for reading and writing
    codewords: Array  # one vector for each input of a codeword
    traits: Array  # each input of a block and each `Trait`, in turn
    varying: int  # a bit for each of those. Without it, all blocks share the first vector
    work: Work
    held: Array  # whatever one loop hands to the next. It shares the memory of `work.slope`
    cursor: cubics.Cursor


class Gains(NamedTuple):
    """What `normalise` finds out about each codeword."""

    valid: bool
    strongest: Lanes  # the largest gain x worth, which turns on first
    typical: Lanes  # roughly the geometric mean of the live gains
    entropy: Lanes  # of the live blocks' channel uses together


def scratch_size(blocks: int) -> int:
    """Return how many doubles `make_tile` needs, for so many blocks or a wide tile of fewer."""
    return (_PER_BLOCK * (_vectors(blocks, blocks >= WIDE_FROM) + 1) + SPLIT_INPUTS + 2) * WIDTH


@inlined
def _vectors(blocks: int, wide: bool) -> int:
    return -(-blocks // WIDTH) if wide else blocks


@inlined
def make_tile(
    blocks: int, wide: bool, curve: int, stack: Stack, inputs: Inputs, scratch: Array
) -> Tile:
    """`curve` is the scheme's own, for which another may stand in."""
    if stack.fairness > 0 and curve != CurveKind.UNIFORM:
        curve = CurveKind.FAIR
    elif curve == CurveKind.MERCURY and not stack.any_finite:
        curve = CurveKind.PIECEWISE  # for Gaussian inputs, Lemma 1 is water-filling
    mercury, weighted = curve == CurveKind.MERCURY, is_given(inputs, Input.WEIGHTS)
    masked, floored = is_given(inputs, Input.MAX_POWER), is_given(inputs, Input.FLOOR_POWER)
    mixed = by_block(inputs, Input.RESOURCES) or by_block(inputs, Input.CONSTELLATION)
    plain = not (masked or floored or mixed or (stack.any_gaussian if mercury else weighted))
    vectors, varying = _vectors(blocks, wide), 0
    for which in range(BLOCK_INPUTS):
        varying |= by_block(inputs, which) << which
    varying |= by_block(inputs, Input.CONSTELLATION) * _OF_CONSTELLATIONS
    varying |= by_block(inputs, Input.WEIGHTS) << Trait.WORTH
    varying |= by_block(inputs, Input.NOISE_POWER) << Trait.INVERSE_NOISE
    aligned = scratch[(WIDTH - int(scratch.ctypes.data) // 8 % WIDTH) % WIDTH :]
    # The spare vector keeps the arrays out of one cache set.
    work, rest = jit.carve(Work, aligned, (vectors + 1) * WIDTH)
    return Tile(
        blocks=blocks,
        wide=wide,
        vectors=vectors,
        stack=stack,
        curve=curve,
        capped=masked | is_given(inputs, Input.BETA),
        floored=floored,
        weighted=weighted,
        plain=plain,
        spare=rest,
        codewords=rest[WIDTH:],
        traits=rest[(1 + SPLIT_INPUTS) * WIDTH :],
        varying=varying,
        work=work,
        held=work.slope,
        cursor=cubics.Cursor(work.cursor_rows, work.cursor_distances, stack.resolution),
    )


@inlined
def per_block(tile: Tile, k: int, which: int) -> Lanes:
    """Return an `Input` or a `Trait` that each block has."""
    return load(tile.traits, which * (tile.vectors + 1) + k * (tile.varying >> which & 1))


@inlined
def per_codeword(tile: Tile, which: int) -> Lanes:
    """Return an `Input` that each codeword has one of, or its largest weight."""
    return load(tile.codewords, which)


@inlined
def look_up(tile: Tile, table: Array, k: int, x: Lanes) -> tuple[Lanes, Lanes]:
    """Return the value and the slope of one of the stack's tables, for a block's constellation."""
    return cubics.look_up(table, tile.cursor, per_block(tile, k, Trait.FIRST_ROW), x)


@inlined
def row_sum(tile: Tile, partial: Lanes) -> Lanes:
    """Finish a sum over vectors, so that each lane holds the total of its codeword."""
    return lanes.sum_across(partial) if tile.wide else partial


@inlined
def row_maximum(tile: Tile, partial: Lanes) -> Lanes:
    return lanes.maximum_across(partial) if tile.wide else partial


@inlined
def row_minimum(tile: Tile, partial: Lanes) -> Lanes:
    return 0.0 - row_maximum(tile, 0.0 - partial)


@inlined
def read_gains(tile: Tile, gains: Array, count: int) -> None:
    """Fill the tile with the first `count` codewords. Spare lanes repeat the last."""
    _read_rows(tile, gains, tile.blocks, count, tile.work.gain)
    if tile.wide:
        for spare in range(tile.blocks, tile.vectors * WIDTH):
            tile.work.gain[spare] = 0.0


@inlined
def read_inputs(tile: Tile, inputs: Inputs, first: int, count: int, again: bool) -> None:
    """Lay out the inputs of the same rows; if `again`, only those that differ between rows."""
    places, size = inputs.places, tile.work.size
    for which in range(SPLIT_INPUTS):
        row_stride = places[which].row_stride
        if again and not row_stride:
            continue
        source = inputs.numbers[places[which].start + first * row_stride :]
        target = tile.codewords[which * WIDTH :]
        if which < BLOCK_INPUTS:
            target = tile.traits[which * size :]
        if places[which].block_stride:
            _read_rows(tile, source, row_stride, count, target)
        elif row_stride:
            for lane in range(WIDTH):
                target[lane] = source[np.uintp(min(lane, count - 1) * row_stride)]
        else:
            store(target, 0, full(source[0]))
        if which == Input.NOISE_POWER:
            for k in range(_vectors_of(tile, which)):
                store(tile.traits[Trait.INVERSE_NOISE * size :], k, 1.0 / load(target, k))
        if which == Input.CONSTELLATION:
            _look_up_constellations(tile, target)
    if not again or places[Input.WEIGHTS].row_stride or places[Input.CONSTELLATION].row_stride:
        _set_worth(tile)


@inlined
def _vectors_of(tile: Tile, which: int) -> int:
    return tile.vectors if tile.varying >> which & 1 else 1


@inlined
def _read_rows(tile: Tile, source: Array, row_stride: int, count: int, target: Array) -> None:
    """Lay rows that start at `source` out in the vectors of `target`."""
    blocks = tile.blocks
    if tile.wide:
        for k in range(blocks // WIDTH):
            store(target, k, load(source, k))
        for block in range(blocks // WIDTH * WIDTH, tile.vectors * WIDTH):
            target[block] = source[min(block, blocks - 1)]
        return
    starts = _note_row_starts(tile.spare.view(np.int64), row_stride, count)
    for block in range(0, blocks - 3, 4):
        for k, column in enumerate(lanes.gather_rows(source[block:], tile.spare, 0), block):
            store(target, k, column)
    for block in range(blocks & ~3, blocks):
        for lane in range(WIDTH):
            target[np.uintp(block * WIDTH + lane)] = source[np.uintp(starts[lane] + block)]


@inlined
def _note_row_starts(starts: Rows, row_stride: int, count: int) -> Rows:
    """Note where each lane's row starts, counted from the first lane's."""
    for lane in range(WIDTH):
        starts[lane] = min(lane, count - 1) * row_stride
    return starts


@inlined
def _look_up_constellations(tile: Tile, indices: Array) -> None:
    traits, size = tile.traits, tile.work.size
    for lane in range(_vectors_of(tile, Input.CONSTELLATION) * WIDTH):
        own = tile.stack.constellations[int(indices[lane])]
        traits[np.uintp(Trait.FIRST_ROW * size + lane)] = own.first_row
        traits[np.uintp(Trait.ENTROPY * size + lane)] = own.entropy
        traits[np.uintp(Trait.MMSE_AT_ZERO * size + lane)] = own.mmse_at_zero
        traits[np.uintp(Trait.FAIR_KNEE * size + lane)] = own.fair_knee


@inlined
def _set_worth(tile: Tile) -> None:
    worths, heaviest = tile.traits[Trait.WORTH * tile.work.size :], full(0.0)
    for k in range(_vectors_of(tile, Trait.WORTH)):
        heaviest = maximum(per_block(tile, k, Input.WEIGHTS), heaviest)
    heaviest = row_maximum(tile, heaviest)
    store(tile.codewords, Input.WEIGHTS, heaviest)
    for k in range(_vectors_of(tile, Trait.WORTH)):
        worth = per_block(tile, k, Input.WEIGHTS) / heaviest
        if tile.curve == CurveKind.MERCURY:  # only there does MMSE(0) say when a block turns on
            worth = worth * per_block(tile, k, Trait.MMSE_AT_ZERO)
        store(worths, k, worth)


@inlined
def normalise(tile: Tile, soon: tuple[Array, Array]) -> Gains:
    """Leave in the tile each gain over its noise, and 0 where a block can carry nothing.

    Its divisions leave time to fetch the memory that is needed `soon`.
    """
    plain = tile.plain and not tile.weighted  # the two cases are compiled apart
    return _normalise(tile, True, soon) if plain else _normalise(tile, False, soon)


@inlined
def _normalise(tile: Tile, plain: bool, soon: tuple[Array, Array]) -> Gains:
    strongest, live, ranks, entropy, bad = full(0.0), full(0.0), full(0.0), full(0.0), full(0.0)
    for k in range(tile.vectors):
        lanes.prefetch(soon[0], k)
        lanes.prefetch(soon[1], k)
        uses, worth = per_block(tile, k, Input.RESOURCES), per_block(tile, k, Trait.WORTH)
        raw = where(uses > 0, load(tile.work.gain, k), 0.0)
        gain = raw * per_block(tile, k, Trait.INVERSE_NOISE)
        gain = where(gain >= SMALLEST, where(gain <= LARGEST, gain, 0.0), 0.0)
        if not plain:
            gain = where(gain * worth > 1e-307, gain, 0.0)
        bad += where(gain > 0, 0.0, where(raw == 0, 0.0, 1.0))
        if not plain:
            gain = where(per_block(tile, k, Input.MAX_POWER) > 0, gain, 0.0)
        alive = gain > 0
        store(tile.work.gain, k, gain)
        store(tile.work.inverse, k, where(alive, 1.0 / gain, 0.0))
        strongest = maximum(gain * worth, strongest)
        live += where(alive, 1.0, 0.0)
        ranks += lanes.rank(gain, 16)
        if not plain:
            bits = where(alive, per_block(tile, k, Trait.ENTROPY), 0.0)
            entropy = lanes.multiply_add(bits, uses, entropy)
    live = row_sum(tile, live)
    if plain:
        bits = minimum(per_block(tile, 0, Trait.ENTROPY), _BOUNDLESS)
        entropy = bits * per_block(tile, 0, Input.RESOURCES) * live
    else:
        entropy = row_sum(tile, entropy)
    typical = lanes.unrank(row_sum(tile, ranks) / maximum(live, 1.0), 16)
    return Gains(not lanes.any_lane(bad > 0), row_maximum(tile, strongest), typical, entropy)


@inlined
def write_blocks(tile: Tile, values: Array, target: Array, count: int) -> None:
    """Copy one of the tile's arrays to the first `count` codewords of `target`."""
    blocks = tile.blocks
    if tile.wide:
        for block in range(blocks):
            target[block] = values[block]
        return
    _note_row_starts(tile.spare.view(np.int64), blocks, count)
    for block in range(0, blocks - 3, 4):
        lanes.scatter_rows(target[block:], tile.spare, values[block * WIDTH :])
    for block in range(blocks & ~3, blocks):
        for lane in range(count):
            target[np.uintp(lane * blocks + block)] = values[np.uintp(block * WIDTH + lane)]


@inlined
def write_codewords(tile: Tile, values: Lanes, vector: Array, first: int, count: int) -> None:
    """Copy one number for each codeword to its entries of `vector`."""
    store(tile.spare, 0, values)
    for lane in range(count):
        vector[np.uintp(first + lane)] = tile.spare[lane]
