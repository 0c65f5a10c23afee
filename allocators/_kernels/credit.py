"""The credit gate, compiled: each decision needs the one before, so NumPy cannot vectorise it."""

import functools
from collections.abc import Callable

from numba import types

from allocators._kernels.compiling import compiled, inlined, sources_digest
from allocators._kernels.inputs import LINK, MEMORY, PEAK_POWER, POWER, USES, of_row, place
from allocators._kernels.kernel import MEAN_POWER
from allocators._request.checks import LARGEST
from allocators._types import Array


@inlined
def _gate(inputs: Array, powers: Array, summary: Array, credit: Array) -> None:
    links, budgets, lengths = place(inputs, LINK), place(inputs, POWER), place(inputs, USES)
    peaks, memory = place(inputs, PEAK_POWER), of_row(inputs, place(inputs, MEMORY), 0)
    for row in range(len(powers)):
        link, length = int(of_row(inputs, links, row)), of_row(inputs, lengths, row)
        budget, cost = of_row(inputs, budgets, row), summary[MEAN_POWER, row]
        # Held to the range of the field, so that any credit that comes out is allowed back in.
        saved, price = min(credit[link] + budget * length, LARGEST), cost * length
        # Either test implies price <= saved, whatever the rounding.
        paid = (cost <= budget and price <= LARGEST) or price * memory <= saved
        if paid and cost <= of_row(inputs, peaks, row):
            credit[link] = saved - price
            continue
        credit[link] = saved
        for block in range(powers.shape[1]):
            powers[row, block] = 0.0
        for entry in range(len(summary)):
            summary[entry, row] = 0.0


@functools.cache
def credit_gate() -> Callable[[Array, Array, Array, Array], None]:
    """Return the gate, which updates `credit` and zeroes the codewords that it does not send."""
    digest = sources_digest(), LARGEST

    def gate(inputs: Array, powers: Array, summary: Array, credit: Array) -> None:
        _ = digest  # what a function closes over is part of its key in numba's cache
        _gate(inputs, powers, summary, credit)

    vector, matrix = types.float64[::1], types.float64[:, ::1]
    return compiled(gate, (vector, matrix, matrix, vector))
