"""Lay the tables of one or more constellations end to end, as the kernel takes them."""

import functools
from typing import NamedTuple

import numpy as np

from allocators._constellations import fair_grids, grids
from allocators._constellations.constellation import Constellation, Tabulated
from allocators._effort import long_step
from allocators._kernels import cubics
from allocators._types import Array

_SEVERAL = 5  # constellations, as many as NR has


class StackKey(NamedTuple):
    constellations: tuple[Constellation, ...]
    approximate: bool = False
    fairness: float = 0.0
    fair_for: Constellation | None = None  # the input that fairness assumes, if not each one's own


class Stack(NamedTuple):
    tables: Array  # a row for each of `Grids`, then of `FairGrids`, or one for the closed form
    resolution: int
    traits: Array  # each constellation's first row, entropy, MMSE(0) and knee


def stack(key: StackKey) -> Stack:
    count = len(key.constellations)
    if count > _SEVERAL:
        return _of_many(key)
    return (_of_one if count == 1 and not key.fairness else _of_several)(key)


def _stack(key: StackKey) -> Stack:
    long_step()
    finite = [c for c in key.constellations if isinstance(c, Tabulated)]
    resolution = max((c._resolution for c in finite), default=grids.COARSEST)
    x = cubics.nodes(resolution)
    parts, traits = [], []
    for index, c in enumerate(key.constellations):
        own, knee = list(_grids(c, resolution)), 0.0
        if key.fairness:
            fair, knee = fair_grids.tabulate(key.fair_for or c, key.fairness, resolution)
            own += fair
        if key.approximate and c.approximation:
            own.append(grids.closed_form(c.approximation, x))
        parts.append(own)
        first_slope = np.exp(c._falling.ln_at_zero) if isinstance(c, Tabulated) else 1.0
        traits.append((index * len(x), c.bits, first_slope, knee))
    stacked = cubics.stacked([table for kind in zip(*parts, strict=True) for table in kind])
    return Stack(stacked.reshape(len(parts[0]), -1), resolution, np.array(traits))


def _grids(constellation: Constellation, resolution: int) -> grids.Grids:
    if not isinstance(constellation, Tabulated):  # closed forms stand in for the other tables
        x = cubics.nodes(resolution)
        unused = np.zeros((len(x), 4))
        return grids.Grids(unused, cubics.hermite(x, np.log1p(x), 1 / (1 + x)), unused, unused)
    if constellation._resolution == resolution:
        return constellation._grids
    return grids.resample(
        constellation._slope, constellation._falling, constellation.bits, resolution
    )


_of_one = functools.lru_cache(maxsize=48)(_stack)
_of_several = functools.lru_cache(maxsize=12)(_stack)  # 2 to 3 MB a constellation
_of_many = functools.lru_cache(maxsize=2)(_stack)
