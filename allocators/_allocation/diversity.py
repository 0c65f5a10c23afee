"""The paper's tools for choosing the parameters of `truncated` and `refined` (section IV-B)."""

import math
from typing import NamedTuple

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._errors import InputError
from allocators._request import checks
from allocators._types import Directory

MOST_BITS = 1000.0  # of a Gaussian input, whose SNR is then near the end of double precision
_ROUNDING = 1e-13  # keeps floor() on the right side of a whole number


class Tangent(NamedTuple):
    """The line kappa log2(snr) + a, which leaves log2(1 + snr) for good at `alpha`."""

    kappa: float
    a: float
    alpha: float


def singleton_bound(
    *, blocks: int, rate: float, constellation: str = "qpsk", tables: Directory = None
) -> int:
    """Return the best diversity order, d_B(R) = 1 + floor(B (1 - R / M)), by Lemma 2.

    >>> singleton_bound(blocks=4, rate=1.0)
    3
    """
    blocks, rate, found = _checked(blocks, rate, constellation, tables)
    return diversity_order(blocks, rate, found.bits)


def d_beta(
    *, blocks: int, rate: float, beta: float, constellation: str = "qpsk", tables: Directory = None
) -> int:
    """Return the diversity order under an SNR ceiling, 1 + floor(B (1 - R / I_X(beta))).

    That is Lemma 4. It is 0 if the ceiling puts the rate out of reach.

    >>> d_beta(blocks=4, rate=1.0, beta=3.0)
    2
    """
    blocks, rate, found = _checked(blocks, rate, constellation, tables)
    return diversity_order(blocks, rate, found.mutual_information(checks.positive("beta", beta)))


def beta_r(
    *, blocks: int, rate: float, constellation: str = "qpsk", tables: Directory = None
) -> float:
    """Return the least ceiling beta_R that keeps the Singleton bound's diversity.

    It is infinite where B (1 - R / M) is a whole number.

    >>> round(beta_r(blocks=4, rate=0.9), 3), beta_r(blocks=4, rate=1.0)
    (3.759, inf)
    """
    blocks, rate, found = _checked(blocks, rate, constellation, tables)
    bits = found.bits
    share = blocks * rate / (blocks + 1 - diversity_order(blocks, rate, bits))
    return math.inf if share >= bits * (1 - _ROUNDING) else found.snr_for(share) * (1 + _ROUNDING)


def tangent(*, rho0: float, constellation: str = "qpsk", tables: Directory = None) -> Tangent:
    """Return the shape of `refined` from the tangent to I_X, over SNR in dB, at `rho0`.

    >>> [round(value, 5) for value in tangent(rho0=3.0)]
    [0.37295, 1.09955, 1.48068]
    """
    return tangent_at(catalog.find("constellation", constellation, tables), rho0)


def diversity_order(blocks: int, rate: float, block_bits: float) -> int:
    """Return how many blocks must fade out to lose the rate, if each can carry `block_bits`."""
    needed = min(blocks * rate / block_bits * (1 - _ROUNDING), blocks + 1)
    return blocks + 1 - max(math.ceil(needed), 1)


def rate_out_of_reach(rate: float, limit: float, name: str, place: str = "") -> InputError:
    """Return the error for a rate that no channel could carry."""
    return InputError(
        f"rate{place} is {rate:g}, but must be below {limit:g} bits, the limit of {name}. "
        "Lower the rate, or use a larger constellation."
    )


def tangent_at(constellation: Constellation, rho0: object) -> Tangent:
    snr = checks.positive("rho0", rho0)
    kappa = snr * float(constellation.mmse(snr))
    a = float(constellation.mutual_information(snr)) - kappa * math.log2(snr)
    if constellation.bits == math.inf:  # the tangent only touches log2(1 + snr)
        return Tangent(kappa, a, snr)

    def height(x: float) -> float:
        return kappa * math.log2(x) + a - math.log2(1 + x)

    if kappa < 1e-100:
        raise InputError(f"rho0 is {snr:g}, where {constellation.name} is flat. Lower rho0.")
    # The line is highest above the curve at `low`. A BICM tangent can be steeper than 1.
    low, high = kappa / max(1 - kappa, 1e-300), snr
    if low > high or height(low) <= 0:
        raise InputError(
            f"rho0 is {snr:g}, where the tangent of {constellation.name} never crosses "
            "log2(1 + snr). Raise rho0, or leave it out."
        )
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if height(middle) > 0 else (low, middle)
    return Tangent(kappa, a, high)


def _checked(
    blocks: object, rate: object, constellation: str, tables: Directory
) -> tuple[int, float, Constellation]:
    found = catalog.find("constellation", constellation, tables)
    count = checks.block_count(blocks)
    value, limit = checks.positive("rate", rate), min(found.bits, MOST_BITS)
    if value >= limit:
        raise rate_out_of_reach(value, limit, found.name)
    return count, value, found
