"""arXiv:0705.0252 in plain NumPy and SciPy, to be read with the paper open.

Nguyen, Guillén i Fàbregas and Rasmussen, "Power Allocation for Discrete-Input Non-Ergodic
Block-Fading Channels". Nothing here uses Fadepower; tests/test_paper.py holds Fadepower to it.

The names are the paper's: `gamma` holds positive power gains, with the B blocks of a codeword on
its last axis, `rho` is a received SNR, and `eta` is the level that a codeword's blocks share.
Everything is linear, and information is in bits per channel use.

    python examples/paper.py
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import entr, softmax

Array: TypeAlias = NDArray[np.float64]
Curve: TypeAlias = Callable[[Array], Array]
Scheme: TypeAlias = Callable[[Array, Array], Array]  # from gamma and eta to the powers

# What the paper prints for QPSK. Its kappa and alpha belong to a rho0 near 3.2, not to 3.
KAPPA, ALPHA = 0.3528, 1.585
C1, C2, C3, DELTA_R = 0.77, 0.87, 1.16, 0.0033


# Sections III and IV-A: the constellation


def integrate(amplitudes: Array, rho: float) -> tuple[float, float]:
    """Return I_X(rho) and MMSE(rho) of the square QAM that has these amplitudes on each axis.

    I_X = M - H(X | Y), and MMSE = E[Var(X | Y)]. The two axes are independent channels with noise
    of variance 1/2, so each quantity is twice an integral over one real output y.
    """
    centres = math.sqrt(rho) * amplitudes
    step = 0.3 / (1 + centres[1] - centres[0])  # the decision boundaries sharpen as rho grows
    y = np.arange(centres[0] - 7, centres[-1] + 7, step)
    exponents = -((y[:, None] - centres) ** 2)
    chance = np.exp(exponents).mean(axis=1) * step / math.sqrt(math.pi)  # of each y
    posterior = softmax(exponents, axis=1)
    entropy = entr(posterior).sum(axis=1) / math.log(2)
    # Summed over pairs of points, a tiny variance is not lost in a difference.
    variance = (posterior @ (amplitudes[:, None] - amplitudes) ** 2 * posterior).sum(axis=1) / 2
    return 2 * (math.log2(len(amplitudes)) - chance @ entropy), 2 * chance @ variance


class Qam:
    """Square QAM of M = `bits` bits and unit energy, with its curves as splines. QPSK has M = 2."""

    def __init__(self, bits: int) -> None:
        amplitudes = np.linspace(-1, 1, 2 ** (bits // 2))
        amplitudes /= math.sqrt(2 * np.mean(amplitudes**2))
        self.bits = bits
        # The MMSE falls like exp(-decay rho). The table ends near exp(-200).
        self._decay = float(amplitudes[1] - amplitudes[0]) ** 2 / 4
        self._top = 200 / self._decay
        rho = np.append(0, np.geomspace(1e-3, self._top, 900))
        information, mmse = np.transpose([integrate(amplitudes, each) for each in rho])
        self._information = CubicSpline(rho, information)
        self._ln_mmse = CubicSpline(rho, np.log(mmse))
        self._rho = CubicSpline(-np.log(mmse), rho)

    def information(self, rho: ArrayLike) -> Array:
        """I_X(rho)."""
        return self._information(np.minimum(np.asarray(rho, float), self._top))

    def mmse(self, rho: ArrayLike) -> Array:
        """MMSE(rho), which is also the slope of I_X in nats."""
        rho = np.asarray(rho, float)
        beyond = np.maximum(rho - self._top, 0)
        return np.asarray(np.exp(self._ln_mmse(rho - beyond) - self._decay * beyond))

    def inverse_mmse(self, mmse: Array) -> Array:
        """The rho at which the MMSE has fallen to `mmse`."""
        beyond = np.maximum(self._ln_mmse(self._top) - np.log(mmse), 0)
        rho = self._rho(-np.log(mmse) - beyond) + beyond / self._decay
        return np.where(mmse < 1, rho, 0)


def mutual_information(curve: Curve, powers: Array, gamma: Array) -> Array:
    """I_B = (1/B) sum_b I_X(p_b gamma_b), with `curve` as I_X. An outage is I_B < R."""
    return np.asarray(curve(powers * gamma).mean(axis=-1))


# Section IV: the schemes. Each gives the powers at a level eta, and they never fall as it rises.


def uniform(gamma: Array, eta: Array) -> Array:
    """p_b = eta."""
    return eta * np.ones_like(gamma)


def waterfilling(gamma: Array, eta: Array) -> Array:
    """p_b = (eta - 1/gamma_b)+, which is best for a Gaussian input."""
    return np.maximum(eta - 1 / gamma, 0)


def optimal(gamma: Array, eta: Array, qam: Qam) -> Array:
    """Lemma 1 and its solution: p_b = MMSE^-1(min(1, 1 / (eta gamma_b))) / gamma_b.

    These powers give the most I_B for their sum, and so the least outage. Section IV writes nu for
    1 / eta.
    """
    return qam.inverse_mmse(np.minimum(1, 1 / (eta * gamma))) / gamma


def truncated(gamma: Array, eta: Array, beta: float) -> Array:
    """Lemma 3: p_b = min(beta / gamma_b, (eta - 1/gamma_b)+).

    They are optimal if I_X is taken to be log2(1 + rho) up to rho = beta, and flat from there.
    """
    return np.minimum(beta / gamma, waterfilling(gamma, eta))


def refined(
    gamma: Array, eta: Array, beta: float, kappa: float = KAPPA, alpha: float = ALPHA
) -> Array:
    """Lemma 5: p_b has five pieces, by how high eta gamma_b is.

    They are optimal if I_X is taken to be log2(1 + rho) up to rho = alpha, then the line
    kappa log2(rho) + a up to beta, and flat from there.
    """
    z = eta * gamma
    return np.select(
        [z >= beta / kappa, z >= alpha / kappa, z >= alpha + 1, z >= 1],
        [beta / gamma, kappa * eta, alpha / gamma, eta - 1 / gamma],
        default=0,
    )


def tangent(qam: Qam, rho0: float) -> tuple[float, float, float]:
    """Return Lemma 5's kappa, a and alpha, from the line that touches I_X at rho0 on a dB axis.

    The slope of I_X against log2(rho) is rho MMSE(rho). The line meets log2(1 + rho) twice, on
    either side of rho = kappa / (1 - kappa), and alpha is the upper crossing.
    """
    kappa = rho0 * float(qam.mmse(rho0))
    a = float(qam.information(rho0)) - kappa * math.log2(rho0)
    alpha = brentq(
        lambda rho: kappa * math.log2(rho) + a - math.log2(1 + rho), kappa / (1 - kappa), rho0
    )
    return kappa, a, alpha


# Section IV: diversity. Under Nakagami-m fading, an order d means an outage like P^(-m d).


def singleton_bound(qam: Qam, blocks: int, rate: float) -> int:
    """Lemma 2: `optimal` has the order d_B(R) = 1 + floor(B (1 - R / M)), as `uniform` does."""
    return 1 + math.floor(blocks * (1 - rate / qam.bits))


def d_beta(qam: Qam, blocks: int, rate: float, beta: float) -> int:
    """Lemma 4: `truncated` has at least d_beta(R) = 1 + floor(B (1 - R / I_X(beta)))."""
    return 1 + math.floor(blocks * (1 - rate / float(qam.information(beta))))


def beta_r(qam: Qam, blocks: int, rate: float) -> float:
    """The least beta at which Lemma 4 meets Lemma 2: I_X^-1(B R / (B - floor(B (1 - R / M))))."""
    needed = blocks * rate / (blocks + 1 - singleton_bound(qam, blocks, rate))
    if needed >= qam.bits:  # at a step of the Singleton bound
        return math.inf
    return brentq(lambda rho: float(qam.information(rho)) - needed, 0, 1e6)


# Sections IV and V: the two searches for the level


def lowest_level(scheme: Scheme, gamma: Array, is_enough: Callable[[Array], ArrayLike]) -> Array:
    """Return each codeword's powers at the lowest level that is enough, or else at the highest."""
    low, high = (np.full((*gamma.shape[:-1], 1), ln_eta) for ln_eta in (-50.0, 600.0))
    for _ in range(60):
        middle = (low + high) / 2
        enough = np.expand_dims(is_enough(scheme(gamma, np.exp(middle))), -1)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return scheme(gamma, np.exp(high))


def short_term(scheme: Scheme, gamma: Array, power: float) -> Array:
    """Section IV: the powers with sum_b p_b = B P.

    If every block reaches beta for less, the rest stays unspent: the first case of Lemmas 3 and 5.
    """
    return lowest_level(scheme, gamma, lambda powers: powers.mean(axis=-1) >= power)


def min_power(scheme: Scheme, gamma: Array, rate: float, curve: Curve) -> Array:
    """Section V: the least powers with sum_b I_X(p_b gamma_b) = B R, which some level must reach.

    `curve` is I_X. With `closed_form` in its place, ask for R + Delta R to be sure of R.
    """
    return lowest_level(
        scheme, gamma, lambda powers: mutual_information(curve, powers, gamma) >= rate
    )


def closed_form(
    rho: Array, bits: float = 2, c1: float = C1, c2: float = C2, c3: float = C3
) -> Array:
    """Section V-B's stand-in for I_X, which needs no table: M (1 - exp(-c1 rho^c2))^c3."""
    return np.asarray(bits * (1 - np.exp(-c1 * rho**c2)) ** c3)


def delta_r(qam: Qam, approximation: Curve) -> float:
    """Section V-B: Delta R, the most by which an approximation overstates I_X."""
    rho = np.geomspace(1e-4, 1e5, 20_000)
    return float(np.max(approximation(rho) - qam.information(rho)))


# Section V: long-term control


def threshold(costs: Array, power: float) -> tuple[float, float]:
    """Theorem 1: return s* and w*, from samples of a codeword's cost, the mean of its `min_power`.

    With P(s) = E[cost; cost < s] and Pbar(s) = E[cost; cost <= s],

        s* = sup{s: P(s) < P}  and  w* = (P - P(s*)) / (Pbar(s*) - P(s*)).
    """
    if costs.mean() <= power:  # every codeword can be paid for
        return math.inf, 1.0
    rising = np.sort(costs)
    s_star = float(rising[np.argmax(np.cumsum(rising) / len(costs) >= power)])
    below, up_to = (np.mean(costs * chance_of_sending(costs, s_star, w)) for w in (0, 1))
    return s_star, float((power - below) / (up_to - below))


def chance_of_sending(costs: Array, s_star: float, w_star: float) -> Array:
    """Theorem 1: 1 for a cost below s*, w* for one at s*, to within rounding, and 0 above."""
    return np.where(np.isclose(costs, s_star, rtol=1e-9, atol=0), w_star, costs < s_star)


def long_term(least: Array, s_star: float, w_star: float, rng: np.random.Generator) -> Array:
    """Theorem 1: send each codeword with its `min_power` powers, `least`, or not at all."""
    chance = chance_of_sending(least.mean(axis=-1, keepdims=True), s_star, w_star)
    return np.where(rng.random(chance.shape) < chance, least, 0)


def outages(costs: Array, power: float) -> tuple[float, float]:
    """Return the short- and long-term outage. Short-term, a codeword is lost if it costs over P."""
    sent = chance_of_sending(costs, *threshold(costs, power))
    return float(np.mean(costs > power)), float(1 - sent.mean())


def main() -> None:
    qpsk, rate, beta = Qam(2), 1.4, 6.0
    schemes: dict[str, Scheme] = {
        "optimal": partial(optimal, qam=qpsk),
        "refined": partial(refined, beta=beta),
        "truncated": partial(truncated, beta=beta),
        "waterfilling": waterfilling,
        "uniform": uniform,
    }
    gamma = np.array([1.2, 0.4, 2.1, 0.05])
    print(f"QPSK on the gains {gamma.tolist()}, with beta = {beta:g}\n")
    print(f"{'':12} {'powers for P = 1':>27} {'I_B':>7}   least P for R = {rate}")
    for name, scheme in schemes.items():
        powers = short_term(scheme, gamma, 1)
        bits = mutual_information(qpsk.information, powers, gamma)
        cost = min_power(scheme, gamma, rate, qpsk.information).mean()
        print(f"{name:12}", *(f"{p:6.3f}" for p in powers), f"{bits:7.4f} {cost:21.3f}")

    gamma = np.random.default_rng(0).exponential(size=(20_000, 4))
    print(
        f"\nOutage of optimal at R = {rate} on {len(gamma)} codewords of four Rayleigh blocks, "
        f"where d_B = {singleton_bound(qpsk, 4, rate)} and beta_R = {beta_r(qpsk, 4, rate):.2f}\n"
    )
    costs = min_power(schemes["optimal"], gamma, rate, qpsk.information).mean(axis=-1)
    print("P (dB)  short-term  long-term       s*")
    for power_db in (0, 2, 4, 6, 8, 12, 16):
        power = 10 ** (power_db / 10)
        short, long = outages(costs, power)
        print(f"{power_db:6} {short:11.4f} {long:10.4f} {threshold(costs, power)[0]:8.2f}")


if __name__ == "__main__":
    main()
