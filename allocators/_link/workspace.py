"""One codeword's working memory: its used blocks, and the groups of them that share a power."""

import functools
import math
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._allocation import kernel, tiles
from allocators._effort import Meter, new_meter
from allocators._link import multipliers
from allocators._link.formats import Setup
from allocators._receivers import receiver
from allocators._receivers.band import Band
from allocators._request import packing
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.fields import SPLIT_INPUTS, Input
from allocators._request.packing import Inputs, of_block, of_row
from allocators._types import Array

_PLACES = jit.records(packing.Place, map(packing.Place, [*range(SPLIT_INPUTS)] * 2))


class Blocks(kernel.BlockOutputs):
    """Blocks or groups. The split fills the vectors that come first."""

    gain: Array  # over the noise
    resources: Array
    cap: Array
    floor: Array
    weight: Array
    constellation: Array
    fitted_gain: Array  # of a group, which goes with its weight
    group: Array  # of a block
    # Those of the best candidate so far.
    kept_power: Array
    kept_weight: Array
    kept_gain: Array


class LastSplit(kernel.Summary):
    optimum_of: Array  # the constellation, if the blocks hold its plain optimum; else -1


class Row(NamedTuple):
    """A codeword's part of the outputs."""

    power: Array
    information: Array  # empty unless it is asked for


class Requirements(jit.Columns):
    """What some MCSs last required, and for which inputs. The rows of a batch mostly share them."""

    entry: Array  # counted from 1
    uses: Array
    target_bler: Array
    snr_gap: Array
    required: Array


class Workspace(NamedTuple):
    memory: Array  # it starts with the single numbers of the split's inputs
    places: jit.Records[packing.Place]  # of those inputs, for the blocks and then for the groups
    knots: Array  # for the receiver
    requirements: Requirements
    meter: Meter


class Codeword(NamedTuple):
    blocks: Blocks
    groups: Blocks  # those that have a power of their own; `blocks` itself without group_size
    block_inputs: Inputs
    group_inputs: Inputs
    grouped: bool
    real: bool  # whether the code is
    alone: bool  # see `kernel.Task`
    positions: Array  # of the blocks in the request's row
    last: LastSplit
    band: Band
    segments: Array  # room for `multipliers.Segments`
    scratch: Array  # of the split
    meter: Meter
    uses: float
    symbols: float
    budget: float
    beta: float  # as it was given
    floor_cost: float  # the mean power that the floors take
    strongest: float  # the largest gain, or NaN if any is out of range


REMEMBERED = 32
_UNKNOWN = np.zeros((len(Requirements.names), REMEMBERED))


def allocate(blocks: int) -> Workspace:
    knots, requirements = np.empty(receiver.SCRATCH_SIZE), Requirements(_UNKNOWN.copy())
    return Workspace(np.empty(_size(blocks)), _PLACES.copy(), knots, requirements, new_meter())


@functools.cache
def _size(blocks: int) -> int:
    short = min(blocks, tiles.WIDE_FROM - 1)  # which takes more room than somewhat longer ones
    split = max(tiles.scratch_size(blocks), tiles.scratch_size(short))
    vectors = (1 + 2 * len(Blocks.names) + len(Band.names)) * (blocks + 1)
    return SPLIT_INPUTS + len(LastSplit.names) + vectors + multipliers.ROOM + split


@jit.inlined
def lay_out(setup: Setup, inputs: Inputs, gains: Array, row: int, space: Workspace) -> Codeword:
    """Lay out a row. Blocks with no resources are left out, so that they cost next to nothing."""
    group_size, memory = setup.options.group_size, space.memory
    real = setup.receiver.kind != receiver.ReceiverKind.IDEAL
    # An ideal code keeps the layout that it has in a batch, and with it every bit of its answer.
    alone = real or group_size > 1
    positions, size = memory[SPLIT_INPUTS:], 0
    for block in range(len(gains)):
        if not alone or of_block(inputs, Input.RESOURCES, row, block) > 0:
            positions[np.uintp(size)] = block
            size += 1
    blocks, rest = jit.carve(Blocks, positions[size:], size)
    band, rest = jit.carve(Band, rest, size + 1)
    last, rest = jit.carve(LastSplit, rest, 1)
    last.optimum_of[0], own = -1, Inputs(space.places[:SPLIT_INPUTS], memory)
    packing.fix(own, Input.NOISE_POWER, 1.0)
    _gather(inputs, Input.RESOURCES, row, positions, own, blocks.resources)
    _gather(inputs, Input.MAX_POWER, row, positions, own, blocks.cap)
    _gather(inputs, Input.FLOOR_POWER, row, positions, own, blocks.floor)
    _gather(inputs, Input.WEIGHTS, row, positions, own, blocks.weight)
    _gather(inputs, Input.CONSTELLATION, row, positions, own, blocks.constellation)
    strongest, groups, shared = _gather_gains(inputs, gains, row, positions, blocks), blocks, own
    if group_size > 1:
        groups, rest = jit.carve(Blocks, rest, _number_groups(blocks, positions, group_size))
        shared = Inputs(space.places[SPLIT_INPUTS:], memory)
        _join(blocks, groups, setup.stack.fairness)
        _point_at_groups(own, shared, groups)
    uses, floor_cost = of_row(inputs, Input.USES, row), 0.0
    if packing.is_given(inputs, Input.FLOOR_POWER):
        for group in range(groups.size):
            floor_cost += groups.floor[group] * groups.resources[group] / uses
    return Codeword(
        blocks=blocks,
        groups=groups,
        block_inputs=own,
        group_inputs=shared,
        grouped=group_size > 1,
        real=real,
        alone=alone,
        positions=positions,
        last=last,
        band=band,
        segments=rest[: multipliers.ROOM],
        scratch=rest[multipliers.ROOM :],
        meter=space.meter,
        uses=uses,
        symbols=of_row(inputs, Input.SYMBOLS, row),
        budget=of_row(inputs, Input.POWER, row),
        beta=of_row(inputs, Input.GIVEN_BETA, row),
        floor_cost=floor_cost,
        strongest=strongest,
    )


@jit.outlined
def _gather(
    inputs: Inputs, which: int, row: int, positions: Array, own: Inputs, values: Array
) -> None:
    """Copy the used blocks' entries of an input to `values`, and make those the split's."""
    first, alike = of_block(inputs, which, row, int(positions[0])), True
    if packing.by_block(inputs, which):
        for index in range(len(values)):
            values[index] = of_block(inputs, which, row, int(positions[index]))
            alike &= values[index] == first
    else:
        for index in range(len(values)):
            values[index] = first
    packing.point(own, which, values, alike)


@jit.inlined
def _gather_gains(
    inputs: Inputs, gains: Array, row: int, positions: Array, blocks: Blocks
) -> float:
    strongest, valid, inverse = 0.0, True, 1 / of_row(inputs, Input.NOISE_POWER, row)
    by_block = packing.by_block(inputs, Input.NOISE_POWER)
    for index in range(blocks.size):
        block = int(positions[index])
        if by_block:
            inverse = 1 / of_block(inputs, Input.NOISE_POWER, row, block)
        gain = gains[np.uintp(block)] if blocks.resources[index] > 0 else 0.0
        ratio = blocks.gain[index] = gain * inverse
        valid &= (gain == 0) | ((ratio >= SMALLEST) & (ratio <= LARGEST))
        strongest = ratio if ratio > strongest else strongest
    return strongest if valid else math.nan


@jit.inlined
def _number_groups(blocks: Blocks, positions: Array, group_size: int) -> int:
    """Note each block's group, and return how many there are."""
    count = end = 0
    for block in range(blocks.size):
        if positions[block] >= end:
            count, end = count + 1, (int(positions[block]) // group_size + 1) * group_size
        blocks.group[block] = count - 1
    return count


@jit.inlined
def _join(blocks: Blocks, groups: Blocks, fairness: float) -> None:
    """Make each group one block, with the geometric mean of its live gains."""
    block, unit = 0, blocks.resources[0]
    for group in range(groups.size):
        uses, live, ln_gain, weight, cap, floor = 0.0, 0.0, 0.0, 0.0, math.inf, 0.0
        groups.constellation[group] = blocks.constellation[block]
        while block < blocks.size and blocks.group[block] == group:
            own = blocks.resources[block]
            uses += own
            if blocks.gain[block] > 0:
                live, ln_gain = live + own, ln_gain + own * np.log(blocks.gain[block])
            # Under fairness f a user's worth is w (n I)^(1-f), and a group's is the sum of those.
            weight += blocks.weight[block] * own * ((own / unit) ** -fairness if fairness else 1.0)
            cap, floor = min(cap, blocks.cap[block]), max(floor, blocks.floor[block])
            block += 1
        gain = min(max(np.exp(ln_gain / live), SMALLEST), LARGEST) if live else 0.0
        groups.gain[group] = groups.fitted_gain[group] = gain
        groups.resources[group], groups.cap[group], groups.floor[group] = uses, cap, floor
        groups.weight[group] = weight / uses * (uses / unit) ** fairness


@jit.inlined
def _point_at_groups(own: Inputs, shared: Inputs, groups: Blocks) -> None:
    """The groups take over the floors. Their powers will be the blocks' caps."""
    packing.point(shared, Input.RESOURCES, groups.resources, False)
    for which, values in (
        (Input.MAX_POWER, groups.cap),
        (Input.FLOOR_POWER, groups.floor),
        (Input.CONSTELLATION, groups.constellation),
    ):
        packing.point(shared, which, values, not packing.by_block(own, which))
    packing.fix(own, Input.FLOOR_POWER, 0.0)


@jit.inlined
def keep(codeword: Codeword) -> None:
    """Remember the powers and the weights of the last split."""
    groups = codeword.groups
    copy(groups.power, groups.kept_power)
    copy(groups.weight, groups.kept_weight)
    if codeword.grouped:
        copy(groups.fitted_gain, groups.kept_gain)


@jit.inlined
def write(codeword: Codeword, row: Row) -> None:
    """Write out the kept powers, and the last candidate's information."""
    _scatter(codeword, codeword.groups.kept_power, True, row.power)
    if len(row.information):
        _scatter(codeword, codeword.blocks.information, False, row.information)


@jit.inlined
def _scatter(codeword: Codeword, values: Array, by_group: bool, row: Array) -> None:
    """Write the values of the used blocks, or of their groups, to their positions in a row."""
    blocks = codeword.blocks
    for block in range(len(row)):
        row[block] = 0.0
    for block in range(blocks.size):
        source = np.uintp(blocks.group[block]) if by_group and codeword.grouped else np.uintp(block)
        row[np.uintp(codeword.positions[block])] = values[source]


@jit.inlined
def copy(source: Array, target: Array) -> None:
    """Assigning to a slice would allocate."""
    for index in range(len(source)):
        target[index] = source[index]
