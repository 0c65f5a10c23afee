"""Thresholds and outage for a trace, whose rows are the whole distribution."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from allocators._results import Threshold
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

    def threshold(self, budget: float, peak: float = math.inf) -> Threshold:
        gate, chance = math.inf, 1.0
        below = tied = len(self.cost)
        if budget < self._spent[-1]:
            gate = float(self.cost[np.searchsorted(self._spent, budget) - 1])
            below = int(np.searchsorted(self.cost, gate * (1 - self.tie)))
            tied = self._within(gate * (1 + self.tie))
            left, needed = budget - self._spent[below], self._spent[tied] - self._spent[below]
            chance = float(left / needed)
        if peak < gate * (1 - self.tie):
            gate, chance = peak, 1.0
        allowed = self._within(peak)
        sent = min(below, allowed) + chance * (min(tied, allowed) - min(below, allowed))
        return Threshold(None if gate == math.inf else gate, chance, *self._outage(sent))

    def short_term(self, budget: float) -> tuple[float, float, bool]:
        """Return the outage, its standard error, and whether enough rows show it."""
        return self._outage(self._within(budget))

    def long_term(self, budget: float) -> tuple[float, float, bool]:
        gate = self.threshold(budget)
        return gate.outage_probability, gate.standard_error, gate.resolved

    def power_at(self, outage: float) -> tuple[float, float]:
        """Return the short- and long-term power for an outage; NaN where it is not resolved."""
        sent = self.rows * (1 - outage)
        if outage < self.least_outage or sent <= 0:
            return math.nan, math.nan
        last = min(math.ceil(sent), len(self.cost)) - 1
        spent = self._spent[last] + (sent - last) * self.cost[last] / self.rows
        return float(self.cost[last]), float(spent)

    def _within(self, cost: float) -> int:
        return int(np.searchsorted(self.cost, cost, side="right"))

    def _outage(self, sent: float) -> tuple[float, float, bool]:
        lost = self.rows - sent
        error = math.sqrt(max(lost, 1) * max(sent, 1) / self.rows) / self.rows
        return lost / self.rows, error, lost >= _RESOLVING_ROWS
