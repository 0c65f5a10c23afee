"""The plain calls against an earlier commit's, in two processes that take turns."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import machine, median_times, verdict

_ROOT = Path(__file__).parents[1]
_WORKER = """
import sys, numpy as np, allocators
gains = {b: np.random.default_rng(b).exponential(size=(2**20 // b, b)) for b in (4, 64, 273, 3276)}
one = np.array([1.2, 0.4, 2.1, 0.05])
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
}


def main(commit: str) -> None:
    print(f"{machine()}\n\nTime now / time at {commit}")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit, "allocators"], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        with _worker(Path(earlier)) as then, _worker(_ROOT) as now:
            for label, code in _CASES.items():
                times = median_times({"then": partial(then, code), "now": partial(now, code)})
                verdict(label, times["now"] / times["then"], most=1)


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
    main(sys.argv[1] if len(sys.argv) > 1 else "84eed8d")
