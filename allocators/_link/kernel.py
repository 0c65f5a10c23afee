"""The link's kernel, for codewords whose receiver must see the powers."""

import math

import numpy as np

from allocators import _jit as jit
from allocators._constellations import flat
from allocators._effort import PAUSE_AFTER, spend
from allocators._link import candidates, formats, searches, workspace
from allocators._link.formats import Goal, Setup
from allocators._link.outputs import Outputs, silence
from allocators._receivers import effective_information
from allocators._receivers.receiver import CodeModel, gap_is_stuck, is_real
from allocators._request.packing import Inputs
from allocators._status import Status
from allocators._types import Array

_MOST_COUNTED = 2.0**62  # which an integer holds
_A_ROW, _A_BLOCK = 2000, 5  # work, besides that of the candidates


@jit.kernel("the link to real codes")
def answer(
    setup: Setup,
    inputs: Inputs,
    gains: jit.ReadOnly,
    outputs: Outputs,
    space: workspace.Workspace,
    start: int,
    stop: int,
) -> tuple[int, int]:
    """Answer a range of rows, one at a time. Return a `Status`, and its row."""
    size = setup.options.blocks
    for row in range(start, stop):
        status = _answer(setup, inputs, gains[row * size : (row + 1) * size], outputs, space, row)
        if not spend(space.meter, _A_ROW + _A_BLOCK * size):
            return Status.PAUSED, row
        if status != Status.SOLVED:
            return status, row
        if space.meter.done[0] > PAUSE_AFTER and row + 1 < stop:
            return Status.PAUSED, row + 1
    return Status.SOLVED, 0


@jit.inlined
def _answer(
    setup: Setup,
    inputs: Inputs,
    gains: Array,
    outputs: Outputs,
    space: workspace.Workspace,
    row: int,
) -> int:
    transport, status = formats.requested(setup, inputs, row)
    if status != Status.SOLVED:
        return status
    predictions, required, silent = outputs.predictions, 0.0, True
    predictions.payload[row], predictions.code_blocks[row], predictions.measured[row] = 0, 0, True
    predictions.gap_is_stuck[row] = predictions.misplaced[row] = False
    if transport.uses > 0:
        codeword = workspace.lay_out(setup, inputs, gains, row, space)
        if math.isnan(codeword.strongest):
            return Status.BAD_GAIN
        first, stop = row * len(gains), (row + 1) * len(gains)
        budget, blocks = codeword.budget, outputs.blocks
        output = workspace.Row(blocks.power[first:stop], blocks.information[first:stop])
        if setup.options.goal == Goal.BEST_MCS:
            code, answer = searches.best_mcs(
                setup, inputs, row, codeword, transport.entry, space, output
            )
            # To send an unresolved pass would promise too much.
            silent = answer.found.margin >= 0 and not answer.resolved
        else:
            code = formats.model_of(setup, inputs, row, transport, space.knots)
            link = candidates.link_state(setup, codeword, code)
            if setup.options.goal == Goal.LEAST_POWER:
                answer, budget = searches.resolve(link, searches.least_power(link)), math.inf
                workspace.write(codeword, output)
                silent = answer.found.margin < 0
            else:
                answer, silent = searches.within_budget(link, False, output), False
        if math.isnan(answer.found.spent):
            return Status.UNSOLVED
        _write(code, answer, budget, outputs, row)
        predictions.misplaced[row] = code.curve.code_blocks.count > 1 and _is_misplaced(codeword)
        predictions.gap_is_stuck[row] = gap_is_stuck(code, formats.snr_gap(inputs, row))
        transport, required = code.transport, code.required
    formats.note(setup, inputs, row, transport, required, outputs.formats)
    if silent:
        silence(outputs, row)
    return Status.SOLVED


@jit.inlined
def _write(
    code: CodeModel, answer: searches.Answer, budget: float, outputs: Outputs, row: int
) -> None:
    summary, predictions, found = outputs.summary, outputs.predictions, answer.found
    prediction, information = found.prediction, found.information
    summary.mean_power[row], summary.information[row] = min(found.spent, budget), information
    summary.effective_snr[row] = found.effective_snr
    if prediction.shortfall > 0:
        equivalent = max(information - prediction.shortfall, 0.0)
        summary.effective_snr[row] = flat.snr_for(code.channel, equivalent)
    predictions.required[row], predictions.measured[row] = prediction.required, code.curve.measured
    predictions.payload[row] = min(code.curve.payload, _MOST_COUNTED)
    predictions.code_blocks[row] = min(code.curve.code_blocks.count, _MOST_COUNTED)
    if is_real(code):
        predictions.bler[row] = effective_information.block_error_rate(
            code, prediction, information
        )
        predictions.resolved[row] = answer.resolved


@jit.inlined
def _is_misplaced(codeword: workspace.Codeword) -> bool:
    """Return whether unequal gains are interleaved, or have a whole `symbols` that cannot be."""
    blocks, symbols, unequal, partly_full = codeword.blocks, codeword.symbols, False, False
    for block in range(blocks.size):
        each = blocks.resources[block] / symbols
        partly_full |= each != np.floor(each)
        unequal |= blocks.gain[block] != blocks.gain[0]
    return unequal and (symbols == 0 or (symbols % 1 == 0 and partly_full))
