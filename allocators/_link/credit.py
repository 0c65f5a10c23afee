"""The credit gate, compiled: each decision needs the one before, so NumPy cannot vectorise it."""

import functools
from collections.abc import Callable

from numba import types

from allocators._kernels.compiling import compiled, sources_digest
from allocators._kernels.inputs import of_row
from allocators._kernels.kernel import MATRIX, MEAN_POWER, VECTOR
from allocators._link.figures import silence
from allocators._request.checks import LARGEST
from allocators._request.packing import PEAK_POWER, POWER, USES
from allocators._types import Array, Rows


@functools.cache
def credit_kernel() -> Callable[[Array, Array, Array, Array, Rows, float], None]:
    """Return the gate, which updates `credit` and silences the codewords that it does not send."""
    digest = sources_digest("_link")

    def gate(
        inputs: Array, powers: Array, figures: Array, credit: Array, links: Rows, memory: float
    ) -> None:
        _ = digest  # what a function closes over is part of its key in numba's cache
        for row in range(len(powers)):
            link, length = links[min(row, len(links) - 1)], of_row(inputs, USES, row)
            budget, cost = of_row(inputs, POWER, row), figures[MEAN_POWER, row]
            # Held to the range of the field, so that any credit that comes out is allowed back in.
            saved, price = min(credit[link] + budget * length, LARGEST), cost * length
            # Either test implies price <= saved, whatever the rounding.
            paid = (cost <= budget and price <= LARGEST) or price * memory <= saved
            if paid and cost <= of_row(inputs, PEAK_POWER, row):
                credit[link] = saved - price
            else:
                credit[link] = saved
                silence(powers, figures, row)

    return compiled(gate, (VECTOR, MATRIX, MATRIX, VECTOR, types.intp[::1], types.float64))
