"""The split's kernel: from gains and a budget, or an amount of information, to powers."""

import math
from typing import NamedTuple

from allocators import _jit as jit
from allocators._allocation import information, tiles, water_level
from allocators._allocation.curves import Curve, CurveKind
from allocators._allocation.information import Carried
from allocators._allocation.tiles import Tile, per_codeword
from allocators._constellations.stacking import Stack
from allocators._jit.lanes import WIDTH, Lanes, any_lane, minimum, where
from allocators._jit.logarithms import log
from allocators._request.fields import SPLIT_INPUTS, Input
from allocators._request.packing import Inputs, by_block, is_given
from allocators._status import Status
from allocators._types import Array, Mask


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
    curve, size = _curve(task, stack, inputs), task.blocks
    wide, mercury = size >= tiles.WIDE_FROM or task.alone, curve.kind == CurveKind.MERCURY
    tile = tiles.make_tile(size, wide, inputs, scratch, stack.resolution)
    by_row, step = 0, 1 if wide else WIDTH
    for which in range(SPLIT_INPUTS):
        by_row |= inputs.places[which].row_stride
    for first in range(start, stop, step):
        count, powers = min(step, stop - first), blocks.power[first * size :]
        tiles.read_gains(tile, gains[first * size :], count)
        if by_row or first == start:
            tiles.read_inputs(tile, inputs, stack, first, count, first > start, mercury)
        soon = gains[(first + count) * size :], powers
        found = tiles.normalise(tile, curve.plain and not curve.weighted, soon)
        if not found.valid:
            return Status.BAD_GAIN, first
        done, carry, level = _solve(task, curve, tile, found)
        spent = water_level.mean_power(tile)
        bits = water_level.mean_information(tile, found, carry, task.to_rate)
        done = done & (spent < math.inf) & (bits < math.inf)
        if not task.to_rate:
            spent = minimum(spent, per_codeword(tile, Input.POWER))

        tiles.write_blocks(tile, tile.power, powers, count)
        tiles.write_codewords(tile, where(done, spent, math.nan), summary.mean_power, first, count)
        tiles.write_codewords(tile, bits, summary.information, first, count)
        if len(blocks.rise):
            tiles.write_blocks(tile, tile.slope, blocks.rise, 1)
            level -= log(found.strongest * per_codeword(tile, Input.WEIGHTS))
            tiles.write_codewords(tile, level, summary.level, 0, 1)
        if len(blocks.information):
            information.hold_block_bits(stack, tile)
            tiles.write_blocks(tile, tile.held, blocks.information[first * size :], count)
        if len(blocks.slope):
            tiles.write_blocks(tile, tile.offset, blocks.slope, 1)
        if len(summary.effective_snr):
            snr = information.effective_snr(stack, tile, carry)
            tiles.write_codewords(tile, snr, summary.effective_snr, first, count)
        if any_lane(~done):
            for row in range(first, first + count):
                if math.isnan(summary.mean_power[row]):
                    return Status.UNSOLVED, row
    return Status.SOLVED, 0


@jit.inlined
def _curve(task: Task, stack: Stack, inputs: Inputs) -> Curve:
    kind = task.curve
    if stack.fairness > 0 and kind != CurveKind.UNIFORM:
        kind = CurveKind.FAIR
    elif kind == CurveKind.MERCURY and not stack.any_finite:
        kind = CurveKind.PIECEWISE  # for Gaussian inputs, Lemma 1 is water-filling
    mercury, weighted = kind == CurveKind.MERCURY, is_given(inputs, Input.WEIGHTS)
    masked, floored = is_given(inputs, Input.MAX_POWER), is_given(inputs, Input.FLOOR_POWER)
    unlike = by_block(inputs, Input.RESOURCES) or by_block(inputs, Input.CONSTELLATION)
    plain = not (masked or floored or unlike or (stack.any_gaussian if mercury else weighted))
    return Curve(kind, masked or is_given(inputs, Input.BETA), floored, weighted, plain, stack)


@jit.inlined
def _solve(task: Task, curve: Curve, tile: Tile, gains: tiles.Gains) -> tuple[Mask, Carried, Lanes]:
    """Set the tile's powers. Return which are certified, what they carry, and the level."""
    to_rate, stack = task.to_rate, curve.stack
    if to_rate:
        constraint = water_level.rate_constraint(curve, tile, gains)
    else:
        constraint = water_level.budget_constraint(curve, tile, gains)
    settled = constraint.at_floors | constraint.at_caps | constraint.hopeless
    guess = constraint.guess
    if curve.kind == CurveKind.MERCURY and abs(task.first_level) < math.inf:
        guess = log(gains.strongest * per_codeword(tile, Input.WEIGHTS)) + task.first_level
    done, spent, carry, level = water_level.find_level(
        curve, tile, to_rate, constraint.total, gains.strongest, guess, settled
    )
    if not to_rate:
        water_level.use_up(curve, tile, constraint.total, spent)
    if any_lane(settled):
        water_level.settle(curve, tile, constraint)
    if not to_rate or stack.approximate or any_lane(settled):
        carry = information.carried(stack, stack.tables.information, tile, tile.power)
    return done, carry, level
