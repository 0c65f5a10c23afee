"""Prepare a scheme for the kernel, and run batches through it."""

import contextlib
import functools
import math
import os
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from allocators import _checks
from allocators._constellations.stacking import stack
from allocators._errors import ConvergenceError
from allocators._kernels import tiles
from allocators._kernels.kernel import BAD_GAIN, SOLVED, Settings, kernel
from allocators._kernels.lanes import WIDTH
from allocators._request import gains as _gains
from allocators._schemes import Scheme
from allocators._types import Array

_GAINS_A_SHARE = 1 << 16


class Solver:
    """Short-term (`is_rate` false) or min-power allocation for codewords of `blocks` gains."""

    def __init__(
        self,
        scheme: Scheme,
        blocks: int,
        *,
        is_rate: bool,
        noise_power: object = 1.0,
        max_power: object = None,
    ) -> None:
        self.scheme = scheme
        names = [constellation.name for constellation in scheme.constellations]
        _checks.check_length("constellation", len(names), blocks)
        self.constellation = names[0] if len(names) == 1 else tuple(names)
        self.noise = _checks.per_block("noise_power", noise_power, blocks, _checks.SMALLEST)
        caps = (
            np.array([math.inf])
            if max_power is None
            else _checks.per_block("max_power", max_power, blocks, 0)
        )

        self._tables, resolution, traits_of = stack(scheme.constellations, scheme.closed_form)
        any_gaussian = any(constellation.bits == math.inf for constellation in traits_of)
        # Water-filling is the optimum for Gaussian inputs.
        tabulated = scheme.name == "optimal" and not (any_gaussian and len(traits_of) == 1)
        first_row, entropy, slope = np.array([traits_of[c] for c in scheme.constellations]).T
        traits = (1 / self.noise, caps, first_row, entropy, slope if tabulated else np.ones(1))
        self._traits = tiles.laid_out(np.array(np.broadcast_arrays(*traits)))
        self._scratch_size = tiles.scratch_size(blocks)

        uniform = scheme.name == "uniform"
        rate = scheme.search_rate
        settings = Settings(
            is_rate=is_rate,
            rate=scheme.rate or 0.0,
            rate_bits=_total_bits(scheme.rate or 0.0, blocks),
            search_bits=_total_bits(rate, blocks),
            mean_snr=scheme.snr_for(rate) if is_rate else 0.0,
            lone_snr=scheme.snr_for(rate * blocks) if is_rate else 0.0,
            tabulated=tabulated,
            beta=scheme.beta or math.inf,
            kappa=scheme.kappa or 1.0,
            alpha=0.0 if uniform else scheme.alpha or math.inf,
            capped=max_power is not None or scheme.beta is not None,
            approximate=scheme.approximate,
            resolution=resolution,
            any_gaussian=any_gaussian,
        )
        self._settings = np.array(settings, dtype=float)
        self._blocks = blocks
        self._kernel = kernel()

    def solve(self, gains: Array, power: float = math.inf, workers: int = 1) -> tuple[Array, Array]:
        """Return the powers, shaped like `gains`, and each row's mean power and information."""
        matrix = gains.reshape(-1, self._blocks)
        powers, summary = np.empty(gains.shape), np.empty((len(matrix), 2))
        out = powers.reshape(matrix.shape)
        if workers == 1 or matrix.size < 2 * _GAINS_A_SHARE:
            scratch = np.empty(self._scratch_size)
            status = self._kernel(
                self._settings, power, self._tables, self._traits, matrix, out, summary, scratch
            )
        else:
            status = self._solve_in_threads(matrix, power, out, summary, workers)
        if status == BAD_GAIN:
            _gains.check_values(gains, self.noise)
        if status != SOLVED:
            raise ConvergenceError(
                f"No power could be certified for gamma{f'[{status}]' * (len(matrix) > 1)}: the "
                "answer, or an SNR on the way to it, is outside the range of double precision. "
                "Check the units of gamma, power, noise_power and rate."
            )
        return powers, summary

    def _solve_in_threads(
        self, gains: Array, power: float, powers: Array, summary: Array, workers: int
    ) -> int:
        step = max(_GAINS_A_SHARE // self._blocks // WIDTH * WIDTH, 1)
        starts = deque(range(0, len(gains), step))
        workers = min(workers, len(starts))
        failures: dict[int, int] = {}

        def work(worker: int) -> None:
            """Take shares until none is left, so that a slow or late thread delays nobody."""
            # From opposite ends, or the threads would wait for each other's page faults.
            take = starts.pop if worker % 2 else starts.popleft
            scratch = np.empty(self._scratch_size)
            with contextlib.suppress(IndexError):
                while True:
                    start = take()
                    rows = slice(start, start + step)
                    status = self._kernel(
                        self._settings, power, self._tables, self._traits,
                        gains[rows], powers[rows], summary[rows], scratch,
                    )  # fmt: skip
                    if status != SOLVED:
                        failures[start] = status + start if status >= 0 else status

        others = _pool(os.getpid()).map(work, range(1, workers))
        work(0)
        list(others)
        return failures[min(failures)] if failures else SOLVED


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return lasting threads, as starting one takes 0.5 ms. A forked process needs its own."""
    return ThreadPoolExecutor(os.cpu_count(), "allocators")


def _total_bits(rate: float, blocks: int) -> float:
    """Return B R, as a whole number if only rounding parts it from one: diversity jumps there."""
    bits = rate * blocks
    return float(round(bits)) if abs(bits - round(bits)) <= 2 * math.ulp(bits) else bits
