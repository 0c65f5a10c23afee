"""What the benchmarks share: the timer, the channels, the baseline and the report line."""

import math
import platform
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from allocators._types import Array

GAINS = 1 << 20


def median_times(
    calls: Mapping[str, Callable[[], object]], rounds: int = 31, repeat: int = 1
) -> dict[str, float]:
    """Return each call's median time in seconds. They take turns, so noise hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            started = time.perf_counter()
            for _ in range(repeat):
                call()
            times[name].append((time.perf_counter() - started) / repeat)
    return {name: float(np.median(taken)) for name, taken in times.items()}


def rayleigh(blocks: int, gains: int = GAINS) -> Array:
    return np.random.default_rng(blocks).exponential(size=(max(gains // blocks, 1), blocks))


def numpy_waterfilling(gains: Array, power: float) -> Array:
    """Gaussian water-filling by sort, cumulative sum and minimum level, in place throughout."""
    blocks = gains.shape[1]
    floors = 1 / gains
    levels = np.sort(floors, axis=1)
    levels[:, 0] += blocks * power
    np.cumsum(levels, axis=1, out=levels)
    levels *= 1 / np.arange(1, blocks + 1)
    np.subtract(levels.min(axis=1, keepdims=True), floors, out=floors)
    return np.maximum(floors, 0, out=floors)


def verdict(label: str, value: float, *, most: float = math.inf, least: float = 0) -> None:
    target = f"at most {most:g}" if most < math.inf else f"at least {least:g}"
    print(f"{label}: {value:.3g} ({target}: {'met' if least <= value <= most else 'MISSED'})")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cpu = f"{len(names)} x {names[0]}" if names else platform.processor()
    return f"{cpu}; Python {platform.python_version()}, NumPy {np.__version__}"
