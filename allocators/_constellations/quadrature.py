"""The MMSE of a finite input in Gaussian noise, to full relative accuracy at any SNR.

With f_i(y) = Pr(x_i) p(y | x_i), the MMSE is the integral over y of

    sum over pairs i < j of |x_i - x_j|^2 f_i f_j / sum_k f_k.

For BICM, the slope of the information takes the MMSE's place. It is the same sum with one pair for
each bit of the label: the two halves that the bit parts the points into, each at its mean given y.

No term is negative, so nothing cancels. At high SNR the mass lies on the decision
boundaries, which a trapezoid rule over y resolves and Gauss-Hermite does not.
"""

import itertools
import math

import numpy as np

from allocators._constellations.builtin import Signal, gray_bits
from allocators._types import Array, Rows

_DIGITS = 32.0  # terms below e^-32 of the result are dropped
_PAIRWISE_FROM = 80.0  # d^2 snr / 4 beyond which a third point adds under e^-26


def squared_distances(points: Array) -> Array:
    distances: Array = ((points[:, None] - points[None]) ** 2).sum(axis=-1)
    return distances


def decay(points: Array) -> float:
    """Return d^2 / 4, the rate at which ln MMSE falls with the SNR in the end."""
    return float(squared_distances(points)[np.triu_indices(len(points), 1)].min() / 4)


def ln_slope(signal: Signal, snr: float) -> float:
    """Return ln(dI/dsnr), with I in nats: the ln MMSE, or what takes its place for BICM."""
    exponent = decay(signal.points) * snr
    if snr == 0:
        total = float(_spread(signal, np.s_[:], signal.probabilities[:, None])[0])
    elif exponent > _PAIRWISE_FROM:
        total = _by_pairs(signal, snr, exponent)
    else:
        total = _by_trapezoids(signal, snr, exponent) * math.exp(exponent)
    # Only BICM's can be 0: at no SNR, where each bit parts the points into halves of equal mean.
    return math.log(max(signal.copies * total, 1e-300)) - exponent


def _spread(signal: Signal, near: Rows | slice, density: Array) -> Array:
    """Return the integrand, from the f_i of the points that are `near`, with one y a column."""
    points, total = signal.points[near], density.sum(axis=0) + 1e-300
    if not signal.bicm:
        pairs = np.einsum("iy,iy->y", squared_distances(points) @ density, density)
        return np.asarray(pairs / total / 2)
    ones = gray_bits(len(signal.points))[near].T
    halves = np.stack([1 - ones, ones])
    masses = halves @ density
    means = (halves * points.T[:, None, None]) @ density / (masses + 1e-300)
    apart = ((means[:, 0] - means[:, 1]) ** 2).sum(axis=0)
    return np.asarray((masses[0] * masses[1] * apart).sum(axis=0) / total)


def _by_pairs(signal: Signal, snr: float, exponent: float) -> float:
    """Return MMSE x e^exponent, which does not underflow, from each close pair taken alone."""
    squared, probabilities = squared_distances(signal.points), signal.probabilities
    i, j = np.nonzero(np.triu(squared * snr / 4 < exponent + _DIGITS, 1))
    squared, apart = squared[i, j], np.sqrt(squared[i, j] * snr)
    bias = np.log(probabilities[i] / probabilities[j]) / 2
    step = 0.25
    v = np.arange(-45, 45, step)[:, None]
    across = step * (np.exp(-(((v - bias) / apart) ** 2)) / (2 * np.cosh(v))).sum(axis=0)
    weight = squared * np.sqrt(probabilities[i] * probabilities[j] / np.pi) / apart
    if signal.bicm:
        bits = gray_bits(len(probabilities))
        weight *= (bits[i] != bits[j]).sum(axis=1)
    return float(weight * np.exp(exponent - squared * snr / 4) @ across)


def _by_trapezoids(signal: Signal, snr: float, exponent: float) -> float:
    """Integrate over the boxes of the output space that at least two points reach."""
    points, probabilities = signal.points, signal.probabilities
    squared, centres = squared_distances(points), points * math.sqrt(snr)
    dimensions = points.shape[1]
    reach = exponent + _DIGITS - math.log(probabilities.min() * min(1, decay(points)))
    # A pair D apart weighs e^(-D^2 / 4), and a step h misses a share e^(-pi^2 / (D h)) of that.
    apart = np.sqrt(squared * snr)
    step = np.pi**2 / max((apart * (exponent + _DIGITS - apart**2 / 4)).max(), 40)
    side = 4.0 if dimensions == 2 else 12.0
    count = math.ceil(side / step)
    axis = (np.arange(count) + 0.5) * side / count

    total = 0.0
    for corner in _corners(centres, math.sqrt(reach), side):
        outside = np.maximum(np.abs(centres - corner - side / 2) - side / 2, 0)
        near = np.flatnonzero((outside**2).sum(axis=1) < reach)
        if len(near) < 2:
            continue
        factors = np.exp(-(((corner - centres[near])[..., None] + axis) ** 2))
        density = probabilities[near, None] * factors[:, 0]
        if dimensions == 2:
            density = (density[:, :, None] * factors[:, 1, None, :]).reshape(len(near), -1)
        total += _spread(signal, near, density).sum()
    return float(total * (side / count / math.sqrt(np.pi)) ** dimensions)


def _corners(centres: Array, radius: float, side: float) -> Array:
    """Return the lower corners of the boxes within `radius` of two or more centres."""
    span = math.ceil(radius / side)
    around = np.array(list(itertools.product(range(-span, span + 1), repeat=centres.shape[1])))
    boxes = (np.floor(centres / side)[:, None] + around).reshape(-1, centres.shape[1])
    distinct, counts = np.unique(boxes, axis=0, return_counts=True)
    corners: Array = distinct[counts > 1] * side
    return corners
