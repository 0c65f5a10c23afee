"""The curve of `optimal` under fairness f, for which w (n I)^-f gamma MMSE is equal on all blocks.

Block b receives the SNR at which f ln I - ln MMSE equals the level plus ln(w gamma n^-f). That
curve has no lower end, so its table holds ln SNR on either side of its knee.
"""

import math

from allocators._allocation import tiles
from allocators._allocation.tiles import Tile, Trait, per_block, row_sum
from allocators._constellations import cubics
from allocators._constellations.stacking import Stack
from allocators._jit import inlined, lanes
from allocators._jit.lanes import Lanes, full, load, maximum, minimum, store, where
from allocators._jit.logarithms import exp, log
from allocators._request.fields import Input


@inlined
def set_fair_offsets(stack: Stack, tile: Tile, spare_power: Lanes) -> Lanes:
    """Put level 0 where no block gets the mean power that floors leave; return a first guess."""
    lowest, pull, pulled = full(math.inf), full(0.0), full(0.0)
    for k in range(tile.vectors):
        gain, uses = load(tile.gain, k), per_block(tile, k, Input.RESOURCES)
        offset = log(gain * tiles.worth_of(tile, k)) - stack.fairness * log(uses)
        store(tile.offset, k, offset - per_block(tile, k, Trait.FAIR_KNEE))
        snr = minimum(maximum(0.9 * spare_power * gain, 1e-300), cubics.LAST_NODE)
        level, slope = cubics.look_up(
            stack.tables.fair_level, tile.cursor, per_block(tile, k, Trait.FIRST_ROW), snr
        )
        level = level + stack.fairness * log(snr) - offset
        lowest = minimum(where(gain > 0, level, math.inf), lowest)
        # Blocks pull the answer towards their own level by how fast their power grows.
        weight = uses / (snr * slope + stack.fairness)
        pull += where(gain > 0, weight, 0.0)
        pulled += where(gain > 0, weight * level, 0.0)
    lowest = tiles.row_minimum(tile, lowest)
    for k in range(tile.vectors):
        store(tile.offset, k, where(load(tile.gain, k) > 0, load(tile.offset, k) + lowest, 0.0))
    return row_sum(tile, pulled) / row_sum(tile, pull) - lowest


@inlined
def locate_fair(stack: Stack, tile: Tile, k: int, level: Lanes) -> None:
    x = level * stack.fair_stretch
    slope = where(x < 0, -stack.fair_stretch, stack.fair_stretch)
    beyond = x > cubics.LAST_NODE
    if lanes.any_lane(beyond):  # there the SNR grows as the level, but the table is straight
        slope = where(beyond, slope * cubics.LAST_NODE / x, slope)
        x = where(beyond, cubics.LAST_NODE * (1.0 + log(minimum(x, 1e300) / cubics.LAST_NODE)), x)
    below = where(x < 0, stack.tables.size // 4, 0.0)  # the rows of one table
    cubics.locate(tile.cursor, k, per_block(tile, k, Trait.FIRST_ROW) + below, abs(x))
    store(tile.held, k, slope)


@inlined
def read_fair(stack: Stack, tile: Tile, k: int) -> tuple[Lanes, Lanes]:
    """Return the power of a located vector, and its slope against the level."""
    ln_snr, slope = cubics.read(stack.fair_ln_snr, tile.cursor, k)
    power = exp(ln_snr) * load(tile.inverse, k)
    return power, power * slope * load(tile.held, k)
