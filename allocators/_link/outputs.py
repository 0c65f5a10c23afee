"""What the link works out for a batch, in vectors with an entry for each codeword."""

from typing import NamedTuple

from allocators import _jit as jit
from allocators._allocation.kernel import BlockOutputs, Summary
from allocators._types import Array


class Formats(jit.Columns):
    """What is sent, and what that requires on a flat channel. Some are inputs of the split."""

    required: Array
    rate: Array
    mcs: Array
    constellation: Array
    beta: Array
    kappa: Array
    alpha: Array
    delta_rate: Array


class Predictions(jit.Columns):
    """What the receiver says, once it has seen the powers."""

    required: Array
    bler: Array
    resolved: Array
    measured: Array  # whether the code is resolved on a flat channel
    gap_is_stuck: Array  # whether a lower gap_db would change nothing
    misplaced: Array  # whether the code blocks' places matter, and `symbols` does not give them
    payload: Array
    code_blocks: Array


class Outputs(NamedTuple):
    blocks: BlockOutputs
    summary: Summary
    formats: Formats  # without predictions, of size 1 if they are the same for all
    predictions: Predictions  # left out if the batch went straight through the split


def new_outputs(gains: Array, detailed: bool) -> Outputs:
    """Make room for the link's answers, and if `detailed`, for each block's information."""
    blocks = BlockOutputs.empty(gains.size, "information" if detailed else "power")
    summary, rows = Summary.empty(len(gains), "effective_snr"), len(gains)
    return Outputs(blocks, summary, Formats.empty(rows), Predictions.empty(rows))


@jit.inlined
def silence(outputs: Outputs, row: int) -> None:
    """Send nothing of a codeword."""
    blocks, summary, predictions = outputs.blocks, outputs.summary, outputs.predictions
    size = blocks.size // summary.size
    for block in range(row * size, (row + 1) * size):
        blocks.power[block] = 0.0
        if len(blocks.information):
            blocks.information[block] = 0.0
    summary.mean_power[row] = summary.information[row] = 0.0
    if len(summary.effective_snr):
        summary.effective_snr[row] = 0.0
    if len(predictions.required):
        required = predictions.required[row] = outputs.formats.required[row]
        predictions.bler[row], predictions.resolved[row] = required > 0, predictions.measured[row]
