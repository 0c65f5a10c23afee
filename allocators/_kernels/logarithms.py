"""Logarithms of eight numbers at once; numba has no vector logarithm of its own."""

import math

from allocators._kernels.compiling import inlined
from allocators._kernels.lanes import Lanes, full, multiply_add, rank, truncate, where

LN2 = math.log(2)
_SQRT2 = math.sqrt(2)
_ATANH_SERIES = tuple((2 / (4 * k + 1), 2 / (4 * k + 3)) for k in range(4, -1, -1))


@inlined
def log_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (e, r) with ln x = e ln 2 + r and |r| < 0.35, for a positive normal x.

    Subtracting parts gives the logarithm of a ratio without cancellation or underflow.
    """
    scaled = x * _SQRT2
    base = truncate(scaled, 0)
    ratio = (x - base) / (x + base)  # ln(x / base) = 2 atanh(ratio)
    square = ratio * ratio
    series = full(0.0)
    for even, odd in _ATANH_SERIES:
        series = multiply_add(series, square * square, multiply_add(square, odd, even))
    return rank(scaled, 0) - 1023, series * ratio


@inlined
def log1p(x: Lanes) -> Lanes:
    """Return ln(1 + x), putting back what the addition rounds away."""
    total = 1.0 + x
    exponent, rest = log_parts(total)
    return where(total < 1e308, exponent * LN2 + rest + (x - (total - 1.0)) / total, math.inf)
