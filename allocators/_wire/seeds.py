"""How a seed gives each row its own draw, so that a batch can be sent in pieces."""

import numpy as np
from numpy.typing import NDArray

from allocators._types import Array

MAX_SEED = 2**64 - 1
STRIDE = 0x9E3779B97F4A7C15  # SplitMix64 adds this to its state for each draw


def seed_from_row(seed: int, row: int) -> int:
    """Return the seed that gives the rows from `row` on the draws they have in the whole batch."""
    return (seed + row * STRIDE) & MAX_SEED


def draws(seed: int, rows: NDArray[np.intp]) -> Array:
    """Return a uniform number for each row, by SplitMix64."""
    state = np.uint64(seed) + (rows.astype(np.uint64) + 1) * np.uint64(STRIDE)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> shift)) * np.uint64(factor)
    return np.asarray(((state ^ (state >> 31)) >> 11) * 2.0**-53, dtype=float)
