"""Batches, a slot and compiling against an earlier commit's, in two processes that take turns."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import machine, median_times, verdict

_ROOT = Path(__file__).parents[1]
_WORKER = """
import sys, numpy as np, allocators
gains = {b: np.random.default_rng(b).exponential(size=(2**20 // b, b)) for b in (4, 64, 273, 3276)}
one = np.array([1.2, 0.4, 2.1, 0.05])
rng = np.random.default_rng(0)
taps = rng.normal(size=(200, 16, 12, 2)) @ [1, 1j] * 10 ** rng.uniform(-0.7, 0.5, (200, 16, 1))
cells = np.abs(np.fft.fft(taps, 273)) ** 2
owned = 144.0 * (np.sort(rng.integers(16, size=(200, 1, 273))) == np.arange(16)[:, None])
slots = list(zip(cells, owned, rng.uniform(0.5, 2, (200, 16))))
slot = {"symbols": 12, "resources": 144}
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""
_CASES = {
    f"{label}, B = {blocks}": f"allocators.{call}(gains[{blocks}], {options})"
    for blocks in (4, 64, 273, 3276)
    for label, call, options in (
        ("short-term", "short_term", "power=2.0"),
        ("min-power", "min_power", "rate=1.0"),
        ("water-filling", "short_term", "power=2.0, scheme='waterfilling'"),
    )
} | {
    "one vector, short-term": "for _ in range(2000): allocators.short_term(one, power=2.0)",
    "one vector, min-power": "for _ in range(2000): allocators.min_power(one, rate=1.0)",
    "max-rate, B = 4": "allocators.max_rate(gains[4][:8192], power=30.0, resources=300)",
    "max-rate, 16 users on 273 blocks": (
        "for g, n, p in slots: allocators.max_rate(g, resources=n, power=p, symbols=12)"
    ),
    "max-rate, 52 resource blocks": (
        "for g, _, p in slots: allocators.max_rate(g[0, :52], power=p[0], **slot)"
    ),
    "long-term with credit, the same": (
        "for g, _, p in slots: allocators.long_term(g[0, :52], mcs=9, credit=1e6 * p[0], **slot)"
    ),
    "min-power at MCS 27, 3,276 subcarriers": (
        "allocators.min_power(gains[3276][:40], mcs=27, symbols=12)"
    ),
    "max-rate, the same": "allocators.max_rate(gains[3276][:40], power=100.0, symbols=12)",
}
_LIMITS = {label: 1.0 for label, code in _CASES.items() if "slot" in code or "symbols" in code}
_LIMITS["max-rate, B = 4"] = 0.5
_FIRST_CALLS = """
import allocators
allocators.long_term([1.0], rate=1, credit=0), allocators.max_rate([1.0], resources=144)
"""


def main(commit: str) -> None:
    print(f"{machine()}\n\nTime now / time at {commit}")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit, "allocators"], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        with _worker(Path(earlier)) as then, _worker(_ROOT) as now:
            for label, code in _CASES.items():
                times = median_times({"then": partial(then, code), "now": partial(now, code)})
                verdict(label, times["now"] / times["then"], most=_LIMITS.get(label, 1.1))
        before, after = _compile_time(Path(earlier)), _compile_time(_ROOT)
        verdict(f"compiling, {after:.0f} s against {before:.0f} s", after / before, most=1)


def _compile_time(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        environment, started = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
        subprocess.run([sys.executable, "-c", _FIRST_CALLS], cwd=tree, env=environment, check=True)
        return time.perf_counter() - started


@contextlib.contextmanager
def _worker(tree: Path) -> Iterator[Callable[[str], None]]:
    command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=tree, text=True) as process:
        if hasattr(os, "sched_setaffinity"):  # cores of a virtual machine differ in speed
            os.sched_setaffinity(process.pid, [min(os.sched_getaffinity(0))])

        def run(code: str) -> None:
            assert process.stdin and process.stdout
            print(code, file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise RuntimeError(f"The worker in {tree} failed.")

        yield run


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "62ff0e6")
