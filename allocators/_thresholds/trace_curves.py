"""Thresholds and outage for a trace, whose rows are the whole distribution."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allocators._thresholds.readings import Outages, Thresholds
from allocators._types import Array

_RESOLVING_ROWS = 10  # an outage seen in fewer rows has an error of over 30 %


@dataclass(frozen=True, eq=False)
class TraceCurves:
    """The sorted costs of those of a trace's `rows` that can carry the rate."""

    cost: Array
    rows: int

    zero_outage_power_error = None  # the rows are the distribution
    tie = 1e-8  # costs this close are equal, so that ties hold on another machine

    @functools.cached_property
    def _spent(self) -> Array:
        """The mean power when the cheapest 0, 1, 2, ... rows are sent."""
        return np.append(0.0, np.cumsum(self.cost) / self.rows)

    @functools.cached_property
    def _steps(self) -> tuple[Array, NDArray[np.intp], NDArray[np.intp]]:
        """Every gate from shut to open, with the count of rows below it, and below or at it."""
        gates = np.concatenate([[0.0], self.cost, [math.inf]])
        below = np.searchsorted(self.cost, gates * (1 - self.tie))
        return gates, below, self._within(gates * (1 + self.tie))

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
        ample = budget >= self._spent[-1]
        rank = np.where(ample, len(self.cost) + 1, np.searchsorted(self._spent, budget))
        gate, below, tied = (steps[rank] for steps in self._steps)
        spent = self._spent[below]
        needed = self._spent[tied] - spent
        chance = np.where(needed > 0, budget - spent, 1.0) / np.where(needed > 0, needed, 1.0)
        if np.shape(peak) or peak < math.inf:
            held, allowed = peak < gate * (1 - self.tie), self._within(peak)
            gate, chance = np.where(held, peak, gate), np.where(held, 1.0, chance)
            below, tied = np.minimum(below, allowed), np.minimum(tied, allowed)
        outage, error, resolved = self._outage(below + chance * (tied - below))
        return Thresholds(gate, chance, outage, error * (budget > 0), resolved | (budget == 0))

    def short_term(self, budget: Array) -> Outages:
        return self._outage(self._within(budget).astype(float))

    def long_term(self, budget: Array) -> Outages:
        return Outages(*self.thresholds(budget, np.array(math.inf))[2:])

    def power_at(self, outage: float) -> tuple[float, float]:
        """Return the short- and long-term power for an outage; NaN where it is not resolved."""
        sent = self.rows * (1 - outage)
        if outage < self.least_outage or sent <= 0:
            return math.nan, math.nan
        last = min(math.ceil(sent), len(self.cost)) - 1
        spent = self._spent[last] + (sent - last) * self.cost[last] / self.rows
        return float(self.cost[last]), float(spent)

    def _within(self, cost: Array) -> NDArray[np.intp]:
        return np.searchsorted(self.cost, cost, side="right")

    def _outage(self, sent: Array) -> Outages:
        lost = self.rows - sent
        error = np.sqrt(np.maximum(lost, 1) * np.maximum(sent, 1) / self.rows) / self.rows
        return Outages(lost / self.rows, error, lost >= _RESOLVING_ROWS)
