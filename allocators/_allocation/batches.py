"""Run a batch through a kernel, a share of its rows at a time, and in several threads."""

import functools
import math
import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from allocators._allocation import kernel, schemes, tiles
from allocators._constellations import stacking
from allocators._effort import long_step, usable_cores
from allocators._jit.lanes import WIDTH
from allocators._request.packing import Inputs, Packing
from allocators._status import Status, StoppedError
from allocators._types import Array, Shape

_GAINS_A_SHARE = 1 << 16
_scratch_size = functools.cache(tiles.scratch_size)


def task_for(scheme: str, to_rate: bool, blocks: int) -> kernel.Task:
    return kernel.Task(schemes.SCHEMES[scheme].rule.curve, to_rate, blocks, False, math.nan)


def splitting(
    task: kernel.Task,
    stack: stacking.Stack,
    inputs: Inputs,
    gains: Array,
    blocks: kernel.BlockOutputs,
    summary: kernel.Summary,
) -> Callable[[int, int], tuple[int, int]]:
    """Return the call that splits a range of rows. `gains` is a C-ordered matrix."""
    size, flat = _scratch_size(task.blocks), gains.ravel()
    return lambda start, stop: kernel.split(
        task, stack, inputs, flat, blocks, summary, np.empty(size), start, stop
    )


def run(solve: Callable[[int, int], tuple[int, int]], shape: Shape, workers: int) -> None:
    """Call `solve` on all the rows of gains of this shape. Raise for the first that it stops at."""
    rows, blocks = shape
    step = max(_GAINS_A_SHARE // blocks // WIDTH * WIDTH, 1)
    status, row = solve(0, rows) if rows <= step else (Status.PAUSED, 0)
    if status == Status.PAUSED:
        _run_in_shares(solve, range(row, rows, step), workers)
    elif status:
        raise StoppedError(status, row)


def _run_in_shares(
    solve: Callable[[int, int], tuple[int, int]], shares: range, workers: int
) -> None:
    starts, stops, interrupted = deque(shares), dict[int, int](), threading.Event()

    def work(worker: int) -> None:
        """Take shares until none is left, so that a slow or late thread delays nobody."""
        # From opposite ends, or the threads would wait for each other's page faults.
        take = starts.pop if worker % 2 else starts.popleft
        while True:
            try:
                status, row = int(Status.PAUSED), take()
            except IndexError:
                return
            stop = min(row + shares.step, shares.stop)
            while status == Status.PAUSED:
                if interrupted.is_set() or row > min(stops.copy(), default=row):
                    break
                long_step()
                status, row = solve(row, stop)
            if status > Status.PAUSED:
                stops[row] = status

    count = min(workers, len(starts))
    others = _pool(os.getpid()).map(work, range(1, count)) if count > 1 else ()
    try:
        work(0)
        list(others)
    finally:
        interrupted.set()
    if stops:
        raise StoppedError(stops[min(stops)], min(stops))


def least_powers(scheme: schemes.Settled, gains: Array, workers: int = 1) -> Array:
    """Return the mean power of each row's min-power answer; 0 if it has none."""
    rows, size = gains.shape
    given = {"required": scheme.rate, "uses": size, "delta_rate": scheme.delta_rate}
    packing = Packing()
    for name in ("beta", "kappa", "alpha"):
        given[name] = getattr(scheme, name)
    for name, value in given.items():
        if value is not None:
            packing.fix(name, value)
    task = task_for(scheme.name, True, size)
    stack = stacking.stack((scheme.constellation,), scheme.approximate)
    blocks = kernel.BlockOutputs.empty(gains.size, "power")
    summary = kernel.Summary.empty(rows, "information")
    run(splitting(task, stack, packing.new_inputs(), gains, blocks, summary), gains.shape, workers)
    return summary.mean_power


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return lasting threads, as starting one takes 0.5 ms. A forked process needs its own."""
    return ThreadPoolExecutor(usable_cores(), "allocators")
