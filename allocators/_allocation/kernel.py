"""The split's kernel: from gains and a budget, or an amount of information, to powers."""

import math
from typing import NamedTuple

from allocators import _jit as jit
from allocators._allocation import information, tiles, water_level
from allocators._allocation.tiles import per_codeword
from allocators._constellations.stacking import Stack
from allocators._jit.lanes import WIDTH, any_lane, minimum, where
from allocators._jit.logarithms import log
from allocators._request.fields import SPLIT_INPUTS, Input
from allocators._request.packing import Inputs
from allocators._status import Status
from allocators._types import Array


class Task(NamedTuple):
    curve: int  # the scheme's `CurveKind`
    to_rate: bool  # min-power, not short-term
    blocks: int
    alone: bool  # whether a short codeword takes all lanes, since no other comes with it
    first_level: float  # where mercury/water-filling starts to search; NaN if it must guess


class BlockOutputs(jit.Columns):
    """For each block, one codeword after another. The last two are for a single codeword."""

    power: Array
    information: Array
    slope: Array  # dI_b / dp_b
    rise: Array  # of n_b p_b, against the level


class Summary(jit.Columns):
    """For each codeword. The level, ln eta of mercury/water-filling, comes with the slopes."""

    mean_power: Array
    information: Array
    effective_snr: Array
    level: Array


@jit.kernel("the power split")
def split(
    task: Task,
    stack: Stack,
    inputs: Inputs,
    gains: jit.ReadOnly,
    blocks: BlockOutputs,
    summary: Summary,
    scratch: Array,
    start: int,
    stop: int,
) -> tuple[int, int]:
    """Fill the outputs that have room, for a range of rows. Return a `Status`, and its row."""
    size, wide = task.blocks, task.blocks >= tiles.WIDE_FROM or task.alone
    tile = tiles.make_tile(size, wide, task.curve, stack, inputs, scratch)
    by_row, step = 0, 1 if wide else WIDTH
    for which in range(SPLIT_INPUTS):
        by_row |= inputs.places[which].row_stride
    for first in range(start, stop, step):
        count, powers = min(step, stop - first), blocks.power[first * size :]
        tiles.read_gains(tile, gains[first * size :], count)
        if by_row or first == start:
            tiles.read_inputs(tile, inputs, first, count, first > start)
        found = tiles.normalise(tile, (gains[(first + count) * size :], powers))
        if not found.valid:
            return Status.BAD_GAIN, first
        done, carry, level = water_level.solve(tile, found, task.to_rate, task.first_level)
        spent = water_level.mean_power(tile)
        bits = water_level.mean_information(tile, found, carry, task.to_rate)
        done = done & (spent < math.inf) & (bits < math.inf)
        if not task.to_rate:
            spent = minimum(spent, per_codeword(tile, Input.POWER))

        tiles.write_blocks(tile, tile.work.power, powers, count)
        tiles.write_codewords(tile, where(done, spent, math.nan), summary.mean_power, first, count)
        tiles.write_codewords(tile, bits, summary.information, first, count)
        if len(blocks.rise):
            tiles.write_blocks(tile, tile.work.slope, blocks.rise, 1)
            level -= log(found.strongest * per_codeword(tile, Input.WEIGHTS))
            tiles.write_codewords(tile, level, summary.level, 0, 1)
        if len(blocks.information):
            information.hold_block_bits(tile)
            tiles.write_blocks(tile, tile.held, blocks.information[first * size :], count)
        if len(blocks.slope):
            tiles.write_blocks(tile, tile.work.offset, blocks.slope, 1)
        if len(summary.effective_snr):
            snr = information.effective_snr(tile, carry)
            tiles.write_codewords(tile, snr, summary.effective_snr, first, count)
        if any_lane(~done):
            for row in range(first, first + count):
                if math.isnan(summary.mean_power[row]):
                    return Status.UNSOLVED, row
    return Status.SOLVED, 0
