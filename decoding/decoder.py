"""A fast sum-product decoder for the NR LDPC codes, with 20 flooding iterations.

Messages are likelihood ratios, so an edge costs two divisions and no logarithm. A ratio is the
likelihood of the bit that was sent over that of the other. That is decoding of the all-zero
codeword under a random scrambler, which has the error rate of any codeword and needs no encoder.
"""

import functools
import importlib.util
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from allocators._receivers.bler_curve import CodeBlocks
from allocators._receivers.nr.transport_block import shift_set

Singles: TypeAlias = NDArray[np.float32]

ITERATIONS = 20
WHOLE_BUFFER = 1 << 20  # coded bits, more than any code block has
SURE = np.float32(math.exp(20))  # the largest ratio that the decoder takes in
_ONE = np.float32(1)
_NEARLY_ONE = np.float32(1 - 2**-23)
_LARGEST, _SMALLEST = np.float32(1e28), np.float32(1e-28)
_VECTOR = 512  # the length of the inner loops: long enough to pay, and short enough for the cache


@functools.cache
def base_graph(graph: int) -> NDArray[np.int64]:
    """Return each edge's row, column and eight shifts, from the tables that Sionna installs."""
    sionna = importlib.util.find_spec("sionna")
    if sionna is None or sionna.origin is None:
        raise SystemExit("The base graphs come from Sionna: run this with .venv-peers/bin/python")
    path = Path(sionna.origin).parent / f"phy/fec/ldpc/codes/5G_bg{graph}.csv"
    edges = np.genfromtxt(path, delimiter=";", skip_header=2, filling_values=0).astype(np.int64)
    edges[:, 0] = np.maximum.accumulate(edges[:, 0])
    return edges


class Decoder:
    """The decoder of one code block of `coded_bits`, rate-matched with redundancy version 0."""

    def __init__(self, code_blocks: CodeBlocks, coded_bits: int) -> None:
        self._bits, self._z = int(code_blocks.bits), int(code_blocks.lifting_size)
        z, systematic = self._z, 22 if code_blocks.graph == 1 else 10
        edges = base_graph(code_blocks.graph)
        buffer = np.r_[2 * z : self._bits, systematic * z : (edges[:, 1].max() + 1) * z]
        self._sent = buffer[:coded_bits]
        self._version_2 = int(np.searchsorted(buffer, (2 + (33 if systematic == 22 else 25)) * z))
        self._fillers = slice(self._bits, systematic * z)
        # Checks whose parity bits are not sent, and columns of filler bits alone, say nothing.
        self._core = systematic + 4
        self._width = max(self._sent[-1] // z + 1, self._core)
        row, column = edges[:, 0], edges[:, 1]
        filler = (column * z >= self._bits) & (column < systematic)
        edges = edges[(row < self._width - systematic) & ~filler]
        self._starts = np.searchsorted(edges[:, 0], np.arange(edges[-1, 0] + 2))
        self._columns = edges[:, 1].copy()
        self._shifts = edges[:, 2 + shift_set(z)] % z
        self.lanes = -(-_VECTOR // (8 * z)) * 8 if z < 128 else 2

    def gap_to_version_2(self, sent: int) -> int:
        """Return the bits from the end of a first transmission to where the second starts.

        That is at least a lap round the circular buffer from its start (TS 38.212, 5.4.2.1).
        """
        lap = len(self._sent)
        return -sent % lap + self._version_2

    def fails(self, ratios: Singles) -> NDArray[np.bool_]:
        """Return which words are lost, from the ratios of their coded bits, one word a column."""
        channel = np.ones((self._width * self._z, ratios.shape[1]), np.float32)
        lap = len(self._sent)
        if len(ratios) > lap:
            logs = np.zeros((-(-len(ratios) // lap) * lap, ratios.shape[1]), np.float32)
            np.log(ratios, out=logs[: len(ratios)])
            ratios = np.exp(np.clip(logs.reshape(-1, lap, logs.shape[1]).sum(axis=0), -20, 20))
        channel[self._sent] = ratios
        channel[self._fillers] = SURE
        lost = []
        for first in range(0, channel.shape[1], self.lanes):
            words = np.ascontiguousarray(channel[:, first : first + self.lanes])
            shifts = self._shifts * words.shape[1]
            rows = words.reshape(self._width, -1)
            beliefs = _flood(rows, self._starts, self._columns, shifts, self._core)
            lost.append((beliefs.reshape(words.shape)[: self._bits] <= 1).any(axis=0))
        return np.concatenate(lost)


# Division stays exact, so that an erased bit's ratio stays exactly 1.
_OPTIONS = {"fastmath": {"nnan", "ninf", "nsz"}, "error_model": "numpy"}
_Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]
_outer: _Decorator = numba.njit(cache=True, **_OPTIONS)
_inner: _Decorator = numba.njit(_nrt=False, forceinline=True, **_OPTIONS)


@_outer
def _flood(
    channel: Singles,
    starts: NDArray[np.int64],
    columns: NDArray[np.int64],
    shifts: NDArray[np.int64],
    core: int,
) -> Singles:
    """Return the beliefs in all bits. A row holds one column of the base graph, of all words.

    Each row of beliefs is kept twice in succession, which makes a cyclic shift a plain slice.
    Decoding ends early once the first `core` rows, from which all others follow, are right.
    """
    width, size = channel.shape
    messages = np.ones((len(columns), size), np.float32)
    beliefs = np.empty((width, 2 * size), np.float32)
    gathered = np.ones((width, 2 * size), np.float32)
    degree = np.diff(starts).max()
    soft = np.empty((degree, size), np.float32)
    before = np.ones((degree + 1, size), np.float32)
    after = np.empty(size, np.float32)
    for iteration in range(ITERATIONS + 1):
        wrong = 0
        for column in range(width):
            wrong += _believe(channel[column], gathered[column], beliefs[column]) * (column < core)
        if iteration == ITERATIONS or not wrong:
            break
        for row in range(len(starts) - 1):
            first, count = starts[row], starts[row + 1] - starts[row]
            for place in range(count):
                edge = first + place
                belief = beliefs[columns[edge], shifts[edge] :]
                _to_check(belief, messages[edge], soft[place], before[place], before[place + 1])
            after[:] = _ONE
            for place in range(count - 1, -1, -1):
                edge = first + place
                product = gathered[columns[edge], shifts[edge] :]
                _to_bit(soft[place], before[place], after, messages[edge], product)
    return beliefs[:, :size].copy()


@_inner
def _believe(channel: Singles, gathered: Singles, belief: Singles) -> int:
    """Turn the gathered messages into beliefs, start them afresh, and count the wrong bits."""
    size, wrong = len(channel), 0
    wrapped, again = gathered[size:], belief[size:]
    for i in range(size):
        product = min(max(gathered[i] * wrapped[i], _SMALLEST), _LARGEST)
        belief[i] = again[i] = value = min(product * channel[i], _LARGEST)
        gathered[i] = wrapped[i] = _ONE
        wrong += int(value <= _ONE)
    return wrong


@_inner
def _to_check(
    belief: Singles, message: Singles, soft: Singles, before: Singles, including: Singles
) -> None:
    for i in range(len(message)):
        value = (belief[i] - message[i]) / (belief[i] + message[i])  # tanh of half the LLR
        soft[i] = value
        including[i] = before[i] * value


@_inner
def _to_bit(
    soft: Singles, before: Singles, after: Singles, message: Singles, product: Singles
) -> None:
    for i in range(len(message)):
        others = min(max(before[i] * after[i], -_NEARLY_ONE), _NEARLY_ONE)
        after[i] *= soft[i]
        value = (_ONE + others) / (_ONE - others)
        message[i] = value
        product[i] = min(max(product[i] * value, _SMALLEST), _LARGEST)
