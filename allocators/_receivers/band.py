"""A slot's information in the order in which it is sent, as running sums.

NR fills one OFDM symbol after another, so any run of channel uses is a few whole sweeps of the
band and one stretch of it. Two look-ups in running sums then give its total.
"""

from typing import NamedTuple

import numpy as np

from allocators._jit import Columns, inlined
from allocators._types import Array


class Band(Columns):
    """Sums over one sweep, with an entry for each edge between blocks.

    A block's deficit is 1 - I_b / m, for m bits a symbol: a coded bit's gap to saturation.
    """

    edges: Array  # in channel uses; they rise strictly, from 0
    deficits: Array
    squares: Array  # of the deficits
    # For MIMO layers: each block's deficit, plus those of every third or fourth block before it.
    thirds: Array
    fourths: Array
    responses: Array  # dI_b / d ln w_b, for the search for the weights


class Position(NamedTuple):
    """Where a channel use lies."""

    sweeps: float  # that come whole before it
    block: int
    share: float  # of that block, that comes before it


@inlined
def fill(band: Band, resources: Array, scale: float, information: Array, bits: float) -> None:
    """Sum the blocks, which each have `scale` times their resources in a sweep."""
    edge = deficits = squares = band.edges[0] = band.deficits[0] = band.squares[0] = 0.0
    a = b = c = u = v = w = x = band.thirds[0] = band.fourths[0] = 0.0
    for block in range(band.size - 1):
        uses, deficit = resources[block] * scale, (bits - information[block]) * (1 / bits)
        edge, deficits = edge + uses, deficits + uses * deficit
        squares += uses * deficit * deficit
        a, b, c, u, v, w, x = b, c, a + deficit, v, w, x, u + deficit
        band.edges[block + 1], band.deficits[block + 1] = edge, deficits
        band.squares[block + 1], band.thirds[block + 1], band.fourths[block + 1] = squares, c, x


@inlined
def deficit_of(band: Band, block: int) -> float:
    return np.float64(band.fourths[np.uintp(block + 1)] - band.fourths[np.uintp(max(block - 3, 0))])


@inlined
def layer_sum(band: Band, stride: int, layer: int, period: int, start: int, stop: int) -> float:
    """Return the sum of a layer's deficits, from block `start` up to `stop` in the next sweep.

    The layers come round every `period` blocks, which divides `stride`, `start` and `stop`.
    """
    sums, blocks, total = band.thirds if stride == 3 else band.fourths, band.size - 1, 0.0
    for back in range(period - 1 - layer, stride, period):
        total += sums[np.uintp(max(min(stop, blocks) - back, 0))]
        total += sums[np.uintp(max(stop - blocks - back, 0))] - sums[np.uintp(max(start - back, 0))]
    return total


@inlined
def locate(band: Band, use: float) -> Position:
    edges, ends, blocks = band.edges, band.edges[1:], len(band.edges) - 1
    sweep = edges[np.uintp(blocks)]
    sweeps = np.floor(use / sweep)
    rest = use - sweeps * sweep
    block = min(max(int(rest * (blocks / sweep)), 0), blocks - 1)  # right for equal blocks
    if not edges[np.uintp(block)] <= rest <= ends[np.uintp(block)]:
        block, beyond = 0, blocks
        while beyond - block > 1:
            middle = (block + beyond) // 2
            block, beyond = (middle, beyond) if edges[middle] <= rest else (block, middle)
    start, stop = edges[np.uintp(block)], ends[np.uintp(block)]
    return Position(
        sweeps, block, min((rest - start) / (stop - start), 1.0) if stop > start else 0.0
    )


@inlined
def sum_between(sums: Array, start: Position, stop: Position) -> float:
    """Return the total of one of the running sums, from one position to a later one."""
    whole = (stop.sweeps - start.sweeps) * sums[np.uintp(len(sums) - 1)]
    return np.float64(whole + (_within_a_sweep(sums, stop) - _within_a_sweep(sums, start)))


@inlined
def _within_a_sweep(sums: Array, position: Position) -> float:
    before = sums[np.uintp(position.block)]
    return np.float64(before + position.share * (sums[np.uintp(position.block + 1)] - before))
