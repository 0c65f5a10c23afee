"""Run a calibration: sample or read the costs, tune beta, and make the table."""

import dataclasses
import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.optimize import minimize_scalar

from allocators._allocation.batches import least_powers
from allocators._allocation.diversity import diversity_order
from allocators._allocation.schemes import Settled
from allocators._errors import InputError
from allocators._long_term import estimation, sampling
from allocators._long_term.fading import Sampled
from allocators._long_term.law_curves import LawCurves
from allocators._long_term.table import TableKey, ThresholdTable, Unplaced, fingerprint
from allocators._long_term.trace_curves import TraceCurves
from allocators._types import Array, Progress

_TUNING_GAINS, _TUNING_SAMPLES = 1 << 22, 1 << 15
_TUNING_STEPS = 32  # about as many betas as a search tries
_TUNING_OUTAGE = 1e-4
_COARSE_STEPS = 14


def run(
    key: TableKey, channel: Sampled | Array, workers: int, progress: Progress | None
) -> Unplaced:
    """Return the table, without storing it. It does not depend on `workers`."""
    total = _TUNING_STEPS * key.tuned + sampling.BATCHES * isinstance(channel, Sampled) + 1
    done = 0

    def advance() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(min(done, total - 1), total)

    scheme, short_term_beta = key.scheme, None
    if key.tuned:
        short_term_beta, beta = _best_betas(key, channel, advance)
        scheme = dataclasses.replace(scheme, beta=beta)
    curves: LawCurves | TraceCurves
    if isinstance(channel, Sampled):
        curves = _law_curves(channel, key.blocks, scheme, workers, advance)
    else:
        curves = _trace_curves(channel, scheme, workers)
    if progress:
        progress(total, total)
    return functools.partial(
        ThresholdTable,
        constellation=scheme.constellation.name,
        blocks=key.blocks,
        rate=scheme.rate,
        fading=str(key.fading),
        scheme=scheme.name,
        beta=scheme.beta,
        kappa=scheme.kappa,
        alpha=scheme.alpha,
        information="approximate" if scheme.approximate else "exact",
        tuned=key.tuned,
        short_term_beta=short_term_beta,
        diversity=_diversity(key.blocks, scheme),
        seed=channel.seed if isinstance(channel, Sampled) else None,
        samples=channel.samples if isinstance(channel, Sampled) else len(channel),
        _fingerprint=fingerprint(scheme),
        _curves=curves,
    )


def _diversity(blocks: int, scheme: Settled) -> int:
    return max(diversity_order(blocks, scheme.search_rate, scheme.block_bits), 1)


def _costs(scheme: Settled, gains: Array, workers: int = 1) -> Array:
    """Return s for each row: the mean power of its min-power answer, infinite if it has none."""
    costs = least_powers(scheme, gains, workers)
    return np.where(costs > 0, costs, np.inf)


def _law_curves(
    sampled: Sampled, blocks: int, scheme: Settled, workers: int, advance: Callable[[], None]
) -> LawCurves:
    law, diversity = sampled.law, _diversity(blocks, scheme)

    def solved(index: int) -> Array:
        batch = sampling.draw(sampled, blocks, diversity, index)
        return np.array([_costs(scheme, batch.directions), batch.weights, batch.shapes])

    parts = []
    with ThreadPoolExecutor(workers) as pool:
        for part in pool.map(solved, range(sampling.BATCHES)):
            parts.append(part)
            advance()
    found = estimation.estimate(law, *np.concatenate(parts, axis=1))
    return estimation.resolved_curves(found, law.m * diversity)


def _law_measure(sampled: Sampled, key: TableKey) -> Callable[[Settled], tuple[float, float]]:
    """Return the powers at the tuning outage, on the same few samples for every beta."""
    fitting = max(_TUNING_GAINS >> (key.blocks - 1).bit_length(), 4 * sampling.BATCHES)
    few = dataclasses.replace(sampled, samples=min(sampled.samples, _TUNING_SAMPLES, fitting))
    diversity = _diversity(key.blocks, key.scheme)
    batches = [sampling.draw(few, key.blocks, diversity, i) for i in range(sampling.BATCHES)]
    directions, weights, shapes = map(np.concatenate, zip(*batches, strict=True))

    def measure(scheme: Settled) -> tuple[float, float]:
        costs = _costs(scheme, directions)
        found = estimation.estimate(few.law, costs, weights, shapes, deepest=_TUNING_OUTAGE / 10)
        depth = -np.log(found.outage.mean(axis=0) + 1e-300)
        short, long = (
            float(np.interp(-math.log(_TUNING_OUTAGE), depth, curve))
            for curve in (found.cost, found.power.mean(axis=0))
        )
        return short, long

    return measure


def _trace_curves(trace: Array, scheme: Settled, workers: int = 1) -> TraceCurves:
    costs = _costs(scheme, trace, workers)
    if not np.isfinite(costs).any():
        raise InputError(
            f"No row of the trace can carry rate {scheme.rate:g}: too many of its gains are zero. "
            "Lower the rate, or drop the unused carriers."
        )
    return TraceCurves.of(costs)


def _trace_measure(trace: Array, key: TableKey) -> Callable[[Settled], tuple[float, float]]:
    """Return the powers at the tuning outage, or at the least that the trace can show."""
    widest = dataclasses.replace(key.scheme, beta=_beta_range(key.scheme)[1])
    curves = _trace_curves(trace, widest)
    unsent = max(_TUNING_OUTAGE, curves.least_outage) if curves.least_outage <= 0.1 else 0
    sent = min(round(len(trace) * (1 - unsent)), len(curves.cost))

    def measure(scheme: Settled) -> tuple[float, float]:
        costs = np.sort(_costs(scheme, trace))[:sent]
        return float(costs[-1]), float(costs.mean())

    return measure


def _beta_range(scheme: Settled) -> tuple[float, float]:
    """Return betas from just enough for the rate to where a block is all but saturated."""
    rate, bits = scheme.search_rate, scheme.constellation.bits
    top = bits - (bits - rate) * 1e-6 if bits < math.inf else min(2 * rate + 20, 996)
    low = scheme.snr_for(rate) * 1.002
    return low, min(max(scheme.snr_for(top), 2 * low), 1e300)


def _best_betas(
    key: TableKey, channel: Sampled | Array, advance: Callable[[], None]
) -> tuple[float, float]:
    """Return the best short-term and long-term beta."""
    measure = (
        _law_measure(channel, key) if isinstance(channel, Sampled) else _trace_measure(channel, key)
    )
    low, high = _beta_range(key.scheme)
    grid = np.linspace(math.log(low), math.log(high), _COARSE_STEPS)

    @functools.cache
    def powers(beta: float) -> tuple[float, float]:
        advance()
        return measure(dataclasses.replace(key.scheme, beta=beta))

    def beta(log: float) -> float:
        return float(f"{math.exp(log):.4g}")  # short enough to type

    def best(which: int) -> float:
        def cost(log: float) -> float:
            return math.log(min(powers(beta(log))[which], 1e300))

        # Diversity jumps with beta, so there are several dips: scan first, then refine.
        i = int(np.argmin([cost(log) for log in grid]))
        around = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        refined = minimize_scalar(cost, bounds=around, options={"xatol": 0.02}).x
        return beta(min(grid[i], refined, key=cost))

    return best(0), best(1)
