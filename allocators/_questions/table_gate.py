"""The gate of Theorem 1: send below s*, send with probability w* at s*, else stay silent."""

import math
import secrets
from typing import Any, NamedTuple

import numpy as np

from allocators._errors import InputError
from allocators._kernels.kernel import MEAN_POWER
from allocators._link.problem import Problem
from allocators._request import checks
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.request import Request, alike_in_each_row, by_row
from allocators._results import Allocation, Threshold
from allocators._splits.solver import Solution
from allocators._thresholds import purpose, store
from allocators._thresholds.table import ThresholdTable
from allocators._types import Array, Directory, Values
from allocators._wire import seeds


class _Gates(NamedTuple):
    """What the tables say, for all rows or for each. The first five are a `Threshold`'s."""

    s_star: Values = math.inf
    w_star: Values = 1.0
    outage_probability: Values = 0.0
    standard_error: Values = 0.0
    resolved: Values = True
    tie: Values = 0.0  # the relative distance from s* within which a cost equals it
    beta: Values = 1.0


class _Policy(NamedTuple):
    tables: list[ThresholdTable]
    problem: Problem
    gates: _Gates
    dearest: Values  # the highest cost that may be sent
    threshold: Threshold


class TableGate:
    """Long-term control by threshold tables: one for each constellation and rate in the request."""

    def __init__(self, request: Request, tables: Directory) -> None:
        values, seed = request.values, request.settings.get("seed")
        if request.has("memory"):
            raise InputError("memory belongs to the credit gate. Set credit=0, or leave it out.")
        purpose.refuse_unlike_blocks(request)
        self._unit, self._peak = _unit(request), values.get("peak_power", math.inf)
        self._seed = None if seed is None else checks.whole("seed", seed, 0, seeds.MAX_SEED)
        self._problem = Problem(request, tables, is_rate=True)
        self._groups = [
            (store.Lookup(wanted, tables), rows) for wanted, rows in purpose.purposes(self._problem)
        ]
        self._policy: _Policy | None = None

    def answer(self, gains: Array, workers: int) -> Allocation:
        tables, policy = [lookup.table() for lookup, _ in self._groups], self._policy
        if policy is None or policy.tables != tables:  # a table can be calibrated again any time
            policy = self._policy = self._policy_of(tables)
        solution = policy.problem.solve_for_a_gate(gains, workers)
        self._silence(solution, policy)
        return policy.problem.report.of(solution, threshold=policy.threshold)

    def _policy_of(self, tables: list[ThresholdTable]) -> _Policy:
        problem, layout = self._problem, self._problem.request.layout
        groups = [rows for _, rows in self._groups]
        parts = list(map(self._read, tables, groups))
        if len(parts) == 1:
            gates = parts[0]
        else:  # a codeword with no resources has no table, and keeps the defaults
            gates = _Gates(*(np.full(layout.rows, value) for value in _Gates()))
            for part, rows in zip(parts, groups, strict=True):
                for whole, value in zip(gates, part, strict=True):
                    whole[rows] = value
        if "beta" in problem.values and parts:  # a tuned table has its own
            problem = problem.with_value("beta", gates.beta)
        s_star, *others = map(layout.where_varying, gates[:5])
        threshold = Threshold(None if np.all(s_star == math.inf) else s_star, *others)
        dearest = np.minimum(gates.s_star * (1 + gates.tie), self._peak)
        return _Policy(tables, problem, gates, dearest, threshold)

    def _read(self, table: ThresholdTable, rows: Any) -> _Gates:
        request = self._problem.request
        if table.seed is None and request.has("mean_gain"):
            raise InputError(
                "mean_gain means nothing for a trace, which has its own. Leave it out."
            )
        budget, peak, unit = (
            by_row(x, rows) for x in (request.values["power"], self._peak, self._unit)
        )
        with np.errstate(over="ignore", under="ignore"):
            own_budget = np.asarray(budget / unit)
            own_peak = np.asarray(np.maximum(peak / unit, SMALLEST))
            _check_range("power x mean_gain / noise_power", own_budget, spared=budget == 0)
            found = table._curves.thresholds(own_budget, own_peak)
            gate = found.s_star
            s_star = np.where(gate == own_peak, peak, np.minimum(gate * unit, peak))
        _check_range("s_star", s_star, spared=(gate == 0) | (gate == math.inf))
        values = (x if x.ndim else x.item() for x in (s_star, *found[1:]))
        return _Gates(*values)._replace(tie=table._curves.tie, beta=table.beta or 1.0)

    def _silence(self, solution: Solution, policy: _Policy) -> None:
        """Zero the min-power answers that the policy does not send."""
        cost, gates = solution.summary[MEAN_POWER], policy.gates
        silent = cost > policy.dearest
        if type(gates.w_star) is np.ndarray or gates.w_star < 1:
            tied = np.flatnonzero(~silent & (cost >= gates.s_star * (1 - gates.tie)))
            seed = secrets.randbits(64) if self._seed is None else self._seed
            silent[tied] = seeds.draws(seed, tied) >= by_row(gates.w_star, tied)
        (rows,) = silent.nonzero()
        if len(rows):
            solution.powers[rows] = 0
            solution.summary[:, rows] = 0


def _unit(request: Request) -> Values:
    """Return the table's unit of power, since s(c gamma) = s(gamma) / c."""
    noise = alike_in_each_row(request.values.get("noise_power", 1.0))
    if noise is None:
        raise InputError(
            "noise_power differs between blocks, which a threshold table does not allow for. "
            "Set credit=0, which needs no table, or calibrate on a trace of gain over noise."
        )
    if not request.has("mean_gain"):
        return noise
    with np.errstate(over="ignore", under="ignore"):
        unit = noise / request.values["mean_gain"]
    _check_range("noise_power / mean_gain", np.asarray(unit))
    return unit


def _check_range(name: str, values: Array, spared: Values = False) -> None:
    if not SMALLEST <= values.min() <= values.max() <= LARGEST:
        holds = (values >= SMALLEST) & (values <= LARGEST) | spared
        rule = f"must lie from {SMALLEST:g} to {LARGEST:g}. Check the units"
        checks.require(name, values, holds, rule)
