"""The numbers of a request, in the one array that compiled code takes.

Each input is read at `start + row * row_stride + block * block_stride`. A stride of 0 gives all
rows, or all blocks, the same value, so one number and a whole matrix take the same path.
"""

import math

import numpy as np

_OF_A_BLOCK = {
    "noise_power": 1.0,
    "max_power": math.inf,
    "floor_power": 0.0,
    "resources": 1.0,
    "weights": 1.0,
    "constellation": 0.0,  # an index into the solver's
}
_OF_THE_SPLIT = {
    "power": math.inf,
    "uses": 0.0,  # the sum of the resources
    "need": 0.0,  # the information that is due; 0 if there is no rate
    "margin": 0.0,  # what a search on the closed form of I_X adds to the need
    "beta": math.inf,
    "kappa": 1.0,
    "alpha": math.inf,
}
_OF_THE_RECEIVER = {
    "rate": 0.0,
    "mcs": -1.0,
    "mcs_table": 1.0,
    "max_mcs": math.inf,
    "tbs": 0.0,
    "symbols": 0.0,
    "target_bler": 0.1,
    "gap_db": 0.0,
    "given_beta": 0.0,  # 0 for the default, which follows the need
}
_OF_THE_GATES = {"peak_power": math.inf, "mean_gain": 1.0, "credit": 0.0}
NOISE, MAX_POWER, FLOOR_POWER, RESOURCES, WEIGHT, CONSTELLATION = range(6)
POWER, USES, NEED, MARGIN, BETA, KAPPA, ALPHA = range(6, 13)
RATE, MCS, MCS_TABLE, MAX_MCS, TBS, SYMBOLS, TARGET_BLER, GAP_DB, GIVEN_BETA = range(13, 22)
PEAK_POWER = 22

_DEFAULTS = _OF_A_BLOCK | _OF_THE_SPLIT | _OF_THE_RECEIVER | _OF_THE_GATES
BLOCK_INPUTS, SPLIT_INPUTS = len(_OF_A_BLOCK), len(_OF_A_BLOCK | _OF_THE_SPLIT)
# Four numbers for each input: its value if it has only one, its start, and its two strides.
HEADER = np.ravel([(value, 4 * slot, 0, 0) for slot, value in enumerate(_DEFAULTS.values())])
ENTRIES = {name: 4 * slot for slot, name in enumerate(_DEFAULTS)}


class Packing:
    """Where each input lies. The shapes of a request settle that, whatever its numbers."""

    def __init__(self) -> None:
        self.header, self.size = HEADER.copy(), len(HEADER)

    def fix(self, name: str, value: float) -> None:
        """Set an input's value until a request gives another."""
        self.header[ENTRIES[name]] = value

    def reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def point(self, name: str, start: int, rows: int, blocks: int = 1) -> None:
        """Say that an input is a matrix of this shape, whose sides are 1 where it does not vary."""
        entry = ENTRIES[name]
        self.header[entry + 1 : entry + 4] = start, blocks * (rows != 1), blocks > 1

    def add(self, name: str, rows: int, blocks: int = 1) -> slice:
        """Make room for a matrix, and return where. One number stays in the header."""
        if rows * blocks == 1:
            return slice(ENTRIES[name], ENTRIES[name] + 1)
        room = self.reserve(rows * blocks)
        self.point(name, room.start, rows, blocks)
        return room

    def by_row(self, name: str) -> bool:
        return bool(self.header[ENTRIES[name] + 2])

    def by_block(self, name: str) -> bool:
        return bool(self.header[ENTRIES[name] + 3])
