"""Share the rows of a batch between threads."""

import contextlib
import functools
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from allocators._kernels.lanes import WIDTH
from allocators._types import Array, Shape

GAINS_A_SHARE = 1 << 16
_Status = TypeVar("_Status")


def in_threads(
    solve: Callable[[Array, int, int], _Status],
    shape: Shape,
    scratch_size: int,
    workers: int,
    solved: _Status,
) -> _Status:
    """Call `solve` with scratch space and ranges of rows. Return the first fault, if any."""
    rows, blocks = shape
    step = max(GAINS_A_SHARE // blocks // WIDTH * WIDTH, 1)
    starts = deque(range(0, rows, step))
    failures: dict[int, _Status] = {}

    def work(worker: int) -> None:
        """Take shares until none is left, so that a slow or late thread delays nobody."""
        # From opposite ends, or the threads would wait for each other's page faults.
        take = starts.pop if worker % 2 else starts.popleft
        scratch = np.empty(scratch_size)
        with contextlib.suppress(IndexError):
            while True:
                start = take()
                status = solve(scratch, start, min(start + step, rows))
                if status != solved:
                    failures[start] = status

    others = _pool(os.getpid()).map(work, range(1, min(workers, len(starts))))
    work(0)
    list(others)
    return failures[min(failures)] if failures else solved


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return lasting threads, as starting one takes 0.5 ms. A forked process needs its own."""
    return ThreadPoolExecutor(usable_cores(), "allocators")


def usable_cores() -> int | None:
    """Count the cores that this process may run on, or return None if that is unknown."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(allowed) or os.cpu_count()
