"""The paper's closed form for I_X, and its fit to a constellation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from allocators._types import Array


@dataclass(frozen=True)
class Approximation:
    """I(snr) ~ bits (1 - exp(-c1 snr^c2))^c3, which exceeds I_X by at most `delta_rate`."""

    bits: float
    c1: float
    c2: float
    c3: float
    delta_rate: float

    def __call__(self, snr: ArrayLike) -> Array:
        """Return the approximate mutual information in bits at linear SNRs."""
        exponent = self.c1 * np.asarray(snr, dtype=float) ** self.c2
        return np.asarray(self.bits * (-np.expm1(-exponent)) ** self.c3)


PAPER_QPSK = Approximation(2.0, 0.77, 0.87, 1.16, 0.0033)


def snr_for(form: Approximation, information: Array) -> Array:
    """Return the SNR at which the closed form gives `information`."""
    share = np.minimum(information / form.bits, 1) ** (1 / form.c3)
    with np.errstate(divide="ignore"):
        return np.asarray((-np.log1p(-share) / form.c1) ** (1 / form.c2))


def fit(exact: Callable[[Array], Array], bits: float, decay: float) -> Approximation:
    """Fit by least squares over SNR in dB, and bound the excess on a far denser grid."""
    from scipy.optimize import least_squares

    snr = np.geomspace(1e-2, 12 / decay, 400)
    target = exact(snr)

    def residuals(logs: Array) -> Array:
        c1, c2, c3 = np.exp(logs)
        return Approximation(bits, c1, c2, c3, 0.0)(snr) - target

    logs = least_squares(residuals, np.log([1 / bits, 0.7, 1.3]), bounds=(-8, 4)).x
    c1, c2, c3 = (float(f"{value:.5g}") for value in np.exp(logs))
    best = Approximation(bits, c1, c2, c3, 0.0)
    dense = np.geomspace(1e-12, 1e3 / decay, 200_000)
    excess = max(float((best(dense) - exact(dense)).max()), 0.0)
    return replace(best, delta_rate=math.ceil(excess * 1e4 + 0.5) / 1e4)
