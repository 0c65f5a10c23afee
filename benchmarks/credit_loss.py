"""How much more power the credit gate needs than a policy that sees all codewords in advance.

Nothing here is timed: the figures are the same on any machine.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.signal import lfilter

import allocators

Array = NDArray[np.float64]

CODEWORDS, BLOCKS, OUTAGE = 200_000, 4, 0.01
_SEEDS = range(20)
_MEMORIES = (32, 128)


def correlated_normals(rng: np.random.Generator, shape: tuple[int, ...], step: float) -> Array:
    """Return stationary unit normals whose correlation from one row to the next is `step`."""
    noise = rng.normal(size=shape)
    noise[1:] *= math.sqrt(1 - step**2)
    return np.asarray(lfilter([1], [1, -step], noise, axis=0))


def rayleigh(
    rng: np.random.Generator, step: float = 0.0, shape: tuple[int, int] = (CODEWORDS, BLOCKS)
) -> Array:
    """Return gains whose complex amplitudes have the correlation `step` from row to row."""
    real, imaginary = (correlated_normals(rng, shape, step) for _ in range(2))
    return (real**2 + imaginary**2) / 2


def _shadowed(rng: np.random.Generator, step: float) -> Array:
    """Return independent Rayleigh gains, times 4 dB of shadowing that all blocks share."""
    return rayleigh(rng) * 10 ** (4 * correlated_normals(rng, (CODEWORDS, 1), step) / 10)


CHANNELS: dict[str, Callable[[np.random.Generator], Array]] = {
    "independent": rayleigh,
    "correlated": lambda rng: rayleigh(rng, 0.99),
    "shadowed": lambda rng: _shadowed(rng, 0.99),
    "long shadows": lambda rng: _shadowed(rng, 0.999),
    "dropping": lambda rng: rayleigh(rng) * np.repeat([[1], [0.5]], CODEWORDS // 2, axis=0),
}


def foreseeing_power(costs: Array) -> float:
    """Return the mean power of sending only the cheapest codewords, which nothing can beat."""
    return float(np.sort(costs)[: round(len(costs) * (1 - OUTAGE))].sum() / len(costs))


def loss_db(costs: Array, memory: float) -> float:
    """Return the extra budget with which the gate, starting from no credit, reaches `OUTAGE`."""
    least, gains = foreseeing_power(costs), 1 / costs[:, None]

    def excess(extra_db: float) -> float:
        # One Gaussian block at R = 1 costs 1 / gain, so the costs need no second search.
        result = allocators.long_term(
            gains,
            blocks=1,
            constellation="gaussian",
            rate=1,
            power=least * 10 ** (extra_db / 10),
            credit=0,
            memory=memory,
        )
        return float(result.outage.mean() - OUTAGE)

    return float(brentq(excess, 0, 10, xtol=1e-3))


def main() -> None:
    print(f"\nThe credit gate's loss in dB: QPSK, B = {BLOCKS}, R = 1, outage {OUTAGE}")
    for name, channel in CHANNELS.items():
        draws = (channel(np.random.default_rng(seed)) for seed in _SEEDS)
        costs = [allocators.min_power(gains, rate=1).mean_power for gains in draws]
        for memory in _MEMORIES:
            losses = [loss_db(each, memory) for each in costs]
            print(
                f"{name:<12} memory {memory:<4} median {np.median(losses):.3f}, "
                f"from {min(losses):.3f} to {max(losses):.3f}"
            )


if __name__ == "__main__":
    main()
