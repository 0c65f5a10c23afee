"""Lay the tables of one or more constellations end to end, as compiled code takes them."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._constellations import cubics, fair_grids, grids
from allocators._constellations.constellation import Constellation, Tabulated
from allocators._effort import long_step
from allocators._types import Array

SEVERAL = 5  # constellations, as many as NR has


class Tables(jit.Columns):
    """The fields of `Grids` and, with fairness, one of `FairGrids`. Each is a flattened table."""

    snr_at_depth: Array
    depth: Array
    information: Array
    snr_at_odds: Array
    fair_level: Array


@dataclass
class Stacked:
    """One constellation of a stack."""

    first_row: int  # in each table
    entropy: float
    mmse_at_zero: float
    fair_knee: float


class Stack(NamedTuple):
    tables: Tables
    searched: Array  # the I_X that min-power searches on: the exact one, or the closed form
    constellations: jit.Records[Stacked]
    resolution: int
    approximate: bool
    any_gaussian: bool
    any_finite: bool
    fairness: float
    fair_stretch: float  # table units a unit of level
    fair_ln_snr: Array  # the table `fair_above`, and then `fair_below`


def stack(
    constellations: tuple[Constellation, ...],
    approximate: bool = False,
    fairness: float = 0.0,
    fair_for: Constellation | None = None,
) -> Stack:
    """`fair_for` is the input that fairness assumes, if it is not each constellation's own."""
    distinct = tuple(sorted(set(constellations), key=lambda found: found.name))
    kept = _of_one if len(distinct) == 1 and not fairness else _of_several
    found = (_of_many if len(distinct) > SEVERAL else kept)(
        distinct, approximate, fairness, fair_for
    )
    if distinct == constellations:
        return found
    order = list(map(distinct.index, constellations))
    return found._replace(constellations=found.constellations[order])  # type: ignore[call-overload]


def _stack(
    constellations: tuple[Constellation, ...],
    approximate: bool,
    fairness: float,
    fair_for: Constellation | None,
) -> Stack:
    long_step()
    finite = [c for c in constellations if isinstance(c, Tabulated)]
    resolution = max((c._resolution for c in finite), default=grids.COARSEST)
    x = cubics.nodes(resolution)
    parts, stacked = [], []
    for index, c in enumerate(constellations):
        own, knee = _grids(c, resolution)._asdict(), 0.0
        if fairness:
            fair, knee = fair_grids.tabulate(fair_for or c, fairness, resolution)
            own |= fair._asdict()
        parts.append(own)
        at_zero = np.exp(c._falling.ln_at_zero) if isinstance(c, Tabulated) else 1.0
        stacked.append(Stacked(index * len(x), c.bits, at_zero, knee))
    names = [name for name in Tables.names if name in parts[0]]
    joined = cubics.stacked([own[name] for name in names for own in parts])
    tables = Tables(joined.reshape(len(names), -1))
    forms = [c.approximation for c in constellations if approximate and c.approximation]
    closed_forms = [grids.closed_form(form, x) for form in forms]
    sides = [own[side] for side in ("fair_above", "fair_below") for own in parts if fairness]
    return Stack(
        tables=tables,
        searched=cubics.stacked(closed_forms).ravel() if approximate else tables.information,
        constellations=jit.records(Stacked, stacked),
        resolution=resolution,
        approximate=approximate,
        any_gaussian=any(c.bits == math.inf for c in constellations),
        any_finite=bool(finite),
        fairness=float(fairness),
        fair_stretch=fair_grids.stretch(fairness or 1),
        fair_ln_snr=cubics.stacked(sides).ravel() if fairness else np.empty(0),
    )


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
