"""Search for the beta that needs the least power."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from allocators._splits.schemes import Scheme

OUTAGE = 1e-4
_COARSE_STEPS = 14


def beta_range(scheme: Scheme) -> tuple[float, float]:
    """Return betas from just enough for the rate to where a block is all but saturated."""
    rate, bits = scheme.search_rate, scheme.constellation.bits
    top = bits - (bits - rate) * 1e-6 if bits < math.inf else min(2 * rate + 20, 996)
    low = scheme.snr_for(rate) * 1.002
    return low, min(max(scheme.snr_for(top), 2 * low), 1e300)


def best_betas(
    scheme: Scheme, powers: Callable[[float], tuple[float, float]]
) -> tuple[float, float]:
    """Return the best short-term and long-term beta; `powers` gives both powers for one."""
    low, high = beta_range(scheme)
    grid = np.linspace(math.log(low), math.log(high), _COARSE_STEPS)
    measured = functools.cache(powers)

    def beta(log: float) -> float:
        return float(f"{math.exp(log):.4g}")  # short enough to type

    def best(which: int) -> float:
        def cost(log: float) -> float:
            return math.log(min(measured(beta(log))[which], 1e300))

        # Diversity jumps with beta, so there are several dips: scan first, then refine.
        i = int(np.argmin([cost(log) for log in grid]))
        around = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        refined = minimize_scalar(cost, bounds=around, options={"xatol": 0.02}).x
        return beta(min(grid[i], refined, key=cost))

    return best(0), best(1)
