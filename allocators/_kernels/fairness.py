"""The curve of `optimal` under fairness f, for which w (n I)^-f gamma MMSE is equal on all blocks.

Block b receives the SNR at which f ln I - ln MMSE equals the level plus ln(w gamma n^-f). That
curve has no lower end, so its table holds ln SNR on either side of its knee.
"""

import math
from typing import NamedTuple

from allocators._kernels.cubics import LAST_NODE, locate, look_up, read
from allocators._kernels.lanes import (
    Lanes,
    absolute,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    store,
    where,
)
from allocators._kernels.logarithms import exp, log
from allocators._kernels.parts import inlined
from allocators._kernels.tiles import FIRST_ROW, KNEE, Tile, row_minimum, row_sum, trait, worth_of
from allocators._request.packing import RESOURCES
from allocators._types import Array


class FairCurve(NamedTuple):
    """The tables of `fair_grids.FairGrids`."""

    fairness: float
    stretch: float  # table units a unit of level
    level: Array
    ln_snr: Array  # above the knee, and from row `below` on, below it
    below: int


@inlined
def set_fair_offsets(curve: FairCurve, tile: Tile, spare_power: Lanes) -> Lanes:
    """Put level 0 where no block gets the mean power that floors leave; return a first guess."""
    lowest, pull, pulled = full(math.inf), full(0.0), full(0.0)
    for k in range(tile.vectors):
        gain, uses = load(tile.gain, k), trait(tile, k, RESOURCES)
        offset = log(gain * worth_of(tile, k)) - curve.fairness * log(uses)
        store(tile.offset, k, offset - trait(tile, k, KNEE))
        snr = minimum(maximum(0.9 * spare_power * gain, 1e-300), LAST_NODE)
        level, slope = look_up(curve.level, tile.cursor, trait(tile, k, FIRST_ROW), snr)
        level = level + curve.fairness * log(snr) - offset
        lowest = minimum(where(gain > 0, level, math.inf), lowest)
        # Blocks pull the answer towards their own level by how fast their power grows.
        weight = uses / (snr * slope + curve.fairness)
        pull += where(gain > 0, weight, 0.0)
        pulled += where(gain > 0, weight * level, 0.0)
    lowest = row_minimum(tile, lowest)
    for k in range(tile.vectors):
        store(tile.offset, k, where(load(tile.gain, k) > 0, load(tile.offset, k) + lowest, 0.0))
    return row_sum(tile, pulled) / row_sum(tile, pull) - lowest


@inlined
def locate_fair(curve: FairCurve, tile: Tile, k: int, level: Lanes) -> None:
    x = level * curve.stretch
    slope = where(x < 0, -curve.stretch, curve.stretch)
    beyond = x > LAST_NODE
    if any_lane(beyond):  # there the SNR is proportional to the level, but the table is straight
        slope = where(beyond, slope * LAST_NODE / x, slope)
        x = where(beyond, LAST_NODE * (1.0 + log(minimum(x, 1e300) / LAST_NODE)), x)
    locate(tile.cursor, k, trait(tile, k, FIRST_ROW) + where(x < 0, curve.below, 0.0), absolute(x))
    store(tile.held, k, slope)


@inlined
def read_fair(curve: FairCurve, tile: Tile, k: int) -> tuple[Lanes, Lanes]:
    """Return the power of a located vector, and its slope against the level."""
    ln_snr, slope = read(curve.ln_snr, tile.cursor, k)
    power = exp(ln_snr) * load(tile.inverse, k)
    return power, power * slope * load(tile.held, k)
