"""Long-term control without a table: a codeword is sent if the budget saved so far pays for it."""

import numpy as np

from allocators._errors import InputError
from allocators._kernels.credit import credit_gate
from allocators._link.problem import Problem
from allocators._request.request import Request
from allocators._results import Allocation
from allocators._types import Array, Directory


class CreditGate:
    """The gate of `_kernels/credit.py`, behind min-power. The caller holds its only state."""

    def __init__(self, request: Request, tables: Directory) -> None:
        for name in ("fading", "mean_gain", "seed"):
            if request.has(name):
                raise InputError(
                    f"{name} is for a threshold table, and with credit none is used. Leave one of "
                    "the two out."
                )
        self._credit, settings = request.given["credit"], request.settings
        more = {"memory": settings["memory"]} if "memory" in settings else {}
        if type(self._credit) is np.ndarray:
            more["link"] = request.credit_links()
        request = request.with_values(more) if more else request
        self._problem = Problem(request, tables, is_rate=True)

    def answer(self, gains: Array, workers: int) -> Allocation:
        problem, given = self._problem, self._credit
        shaped = type(given) is np.ndarray
        credit = given.flatten() if shaped else np.array([given])
        solution = problem.solve_for_a_gate(gains, workers)
        credit_gate()(problem.inputs, solution.powers, solution.summary, credit)
        left = credit.reshape(given.shape) if shaped else credit.item()
        return problem.report.of(solution, credit=left)
