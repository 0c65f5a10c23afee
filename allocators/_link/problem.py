"""A request made ready for the kernel."""

import copy

import numpy as np

from allocators._errors import ConvergenceError, InputError
from allocators._kernels import inputs
from allocators._kernels.kernel import BAD_GAIN, INFORMATION, MEAN_POWER
from allocators._link.report import Report
from allocators._receivers.requirement import requirement
from allocators._request.floors import check_floors
from allocators._request.gains import check_gains
from allocators._request.request import Request, by_row
from allocators._splits import schemes
from allocators._splits.solver import Solution, Solver, Task, UnsolvedError, solver_for
from allocators._types import Array, Directory, Rows, Values

_LEAST_FAIRNESS = 1e-9  # less moves no power by as much as the tables resolve
_DEAREST = 1e250  # a power, or an SNR, that no gate pays for but a double still holds
_CLOSE = 1 - 1e-6  # of the rate; far more than the searches' windows


class Problem:
    """Short-term (`is_rate` false) or min-power allocation, for any gains of the request's shape.

    Attributes:
        values: The kernel's inputs, with every default settled.
        inputs: The same, packed.
        report: Turns a solution into the result.
    """

    def __init__(self, request: Request, tables: Directory, *, is_rate: bool) -> None:
        self.request = request
        self.needs = needs = requirement(request, tables)
        self.choice = choice = schemes.choose(request.settings)
        selection, values = needs.sent.selection, request.values
        shared = "weights" in values or "fairness" in request.settings
        if shared or choice.approximate:
            _check_scheme(request, choice, is_rate, shared)
        if "floor_power" in values:
            check_floors(request)
        fairness = request.settings.get("fairness", 0.0)
        self.task = Task(
            choice.name,
            selection.constellations,
            is_rate,
            choice.approximate,
            fairness if fairness >= _LEAST_FAIRNESS else 0.0,
            needs.reported,
            shared,
        )
        self._solver = solver_for(self.task)
        values = values | schemes.parameters(choice, selection, needs.information)
        values["constellation"] = selection.index
        if needs.information is not None:
            values["rate"] = needs.information
        self._set_values(values)
        self._judges_ties = not (is_rate or shared or needs.information is None)

    def with_value(self, name: str, value: Values) -> "Problem":
        changed = copy.copy(self)
        changed._set_values(self.values | {name: value})
        return changed

    def _set_values(self, values: dict[str, Values]) -> None:
        self.values, self.inputs = values, inputs.packed(values)
        self.report = Report(self.request.layout, self.needs, self.choice.name, values)

    def solve(self, gains: Array, workers: int) -> Solution:
        try:
            solution = self._solver.solve(gains, self.inputs, workers)
        except UnsolvedError as error:
            raise self._explained(error, gains, error.status) from None
        if self._judges_ties:
            self._judge_ties(gains, solution.summary[INFORMATION])
        return solution

    def solve_for_a_gate(self, gains: Array, workers: int) -> Solution:
        """Like `solve`, but a cost that overflows is an outage, since no gate would pay it."""
        try:
            return self.solve(gains, workers)
        except ConvergenceError:
            with np.errstate(all="ignore"):
                caps = _DEAREST / np.fmax(gains / self.values.get("noise_power", 1.0), 1)
            caps = np.clip(caps, self.values.get("floor_power", 0), self.values.get("max_power"))
            return self.with_value("max_power", caps).solve(gains, workers)

    def summary_of(
        self, gains: Array, rows: Rows, workers: int, solver: Solver | None = None
    ) -> Array:
        """Solve some rows only, with this problem's solver or another."""
        solver = solver or self._solver
        try:
            if len(rows) == len(gains):
                return solver.solve(gains, self.inputs, workers).summary
            packed = inputs.packed({name: by_row(v, rows) for name, v in self.values.items()})
            return solver.solve(gains.take(rows, axis=0), packed, workers).summary
        except UnsolvedError as error:
            raise self._explained(error, gains, rows[max(error.status, 0)]) from None

    def _explained(self, error: UnsolvedError, gains: Array, row: int) -> ConvergenceError:
        if error.status == BAD_GAIN:
            check_gains(gains, self.request)
            return ConvergenceError(error.message(""))
        return ConvergenceError(error.message(self.request.layout.codeword(row)))

    def _judge_ties(self, gains: Array, information: Array) -> None:
        """Count a budget that pays min-power's cost as carrying the rate.

        The two searches stop at different points of their windows, so at that very budget
        short-term can fall short by a rounding error.
        """
        needed = self.needs.information
        if len(information) == 1 and not needed > information.item() > needed * _CLOSE:
            return
        (rows,) = ((information < needed) & (information > needed * _CLOSE)).nonzero()
        if len(rows):
            least = self.summary_of(gains, rows, 1, solver_for(self.task._replace(is_rate=True)))
            budget = by_row(self.values["power"], rows) * (1 + 2 * (gains.shape[1] + 1) * 2.0**-52)
            possible = least[INFORMATION] >= by_row(needed, rows)
            paid = rows[possible & (least[MEAN_POWER] <= budget)]
            information[paid] = by_row(needed, paid)


def _check_scheme(request: Request, choice: schemes.Choice, is_rate: bool, shared: bool) -> None:
    if choice.approximate and not is_rate:
        raise InputError(
            f"information=approximate means nothing for {request.question}. Leave it out."
        )
    if shared and choice.name not in ("optimal", "waterfilling"):
        raise InputError(
            f"weights and fairness mean nothing for scheme {choice.name}, which maximises "
            "nothing. Leave them out, or use optimal or waterfilling."
        )
