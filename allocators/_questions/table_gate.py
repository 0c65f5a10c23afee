"""The gate of Theorem 1: send below s*, send with probability w* at s*, else stay silent."""

import math
import secrets
from typing import NamedTuple, cast

import numpy as np

from allocators._errors import InputError
from allocators._link.outputs import Outputs
from allocators._link.request import LinkRequest
from allocators._long_term import fading, keys, store
from allocators._long_term.table import ThresholdTable
from allocators._questions.reply import Responder, setting
from allocators._request import checks
from allocators._request.checks import LARGEST, SMALLEST
from allocators._request.request import Request, is_alike_in_each_row
from allocators._results import UNASKED, Allocation, Flags, Threshold
from allocators._types import Array, Mask
from allocators._warnings import warn
from allocators._wire import seeds

_TOP_UP = 10**0.01  # the most by which code blocks that differ may exceed their table's cost
_SAMPLE = 1024  # gains, which are held against the table's law


class _Gates(NamedTuple):
    """What the tables say, for all rows or for each. The first five are a `Threshold`'s."""

    s_star: Array
    w_star: Array
    outage_probability: Array
    standard_error: Array
    resolved: Array
    tie: Array  # the relative distance from s* within which a cost equals it
    beta: Array
    paid: Array  # the information that a codeword's cost is for
    current: Array  # whether the table was made for what the codeword requires today


_OPEN = (math.inf, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0)  # for a codeword with no resources


class _Policy(NamedTuple):
    tables: list[ThresholdTable]
    request: LinkRequest  # with what the tables pay for
    gates: _Gates
    dearest: Array  # the highest cost that may be sent
    draws: bool  # whether any w* is below 1
    threshold: Threshold


class TableGate(Responder):
    """Long-term control by threshold tables: one for each constellation and rate in the request."""

    def __init__(self, request: LinkRequest) -> None:
        if "memory" in request.plan.given:
            raise InputError("memory belongs to the credit gate. Set credit=0, or leave it out.")
        keys.refuse_unlike_blocks(request)
        seed = request.fields.get("seed")
        self._seed = None if seed is None else checks.whole("seed", seed, 0, seeds.MAX_SEED)
        super().__init__(request)
        self._unit, self._law = _unit(request), keys.fading_of(request)
        self._groups = [
            (store.Lookup(key, request.plan.tables), rows) for key, rows in keys.keys_of(request)
        ]
        self._policy: _Policy | None = None
        self._expected = (
            float(request.at("mean_gain", 0)) if len(request["mean_gain"]) == 1 else None
        )

    def answer(self, gains: Array, workers: int) -> Allocation:
        tables, policy = [lookup.table() for lookup, _ in self._groups], self._policy
        if policy is None or policy.tables != tables:  # a table can be calibrated again any time
            policy = self._policy = self._policy_of(tables)
        outputs = policy.request.solve_for_a_gate(gains, workers, as_if_flat=True)
        self._silence(outputs, policy)
        if self.request.plan.is_real:
            outputs = self._predicted(outputs, policy, gains, workers)
        if isinstance(self._law, fading.Law) and tables:
            self._warn_of_the_law(self._law, gains)
        result = self.reply(outputs)
        result.threshold = policy.threshold
        if result.beta is not None and tables:
            result.beta = setting(self.request.layout, policy.gates.beta)
        return result

    def _policy_of(self, tables: list[ThresholdTable]) -> _Policy:
        request = self.request
        inputs = [request["power"][:, 0], request["peak_power"][:, 0], self._unit]
        *inputs, required = np.broadcast_arrays(*inputs, request.formats.required)
        matrix = np.repeat(np.array(_OPEN)[:, None], len(required), axis=1)
        for table, (_, served) in zip(tables, self._groups, strict=True):
            rows = np.broadcast_to(served, required.shape)
            read = matrix[:, rows] = _read(table, request, *(x[rows] for x in (*inputs, required)))
            if len(tables) == 1:  # so that rows without resources do not make the reply vary
                matrix[:-2, ~rows] = np.array(read)[:-2, :1]
        gates = _Gates(*matrix)
        if request.plan.scheme.has_ceiling:  # a tuned table has its own
            request = request.with_input("beta", gates.beta[:, None])
            request = request.with_input("given_beta", gates.beta[:, None])
        if (gates.paid != required).any():
            request = request.with_input("required", gates.paid[:, None])
        layout = request.layout
        s_star, w_star, outage, error = (setting(layout, values) for values in gates[:4])
        resolved = cast(Flags, setting(layout, gates.resolved) > 0)
        unbounded = np.all(s_star == math.inf)
        threshold = Threshold(UNASKED if unbounded else s_star, w_star, outage, error, resolved)
        dearest = np.minimum(gates.s_star * (1 + gates.tie), inputs[1])
        return _Policy(tables, request, gates, dearest, bool((gates.w_star < 1).any()), threshold)

    def _silence(self, outputs: Outputs, policy: _Policy) -> None:
        """Zero the min-power answers that the policy does not send."""
        cost, gates = outputs.summary.mean_power, policy.gates
        silent = cost > policy.dearest
        if policy.draws:
            tied = np.flatnonzero(~silent & (cost >= gates.s_star * (1 - gates.tie)))
            seed = secrets.randbits(64) if self._seed is None else self._seed
            silent[tied] = seeds.draws(seed, tied) >= gates.w_star.take(tied, mode="clip")
        (rows,) = silent.nonzero()
        if len(rows):
            outputs.blocks.power.reshape(len(cost), -1)[rows] = 0
            outputs.summary.matrix[:, rows] = 0

    def _predicted(self, flat: Outputs, policy: _Policy, gains: Array, workers: int) -> Outputs:
        """Send min-power's own answers where the table's law of the cost holds for them too.

        Uneven blocks cost a little more than a flat channel requires, which the gate then saves by
        holding back a few more. Code blocks that differ may cost far more on every channel.
        """
        request, cost = policy.request, flat.summary.mean_power
        exact = request.solve_for_a_gate(gains, workers)
        least, code_blocks = exact.summary.mean_power, np.maximum(exact.predictions.code_blocks, 1)
        alike = (code_blocks == 1) | (request["symbols"][:, 0] % code_blocks == 0)
        holds = (policy.gates.current > 0) & (cost > 0) & (alike | (least <= cost * _TOP_UP))
        paid = holds & (least <= policy.dearest)
        own, tabled = (found.blocks.power.reshape(gains.shape) for found in (exact, flat))
        sent = request.evaluate(
            gains, np.where(holds[:, None], own * paid[:, None], tabled), workers
        )
        sent.summary.matrix[:, paid] = exact.summary.matrix[:, paid]
        sent.predictions.matrix[:, paid] = exact.predictions.matrix[:, paid]
        short = (cost > 0) & ~holds & (sent.summary.information < sent.predictions.required)
        if 2 * np.count_nonzero(short) > np.count_nonzero(cost):
            warn(
                "The threshold table pays for less information than these codewords need, so they "
                "are sent but miss target_bler. Set credit=0, which needs no table; if the table "
                "was made by Fadepower 0.2, calibrating it again may do."
            )
        return sent._replace(formats=flat.formats)

    def _warn_of_the_law(self, law: fading.Law, gains: Array) -> None:
        request, rows = self.request, max(_SAMPLE // gains.shape[1], 1)
        if self._expected and len(gains) == 1:
            mean, count = sum(gains[0].tolist()) / gains.size / self._expected, gains.size
        else:
            ratios = gains[:rows] / request["mean_gain"][:rows]
            used = ratios[np.broadcast_to(request["uses"][:rows, 0] > 0, len(ratios))]
            mean, count = float(used.sum()) / max(used.size, 1), used.size
        if law.makes_unlikely(mean, count):
            warn(
                f"The gains average {mean:.3g} times their expected mean, which {law} fading all "
                "but never gives, so the threshold table may miss the budget by far. Give their "
                "true mean as mean_gain, or set credit=0, which needs no table."
            )


def _read(
    table: ThresholdTable,
    request: Request,
    budget: Array,
    peak: Array,
    unit: Array,
    required: Array,
) -> list[Array]:
    """Return the fields of `_Gates` for the rows that a table serves."""
    if table.seed is None and "mean_gain" in request.plan.given:
        raise InputError("mean_gain means nothing for a trace, which has its own. Leave it out.")
    with np.errstate(over="ignore", under="ignore"):
        own_budget, own_peak = budget / unit, np.maximum(peak / unit, SMALLEST)
        _check_range("power x mean_gain / noise_power", own_budget, spared=budget == 0)
        found = table._curves.thresholds(own_budget, own_peak)
        gate = found.s_star
        s_star = np.where(gate == own_peak, peak, np.minimum(gate * unit, peak))
    _check_range("s_star", s_star, spared=(gate == 0) | (gate == math.inf))
    # A table of release 0.2 has the rate of that release's model, and pays for just that.
    current = np.abs(table.rate / required - 1) <= store.SAME_RATE
    paid = np.where(current & (table.rate <= required * (1 + 1e-11)), required, table.rate)
    constants = table._curves.tie, table.beta or 1.0
    return list(np.broadcast_arrays(s_star, *found[1:], *constants, paid, current))


def _unit(request: Request) -> Array:
    """Return the table's unit of power, since s(c gamma) = s(gamma) / c."""
    if not is_alike_in_each_row(request["noise_power"]):
        raise InputError(
            "noise_power differs between blocks, which a threshold table does not allow for. "
            "Set credit=0, which needs no table, or calibrate on a trace of gain over noise."
        )
    with np.errstate(over="ignore", under="ignore"):
        unit = request["noise_power"][:, 0] / request["mean_gain"][:, 0]
    _check_range("noise_power / mean_gain", unit)
    return unit


def _check_range(name: str, values: Array, spared: Mask | bool = False) -> None:
    holds = (values >= SMALLEST) & (values <= LARGEST) | spared
    rule = f"must lie from {SMALLEST:g} to {LARGEST:g}. Check the units"
    checks.require(name, values.squeeze(), holds.squeeze(), rule)
