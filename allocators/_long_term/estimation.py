"""From the costs of sampled directions to Pr(s > x) and E[s; s < x] at every x.

A direction of cost u has s = u / r, with r ~ Gamma(shape) / rate, so both are incomplete gamma
functions of rate u / x. Costs are binned on a fine lattice in ln u, which makes the functions
of every sample and every x shifts of one another.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from allocators._long_term.fading import Law
from allocators._long_term.law_curves import LawCurves
from allocators._long_term.sampling import REPLICATES
from allocators._types import Array

_DEEPEST_OUTAGE = 1e-13
_LEAST_SENT = 1e-6
_WORST_ERROR = 0.1  # the relative standard error at which a table ends
# It also ends where few samples carry the outage, and a handful its variance. Rarer and heavier
# ones are then likely to be missing, which makes both the outage and its error too small.
_FEW_FOR_OUTAGE, _FEW_FOR_VARIANCE = 500, 30


class Estimate(NamedTuple):
    """Curves over `cost`, with one row for each replicate.

    `squares` and `fourths` sum those powers of each sample's share of the mean outage.
    """

    cost: Array
    outage: Array
    power: Array
    squares: Array
    fourths: Array


def estimate(
    law: Law, costs: Array, weights: Array, shapes: Array, deepest: float = _DEEPEST_OUTAGE
) -> Estimate:
    """Integrate r out. The samples are in the order of their replicates."""
    replicate = np.arange(len(costs)) * REPLICATES // len(costs)
    weights = weights / np.bincount(replicate, weights)[replicate]
    logs = np.log(costs * (law.m + law.k))
    step, nodes = _grid(logs - np.log(shapes), weights / REPLICATES, shapes, deepest)
    # Far beyond the grid's end, every cost is simply an outage.
    position = np.minimum(logs / step, nodes[-1] + (np.log(shapes) + 7) / step)
    bins = np.floor(position).astype(int)
    share = position - bins

    outage, power = np.zeros((2, REPLICATES, len(nodes)))
    squares, fourths = np.zeros((2, len(nodes)))
    order = np.argsort(shapes, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1):
        both = np.append(bins[group], bins[group] + 1)
        lowest = both.min()
        used = np.bincount(both - lowest) > 0
        occupied, column = np.flatnonzero(used) + lowest, (np.cumsum(used) - 1)[both - lowest]
        mass = (weights[group] * np.array([1 - share[group], share[group]])).ravel()
        cell = np.tile(replicate[group], 2) * len(occupied) + column
        cells = np.bincount(cell, mass, REPLICATES * len(occupied))
        histogram = sparse.csc_array(cells.reshape(REPLICATES, -1))  # unlike BLAS, repeatable
        squared = mass * np.tile(weights[group], 2) / REPLICATES**2
        second = np.bincount(column, squared)
        fourth = np.bincount(column, squared * np.tile(weights[group] / REPLICATES, 2) ** 2)
        least = occupied[0] - nodes[-1]
        ratios = np.exp(step * np.arange(least, occupied[-1] - nodes[0] + 1))
        lost, paid = _radial(float(shapes[group[0]]), ratios)
        for start in range(0, len(occupied), 1024):
            part = slice(start, start + 1024)
            shift = occupied[part, None] - (nodes + least)
            chance = lost[shift]
            outage += histogram[:, part] @ chance
            squares += np.einsum("i,ij,ij->j", second[part], chance, chance)
            chance *= chance
            fourths += np.einsum("i,ij,ij->j", fourth[part], chance, chance)
            power += histogram[:, part] @ paid[shift]
    cost = np.exp(step * nodes)
    power = np.maximum.accumulate(power * cost, axis=1)
    return Estimate(cost, np.minimum(outage, 1), power, squares, fourths)


def _grid(
    typical: Array, weights: Array, shapes: Array, deepest: float
) -> tuple[float, NDArray[np.int_]]:
    """Return the lattice step in ln s, and the lattice points at which to give the curves."""
    order = np.argsort(-typical)
    beyond = np.cumsum(weights[order])

    def exceeded(probability: float) -> float:
        return float(typical[order[min(int(np.searchsorted(beyond, probability)), len(order) - 1)]])

    shape = max(float(shapes @ weights) / 2, float(shapes.min()))

    def reach(probability: float) -> float:
        widest = shape if probability > 1e-6 else float(shapes.min())
        return exceeded(probability) - math.log(special.gammaincinv(widest, probability) / widest)

    spread = math.hypot(shape**-0.5, (exceeded(0.25) - exceeded(0.75)) / 1.35)
    step = min(spread, 0.5) / 64
    start = typical.min() - math.log(special.gammainccinv(shape, _LEAST_SENT) / shape)
    first, knee, last = (round(x / step) for x in (start, reach(1e-2), reach(deepest)))
    last = min(last, first + round(150 / step))
    return step, np.append(np.arange(first, knee, 2), np.arange(knee, last + 12, 12))


def _radial(shape: float, x: Array) -> tuple[Array, Array]:
    """Return Pr(G < x) and E[x / G; G > x] for G ~ Gamma(shape)."""
    inverse_moment: NDArray[np.floating]
    if abs(shape - 1) < 1e-7:
        inverse_moment = special.exp1(x)
    elif shape > 1:
        inverse_moment = special.gammaincc(shape - 1, x) / (shape - 1)
    else:  # Gamma(shape - 1, x) at a negative order, by its recurrence
        density = np.exp((shape - 1) * np.log(x) - x - special.gammaln(shape))
        inverse_moment = np.maximum(density - special.gammaincc(shape, x), 0) / (1 - shape)
    return np.asarray(special.gammainc(shape, x), float), x * inverse_moment


def resolved_curves(found: Estimate, exponent: float) -> LawCurves:
    """Keep the stretch that the samples resolve. Outage falls as s^-`exponent` in the end."""
    outage, power = found.outage.mean(axis=0), found.power.mean(axis=0)
    outage_error, power_error = (
        rows.std(axis=0, ddof=1) / math.sqrt(REPLICATES) for rows in (found.outage, found.power)
    )
    middle = int(np.argmax(outage < 0.5))
    low = (1 - outage < _LEAST_SENT) | (power_error > _WORST_ERROR * power)
    high = (outage < _DEEPEST_OUTAGE) | (outage_error > _WORST_ERROR * outage)
    high |= (outage**2 < _FEW_FOR_OUTAGE * found.squares) & (
        found.squares**2 < _FEW_FOR_VARIANCE * found.fourths
    )
    first = min(max(np.flatnonzero(low[:middle]) + 1, default=0), middle - 1)
    last = max(min(np.flatnonzero(high[middle:]) + middle - 1, default=len(high) - 1), middle)

    zero_outage_power = zero_outage_error = None
    # A sample mean is always finite, so the exponent decides whether E[s] is.
    if exponent > 1 + 1e-9:
        tail = found.cost[last] * outage[last] * exponent / (exponent - 1)
        zero_outage_power = float(max(power[last] + tail, power[-1]))
        zero_outage_error = math.hypot(power_error[last], (zero_outage_power - power[last]) / 2)
    kept = slice(first, last + 1)
    return LawCurves(
        found.cost[kept],
        np.minimum.accumulate(outage[kept]),
        _rounded(outage_error[kept]),
        power[kept],
        _rounded(power_error[kept]),
        zero_outage_power,
        zero_outage_error,
    )


def _rounded(errors: Array) -> Array:
    return np.array([float(f"{error:.3g}") for error in errors])
