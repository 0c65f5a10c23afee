"""Lay the tables of one or more constellations end to end, as the kernel takes them."""

import functools
from typing import NamedTuple

import numpy as np

from allocators._constellations import grids
from allocators._constellations.approximation import Approximation
from allocators._constellations.constellation import Constellation, Tabulated
from allocators._kernels import cubics
from allocators._types import Array


class Stack(NamedTuple):
    tables: Array  # one row for each of `grids.Grids`, and one more for an approximation
    resolution: int
    traits: dict[Constellation, tuple[float, float, float]]  # first row, entropy and MMSE(0)


def stack(constellations: tuple[Constellation, ...], form: Approximation | None) -> Stack:
    distinct = tuple(sorted(set(constellations), key=lambda c: c.name))
    return (_of_one if len(distinct) == 1 else _of_several)(distinct, form)


def _stack(constellations: tuple[Constellation, ...], form: Approximation | None) -> Stack:
    finite = [c for c in constellations if isinstance(c, Tabulated)]
    resolution = max((c._resolution for c in finite), default=grids.COARSEST)
    x = cubics.nodes(resolution)
    parts, traits = [], {}
    for index, c in enumerate(constellations):
        if not isinstance(c, Tabulated):  # closed forms stand in for the other two tables
            unused = np.zeros((len(x), 4))
            parts.append(grids.Grids(unused, cubics.hermite(x, np.log1p(x), 1 / (1 + x)), unused))
        elif c._resolution == resolution:
            parts.append(c._grids)
        else:
            parts.append(grids.resample(c._slope, c.bits, resolution))
        traits[c] = (float(index * len(x)), c.bits, float(c.mmse(0.0)))
    kinds = [list(kind) for kind in zip(*parts, strict=True)]
    if form:
        kinds.append([grids.closed_form(form, x)])
    stacked = cubics.stacked([table for kind in kinds for table in kind])
    return Stack(stacked.reshape(len(kinds), -1), resolution, traits)


_of_one = functools.lru_cache(maxsize=48)(_stack)
_of_several = functools.lru_cache(maxsize=4)(_stack)  # over 1 MB a constellation
