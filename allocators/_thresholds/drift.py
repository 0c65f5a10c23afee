"""Check a trace against itself: does a gate that suits the whole suit each of its parts?"""

import math
from typing import NamedTuple

import numpy as np

from allocators._types import Array

PARTS = 4
LEAST_ROWS = 64  # fewer cannot tell drift from chance
_OUTAGES = (0.5, 0.1, 0.01)
_BATCHES = 256  # correlation that dies out within one batch is fading, not drift
_CHANCE = 9.0  # a variance ratio that independent rows pass less than once in 10^5 tries
_BUDGET_MOVE, _OUTAGE_MOVE = 0.1, 0.25  # smaller relative moves do no harm


class Movement(NamedTuple):
    """What one gate, set for the whole trace, does in each of its parts."""

    outage: float
    part_outages: Array
    part_budgets: Array  # what each part spends, over what the whole does
    drifts: bool


def movements(costs: Array) -> list[Movement]:
    """Try gates from strict to generous. `costs` are in row order, infinite for a dead row."""
    gates = np.quantile(costs[costs < math.inf], 1 - np.array(_OUTAGES), method="inverted_cdf")
    return [_movement(costs, gate) for gate in np.unique(gates)]


def _movement(costs: Array, gate: float) -> Movement:
    lost = (costs > gate).astype(float)
    spent = np.where(costs > gate, 0.0, costs) / gate
    drifts = _moves(spent, _BUDGET_MOVE) or _moves(lost, _OUTAGE_MOVE)
    return Movement(float(lost.mean()), _means(lost), _means(spent) / spent.mean(), drifts)


def _means(values: Array) -> Array:
    return np.array([part.mean() for part in np.array_split(values, PARTS)])


def _moves(values: Array, harmless: float) -> bool:
    """Return whether the parts' means differ both enough to matter and by more than chance."""
    means, whole = _means(values), values.mean()
    if np.abs(means - whole).max() <= harmless * whole:
        return False
    size = max(len(values) // _BATCHES, 1)
    batches = [
        part[: len(part) // size * size].reshape(-1, size).mean(axis=1)
        for part in np.array_split(values, PARTS)
    ]
    row_variance = max(size * np.mean([batch.var(ddof=1) for batch in batches]), values.var())
    return bool(means.var(ddof=1) > _CHANCE * row_variance * PARTS / len(values))
