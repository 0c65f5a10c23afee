"""The first pass over a tile: divide the gains by the noise, check them and size them up."""

from typing import NamedTuple

from allocators._kernels.lanes import (
    Lanes,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    multiply_add,
    prefetch,
    rank,
    store,
    unrank,
    where,
)
from allocators._kernels.parts import inlined
from allocators._kernels.tiles import (
    ENTROPY,
    INVERSE_NOISE,
    Tile,
    row_maximum,
    row_sum,
    trait,
    worth_of,
)
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.packing import MAX_POWER, RESOURCES
from allocators._types import Array

_BOUNDLESS = 1e200  # the entropy of a Gaussian input, where infinity x 0 must be 0


class Survey(NamedTuple):
    valid: bool
    strongest: Lanes  # the largest gain x worth, which turns on first
    typical: Lanes  # roughly the geometric mean of the live gains
    entropy: Lanes  # of the live blocks' channel uses together


@inlined
def survey(tile: Tile, plain: bool, soon: tuple[Array, Array]) -> Survey:
    """Leave in the tile each gain over its noise, and 0 where a block can carry nothing.

    Its divisions leave time to fetch the memory that is needed `soon`.
    """
    return _survey(tile, True, soon) if plain else _survey(tile, False, soon)  # compiled apart


@inlined
def _survey(tile: Tile, plain: bool, soon: tuple[Array, Array]) -> Survey:
    strongest, live, ranks, entropy, faults = full(0.0), full(0.0), full(0.0), full(0.0), full(0.0)
    for k in range(tile.vectors):
        prefetch(soon[0], k)
        prefetch(soon[1], k)
        raw, uses, worth = load(tile.gain, k), trait(tile, k, RESOURCES), worth_of(tile, k)
        raw = where(uses > 0, raw, 0.0)
        gain = raw * trait(tile, k, INVERSE_NOISE)
        gain = where(gain >= SMALLEST, where(gain <= LARGEST, gain, 0.0), 0.0)
        if not plain:
            gain = where(gain * worth > 1e-307, gain, 0.0)
        faults += where(gain > 0, 0.0, where(raw == 0, 0.0, 1.0))
        if not plain:
            gain = where(trait(tile, k, MAX_POWER) > 0, gain, 0.0)
        alive = gain > 0
        store(tile.gain, k, gain)
        store(tile.inverse, k, where(alive, 1.0 / gain, 0.0))
        strongest = maximum(gain * worth, strongest)
        live += where(alive, 1.0, 0.0)
        ranks += rank(gain, 16)
        if not plain:
            entropy = multiply_add(where(alive, trait(tile, k, ENTROPY), 0.0), uses, entropy)
    live = row_sum(tile, live)
    if plain:
        entropy = minimum(trait(tile, 0, ENTROPY), _BOUNDLESS) * trait(tile, 0, RESOURCES) * live
    else:
        entropy = row_sum(tile, entropy)
    typical = unrank(row_sum(tile, ranks) / maximum(live, 1.0), 16)
    return Survey(not any_lane(faults > 0), row_maximum(tile, strongest), typical, entropy)
