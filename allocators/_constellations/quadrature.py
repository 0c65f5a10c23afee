"""The MMSE of a finite input in Gaussian noise, to full relative accuracy at any SNR.

With f_i(y) = Pr(x_i) p(y | x_i), the MMSE is the integral over y of

    sum over pairs i < j of |x_i - x_j|^2 f_i f_j / sum_k f_k.

No term is negative, so nothing cancels. At high SNR the mass lies on the decision
boundaries, which a trapezoid rule over y resolves and Gauss-Hermite does not.
"""

import itertools
import math

import numpy as np

from allocators._constellations.builtin import Signal
from allocators._types import Array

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
    points, probabilities = signal.points, signal.probabilities
    exponent = decay(points) * snr
    total = _scaled_mmse(points, probabilities, snr, exponent)
    if signal.bicm:
        # I(bit; Y) = I(X; Y) - I(X; Y | bit), summed over the bits of the label.
        index = np.arange(len(points))
        labels, bits = index ^ (index >> 1), len(points).bit_length() - 1
        total *= bits
        for bit, value in itertools.product(range(bits), (0, 1)):
            half = (labels >> bit & 1) == value
            total -= _scaled_mmse(points[half], 2 * probabilities[half], snr, exponent) / 2
    return math.log(signal.copies * total) - exponent


def _scaled_mmse(points: Array, probabilities: Array, snr: float, exponent: float) -> float:
    """Return MMSE x e^exponent, which does not underflow."""
    if len(points) == 1:
        return 0.0
    if snr == 0:
        return float(probabilities @ squared_distances(points) @ probabilities / 2)
    if exponent > _PAIRWISE_FROM:
        return _by_pairs(points, probabilities, snr, exponent)
    return _by_trapezoids(points, probabilities, snr, exponent) * math.exp(exponent)


def _by_pairs(points: Array, probabilities: Array, snr: float, exponent: float) -> float:
    """Sum the MMSE of each close pair, taken alone."""
    squared = squared_distances(points)
    i, j = np.nonzero(np.triu(squared * snr / 4 < exponent + _DIGITS, 1))
    squared, apart = squared[i, j], np.sqrt(squared[i, j] * snr)
    bias = np.log(probabilities[i] / probabilities[j]) / 2
    step = 0.25
    v = np.arange(-45, 45, step)[:, None]
    across = step * (np.exp(-(((v - bias) / apart) ** 2)) / (2 * np.cosh(v))).sum(axis=0)
    weight = squared * np.sqrt(probabilities[i] * probabilities[j] / np.pi) / apart
    return float(weight * np.exp(exponent - squared * snr / 4) @ across)


def _by_trapezoids(points: Array, probabilities: Array, snr: float, exponent: float) -> float:
    """Integrate over the boxes of the output space that at least two points reach."""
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
        pairs = np.einsum("iy,iy->y", squared[np.ix_(near, near)] @ density, density)
        total += (pairs / (density.sum(axis=0) + 1e-300)).sum() / 2
    return float(total * (side / count / math.sqrt(np.pi)) ** dimensions)


def _corners(centres: Array, radius: float, side: float) -> Array:
    """Return the lower corners of the boxes within `radius` of two or more centres."""
    span = math.ceil(radius / side)
    around = np.array(list(itertools.product(range(-span, span + 1), repeat=centres.shape[1])))
    boxes = (np.floor(centres / side)[:, None] + around).reshape(-1, centres.shape[1])
    distinct, counts = np.unique(boxes, axis=0, return_counts=True)
    corners: Array = distinct[counts > 1] * side
    return corners
