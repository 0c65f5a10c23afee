"""A request made ready for the kernel, and the result that its solution gives."""

from typing import Any

import numpy as np

from allocators import _schemes
from allocators._codes.requirement import requirement
from allocators._errors import ConvergenceError, InputError
from allocators._kernels import inputs
from allocators._kernels.kernel import BAD_GAIN, INFORMATION, MEAN_POWER
from allocators._request.gains import check_gains
from allocators._request.request import Request
from allocators._results import Allocation
from allocators._solver import Solution, Task, UnsolvedError, solver_for
from allocators._types import Array, Directory, Values

_ECHOED = ("power", "beta", "kappa", "alpha")


class Problem:
    """Short-term (`is_rate` false) or min-power allocation, for any gains of the request's shape.

    Attributes:
        values: The kernel's inputs, with every default settled.
    """

    def __init__(self, request: Request, tables: Directory, *, is_rate: bool) -> None:
        self.request = request
        self.needs = needs = requirement(request, tables)
        self.choice = choice = _schemes.choose(request.settings)
        if choice.approximate and not is_rate:
            raise InputError(
                f"information=approximate means nothing for {request.question}. Leave it out."
            )
        self.task = Task(choice.name, needs.selection.constellations, is_rate, choice.approximate)
        self._solver = solver_for(self.task)
        values = request.values | _schemes.parameters(choice, needs.selection, needs.information)
        values["constellation"] = needs.selection.index
        if needs.information is not None:
            values["rate"] = needs.information
        self.set_values(values)

    def set_values(self, values: dict[str, Values]) -> None:
        layout = self.request.layout
        self.values = values
        self._inputs = inputs.packed(values)
        self._echo = {k: layout.where_varying(values[k]) for k in _ECHOED if k in values}

    def solve(self, gains: Array, workers: int) -> Solution:
        try:
            return self._solver.solve(gains, self._inputs, workers)
        except UnsolvedError as error:
            if error.status == BAD_GAIN:
                check_gains(gains, self.request)
            place = self.request.layout.codeword(error.status) if error.status >= 0 else ""
            raise ConvergenceError(error.message(place)) from None

    def result(self, solution: Solution, **more: Any) -> Allocation:
        layout, needed, summary = self.request.layout, self.needs.information, solution.summary
        if layout.codewords:
            mean_power = summary[MEAN_POWER].reshape(layout.codewords)
            information = summary[INFORMATION].reshape(layout.codewords)
            if type(needed) is np.ndarray:
                needed = needed.reshape(layout.codewords)
        else:
            mean_power, information = summary.item(MEAN_POWER), summary.item(INFORMATION)
        return Allocation(
            layout.like_gains(solution.powers),
            mean_power,
            information,
            None if needed is None else information < needed,
            self.choice.name,
            self.needs.names,
            layout.blocks,
            **self._echo,
            **more,
        )
