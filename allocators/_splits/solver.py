"""Prepare a scheme for the kernel, and run batches through it."""

import contextlib
import functools
import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocators._constellations import catalog
from allocators._constellations.constellation import Constellation
from allocators._constellations.fair_grids import stretch
from allocators._constellations.stacking import Wanted, stack
from allocators._errors import ConvergenceError
from allocators._kernels import curves, inputs, tiles
from allocators._kernels.kernel import MEAN_POWER, SOLVED, Settings, kernel
from allocators._kernels.lanes import WIDTH
from allocators._splits.schemes import Scheme
from allocators._types import Array

_GAINS_A_SHARE = 1 << 16
_NOT_WANTED = np.empty((0, 0))


class Task(NamedTuple):
    """What a solver is made for. All that can differ between codewords is an input instead."""

    scheme: str
    constellations: tuple[Constellation, ...]
    is_rate: bool  # min-power, not short-term
    approximate: bool = False
    fairness: float = 0.0
    effective_snr: bool = False
    block_information: bool = False


@dataclass(slots=True)
class Solution:
    powers: Array  # one codeword a row
    summary: Array  # one codeword a column; `kernel` names its rows
    block_information: Array | None


class UnsolvedError(ConvergenceError):
    """The kernel stopped. `status` is the row that it could not certify, or `BAD_GAIN`."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        return self.message(f"[{self.status}]")

    def message(self, place: str) -> str:
        return (
            f"No power could be certified for gamma{place}: the answer, or an SNR on the way to "
            "it, is outside the range of double precision. Check the units of gamma, power, "
            "noise_power and rate."
        )


class Solver:
    def __init__(self, task: Task) -> None:
        gaussian = [constellation.bits == math.inf for constellation in task.constellations]
        if task.fairness:
            kind = curves.FAIR
        elif task.scheme == "optimal" and not all(gaussian):  # else it is water-filling
            kind = curves.TABULATED
        else:
            kind = curves.UNIFORM if task.scheme == "uniform" else curves.PIECEWISE
        assumed = task.fairness and task.scheme == "waterfilling"
        fair_for = catalog.constellation("gaussian") if assumed else None
        found = stack(Wanted(task.constellations, task.approximate, task.fairness, fair_for))
        traits = found.traits.copy()
        if kind != curves.TABULATED:  # only there does MMSE(0) say when a block turns on
            traits[:, tiles.SLOPE_AT_ZERO - tiles.FIRST_ROW] = 1
        settings = Settings(
            is_rate=task.is_rate,
            kind=kind,
            approximate=task.approximate,
            any_gaussian=any(gaussian),
            any_finite=not all(gaussian),
            resolution=found.resolution,
            fairness=task.fairness,
            stretch=stretch(task.fairness or 1),
        )
        self._kernel = functools.partial(kernel(), np.array(settings, float), found.tables, traits)
        self._summaries, self._block_information = 2 + task.effective_snr, task.block_information

    def solve(self, gains: Array, packed: Array, workers: int = 1) -> Solution:
        """Solve a C-ordered matrix of gains, for the inputs that `inputs.packed` gave."""
        rows, blocks = shape = gains.shape
        powers, summary = np.empty(shape), np.empty((self._summaries, rows))
        bits = np.empty(shape) if self._block_information else _NOT_WANTED
        if workers == 1 or gains.size < 2 * _GAINS_A_SHARE:
            scratch = np.empty(tiles.scratch_size(blocks))
            status = self._kernel(packed, gains, powers, summary, bits, scratch, 0, rows)
        else:
            solve = functools.partial(self._kernel, packed, gains, powers, summary, bits)
            status = _in_threads(solve, rows, blocks, workers)
        if status != SOLVED:
            raise UnsolvedError(status)
        return Solution(powers, summary, bits if self._block_information else None)


def solver_for(task: Task) -> Solver:
    """Return a solver. Only those whose tables are small are kept."""
    return _kept(task) if len(task.constellations) == 1 and not task.fairness else Solver(task)


_kept = functools.lru_cache(maxsize=128)(Solver)


def least_powers(scheme: Scheme, gains: Array, workers: int = 1) -> Array:
    """Return the mean power of each row's min-power answer; 0 if it has none."""
    task = Task(scheme.name, (scheme.constellation,), True, scheme.approximate)
    packed = inputs.packed(scheme.inputs() | {"rate": scheme.rate, "uses": gains.shape[1]})
    costs: Array = solver_for(task).solve(gains, packed, workers).summary[MEAN_POWER]
    return costs


def _in_threads(
    solve: Callable[[Array, int, int], int], rows: int, blocks: int, workers: int
) -> int:
    step = max(_GAINS_A_SHARE // blocks // WIDTH * WIDTH, 1)
    starts = deque(range(0, rows, step))
    failures: dict[int, int] = {}

    def work(worker: int) -> None:
        """Take shares until none is left, so that a slow or late thread delays nobody."""
        # From opposite ends, or the threads would wait for each other's page faults.
        take = starts.pop if worker % 2 else starts.popleft
        scratch = np.empty(tiles.scratch_size(blocks))
        with contextlib.suppress(IndexError):
            while True:
                start = take()
                status = solve(scratch, start, min(start + step, rows))
                if status != SOLVED:
                    failures[start] = status

    others = _pool(os.getpid()).map(work, range(1, min(workers, len(starts))))
    work(0)
    list(others)
    return failures[min(failures)] if failures else SOLVED


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return lasting threads, as starting one takes 0.5 ms. A forked process needs its own."""
    return ThreadPoolExecutor(os.cpu_count(), "allocators")
