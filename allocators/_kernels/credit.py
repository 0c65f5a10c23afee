"""The credit gate, compiled: each decision needs the one before, so NumPy cannot vectorise it."""

import functools
from collections.abc import Callable

import numpy as np
from numba import types
from numpy.typing import NDArray

from allocators._checks import LARGEST
from allocators._kernels.compiling import compiled
from allocators._types import Array


@functools.cache
def credit_gate() -> Callable[..., None]:
    """Return the gate, which updates `credit` and zeroes the codewords that it does not send.

    Each codeword draws on the entry of `credit` that `links` names. That and the three vectors
    after it hold one entry for each codeword, or one for all.
    """
    most = LARGEST  # so that any credit that comes out is allowed back in

    def gate(
        powers: Array,
        summary: Array,
        credit: Array,
        links: NDArray[np.intp],
        budget: Array,
        uses: Array,
        peak: Array,
        memory: float,
    ) -> None:
        for row in range(len(powers)):
            link, length = links[min(row, len(links) - 1)], uses[min(row, len(uses) - 1)]
            power, cost = budget[min(row, len(budget) - 1)], summary[0, row]
            saved = min(credit[link] + power * length, most)
            price = cost * length
            # Either test implies price <= saved, whatever the rounding.
            paid = (cost <= power and price <= most) or price * memory <= saved
            if paid and cost <= peak[min(row, len(peak) - 1)]:
                credit[link] = saved - price
                continue
            credit[link] = saved
            for block in range(powers.shape[1]):
                powers[row, block] = 0.0
            for entry in range(len(summary)):
                summary[entry, row] = 0.0

    vector, matrix = types.float64[::1], types.float64[:, ::1]
    given = vector.copy(readonly=True)
    links = types.intp[::1].copy(readonly=True)
    return compiled(gate, (matrix, matrix, vector, links, given, given, given, types.float64))
