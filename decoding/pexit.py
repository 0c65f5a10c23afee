"""Make the table of `allocators/_receivers/nr/layers.py`, by protograph EXIT analysis.

The method is that of Liva and Chiani (GLOBECOM 2007): every message is taken as a Gaussian LLR, and
its variance is followed through the decoder's iterations. It runs on the base graph, lifted only as
far as the layers tell its copies apart.
"""

import functools
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from allocators._receivers.nr import layers
from allocators._receivers.nr.layers import Fold, Pattern
from allocators._receivers.nr.ldpc import HIGHEST_RATE
from allocators._types import Array, Bytes
from decoding.decoder import ITERATIONS, base_graph
from decoding.link import pam

_Z = 48  # stands for every lifting size, as 2, 3 and 4 divide it
_BIT_ERRORS = 1e-4  # the share at which a code block counts as decoded
_LOWEST_RATES = {2: 0.025, 4: 0.17, 6: 0.27, 8: 0.42, 10: 0.57}  # below those that were decoded
_LOWEST_OF_GRAPH_1 = 0.2
_HALVINGS, _LARGEST = 14, 255

_NOISE, _WEIGHTS = np.polynomial.hermite_e.hermegauss(61)
_WEIGHTS /= _WEIGHTS.sum()
# A Gaussian LLR's deviation, its information, and the deviation that has the rest of the bit.
_SURE = 14.0
_DEVIATIONS = np.linspace(0, _SURE, 1401)
_LLRS = _DEVIATIONS[:, None] * (_DEVIATIONS[:, None] / 2 + _NOISE)
_INFORMATION = np.maximum.accumulate(1 - np.logaddexp(0, -_LLRS) @ _WEIGHTS / math.log(2))
_DUAL = np.interp(1 - _INFORMATION, _INFORMATION, _DEVIATIONS)
_SHARES = np.linspace(0, 1, 2001)
_VARIANCE = np.interp(_SHARES, _INFORMATION, _DEVIATIONS) ** 2  # at each of those informations


class _Code(NamedTuple):
    """A code block on a folded graph."""

    checks: NDArray[np.int64]  # of each edge
    nodes: NDArray[np.int64]
    classes: int
    systematic: int  # columns
    columns: int
    bits: int  # K'
    sent: NDArray[np.int64]  # the codeword's bits, in the order in which they are sent
    positions: Array  # the information of each bit of a PAM symbol, against the mean of all


@functools.cache
def _positions(bits: int) -> Array:
    levels, labels = pam(bits // 2)
    points = 10 ** np.linspace(-2, 2.4, 353)[:, None] * levels
    distance = (points[:, :, None] + _NOISE / math.sqrt(2))[..., None] - points[:, None, None]
    likelihood = np.exp(-(distance**2))
    information = []
    for label in labels:
        alike = np.einsum("asnl,sl->asn", likelihood, label[:, None] == label)
        information.append(1 - np.mean(np.log2(likelihood.sum(-1) / alike) @ _WEIGHTS, 1))
    mean = np.maximum.accumulate(np.mean(information, 0))
    return np.array([np.interp(_SHARES, mean, each, left=0) for each in information])


def _code(bits: int, information: float, redundancy: float, fold: Fold) -> _Code:
    graph, systematic = (1, 22) if information > 10 else (2, 10)
    size, edges = round(information * _Z) - -fold.lap % fold.layers, base_graph(graph)
    buffer = np.r_[2 * _Z : size, systematic * _Z : (edges[:, 1].max() + 1) * _Z]
    sent = np.resize(buffer, size + round(redundancy * _Z))
    columns = max(sent.max() // _Z + 1, systematic + 4)
    edges, classes = edges[edges[:, 0] < columns - systematic], fold.classes
    copies = np.arange(classes)
    checks = edges[:, :1] * classes + copies
    nodes = edges[:, 1:2] * classes + (copies + edges[:, 2 + fold.shift_set, None]) % classes
    return _Code(
        checks.ravel(), nodes.ravel(), classes, systematic, columns, size, sent, _positions(bits)
    )


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _look_up(table: Array, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (len(table) - 1.000001)
    index = int(place)
    return float(table[index] + (place - index) * (table[index + 1] - table[index]))


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _dual(variance: float) -> float:
    return float(_look_up(_DUAL, math.sqrt(max(variance, 0.0)) * (1 / _SURE)) ** 2)


@numba.njit  # type: ignore[untyped-decorator]
def _channel(code: _Code, deficits: Array) -> Array:
    """Return the variance of each node's LLR: that of its bits' mean information."""
    own = np.empty((len(code.positions), len(deficits)))
    for position, layer in np.ndindex(own.shape):
        own[position, layer] = _look_up(
            _VARIANCE, _look_up(code.positions[position], 1 - deficits[layer])
        )
    variances, nodes = np.zeros(code.columns * _Z), np.zeros(code.columns * code.classes)
    for place, bit in enumerate(code.sent):
        variances[bit] += own[place * len(own) // len(code.sent), place % len(deficits)]
    variances[code.bits : code.systematic * _Z] = _SURE**2  # the filler bits
    for bit, variance in enumerate(variances):
        information = _look_up(_INFORMATION, math.sqrt(variance) / _SURE)
        nodes[bit // _Z * code.classes + bit % code.classes] += information * code.classes / _Z
    return np.array([_look_up(_VARIANCE, information) for information in nodes])


@numba.njit  # type: ignore[untyped-decorator]
def _decodes(code: _Code, deficits: Array) -> bool:
    channel, edges = _channel(code, deficits), len(code.nodes)
    beliefs, messages, duals = channel.copy(), np.zeros(edges), np.zeros(edges)
    for _ in range(ITERATIONS):
        if beliefs[: code.systematic * code.classes].min() > _SURE**2 / 2:
            break
        checks = np.zeros(len(channel))
        for edge in range(edges):
            duals[edge] = _dual(beliefs[code.nodes[edge]] - messages[edge])
            checks[code.checks[edge]] += duals[edge]
        beliefs = channel.copy()
        for edge in range(edges):
            messages[edge] = _dual(checks[code.checks[edge]] - duals[edge])
            beliefs[code.nodes[edge]] += messages[edge]
    errors = 0.0
    for belief in beliefs[: code.systematic * code.classes]:
        errors += math.erfc(math.sqrt(belief / 8)) / 2 * _Z / code.classes
    return errors < _BIT_ERRORS * code.bits


def _flat_threshold(code: _Code) -> float:
    """Return the largest deficit at which the code decodes on a flat channel."""
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _decodes(code, np.array([middle])) else (low, middle)
    return (low + high) / 2


def _penalty(code: _Code, flat: float, pattern: Pattern, depth: float, guess: int) -> int:
    """Return the table's entry: the least that lets the code decode, searched from a guess."""
    strongest, weakest = layers.REACH[layers.PATTERNS[pattern]]
    shape = np.array(pattern.levels) * (strongest + weakest) / 2 - strongest

    def suffices(units: int) -> bool:
        # The mean deficit falls short of the flat one by so many of the layers' deviations.
        penalty = (units + 0.5) * layers.UNIT
        mean, share = flat / (1 + penalty * depth / strongest), penalty * depth / weakest
        mean = max(mean, (flat - share) / (1 - share)) if share < 1 else mean
        return bool(_decodes(code, mean + (flat - mean) / penalty * shape))

    low, high, step = -1, _LARGEST, 1
    while high - low > 1:
        if suffices(guess):
            high, guess = guess, max(guess - step, (low + guess) // 2)
        else:
            low, guess = guess, min(guess + step, (guess + high) // 2)
        step *= 2
    return high


def _rows(axes: tuple[int, float]) -> list[Bytes]:
    """Return the entries of each redundancy. Those beyond what can be sent repeat the nearest."""
    bits, information = axes
    lowest = max(_LOWEST_RATES[bits], _LOWEST_OF_GRAPH_1 * (information > 10))
    least, most = (information * (1 / rate - 1) for rate in (HIGHEST_RATE, lowest))
    row, rows = np.zeros((len(layers.PATTERNS), layers.DEPTHS), np.uint8), {}
    redundancies = layers.REDUNDANCY.clip(least, most)
    for redundancy in np.unique(redundancies):
        code_of = functools.cache(functools.partial(_code, bits, information, redundancy))
        flat = [_flat_threshold(code_of(Fold(3, 1, 0, lap))) for lap in range(3)]
        for (pattern, index), step in itertools.product(
            layers.PATTERNS.items(), range(layers.DEPTHS)
        ):
            code, depth = code_of(pattern.fold), (step + 1) / layers.DEPTHS
            guess = min(int(row[index, step]), _LARGEST - 1)
            row[index, step] = _penalty(code, flat[pattern.fold.lap], pattern, depth, guess)
        rows[redundancy] = row.copy()
    return [rows[redundancy] for redundancy in redundancies]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(_rows, itertools.product(layers.BITS, layers.INFORMATION))))
    np.savez_compressed(
        Path("tables", layers.FILE),
        format_version=layers.FORMAT_VERSION,
        penalties=table.reshape(len(layers.BITS), -1, *table.shape[1:]),
    )


if __name__ == "__main__":
    main()
