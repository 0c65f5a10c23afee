"""What each option costs, relative to the plain call in the same run."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

import fadepower
from benchmarks.timing import machine, median_times, rayleigh, verdict

_BLOCKS = (4, 64, 273)
_Calls = dict[str, Callable[[], object]]


def main() -> None:
    print(machine())
    _batches()
    _cells()
    _one_vector()


def _batch_calls(blocks: int) -> _Calls:
    gains, rng = rayleigh(blocks), np.random.default_rng(0)
    rows = len(gains)
    short_term = partial(fadepower.short_term, gains, constellation="16qam")
    min_power = partial(fadepower.min_power, gains, constellation="16qam")
    long_term = partial(fadepower.long_term, gains, constellation="16qam", rate=2, power=5)
    return {
        "short-term": partial(short_term, power=10),
        "budgets": partial(short_term, power=rng.uniform(5, 15, rows)),
        "min-power": partial(min_power, rate=2),
        "rates": partial(min_power, rate=rng.uniform(1.5, 2.5, rows)),
        "credit": partial(long_term, credit=0),
    }


def _batches() -> None:
    times = [median_times(_batch_calls(blocks), rounds=15) for blocks in _BLOCKS]
    print(f"\nBatches at B = {_BLOCKS}")
    for label, name, base, most in (
        ("A budget for each row / one for all", "budgets", "short-term", 1.3),
        ("A rate for each row / one for all", "rates", "min-power", 1.3),
        ("Long-term with credit / min-power", "credit", "min-power", 1.3),
    ):
        ratios = [taken[name] / taken[base] for taken in times]
        listed = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        verdict(f"{label}: {listed}; worst", max(ratios), most=most)


def _cells() -> None:
    rng = np.random.default_rng(0)
    gains, resources = 10 ** rng.uniform(-2.5, 1, (1024, 16)), rng.integers(1, 27, (1024, 16)) * 12
    floors = 0.5 * 30 * resources.mean(axis=1, keepdims=True) / resources
    print("\n1,024 cells of 16 users")
    for name in ("64qam", "gaussian"):
        plain = partial(fadepower.short_term, gains, constellation=name, power=30)
        fair = partial(plain, resources=resources, floor_power=floors, fairness=1)
        times = median_times({"plain": plain, "fair": fair}, repeat=10)
        cost = times["fair"] / gains.size * 1e9
        label = f"Proportional fairness with floors, {name}, {cost:.0f} ns a user"
        verdict(f"{label}; / plain", times["fair"] / times["plain"], most=4)


def _one_vector() -> None:
    one, mask = np.array([1.2, 0.4, 2.1, 0.05]), np.array([2.5, 2.5, 9, 9])
    fresh = (1 + step * 1e-9 for step in itertools.count())
    times = median_times(
        {
            "plain": lambda: fadepower.short_term(one, power=2.0),
            "a mask": lambda: fadepower.short_term(one, power=2.0, max_power=mask),
            "a new rate": lambda: fadepower.min_power(one, rate=next(fresh)),
            "a new noise": lambda: fadepower.short_term(one, power=2.0, noise_power=next(fresh)),
            "long-term by table": lambda: fadepower.long_term(one, rate=1.0, power=1.5),
            "long-term by credit": lambda: fadepower.long_term(one, rate=1.0, credit=next(fresh)),
        },
        repeat=500,
    )
    plain = times.pop("plain")
    print(f"\nOne B = 4 vector: {plain * 1e6:.1f} microseconds")
    for label, seconds in times.items():
        verdict(f"With {label}, {seconds * 1e6:.1f} microseconds; / plain", seconds / plain, most=5)


if __name__ == "__main__":
    main()
