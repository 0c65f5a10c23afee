"""The compiled split: from gains and a budget, or an amount of information, to powers."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from allocators._kernels import goals
from allocators._kernels.compiling import compiled, export, linked, sources_digest
from allocators._kernels.curves import TABULATED, Curve
from allocators._kernels.fairness import FairCurve
from allocators._kernels.information import (
    Carried,
    Information,
    carried,
    effective_snr,
    hold_block_bits,
)
from allocators._kernels.inputs import differs_from, place
from allocators._kernels.lanes import WIDTH, Lanes, Mask, any_lane, minimum, where
from allocators._kernels.logarithms import log
from allocators._kernels.parts import inlined
from allocators._kernels.search import Goal, find_level
from allocators._kernels.survey import Survey, survey
from allocators._kernels.tiles import (
    WIDE_FROM,
    Tile,
    make_tile,
    own,
    read_gains,
    read_inputs,
    write_blocks,
    write_codewords,
)
from allocators._request.packing import (
    BETA,
    CONSTELLATION,
    FLOOR_POWER,
    MAX_POWER,
    POWER,
    RESOURCES,
    SPLIT_INPUTS,
    WEIGHT,
)
from allocators._types import Array

SOLVED, BAD_GAIN = -1, -2  # otherwise the kernel returns the row that did not converge
# The rows of a summary. The level is ln(eta) of mercury/water-filling.
MEAN_POWER, INFORMATION, EFFECTIVE_SNR, LEVEL = range(4)
# What `details` holds for each block, after the I_b of all codewords, if there is only one:
# dI_b/dp_b, and the slope of n_b p_b against the level.
BLOCK_INFORMATION, BLOCK_SLOPE, BLOCK_RISE = range(3)
# The rows of `tables`. The closed form of I_X, if it is searched on, comes last.
SNR_AT_DEPTH, DEPTH, BITS, SNR_AT_ODDS, FAIR_LEVEL, FAIR_ABOVE = range(6)


class Settings(NamedTuple):
    """What a solver is for. It crosses into the kernel as an array of floats."""

    is_rate: float  # min-power, not short-term
    kind: float  # of curve
    approximate: float
    alone: float  # whether a short codeword takes all lanes, since no other comes with it
    level: float  # where mercury/water-filling starts to search; NaN if it must guess
    any_gaussian: float
    any_finite: float
    resolution: float
    fairness: float
    stretch: float


IS_RATE, KIND, APPROXIMATE, ALONE, FIRST_LEVEL, _, _, RESOLUTION, FAIRNESS, _ = range(10)
SETTINGS = len(Settings._fields)


class _Batch(NamedTuple):
    """The kernel's arguments. It fills the last three, as far as they have room."""

    settings: Settings
    tables: Array
    constellations: Array
    inputs: Array
    gains: Array
    powers: Array
    summary: Array
    details: Array


@inlined
def _information(batch: _Batch, bits: int) -> Information:
    tables, settings = batch.tables, batch.settings
    return Information(
        bits=tables[bits],
        snr_at_odds=tables[SNR_AT_ODDS],
        depth=tables[DEPTH],
        snr_at_depth=tables[SNR_AT_DEPTH],
        any_gaussian=settings.any_gaussian > 0,
        any_finite=settings.any_finite > 0,
    )


@inlined
def _curve(batch: _Batch) -> Curve:
    settings, inputs, tables = batch.settings, batch.inputs, batch.tables
    kind, exact = int(settings.kind), _information(batch, BITS)
    masked, floored = (
        differs_from(inputs, MAX_POWER, math.inf),
        differs_from(inputs, FLOOR_POWER, 0),
    )
    unlike = (
        place(inputs, RESOURCES).block_stride > 0
        or place(inputs, CONSTELLATION).block_stride > 0
        or (kind == TABULATED and exact.any_gaussian)
    )
    last = len(tables) - 1  # without fairness its tables are missing, and never read
    fair = FairCurve(
        fairness=settings.fairness,
        stretch=settings.stretch,
        level=tables[min(FAIR_LEVEL, last)],
        ln_snr=tables[min(FAIR_ABOVE, last)],
        below=tables.shape[1] // 4,
    )
    capped = masked or differs_from(inputs, BETA, math.inf)
    weighted = differs_from(inputs, WEIGHT, 1)
    plain = not (masked or floored or unlike or (weighted and kind != TABULATED))
    return Curve(kind, capped, floored, weighted, plain, exact, fair)


@inlined
def _solve(batch: _Batch, curve: Curve, tile: Tile, found: Survey) -> tuple[Mask, Carried, Lanes]:
    """Set the tile's powers. Return which are certified, what they carry, and the level."""
    is_rate, approximate = batch.settings.is_rate > 0, batch.settings.approximate > 0
    searched = _information(batch, len(batch.tables) - 1 if approximate else BITS)
    if is_rate:
        aim = goals.aim_at_rate(curve, searched, tile, found)
    else:
        aim = goals.aim_at_budget(curve, tile, found)
    settled = aim.at_floors | aim.at_caps | aim.hopeless
    goal = Goal(is_rate, aim.total, searched)
    guess = aim.guess
    if not math.isnan(batch.settings.level):
        guess = log(found.strongest * own(tile, WEIGHT)) + batch.settings.level
    done, spent, sent, level = find_level(curve, goal, tile, found.strongest, guess, settled)
    if not is_rate:
        goals.use_up(curve, tile, aim.total, spent)
    if any_lane(settled):
        goals.settle(curve, tile, aim)
    if not is_rate or approximate or any_lane(settled):
        sent = carried(curve.exact, tile, tile.power)
    return done, sent, level


@inlined
def _allocate(batch: _Batch, scratch: Array, start: int, stop: int) -> int:
    inputs, summary, curve = batch.inputs, batch.summary, _curve(batch)
    rows, blocks = batch.gains.shape
    wide = blocks >= WIDE_FROM or batch.settings.alone > 0
    tile = make_tile(blocks, wide, inputs, scratch, int(batch.settings.resolution))
    by_row = 0
    for slot in range(SPLIT_INPUTS):
        by_row |= place(inputs, slot).row_stride
    step, is_rate = 1 if tile.wide else WIDTH, batch.settings.is_rate > 0
    mercury, detailed = curve.kind == TABULATED, len(batch.details) > rows
    for first in range(start, stop, step):
        count = min(step, stop - first)
        read_gains(tile, batch.gains, first, count)
        if by_row or first == start:
            read_inputs(tile, inputs, batch.constellations, first, count, first > start, mercury)
        found = survey(
            tile,
            curve.plain and not curve.weighted,
            (batch.gains[first + count :], batch.powers[first:]),
        )
        if not found.valid:
            return BAD_GAIN
        done, sent, level = _solve(batch, curve, tile, found)
        spent = goals.mean_power(tile)
        information = goals.mean_information(tile, found, sent, is_rate)
        done = done & (spent < math.inf) & (information < math.inf)
        spent = where(done, spent if is_rate else minimum(spent, own(tile, POWER)), math.nan)

        write_blocks(tile, tile.power, batch.powers, first, count)
        write_codewords(tile, spent, summary[MEAN_POWER], first, count)
        write_codewords(tile, information, summary[INFORMATION], first, count)
        if len(batch.details):
            if detailed:
                write_blocks(tile, tile.slope, batch.details, BLOCK_RISE, 1)
                level -= log(found.strongest * own(tile, WEIGHT))
                write_codewords(tile, level, summary[LEVEL], 0, 1)
            hold_block_bits(curve.exact, tile)
            write_blocks(tile, tile.held, batch.details, first, count)
            if detailed:
                write_blocks(tile, tile.offset, batch.details, BLOCK_SLOPE, 1)
        if len(summary) > EFFECTIVE_SNR:
            flat = effective_snr(curve.exact, tile, sent)
            write_codewords(tile, flat, summary[EFFECTIVE_SNR], first, count)
        if any_lane(~done):
            for row in range(first, first + count):
                if math.isnan(summary[MEAN_POWER, row]):
                    return row
    return SOLVED


VECTOR, MATRIX = types.float64[::1], types.float64[:, ::1]
GAINS = MATRIX.copy(readonly=True)
_PARAMETERS = (VECTOR, MATRIX, MATRIX, VECTOR, GAINS, *[MATRIX] * 3, VECTOR, *[types.intp] * 2)
SYMBOL = "fadepower_split"
split = linked(SYMBOL, types.intp, _PARAMETERS)
"""The kernel, for other compiled code. Call `kernel` before compiling that."""


@functools.cache
def kernel() -> Callable[..., int]:
    """Return the kernel, compiling it or loading it from the cache on the first call.

    It takes the fields of `_Batch`, its scratch space, and the range of rows to solve.
    """
    digest = sources_digest()

    def allocate(
        settings: Array,
        tables: Array,
        constellations: Array,
        inputs: Array,
        gains: Array,
        powers: Array,
        summary: Array,
        details: Array,
        scratch: Array,
        start: int,
        stop: int,
    ) -> int:
        _ = digest  # what a function closes over is part of its key in numba's cache
        named = Settings(*to_fixed_tuple(settings, SETTINGS))
        batch = _Batch(named, tables, constellations, inputs, gains, powers, summary, details)
        return _allocate(batch, scratch, start, stop)

    ready = compiled(allocate, _PARAMETERS)
    export(SYMBOL, ready)
    return ready
