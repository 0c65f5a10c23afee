"""The figures of each codeword, as the rows of one matrix. The split's summary comes first."""

from allocators._kernels.kernel import EFFECTIVE_SNR, INFORMATION, MEAN_POWER
from allocators._kernels.parts import inlined
from allocators._types import Array

REQUIRED, BLER, RESOLVED, MEASURED, PAYLOAD, CODE_BLOCKS, SENT = range(3, 10)
# From row SENT on: what is sent, and what it needs on a flat channel. With an ideal code these
# stand alone, as many as the request has use for, and are inputs of the split.
SENT_NEED, SENT_RATE, SENT_MCS, SENT_CONSTELLATION = range(4)
SENT_BETA, SENT_KAPPA, SENT_ALPHA, SENT_MARGIN = range(4, 8)
FIGURES = SENT + SENT_MARGIN + 1


@inlined
def silence(powers: Array, figures: Array, row: int) -> None:
    """Send nothing of a codeword."""
    for block in range(powers.shape[1]):
        powers[row, block] = 0.0
    figures[MEAN_POWER, row] = figures[INFORMATION, row] = 0.0
    if len(figures) > EFFECTIVE_SNR:
        figures[EFFECTIVE_SNR, row] = 0.0
    if len(figures) == FIGURES:
        need = figures[REQUIRED, row] = figures[SENT + SENT_NEED, row]
        figures[BLER, row], figures[RESOLVED, row] = need > 0, figures[MEASURED, row]
