"""A slot's information in the order in which it is sent, as running sums.

NR fills one OFDM symbol after another, so any run of channel uses is a few whole sweeps of the
band and one stretch of it. Two look-ups in running sums then give its total.
"""

from typing import NamedTuple

import numpy as np

from allocators._kernels.parts import inlined
from allocators._types import Array


class Band(NamedTuple):
    """Sums over one sweep, with an entry for each edge between blocks.

    A block's deficit is 1 - I_b / m, for m bits a symbol: what a coded bit lacks of one bit.
    """

    edges: Array  # in channel uses; they rise strictly, from 0
    deficits: Array
    squares: Array  # of the deficits
    interleaved: bool  # each code block is then one sweep, in no particular order


class Place(NamedTuple):
    """Where a channel use lies."""

    sweeps: float  # that come whole before it
    block: int
    share: float  # of that block, that comes before it


@inlined
def place_of(band: Band, position: float) -> Place:
    edges, ends, blocks = band.edges, band.edges[1:], len(band.edges) - 1
    sweep = edges[np.uintp(blocks)]
    sweeps = np.floor(position / sweep)
    rest = position - sweeps * sweep
    block = min(max(int(rest * (blocks / sweep)), 0), blocks - 1)  # right for equal blocks
    if not edges[np.uintp(block)] <= rest <= ends[np.uintp(block)]:
        block, beyond = 0, blocks
        while beyond - block > 1:
            middle = (block + beyond) // 2
            block, beyond = (middle, beyond) if edges[middle] <= rest else (block, middle)
    start, stop = edges[np.uintp(block)], ends[np.uintp(block)]
    return Place(sweeps, block, min((rest - start) / (stop - start), 1.0) if stop > start else 0.0)


@inlined
def sum_between(sums: Array, start: Place, stop: Place) -> float:
    """Return the total of one of the running sums, from one place to a later one."""
    whole = (stop.sweeps - start.sweeps) * sums[np.uintp(len(sums) - 1)]
    return float(whole + (_within_a_sweep(sums, stop) - _within_a_sweep(sums, start)))


@inlined
def _within_a_sweep(sums: Array, place: Place) -> float:
    before = sums[np.uintp(place.block)]
    return float(before + place.share * (sums[np.uintp(place.block + 1)] - before))
