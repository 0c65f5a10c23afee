"""What unequal MIMO layers cost an NR code block, from a table that knows the base graphs.

Coded bits go to the L layers in turn (TS 38.211, 7.3.1.3). The lifted graph then folds to
gcd(L, Z) copies of the base graph, and the shifts of some lifting sizes join a weak layer's bits
mostly to each other. `decoding/pexit.py` analyses each folded graph, with nothing fitted.

The table holds patterns in which each layer is the strongest, the weakest or halfway between, and
any others are interpolated. Two layers are four that alternate.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from allocators._jit import inlined
from allocators._receivers.band import Band, Position, deficit_of, layer_sum
from allocators._receivers.bler_curve import CodeBlocks
from allocators._receivers.nr.surfaces import cell_of, order_of
from allocators._receivers.nr.transport_block import buffer_bits, shift_set
from allocators._storage import table_files
from allocators._types import Bytes

FILE, FORMAT_VERSION = "codes/nr-ldpc-layers.npz", 1
UNIT = 1 / 160  # of the stored penalties, which are over the deviation of the layers' deficits

# The table's axes, slowest first. Between the last two come the PATTERNS.
BITS = (2, 4, 6, 8, 10)  # of a symbol
INFORMATION = np.array([6, 7, 8, 9, 10, 19.5, 20, 21, 22])  # K' / Z, which also tells the graph
REDUNDANCY = 0.5 * 1.12 ** np.arange(60)  # (E - K') / Z
DEPTHS = 4  # even steps from equal layers to those of which one is dead or perfect

_MOST_LAYERS = 8
_PLACES = np.arange(24) * (math.sqrt(5) - 1) / 2 % 1  # in the band, evenly but with no period
_ALIKE, _TOO_ALIKE = 0.4, 0.02  # a share of the difference between nearer blocks, and a deficit


class Fold(NamedTuple):
    layers: int
    classes: int  # gcd(L, Z)
    shift_set: int
    lap: int  # the length of the circular buffer, modulo L


class Pattern(NamedTuple):
    fold: Fold
    levels: tuple[int, ...]  # of the layers' deficits, from 0 to 2


def _pattern(fold: Fold, strongest: int, *others: int) -> Pattern:
    """The weakest layer comes first. Of the orders that the graph cannot tell apart, take one."""
    levels, count = [2, *others[: fold.layers - 2]], fold.classes
    levels.insert(min(strongest, fold.layers - 1), 0)
    classes = [sorted(levels[first::count]) for first in range(count)]
    turned = min(classes[turn:] + classes[:turn] for turn in range(count))
    return Pattern(fold, tuple(itertools.chain(*zip(*turned, strict=True))))


_OF_FOUR = [Fold(4, 1, 0, 0)] + [Fold(4, d, shifts, 0) for d in (2, 4) for shifts in range(8)]
_OF_THREE = [Fold(3, *f, lap) for f in ((1, 0), (3, 1), (3, 4), (3, 7)) for lap in range(3)]
_GRID = [
    _pattern(*point)
    for point in itertools.product(_OF_FOUR + _OF_THREE, (1, 2, 3), range(3), range(3))
]
PATTERNS = {pattern: index for index, pattern in enumerate(dict.fromkeys(_GRID))}
_INDEX = np.array([PATTERNS[pattern] for pattern in _GRID]).reshape(-1, 3, 3, 3)
_FIRST_OF_THREE, _STRIDE = len(_OF_FOUR), len(PATTERNS) * DEPTHS


def _reach(levels: tuple[int, ...]) -> tuple[float, float]:
    mean = sum(levels) / len(levels)
    deviation = math.sqrt(sum((level - mean) ** 2 for level in levels) / len(levels))
    return mean / deviation, (2 - mean) / deviation


# How far each pattern's strongest and weakest layer are from its mean, in its deviations.
REACH = np.array([_reach(pattern.levels) for pattern in PATTERNS])


class Place(NamedTuple):
    """Where a code block lies in the table."""

    table: Bytes  # from the corner of its cell on; empty if the code knows no layers
    down: float  # its share of the way to the next INFORMATION
    right: float  # and to the next REDUNDANCY
    fold_of_four: int
    fold_of_three: int


class Layers(NamedTuple):
    variance: float  # of their deficits
    penalty: float


@functools.cache
def read_table() -> Bytes:
    with np.load(table_files.SHIPPED / FILE) as stored:
        return np.asarray(stored["penalties"].ravel())


@inlined
def place_of(table: Bytes, bits: float, code_blocks: CodeBlocks, uses: float) -> Place:
    """`uses` are those of one code block."""
    if not len(table):
        return Place(table, 0.0, 0.0, 0, 0)
    z, size = int(code_blocks.lifting_size), code_blocks.bits
    shifts, lap = shift_set(z), int(buffer_bits(code_blocks)) % 3
    of_four = 0 if z % 2 else 1 + shifts + 8 * (z % 4 == 0)
    of_three = _FIRST_OF_THREE + 3 * (0 if z % 3 else 1 + shifts // 3) + lap
    row, down = cell_of(INFORMATION, len(INFORMATION), size / z)
    column, right = cell_of(REDUNDANCY, len(REDUNDANCY), (bits * uses - size) / z)
    corner = (order_of(bits) * len(INFORMATION) + row) * len(REDUNDANCY) + column
    return Place(table[corner * _STRIDE :], down, right, of_four, of_three)


@inlined
def layers_of(
    band: Band, first: Position, last: Position, mean: float, variance: float, place: Place
) -> Layers:
    """Find the layers between two positions, where the deficits have this mean and variance."""
    blocks, total, penalty = band.size - 1, 0.0, 0.0
    for count in range(3, 5):
        period = count if blocks % count == 0 or count == 3 else 2
        if blocks % period:
            continue
        start = first.block // period * period
        stop = int(min(last.sweeps - first.sweeps, 2)) * blocks + last.block // period * period
        stop = min(stop + period, start + blocks)
        scale = period / (stop - start)
        a = scale * layer_sum(band, count, 0, period, start, stop)
        b = scale * layer_sum(band, count, 1, period, start, stop)
        c = scale * layer_sum(band, count, 2, period, start, stop) if period > 2 else a
        d = scale * layer_sum(band, count, 3, period, start, stop) if period > 3 else b
        found = _looked_up((a, b, c, d), count, mean, place)
        total, penalty = total + found.variance, penalty + found.penalty
    share = min(variance / max(total, 1e-300), 1.0)  # whole periods may hold more than the whole
    return Layers(share * total, share * penalty)


@inlined
def are_tabulated(band: Band, code_block_bits: float) -> bool:
    """Return false if the band shows layers that the table does not know.

    Those are more than four, or an even number under a code block that no standard size gives.
    L layers show in that blocks L apart are far more alike than any that are nearer.
    """
    blocks, nearer, unknown = band.size - 1, math.inf, 0
    for layers in range(2, min(blocks // 3, _MOST_LAYERS) + 1):
        known = layers == 3 or (layers <= 4 and int(code_block_bits) % layers == 0)
        unknown |= int(not known and blocks % layers == 0) << layers
    layers = 1
    while unknown >> layers and nearer > _TOO_ALIKE:
        pairs, difference = min(blocks - layers, len(_PLACES)), 0.0
        for pair in range(pairs):
            block = int(_PLACES[pair] * (blocks - layers))
            difference += abs(deficit_of(band, block) - deficit_of(band, block + layers))
        if unknown >> layers & 1 and difference / pairs < _ALIKE * nearer:
            return False
        nearer, layers = min(nearer, difference / pairs), layers + 1
    return True


@inlined
def _looked_up(
    deficits: tuple[float, float, float, float], count: int, mean: float, place: Place
) -> Layers:
    weakest = strongest = 0
    total = squares = 0.0
    for layer in range(count):
        weakest = layer if deficits[layer] > deficits[weakest] else weakest
        strongest = layer if deficits[layer] < deficits[strongest] else strongest
        excess = deficits[layer] - deficits[0]
        total, squares = total + excess, squares + excess * excess
    variance, low = squares / count - (total / count) ** 2, deficits[strongest]
    if not variance > 0:
        return Layers(0.0, 0.0)
    apart, scale = (strongest - weakest) % count, 2 / (deficits[weakest] - low)
    one = scale * (deficits[(weakest + (2 if apart == 1 else 1)) % count] - low)
    other = scale * (deficits[(weakest + (2 if apart == 3 else 3)) % count] - low) * (count - 3)
    fold = place.fold_of_four if count == 4 else place.fold_of_three
    deviation, penalty = np.sqrt(variance), 0.0
    for level in range(int(one >= 1), 2 + int(one >= 1)):
        for second in range(int(other >= 1), 2 + int(other >= 1)):
            weight = (1 - abs(one - level)) * (1 - abs(other - second))
            if weight > 0:
                pattern = _INDEX[fold, apart - 1, level, second]
                penalty += weight * _stored(place, pattern, deviation, mean)
    return Layers(variance, penalty * deviation * UNIT)


@inlined
def _stored(place: Place, pattern: int, deviation: float, mean: float) -> float:
    """Interpolate a pattern's entries, at the depth at which it has this mean and deviation."""
    deepest = min(mean / REACH[pattern, 0], (1 - mean) / REACH[pattern, 1])
    depth = min(deviation / max(deepest, 1e-300), 1.0) * DEPTHS
    step, total = min(int(depth), DEPTHS - 1), 0.0
    for corner in range(4):
        below, beside = corner >> 1, corner & 1
        weight = (place.down if below else 1 - place.down) * (
            place.right if beside else 1 - place.right
        )
        at = np.uintp((below * len(REDUNDANCY) + beside) * _STRIDE + pattern * DEPTHS + step)
        before = float(place.table[at - np.uintp(1)]) if step else 0.0
        total += weight * (before + (depth - step) * (float(place.table[at]) - before))
    return total
