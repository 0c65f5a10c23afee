"""The compiled entry points for codewords whose receiver must see the powers, or whose need."""

import functools
import math
from collections.abc import Callable

from numba import types

from allocators._kernels import kernel as split
from allocators._kernels.compiling import compiled, sources_digest
from allocators._kernels.flat import snr_at
from allocators._kernels.kernel import GAINS, MATRIX, VECTOR
from allocators._kernels.parts import inlined
from allocators._link import figures, transmissions
from allocators._link.adaptation import best_mode
from allocators._link.attempts import Attempt, trial_of
from allocators._link.codeword import KEPT_POWERS, detail, memory_size, noted, scatter
from allocators._link.gathering import gather
from allocators._link.searches import least_power, within_budget
from allocators._link.transmissions import (
    NO_FAULT,
    Setup,
    code_of,
    need_of,
    note,
    requested,
    setup_of,
)
from allocators._receivers.nr.waterfall import KNOTS
from allocators._receivers.receiver import Code, is_real
from allocators._receivers.verdict import block_error_rate, is_resolved
from allocators._splits.parameters import Splitter
from allocators._types import Array

Status = tuple[int, int]
"""A fault of `transmissions.py`, and the row that has it."""
DONE = (NO_FAULT, 0)
KNOTS_SIZE = 2 * KNOTS
_SETUP = (VECTOR, MATRIX, MATRIX, VECTOR, MATRIX, VECTOR, VECTOR)
_MOST_COUNTED = 2.0**62  # which an integer holds
_SOURCES = ("_link", "_receivers", "_splits")


@functools.cache
def scratch_size(blocks: int) -> int:
    return KNOTS_SIZE + memory_size(blocks)


@inlined
def _write(code: Code, found: Attempt, budget: float, matrix: Array, row: int) -> None:
    verdict, information, flat = found.verdict, found.information, code.flat
    matrix[split.MEAN_POWER, row] = min(found.spent, budget)
    matrix[split.INFORMATION, row], matrix[figures.REQUIRED, row] = information, verdict.required
    matrix[split.EFFECTIVE_SNR, row] = found.effective_snr
    if verdict.shortfall > 0:
        equivalent = max(information - verdict.shortfall, 0.0)
        matrix[split.EFFECTIVE_SNR, row] = snr_at(flat, equivalent, flat.entropy - equivalent)
    if is_real(code):
        matrix[figures.BLER, row] = block_error_rate(code, verdict, information)
        matrix[figures.RESOLVED, row] = is_resolved(code, verdict, information)


@inlined
def _answer(
    setup: Setup,
    gains: Array,
    powers: Array,
    matrix: Array,
    details: Array,
    memory: Array,
    row: int,
) -> int:
    sent, fault = requested(setup, row)
    if fault != NO_FAULT:
        return fault
    matrix[figures.PAYLOAD, row] = matrix[figures.CODE_BLOCKS, row] = 0.0
    matrix[figures.MEASURED, row], need, silent = True, 0.0, True
    if sent.uses > 0:
        codeword, goal = gather(setup, gains[row], row, memory), setup.options.goal
        if math.isnan(codeword.strongest):
            return transmissions.BAD_GAIN
        budget = codeword.budget
        if goal == transmissions.BEST_MCS:
            code, found, vouched = best_mode(setup, codeword, row, sent, powers[row])
            silent = found.margin >= 0 and not vouched  # to send it would promise too much
        else:
            code = code_of(setup, row, sent)
            trial = trial_of(setup, codeword, code)
            if goal == transmissions.LEAST_POWER:
                found, budget = least_power(trial), math.inf
                scatter(codeword, noted(codeword, KEPT_POWERS), True, powers[row])
                silent = found.margin < 0
            else:
                found, silent = within_budget(trial, False, powers[row]), False
        if math.isnan(found.spent):
            return transmissions.UNSOLVED
        _write(code, found, budget, matrix, row)
        sent, need, waterfall = code.sent, code.need, code.waterfall
        matrix[figures.MEASURED, row] = waterfall.measured
        matrix[figures.PAYLOAD, row] = min(waterfall.payload, _MOST_COUNTED)
        matrix[figures.CODE_BLOCKS, row] = min(waterfall.code_blocks, _MOST_COUNTED)
        if len(details):
            scatter(codeword, detail(codeword.blocks, split.BLOCK_INFORMATION), False, details[row])
    elif len(details):
        for block in range(details.shape[1]):
            details[row, block] = 0.0
    note(setup, sent, need, matrix[figures.SENT :], row)
    if silent:
        figures.silence(powers, matrix, row)
    return NO_FAULT


@functools.cache
def link_kernel() -> Callable[..., Status]:
    """Return the kernel that answers a range of rows, one at a time."""
    split.kernel()
    return compile_link()


def compile_link() -> Callable[..., Status]:
    digest = sources_digest(*_SOURCES)

    def answer(
        settings: Array,
        tables: Array,
        constellations: Array,
        options: Array,
        modes: Array,
        model: Array,
        inputs: Array,
        gains: Array,
        powers: Array,
        matrix: Array,
        details: Array,
        scratch: Array,
        start: int,
        stop: int,
    ) -> Status:
        _ = digest  # what a function closes over is part of its key in numba's cache
        splitter = Splitter(settings, tables, constellations)
        setup = setup_of(options, splitter, modes, model, scratch, inputs)
        for row in range(start, stop):
            fault = _answer(setup, gains, powers, matrix, details, scratch[KNOTS_SIZE:], row)
            if fault != NO_FAULT:
                return fault, row
        return DONE

    return compiled(answer, (*_SETUP, GAINS, *[MATRIX] * 3, VECTOR, types.intp, types.intp))


@functools.cache
def needs_kernel() -> Callable[..., Status]:
    """Return the kernel that notes what each codeword is sent with, and needs on a flat channel."""
    digest = sources_digest(*_SOURCES)

    def needs(
        settings: Array,
        tables: Array,
        constellations: Array,
        options: Array,
        modes: Array,
        model: Array,
        inputs: Array,
        matrix: Array,
        knots: Array,
    ) -> Status:
        _ = digest
        splitter = Splitter(settings, tables, constellations)
        setup = setup_of(options, splitter, modes, model, knots, inputs)
        for row in range(matrix.shape[1]):
            sent, fault = requested(setup, row)
            if fault != NO_FAULT:
                return fault, row
            note(setup, sent, need_of(setup, row, sent), matrix, row)
        return DONE

    return compiled(needs, (*_SETUP, MATRIX, VECTOR))
