"""Thresholds and outage under a fading law, from curves over the cost s."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from allocators._results import Threshold
from allocators._types import Array

_BUDGET_ERROR = 0.005  # a gate whose mean power is less certain is not resolved


@dataclass(frozen=True, eq=False)
class LawCurves:
    """Pr(s > cost) as `outage` and E[s; s < cost] as `power`, with their standard errors."""

    cost: Array
    outage: Array
    outage_error: Array
    power: Array
    power_error: Array
    zero_outage_power: float | None
    zero_outage_power_error: float | None

    tie = 0.0  # continuous fading has no mass at the gate

    @functools.cached_property
    def _logs(self) -> tuple[Array, Array, Array]:
        return np.log(self.cost), np.log(self.outage), np.log(self.power)

    @property
    def least_outage(self) -> float:
        return float(self.outage[-1])

    def budgets(self) -> Array:
        """Return the powers at which either curve has a node."""
        zero = [self.zero_outage_power] if self.zero_outage_power else []
        return np.concatenate([self.cost, self.power[self.power >= self.cost[0] / 1e3], zero])

    def threshold(self, budget: float, peak: float = math.inf) -> Threshold:
        costs, _, powers = self._logs
        resolved = bool(self.power[0] <= budget <= self.power[-1])
        if self.zero_outage_power is not None and budget >= self.zero_outage_power:
            gate, resolved = math.inf, True
        elif budget < self.power[0]:  # safe, as E[s; s < x] <= x Pr(s < x)
            gate = min(budget / (1 - self.outage[0]), self.cost[0])
        else:  # past the table's end the gate stays put, and spends less than it may
            gate = min(math.exp(np.interp(math.log(budget), powers, costs)), self.cost[-1])
            error = np.interp(gate, self.cost, self.power_error)
            resolved = resolved and bool(error <= _BUDGET_ERROR * budget)
        if peak < gate:
            gate, resolved = peak, True
        if gate == math.inf:
            return Threshold(None, 1.0, 0.0, 0.0, True)
        outage, error, known = self._exceeding(gate)
        return Threshold(float(gate), 1.0, outage, error, resolved and known)

    def short_term(self, budget: float) -> tuple[float, float, bool]:
        """Return the outage, its standard error, and whether it is resolved."""
        return self._exceeding(budget) if budget <= self.cost[-1] else (math.nan, math.nan, False)

    def long_term(self, budget: float) -> tuple[float, float, bool]:
        """Like `short_term`. The error includes that of the power which the gate spends."""
        gate = self.threshold(budget)
        if gate.s_star is None or budget < self.power[0]:
            return gate.outage_probability, gate.standard_error, gate.resolved
        if budget > self.power[-1]:
            return math.nan, math.nan, False
        power_error = np.interp(gate.s_star, self.cost, self.power_error)
        error = math.hypot(gate.standard_error, power_error / gate.s_star)
        return gate.outage_probability, error, gate.resolved

    def power_at(self, outage: float) -> tuple[float, float]:
        """Return the short- and long-term power for an outage; NaN where it is not resolved."""
        costs, outages, powers = self._logs
        short, long = (
            math.exp(np.interp(-math.log(outage), -outages, logs, math.nan, math.nan))
            for logs in (costs, powers)
        )
        return short, long

    def _exceeding(self, cost: float) -> tuple[float, float, bool]:
        if cost < self.cost[0]:
            return 1.0, float(1 - self.outage[0]), False
        costs, outages, _ = self._logs
        outage = math.exp(np.interp(math.log(cost), costs, outages))
        error = float(np.interp(cost, self.cost, self.outage_error))
        return outage, error, bool(cost <= self.cost[-1])
