"""Logarithms and exponentials of eight numbers at once; numba has no vector ones of its own."""

import math

from allocators._jit import inlined, lanes
from allocators._jit.lanes import Lanes, full, maximum, minimum, multiply_add, where

LN2 = math.log(2)
_SQRT2 = math.sqrt(2)
_ATANH_SERIES = tuple((2 / (4 * k + 1), 2 / (4 * k + 3)) for k in range(4, -1, -1))
_EXP_SERIES = tuple((1 / math.factorial(k), 1 / math.factorial(k + 1)) for k in range(11, 0, -2))
_ROUNDER = 1.5 * 2.0**52
_LEAST_EXPONENT, _MOST_EXPONENT = -708.0, 709.0


@inlined
def nearest_whole(x: Lanes) -> Lanes:
    """Round numbers below 2^51."""
    return (x + _ROUNDER) - _ROUNDER


@inlined
def log_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (e, r) with ln x = e ln 2 + r and |r| < 0.35, for a positive normal x.

    Subtracting parts gives the logarithm of a ratio without cancellation or underflow.
    """
    scaled = x * _SQRT2
    base = lanes.truncate(scaled, 0)
    ratio = (x - base) / (x + base)  # ln(x / base) = 2 atanh(ratio)
    square = ratio * ratio
    series = full(0.0)
    for even, odd in _ATANH_SERIES:
        series = multiply_add(series, square * square, multiply_add(square, odd, even))
    return lanes.rank(scaled, 0) - 1023, series * ratio


@inlined
def log(x: Lanes) -> Lanes:
    exponent, rest = log_parts(x)
    return exponent * LN2 + rest


@inlined
def log1p(x: Lanes) -> Lanes:
    """Return ln(1 + x), putting back what the addition rounds away."""
    total = 1.0 + x
    return where(total < 1e308, log(total) + (x - (total - 1.0)) / total, math.inf)


@inlined
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return (s, r) with e^x = s (1 + r), where s is a power of two."""
    inside = minimum(maximum(x, _LEAST_EXPONENT), _MOST_EXPONENT)
    exponent = nearest_whole(inside * (1 / LN2))
    rest = multiply_add(exponent, -LN2, inside)
    series = full(0.0)
    for odd, even in _EXP_SERIES:
        series = multiply_add(series, rest * rest, multiply_add(rest, even, odd))
    return lanes.unrank(exponent + 1023, 0), series * rest


@inlined
def exp(x: Lanes) -> Lanes:
    scale, rest = _exp_parts(x)
    value = where(x > _MOST_EXPONENT, math.inf, multiply_add(scale, rest, scale))
    return where(x < _LEAST_EXPONENT, 0.0, value)


@inlined
def expm1(x: Lanes) -> Lanes:
    scale, rest = _exp_parts(x)
    return where(x > _MOST_EXPONENT, math.inf, multiply_add(scale, rest, scale - 1.0))
