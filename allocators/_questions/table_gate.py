"""The gate of Theorem 1: send below s*, send with probability w* at s*, else stay silent."""

import math
import secrets
from typing import NamedTuple, cast

import numpy as np

from allocators._errors import InputError
from allocators._link.outputs import Outputs
from allocators._link.request import LinkRequest
from allocators._long_term import fading, store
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


class TableGate(Responder):
    """Long-term control by threshold tables: one for each constellation and rate in the request."""

    def __init__(self, request: LinkRequest) -> None:
        if "memory" in request.plan.given:
            raise InputError("memory belongs to the credit gate. Set credit=0, or leave it out.")
        store.refuse_unlike_blocks(request)
        seed = request.fields.get("seed")
        self._seed = None if seed is None else checks.whole("seed", seed, 0, seeds.MAX_SEED)
        super().__init__(request)
        self._law, self._policy = store.fading_of(request), _Policy(request)
        self._expected = request.at("mean_gain", 0) if len(request["mean_gain"]) == 1 else None

    def answer(self, gains: Array, workers: int) -> Allocation:
        request, policy = self.request, self._policy
        # A table can be calibrated again at any time.
        if policy.user_tables != store.user_folder(request.plan.tables).tables():
            policy = self._policy = _Policy(request)
        outputs = policy.send(gains, workers, self._seed)
        if isinstance(self._law, fading.Law) and policy.has_tables:
            self._warn_of_the_law(self._law, gains)
        result = self.reply(outputs)
        result.threshold = policy.threshold
        if result.beta is not None and policy.has_tables:
            result.beta = setting(request.layout, policy.gates.beta)
        return result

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


class _Policy:
    """The gate of each row of a request, from the tables as they are now."""

    def __init__(self, request: LinkRequest) -> None:
        unit, tables = _unit(request), request.plan.tables
        self.user_tables = store.user_folder(tables).tables()
        groups = [(store.find(key, tables), rows) for key, rows in store.keys_of(request)]
        inputs = [request["power"][:, 0], request["peak_power"][:, 0], unit]
        *inputs, required = np.broadcast_arrays(*inputs, request.formats.required)
        matrix = np.repeat(np.array(_OPEN)[:, None], len(required), axis=1)
        for table, served in groups:
            rows = np.broadcast_to(served, required.shape)
            read = matrix[:, rows] = _read(table, request, *(x[rows] for x in (*inputs, required)))
            if len(groups) == 1:  # so that rows without resources do not make the reply vary
                matrix[:-2, ~rows] = np.array(read)[:-2, :1]
        self.gates = gates = _Gates(*matrix)
        if request.plan.scheme.has_ceiling:  # a tuned table has its own
            request = request.with_input("beta", gates.beta[:, None])
            request = request.with_input("given_beta", gates.beta[:, None])
        if (gates.paid != required).any():
            request = request.with_input("required", gates.paid[:, None])
        self._request, self.has_tables = request, bool(groups)
        self._dearest = np.minimum(gates.s_star * (1 + gates.tie), inputs[1])  # that may be sent
        self._draws = bool((gates.w_star < 1).any())
        s_star, w_star, outage, error, resolved = (setting(request.layout, x) for x in gates[:5])
        s_star = UNASKED if np.all(s_star == math.inf) else s_star
        self.threshold = Threshold(s_star, w_star, outage, error, cast(Flags, resolved > 0))

    def send(self, gains: Array, workers: int, seed: int | None) -> Outputs:
        """Return min-power's answers, with zeros for those that the gate holds back."""
        outputs = self._request.solve_for_a_gate(gains, workers, as_if_flat=True)
        cost, gates = outputs.summary.mean_power, self.gates
        silent = cost > self._dearest
        if self._draws:
            tied = np.flatnonzero(~silent & (cost >= gates.s_star * (1 - gates.tie)))
            seed = secrets.randbits(64) if seed is None else seed
            silent[tied] = seeds.draws(seed, tied) >= gates.w_star.take(tied, mode="clip")
        (rows,) = silent.nonzero()
        if len(rows):
            outputs.blocks.power.reshape(len(cost), -1)[rows] = 0
            outputs.summary.matrix[:, rows] = 0
        return self._predicted(outputs, gains, workers) if self._request.plan.is_real else outputs

    def _predicted(self, flat: Outputs, gains: Array, workers: int) -> Outputs:
        """Send min-power's own answers where the table's law of the cost holds for them too.

        Uneven blocks cost a little more than a flat channel requires, which the gate then saves by
        holding back a few more. Code blocks that differ may cost far more on every channel.
        """
        request, cost = self._request, flat.summary.mean_power
        exact = request.solve_for_a_gate(gains, workers)
        least, code_blocks = exact.summary.mean_power, np.maximum(exact.predictions.code_blocks, 1)
        alike = (code_blocks == 1) | (request["symbols"][:, 0] % code_blocks == 0)
        holds = (self.gates.current > 0) & (cost > 0) & (alike | (least <= cost * _TOP_UP))
        paid = holds & (least <= self._dearest)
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
