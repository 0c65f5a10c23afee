"""Importance samples of the direction of a gain vector.

Given the Poisson counts of a `Law`, the sum r of the gains is Gamma-distributed and independent
of the direction gamma / r, which is Dirichlet. Only directions are sampled; `estimation`
integrates r out. They come in equal shares from a ladder of laws, so that every depth of fade
has a rung near it. Some rungs tilt all blocks. The others tilt d blocks only, d being the
diversity order, since that is how deep outages happen.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from allocators._long_term.fading import Law, Sampled
from allocators._types import Array

REPLICATES = 16  # independent scrambles, whose spread gives the standard errors
_RUNGS = 16
BATCHES = REPLICATES * _RUNGS
_SOBOL_UP_TO = 16  # blocks; beyond, more pseudo-random samples do better in the same time
_FEW = 24  # the largest d that gets rungs of its own; their density costs B d a sample
_FLOOR = 1e-150
_LOGITS = np.linspace(-22, 22, 1025)


class Batch(NamedTuple):
    directions: Array
    weights: Array
    shapes: Array  # of the Gamma law of r


class _Rung(NamedTuple):
    """`blocks` blocks have Poisson counts N of this `mean`, and shapes `base` + `scale` N."""

    blocks: int
    base: float
    scale: float
    mean: float


def _ladder(law: Law, blocks: int, diversity: int) -> list[_Rung]:
    def of_all(step: float) -> _Rung:
        tilt = math.exp(-step * min(0.45, 1.5 / math.sqrt(blocks)))
        # A tilt moves the Poisson counts sqrt(k) times as many deviations as the direction.
        return _Rung(blocks, law.m * tilt, tilt, law.k * tilt ** (1 / math.sqrt(max(law.k, 1))))

    def of_few(step: int) -> _Rung:
        tilt = math.exp(-step * min(0.55, 1.2 / math.sqrt(diversity)))
        return _Rung(diversity, law.m * tilt, 1.0, law.k * tilt)

    if diversity <= _FEW and (diversity < blocks or law.k):
        return [*map(of_all, (0, 0, 0, -1, 1, 1, 2, 3, 4, 5)), *map(of_few, range(1, 7))]
    return list(map(of_all, (0, 0, 0, 0, -2, -1, -0.5, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7)))


def draw(sampled: Sampled, blocks: int, diversity: int, index: int) -> Batch:
    """Return batch `index` of `BATCHES`, which depends on nothing but the arguments."""
    law, ladder = sampled.law, _ladder(sampled.law, blocks, diversity)
    true, rung = ladder[0], ladder[index % _RUNGS]
    # Costs ignore the order of the blocks, so the first ones stand for any. Arrays have one
    # block a row, which NumPy sums far faster.
    own = np.array([rung] * rung.blocks + [true] * (blocks - rung.blocks))
    _, base, scale, mean = own.T[..., None]
    rng, size = np.random.default_rng([sampled.seed, index]), (blocks, sampled.samples // BATCHES)
    counts = np.zeros((blocks, 1), int)
    if blocks <= _SOBOL_UP_TO:
        sobol = stats.qmc.Sobol(blocks * (2 if law.k else 1), rng=rng)
        uniform = sobol.random(size[1]).T.copy() + 2.0**-31
        if law.k:
            cdfs = special.pdtr(np.arange(2 * mean.max() + 60), mean)
            counts = np.array(list(map(np.searchsorted, cdfs, uniform[blocks:])))
        gains = _gamma_quantiles(base + scale * counts, uniform[:blocks])
    else:
        if law.k:
            counts = rng.poisson(mean, size)
        gains = np.maximum(rng.standard_gamma(base + scale * counts, size), _FLOOR)
    directions = gains / gains.sum(axis=0)

    logs = np.log(directions)
    densities = {r: _log_density(r, true, logs, counts) for r in dict.fromkeys(ladder)}
    with np.errstate(over="ignore"):
        mixture = sum(ladder.count(r) * np.exp(d - densities[true]) for r, d in densities.items())
    shapes = np.broadcast_to(law.m * blocks + counts.sum(axis=0), size[1])
    return Batch(directions.T.copy(), np.asarray(1 / mixture), shapes.astype(float))


def _gamma_quantiles(shapes: Array, uniform: Array) -> Array:
    """Invert Gamma laws by interpolation, good to 1e-4 and far faster than `gammaincinv`."""
    distinct, which = np.unique(shapes, return_inverse=True)
    table = np.concatenate([_log_quantiles(shape) for shape in distinct.tolist()])
    position = (np.log(uniform / (1 - uniform)) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
    cell = position.astype(int)
    index = which.reshape(shapes.shape) * len(_LOGITS) + cell
    below = table[index]
    return np.asarray(np.exp(below + (position - cell) * (table[index + 1] - below)))


@functools.lru_cache(maxsize=8192)
def _log_quantiles(shape: float) -> Array:
    return np.asarray(np.log(special.gammaincinv(shape, special.expit(_LOGITS)).clip(_FLOOR)))


def _log_density(rung: _Rung, true: _Rung, logs: Array, counts: NDArray[np.int_]) -> Array:
    """Return the log density of directions and counts, up to a term common to all rungs."""

    def block_terms(of: _Rung) -> tuple[Array, Array]:
        n = np.arange(counts.max() + 1)
        shapes = of.base + of.scale * n
        constants = special.xlogy(n, of.mean) - of.mean - special.gammaln(shapes)
        return shapes[counts].sum(axis=0), shapes[counts] * logs + constants[counts]

    total_shape, terms = block_terms(rung)
    if rung.blocks == len(logs):
        return np.asarray(special.gammaln(total_shape) + terms.sum(axis=0))
    total_shape, true_terms = block_terms(true)
    total_shape = total_shape + rung.blocks * (rung.base - true.base)
    subsets = _log_subset_mean(terms - true_terms, rung.blocks)
    return np.asarray(special.gammaln(total_shape) + true_terms.sum(axis=0) + subsets)


def _log_subset_mean(logs: Array, size: int) -> Array:
    """Return the log of the mean, over all subsets of `size` rows, of their product."""
    centre = logs.mean(axis=0)
    sums = np.zeros((size + 1, logs.shape[1]))
    sums[0] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for row in np.exp(logs - centre):
            sums[1:] += row * sums[:-1]
    # Products overflow only so deep in a fade that the weight is nil.
    total = np.where(sums[size] < np.inf, sums[size].clip(1), np.inf)
    return np.asarray(np.log(total) + size * centre - math.log(math.comb(len(logs), size)))
