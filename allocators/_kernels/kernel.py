"""The compiled entry point: allocate power for a batch of codewords."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple

from allocators._kernels import goals
from allocators._kernels.compiling import compiled, inlined, sources_digest
from allocators._kernels.curves import TABULATED, Curve
from allocators._kernels.fairness import FairCurve
from allocators._kernels.information import (
    Carried,
    Information,
    carried,
    effective_snr,
    hold_block_bits,
)
from allocators._kernels.inputs import (
    BETA,
    CONSTELLATION,
    FLOOR_POWER,
    INPUTS,
    MAX_POWER,
    POWER,
    RESOURCES,
    WEIGHT,
    differs_from,
    place,
)
from allocators._kernels.lanes import WIDTH, Mask, any_lane, minimum, where
from allocators._kernels.search import Goal, find_level
from allocators._kernels.survey import Survey, survey
from allocators._kernels.tiles import (
    Tile,
    make_tile,
    own,
    read_gains,
    read_inputs,
    write_blocks,
    write_codewords,
)
from allocators._request.checks import LARGEST, SMALLEST
from allocators._types import Array

SOLVED, BAD_GAIN = -1, -2  # otherwise the kernel returns the row that did not converge
MEAN_POWER, INFORMATION, EFFECTIVE_SNR = range(3)  # the rows of a summary
# The rows of `tables`. The closed form of I_X, if it is searched on, comes last.
SNR_AT_DEPTH, DEPTH, BITS, SNR_AT_ODDS, FAIR_LEVEL, FAIR_ABOVE = range(6)


class Settings(NamedTuple):
    """What a solver is for. It crosses into the kernel as an array of floats."""

    is_rate: float  # min-power, not short-term
    kind: float  # of curve
    approximate: float
    any_gaussian: float
    any_finite: float
    resolution: float
    fairness: float
    stretch: float


_SETTINGS = len(Settings._fields)


class _Batch(NamedTuple):
    """The kernel's arguments. It fills the last three, as far as they have room."""

    settings: Settings
    tables: Array
    constellations: Array
    inputs: Array
    gains: Array
    powers: Array
    summary: Array
    block_information: Array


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
    plain = not (masked or floored or weighted or unlike)
    return Curve(kind, capped, floored, weighted, plain, exact, fair)


@inlined
def _solve(batch: _Batch, curve: Curve, tile: Tile, found: Survey) -> tuple[Mask, Carried]:
    """Set the tile's powers. Return which codewords are certified, and what they carry."""
    is_rate, approximate = batch.settings.is_rate > 0, batch.settings.approximate > 0
    searched = _information(batch, len(batch.tables) - 1 if approximate else BITS)
    if is_rate:
        aim = goals.aim_at_rate(curve, searched, tile, found)
    else:
        aim = goals.aim_at_budget(curve, tile, found)
    settled = aim.at_floors | aim.at_caps | aim.hopeless
    goal = Goal(is_rate, aim.total, searched)
    done, spent, sent = find_level(curve, goal, tile, found.strongest, aim.guess, settled)
    if not is_rate:
        goals.use_up(curve, tile, aim.total, spent)
    if any_lane(settled):
        goals.settle(curve, tile, aim)
    if not is_rate or approximate or any_lane(settled):
        sent = carried(curve.exact, tile, tile.power)
    return done, sent


@inlined
def _allocate(batch: _Batch, scratch: Array, start: int, stop: int) -> int:
    inputs, summary, curve = batch.inputs, batch.summary, _curve(batch)
    tile = make_tile(batch.gains.shape[1], inputs, scratch, int(batch.settings.resolution))
    by_row = 0
    for slot in range(INPUTS):
        by_row |= place(inputs, slot).row_stride
    step, is_rate = 1 if tile.wide else WIDTH, batch.settings.is_rate > 0
    for first in range(start, stop, step):
        count = min(step, stop - first)
        read_gains(tile, batch.gains, first, count)
        if by_row or first == start:
            read_inputs(tile, inputs, batch.constellations, first, count, first > start)
        found = survey(tile, curve.plain, (batch.gains[first + count :], batch.powers[first:]))
        if not found.valid:
            return BAD_GAIN
        done, sent = _solve(batch, curve, tile, found)
        spent = goals.mean_power(tile)
        information = goals.mean_information(tile, found, sent, is_rate)
        done = done & (spent < math.inf) & (information < math.inf)
        spent = where(done, spent if is_rate else minimum(spent, own(tile, POWER)), math.nan)

        write_blocks(tile, tile.power, batch.powers, first, count)
        write_codewords(tile, spent, summary[MEAN_POWER], first, count)
        write_codewords(tile, information, summary[INFORMATION], first, count)
        if len(batch.block_information):
            hold_block_bits(curve.exact, tile)
            write_blocks(tile, tile.held, batch.block_information, first, count)
        if len(summary) > EFFECTIVE_SNR:
            flat = effective_snr(curve.exact, tile, sent)
            write_codewords(tile, flat, summary[EFFECTIVE_SNR], first, count)
        if any_lane(~done):
            for row in range(first, first + count):
                if math.isnan(summary[MEAN_POWER, row]):
                    return row
    return SOLVED


@functools.cache
def kernel() -> Callable[..., int]:
    """Return the kernel, compiling it or loading it from the cache on the first call.

    It takes the fields of `_Batch`, its scratch space, and the range of rows to solve.
    """
    digest = sources_digest(), SMALLEST, LARGEST  # these two are compiled in from elsewhere

    def allocate(
        settings: Array,
        tables: Array,
        constellations: Array,
        inputs: Array,
        gains: Array,
        powers: Array,
        summary: Array,
        block_information: Array,
        scratch: Array,
        start: int,
        stop: int,
    ) -> int:
        _ = digest  # what a function closes over is part of its key in numba's cache
        named = Settings(*to_fixed_tuple(settings, _SETTINGS))
        batch = _Batch(
            named, tables, constellations, inputs, gains, powers, summary, block_information
        )
        return _allocate(batch, scratch, start, stop)

    vector, matrix, row = types.float64[::1], types.float64[:, ::1], types.intp
    given = (vector, matrix, matrix, vector, matrix.copy(readonly=True))
    return compiled(allocate, (*given, matrix, matrix, matrix, vector, row, row))
