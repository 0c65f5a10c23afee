"""The size of a transport block (3GPP TS 38.214, 5.1.3.2) and its LDPC code blocks (TS 38.212).

Sizes are floats, so that no length overflows.
"""

import math

import numpy as np

from allocators._jit import inlined
from allocators._receivers.bler_curve import CodeBlocks

_LONGEST_SHORT = 3824  # payloads up to here come from a table, and have the short CRC
_SHORT_CRC, _LONG_CRC = 16, 24
# Table 5.1.3.2-1, as runs of sizes: the first, the last and the step.
_RUNS = (
    (24, 192, 8),
    (208, 384, 16),
    (408, 576, 24),
    (608, 768, 32),
    (808, 928, 40),
    (984, 1032, 48),
    (1064, 1128, 64),
    (1160, 1352, 32),
    (1416, 1928, 64),
    (2024, 2280, 64),
    (2408, 2856, 64),
    (2976, 3104, 128),
    (3240, 3752, 128),
    (3824, 3824, 1),
)
_SHORT_SIZES = np.concatenate([np.arange(first, last + 1, step) for first, last, step in _RUNS])
_ROUNDED_UP = _SHORT_SIZES[np.searchsorted(_SHORT_SIZES, np.arange(0, _LONGEST_SHORT + 1, 8))]


@inlined
def payload_size(bits: float, code_rate: float, uses: float) -> float:
    """Return the transport block size for bits a symbol, an MCS's code rate and channel uses.

    >>> payload_size(4, 658 / 1024, 144)
    368.0
    """
    unrounded = max(bits * code_rate * uses, 24.0)  # N_info, step 2
    short = unrounded <= _LONGEST_SHORT
    unrounded -= 0 if short else _LONG_CRC
    octave = unrounded / (2 * math.frexp(unrounded)[0])  # the power of two at or below it
    if short:  # step 3
        step = max(octave / 64, 8.0)
        return float(_ROUNDED_UP[int(int(unrounded / step) * step / 8)])
    step = octave / 32  # step 4
    total = max(step * np.floor(unrounded / step + 0.5), 3840.0) + _LONG_CRC
    longest = 3816 if code_rate <= 0.25 else 8424
    count = np.ceil(total / longest) if code_rate <= 0.25 or total > longest + _LONG_CRC else 1.0
    return float(8 * count * np.ceil(total / (8 * count)) - _LONG_CRC)


@inlined
def segment_payload(tbs: float, code_rate: float) -> CodeBlocks:
    """Add the CRC (7.2.1) to a payload and split it. The MCS's code rate chooses the base graph."""
    total = tbs + (_SHORT_CRC if tbs <= _LONGEST_SHORT else _LONG_CRC)
    return _segment(np.ceil(total), code_rate, _LONG_CRC)


@inlined
def segment_unrounded(code_rate: float, coded_bits: float) -> CodeBlocks:
    """Split `code_rate` x `coded_bits` bits, among which any CRCs are already counted."""
    return _segment(max(np.rint(code_rate * coded_bits), 1.0), code_rate, 0)


@inlined
def _segment(total: float, code_rate: float, crc: int) -> CodeBlocks:
    """Choose the base graph (7.2.2) and segment (5.2.2). If in several, each gets `crc` bits."""
    payload = total - _SHORT_CRC  # of those that are short enough for their size to matter
    second = payload <= 292 or (payload <= _LONGEST_SHORT and code_rate <= 0.67)
    second = second or code_rate <= 0.25
    longest = 3840.0 if second else 8448.0
    count, bits = 1.0, total
    if total > longest:
        count = np.ceil(total / (longest - crc))
        bits = min(np.ceil(total / count) + crc, longest)
    columns = 6 + 2 * int(total > 192) + int(total > 560) + int(total > 640) if second else 22
    # The lifting sizes (table 5.3.2-1) are 2 to 16, and then eight to an octave.
    least, step, skipped = max(bits / columns, 2.0), 1.0, -2
    while least > 16:
        least, step, skipped = least / 2, step * 2, skipped + 8
    steps = math.ceil(least)
    return CodeBlocks(float(count), float(bits), 1 + int(second), steps * step, steps + skipped)


@inlined
def shift_set(lifting_size: int) -> int:
    """Return which of a base graph's eight sets of shifts a lifting size uses (table 5.3.2-1)."""
    return lifting_size // (lifting_size & -lifting_size) // 2


@inlined
def buffer_bits(code_blocks: CodeBlocks) -> float:
    """Return how many bits are sent before any is repeated (5.4.2.1)."""
    return code_blocks.bits + (44 if code_blocks.graph == 1 else 40) * code_blocks.lifting_size
