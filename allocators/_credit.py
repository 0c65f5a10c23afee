"""Long-term control without a table: a codeword is sent if the budget saved so far pays for it."""

import math

import numpy as np

from allocators._errors import InputError
from allocators._kernels.credit import credit_gate
from allocators._problem import Problem
from allocators._request.request import Request
from allocators._results import Allocation
from allocators._types import Array, Directory

_DEFAULT_MEMORY = 32.0
_ONE_LINK = np.zeros(1, np.intp)


class CreditGate:
    """The gate of `_kernels/credit.py`, behind min-power. The caller holds its only state."""

    def __init__(self, request: Request, tables: Directory) -> None:
        for name in ("fading", "mean_gain", "seed"):
            if request.has(name):
                raise InputError(
                    f"{name} is for a threshold table, and with credit none is used. Leave one of "
                    "the two out."
                )
        self._problem = Problem(request, tables, is_rate=True)
        self._credit = credit = request.given["credit"]
        links = _ONE_LINK
        if type(request.values["credit"]) is np.ndarray:
            numbered = np.arange(credit.size).reshape(credit.shape)
            links = np.ascontiguousarray(request.layout.by_codeword("credit", numbered))
        values = request.values
        self._terms = (
            links,
            np.array(values["power"], ndmin=1),
            np.array(values["uses"], ndmin=1),
            np.array(values.get("peak_power", math.inf), ndmin=1),
            request.settings.get("memory", _DEFAULT_MEMORY),
        )

    def answer(self, gains: Array, workers: int) -> Allocation:
        solution, credit = self._problem.solve(gains, workers), np.array(self._credit, order="C")
        credit_gate()(solution.powers, solution.summary, credit.reshape(-1), *self._terms)
        return self._problem.result(solution, credit=credit if credit.ndim else credit.item())
