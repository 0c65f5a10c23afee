"""Long-term control without a table: a codeword is sent if the budget saved so far pays for it."""

from typing import cast

import numpy as np

from allocators._errors import InputError
from allocators._link.credit import credit_kernel
from allocators._link.problem import Problem, for_a_gate
from allocators._questions.report import Report
from allocators._results import Allocation, Numbers
from allocators._types import Array

_MEMORY = 32.0
_OF_A_TABLE = ("fading", "mean_gain", "seed")


class CreditGate:
    """The gate of `_link/credit.py`, behind min-power. The caller holds its only state."""

    def __init__(self, problem: Problem) -> None:
        structure = problem.link.structure
        if not structure.given.isdisjoint(_OF_A_TABLE):
            raise InputError(
                f"{min(structure.given.intersection(_OF_A_TABLE))} is for a threshold table, and "
                "with credit none is used. Leave one of the two out."
            )
        self._problem, self._report = problem, Report(problem)
        self._memory = structure.number("memory", _MEMORY)

    def answer(self, gains: Array, workers: int) -> Allocation:
        request, solution = self._problem.request, for_a_gate(self._problem, gains, workers)
        credit = np.array(request.fields["credit"], float, order="C")
        arrays = solution.powers, solution.figures, credit.reshape(-1), request.credit_links()
        credit_kernel()(request.packed, *arrays, self._memory)
        result = self._report.of(solution, gains)
        result.credit = cast(Numbers, credit if credit.ndim else credit.item())
        return result
