"""The values that may differ between codewords or blocks, as one array for the kernel.

Each input is read at `start + row * row_stride + block * block_stride`. A stride of 0 gives all
rows, or all blocks, the same value, so one number and a whole matrix take the same path.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from allocators._kernels.compiling import inlined
from allocators._types import Array, Values

_OF_A_BLOCK = {
    "noise_power": 1.0,
    "max_power": math.inf,
    "floor_power": 0.0,
    "resources": 1.0,
    "weights": 1.0,
    "constellation": 0.0,  # an index into the solver's
}
_OF_A_CODEWORD = {
    "power": math.inf,
    "uses": 0.0,  # the sum of the resources
    "rate": 0.0,  # 0 if there is none
    "margin": 0.0,  # what a search on the closed form of I_X adds to the rate
    "beta": math.inf,
    "kappa": 1.0,
    "alpha": math.inf,
}
_OF_THE_CREDIT_GATE = {
    "peak_power": math.inf,
    "memory": 32.0,
    "link": 0.0,  # the entry of the credit that the codeword draws on
}
NOISE, MAX_POWER, FLOOR_POWER, RESOURCES, WEIGHT, CONSTELLATION = range(6)
POWER, USES, RATE, MARGIN, BETA, KAPPA, ALPHA = range(6, 13)
PEAK_POWER, MEMORY, LINK = range(13, 16)

_DEFAULTS = _OF_A_BLOCK | _OF_A_CODEWORD | _OF_THE_CREDIT_GATE
_SLOTS = {name: slot for slot, name in enumerate(_DEFAULTS)}
BLOCK_INPUTS, INPUTS = len(_OF_A_BLOCK), len(_OF_A_BLOCK | _OF_A_CODEWORD)  # those that tiles hold
# Four numbers for each input: its value if it has only one, its start, and its two strides.
_HEADER = np.array(
    [(value, 4 * slot, 0, 0) for slot, value in enumerate(_DEFAULTS.values())]
).ravel()


def packed(values: Mapping[str, Values]) -> Array:
    """Return the inputs among `values`: numbers, vectors by row, or matrices by row and block."""
    header = _HEADER.copy()
    parts, size = [header], len(header)
    for name, value in values.items():
        slot = _SLOTS.get(name)
        if slot is None:
            continue
        if type(value) is not np.ndarray:
            header[4 * slot] = value
            continue
        rows = len(value)
        blocks = value.size // rows
        header[4 * slot + 1] = size
        header[4 * slot + 2] = blocks if rows > 1 else 0
        header[4 * slot + 3] = blocks > 1
        parts.append(value.ravel())
        size += value.size
    return np.concatenate(parts) if len(parts) > 1 else header


class Place(NamedTuple):
    start: int
    row_stride: int
    block_stride: int


@inlined
def place(inputs: Array, slot: int) -> Place:
    return Place(int(inputs[4 * slot + 1]), int(inputs[4 * slot + 2]), int(inputs[4 * slot + 3]))


@inlined
def differs_from(inputs: Array, slot: int, default: float) -> bool:
    """Return whether an input can be anything but its default."""
    return bool(inputs[4 * slot + 1] != 4 * slot or inputs[4 * slot] != default)


@inlined
def of_row(inputs: Array, where: Place, row: int) -> float:
    return float(inputs[np.uintp(where.start + row * where.row_stride)])
