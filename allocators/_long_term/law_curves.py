"""Thresholds and outage under a fading law, from curves over the cost s."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocators._types import Array, Mask, Rows

_BUDGET_ERROR = 0.005  # a gate whose mean power is less certain is not resolved
_AMPLE_ERRORS = 4  # unless it is this many standard errors below the budget


class Outages(NamedTuple):
    """An outage probability for each budget, its standard error, and whether it can be trusted."""

    probability: Array
    standard_error: Array
    resolved: Mask


class Thresholds(NamedTuple):
    """The fields of `Threshold` for each budget. An open gate has an infinite `s_star`."""

    s_star: Array
    w_star: Array
    outage_probability: Array
    standard_error: Array
    resolved: Mask


class _Line:
    """Linear interpolation in cells found beforehand, so that one search serves all curves."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self.y, self._slope = x, y, np.zeros(len(x))
        np.divide(np.diff(y), np.diff(x), out=self._slope[:-1], where=np.diff(x) > 0)

    def at(self, x: Array, cell: Rows) -> Array:
        return self._slope[cell] * (x - self.x[cell]) + self.y[cell]


class _Lines:
    def __init__(self, curves: "LawCurves") -> None:
        self.gate = _Line(np.log(curves.power), np.log(curves.cost))  # ln s* over ln P
        self.outage = _Line(np.log(curves.cost), np.log(curves.outage))
        self.outage_error = _Line(curves.cost, curves.outage_error)
        self.power = _Line(curves.cost, curves.power)
        self.power_error = _Line(curves.cost, curves.power_error)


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

    drifts = None
    tie = 0.0  # continuous fading has no mass at the gate

    @functools.cached_property
    def _lines(self) -> _Lines:
        return _Lines(self)

    @property
    def least_outage(self) -> float:
        return float(self.outage[-1])

    def budgets(self) -> Array:
        """Return the powers at which either curve has a node."""
        zero = [self.zero_outage_power] if self.zero_outage_power else []
        return np.concatenate([self.cost, self.power[self.power >= self.cost[0] / 1e3], zero])

    def thresholds(self, budget: Array, peak: Array) -> Thresholds:
        """Return the gate for each budget, held to `peak`. The two broadcast together."""
        lines, idle = self._lines, budget == 0
        ln_budget = np.log(np.maximum(budget, self.power[0]))
        cell = _cells(lines.gate.x, ln_budget)
        # Past the table's end the gate stays put, and spends less than it may.
        gate = self._within(np.exp(lines.gate.at(ln_budget, cell)))
        resolved = lines.power_error.at(gate, cell) <= _BUDGET_ERROR * budget
        resolved &= budget <= self.power[-1]
        if (small := budget < self.power[0]).any():  # safe, as E[s; s < x] <= x Pr(s < x)
            safe = np.minimum(budget, self.power[0]) / (1 - self.outage[0])
            gate = np.where(small, np.minimum(safe, self.cost[0]), gate)
            resolved = resolved & ~small
        if (ample := budget >= (self.zero_outage_power or math.inf)).any():
            kept = _keeps(budget, self.zero_outage_power or 0, self.zero_outage_power_error or 0)
            gate, resolved = np.where(ample, math.inf, gate), np.where(ample, kept, resolved)
            cell = np.where(ample, len(self.cost) - 1, cell)
        if np.shape(peak) or peak < math.inf:
            top, top_cell = self._within(peak), _cells(self.cost, peak)
            kept = _keeps(
                budget, lines.power.at(top, top_cell), lines.power_error.at(top, top_cell)
            )
            gate, resolved = np.minimum(gate, peak), np.where(peak < gate, kept, resolved)
            cell = np.minimum(cell, top_cell)
        outage, error, known = self._exceeding(gate, cell)
        if (sure := idle | (gate == math.inf)).any():
            outage, error = np.where(sure, idle, outage), np.where(sure, 0.0, error)
            known, resolved = known | sure, resolved | idle
        return Thresholds(gate, np.ones_like(gate), outage, error, resolved & known)

    def short_term(self, budget: Array) -> Outages:
        return _blanked(self._exceeding(budget, _cells(self.cost, budget)), budget > self.cost[-1])

    def long_term(self, budget: Array) -> Outages:
        """Like `short_term`. The error includes that of the power which the gate spends."""
        gate, _, outage, error, resolved = self.thresholds(budget, np.array(math.inf))
        power_error = np.interp(gate, self.cost, self.power_error) * (budget >= self.power[0])
        found = Outages(outage, np.hypot(error, power_error / gate), resolved)
        return _blanked(found, (budget > self.power[-1]) & (gate < math.inf))

    def power_at(self, outage: float) -> tuple[float, float]:
        """Return the short- and long-term power for an outage; NaN where it is not resolved."""
        lines = self._lines
        short, long = (
            math.exp(np.interp(-math.log(outage), -lines.outage.y, logs, math.nan, math.nan))
            for logs in (lines.gate.y, lines.gate.x)
        )
        return short, long

    def _within(self, cost: Array) -> Array:
        within: Array = np.minimum(np.maximum(cost, self.cost[0]), self.cost[-1])
        return within

    def _exceeding(self, cost: Array, cell: Rows) -> Outages:
        """Return Pr(s > cost), given the cell of the table that each cost lies in."""
        within = self._within(cost)
        outage = np.exp(self._lines.outage.at(np.log(within), cell))
        error = self._lines.outage_error.at(within, cell)
        if (small := cost < self.cost[0]).any():
            outage, error = np.where(small, 1.0, outage), np.where(small, 1 - self.outage[0], error)
        return Outages(outage, error, within == cost)


def _cells(nodes: Array, x: Array) -> Rows:
    """Return the last node at or below each x, or else the first."""
    return np.searchsorted(nodes[1:], x, side="right")


def _keeps(budget: Array, spent: Array | float, error: Array | float) -> Mask:
    """Return whether a gate whose mean power is `spent` is known to keep the budget."""
    return (error <= _BUDGET_ERROR * budget) | (spent + _AMPLE_ERRORS * error <= budget)


def _blanked(found: Outages, unknown: Mask) -> Outages:
    outage, error = (np.where(unknown, math.nan, values) for values in found[:2])
    return Outages(outage, error, found.resolved & ~unknown)
