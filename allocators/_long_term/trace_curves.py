"""Thresholds and outage for a trace, whose rows are the whole distribution."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocators._effort import long_step
from allocators._long_term.law_curves import Outages, Thresholds
from allocators._types import Array, Rows

_RESOLVING_ROWS = 10  # an outage seen in fewer rows has an error of over 30 %
_WORST_ERROR = 0.5  # relative; correlated rows may count for far fewer than they are
_BATCHES = 16  # runs of consecutive rows, whose spread gives the standard errors
_PARTS = 4
_LEAST_ROWS = 64  # fewer cannot tell drift from chance
_OUTAGES = (0.5, 0.1, 0.01)
_DRIFT_BATCHES = 256  # correlation that dies out within one batch is fading, not drift
_CHANCE = 9.0  # a variance ratio that independent rows pass less than once in 10^5 tries
_BUDGET_MOVE, _OUTAGE_MOVE = 0.1, 0.25  # smaller relative moves do no harm


class Movement(NamedTuple):
    """What one gate, set for the whole trace, does in each of its parts."""

    outage: float
    part_outages: Array
    part_budgets: Array  # what each part spends, over what the whole does
    drifts: bool


class _Errors(NamedTuple):
    """Standard errors when the cheapest 0, 1, 2, ... rows are sent."""

    at_gate: Array  # of the outage
    at_budget: Array  # the same, when the gate is fitted to a budget, and so is uncertain too


@dataclass(frozen=True, eq=False)
class TraceCurves:
    """The sorted costs of those of a trace's `rows` that can carry the rate.

    `row` is the place of each cost in the trace, or None if that was not kept.
    """

    cost: Array
    rows: int
    row: Rows | None

    zero_outage_power_error = None  # the rows are the distribution
    tie = 1e-8  # costs this close are equal, so that ties hold on another machine

    @classmethod
    def of(cls, costs: Array) -> "TraceCurves":
        """Return the curves for each row's cost, which is infinite if it cannot carry the rate."""
        row = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < math.inf)]
        return cls(costs[row], len(costs), row)

    @functools.cached_property
    def _spent(self) -> Array:
        """The mean power when the cheapest 0, 1, 2, ... rows are sent."""
        return np.append(0.0, np.cumsum(self.cost) / self.rows)

    @functools.cached_property
    def _steps(self) -> tuple[Array, Rows, Rows]:
        """Every gate from shut to open, with the count of rows below it, and below or at it."""
        gates = np.concatenate([[0.0], self.cost, [math.inf]])
        below = np.searchsorted(self.cost, gates * (1 - self.tie))
        return gates, below, self._within(gates * (1 + self.tie))

    @functools.cached_property
    def _errors(self) -> _Errors:
        """Batch means, which allow for correlation between nearby rows."""
        variances = np.zeros((2, len(self.cost) + 1))
        if self.row is None or self.rows < _LEAST_ROWS:
            return _Errors(*variances)
        batch = self.row * _BATCHES // self.rows
        for index, size in enumerate(np.bincount(np.arange(self.rows) * _BATCHES // self.rows)):
            excess = (batch == index) / size - 1 / self.rows  # a row's weight, less its usual one
            sent = np.cumsum(excess)
            # Each unit of power that the rows cost too much leaves 1 / s* of them unsent.
            variances[:, 1:] += np.square([sent, sent - np.cumsum(excess * self.cost) / self.cost])
        return _Errors(*np.sqrt(variances / (_BATCHES * (_BATCHES - 1))))

    @functools.cached_property
    def movements(self) -> list[Movement]:
        """Check for drift: does a gate that suits the whole trace suit each of its parts?

        The gates go from strict to generous. There are none if drift cannot be told.
        """
        if self.row is None or self.rows < _LEAST_ROWS:
            return []
        costs = np.full(self.rows, math.inf)
        costs[self.row] = self.cost
        gates = np.quantile(self.cost, 1 - np.array(_OUTAGES), method="inverted_cdf")
        return [_movement(costs, gate) for gate in np.unique(gates)]

    @functools.cached_property
    def drifts(self) -> bool | None:
        return any(movement.drifts for movement in self.movements) if self.movements else None

    @property
    def zero_outage_power(self) -> float | None:
        return float(self._spent[-1]) if len(self.cost) == self.rows else None

    @property
    def least_outage(self) -> float:
        return min(max(_RESOLVING_ROWS, self.rows - len(self.cost)) / self.rows, 1.0)

    def budgets(self) -> Array:
        """Return up to 1000 powers at which the curves step, closer together in the tail."""
        count = len(self.cost)
        ranks = np.append(np.linspace(1, count, 250), np.geomspace(1, count, 250))
        index = count - np.unique(ranks.round().astype(int))
        return np.append(self.cost[index], self._spent[index + 1])

    def thresholds(self, budget: Array, peak: Array) -> Thresholds:
        """Return the gate for each budget, held to `peak`. The two broadcast together."""
        if "_errors" not in vars(self):  # the first use goes through the whole trace
            long_step()
        gates, belows, ties = self._steps
        rank = np.where(budget < self._spent[-1], np.searchsorted(self._spent, budget), -1)
        gate, below, tied = gates[rank], belows[rank], ties[rank]
        spent = self._spent[below]
        needed = self._spent[tied] - spent
        chance = np.where(needed > 0, budget - spent, 1.0) / np.where(needed > 0, needed, 1.0)
        if np.shape(peak) or peak < math.inf:
            held, allowed = peak < gate * (1 - self.tie), self._within(peak)
            gate, chance = np.where(held, peak, gate), np.where(held, 1.0, chance)
            below, tied = np.minimum(below, allowed), np.minimum(tied, allowed)
        errors = self._errors.at_gate
        outage, error, resolved = self._outage(
            below + chance * (tied - below), (1 - chance) * errors[below] + chance * errors[tied]
        )
        return Thresholds(gate, chance, outage, error * (budget > 0), resolved | (budget == 0))

    def short_term(self, budget: Array) -> Outages:
        sent = self._within(budget)
        return self._outage(sent, self._errors.at_gate[sent])

    def long_term(self, budget: Array) -> Outages:
        """Like `short_term`. The error includes that of the power which the gate spends."""
        gate, _, outage, error, resolved = self.thresholds(budget, np.array(math.inf))
        fitted = self._errors.at_budget[self._within(gate)] * (gate < math.inf)
        return Outages(outage, np.maximum(error, fitted), resolved)

    def power_at(self, outage: float) -> tuple[float, float]:
        """Return the short- and long-term power for an outage; NaN if too few rows show it."""
        sent = self.rows * (1 - outage)
        if outage < self.least_outage or sent <= 0:
            return math.nan, math.nan
        last = min(math.ceil(sent), len(self.cost)) - 1
        spent = self._spent[last] + (sent - last) * self.cost[last] / self.rows
        return float(self.cost[last]), float(spent)

    def _within(self, cost: Array) -> Rows:
        return np.searchsorted(self.cost, cost, side="right")

    def _outage(self, sent: Array | Rows, batch_error: Array) -> Outages:
        lost = self.rows - sent
        # Few batches can agree by luck, so claim no more than independent rows would give.
        independent = np.sqrt(np.maximum(lost, 1) * np.maximum(sent, 1) / self.rows) / self.rows
        outage, error = lost / self.rows, np.maximum(batch_error, independent)
        resolved = (lost >= _RESOLVING_ROWS) & (error <= _WORST_ERROR * outage)
        return Outages(outage, error, resolved & (self.drifts is False))


def _movement(costs: Array, gate: float) -> Movement:
    """`costs` are in row order, and infinite for a row that cannot carry the rate."""
    lost = (costs > gate).astype(float)
    spent = np.where(costs > gate, 0.0, costs) / gate
    drifts = _moves(spent, _BUDGET_MOVE) or _moves(lost, _OUTAGE_MOVE)
    return Movement(float(lost.mean()), _means(lost), _means(spent) / spent.mean(), drifts)


def _means(values: Array) -> Array:
    return np.array([part.mean() for part in np.array_split(values, _PARTS)])


def _moves(values: Array, harmless: float) -> bool:
    """Return whether the parts' means differ both enough to matter and by more than chance."""
    means, whole = _means(values), values.mean()
    if np.abs(means - whole).max() <= harmless * whole:
        return False
    size = max(len(values) // _DRIFT_BATCHES, 1)
    batches = [
        part[: len(part) // size * size].reshape(-1, size).mean(axis=1)
        for part in np.array_split(values, _PARTS)
    ]
    row_variance = max(size * np.mean([batch.var(ddof=1) for batch in batches]), values.var())
    return bool(means.var(ddof=1) > _CHANCE * row_variance * _PARTS / len(values))
