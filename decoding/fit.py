"""Fit the surfaces of the decoder model to the campaign's counts.

The fit maximises the binomial likelihood under a Gaussian prior that keeps each term smooth. The
size of each prior is estimated from the counts too, by MacKay's rule.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.special import ndtr, ndtri

from allocators._receivers.nr import ldpc, surfaces
from allocators._receivers.nr.ldpc import ANCHOR_DEVIATIONS
from allocators._receivers.nr.surfaces import AXES, GROUPS
from allocators._storage import table_files
from allocators._types import Array
from decoding.campaign import Run, read_runs


class Term(NamedTuple):
    group: str
    knots: dict[str, list[float]]  # of its two axes


_LIFTINGS = sorted(a << j for a in range(2, 16) for j in range(8) if a % 2 or a == 2)[:51]
_RATES = [0.029, 0.12, 0.2, 0.27, 0.33, 0.42, 0.5, 0.58, 0.67, 0.75, 0.82, 0.87, 0.9, 0.93, 0.95]
_FEW_RATES = [0.1, 0.33, 0.5, 0.67, 0.82, 0.89, 0.93]
_SHORTNESS = [round(bits**-0.5, 4) for bits in (8448, 2000, 600, 200, 80, 28, 11)]
_FEW_SHORTNESS = [_SHORTNESS[0], _SHORTNESS[3], _SHORTNESS[-1]]
_SCARCE = [0.3, 0.5, 0.65, 0.8, 0.9, 1]
_REDUNDANCY = [*_SCARCE, 1.1, 1.3, 1.5, 1.75, 2, 2.5, 3, 4, 5, 6, 8, 11, 15, 22, 32, 44]
_FEW_REDUNDANCY = [*_SCARCE, 1.15, 1.4, 1.7, 2, 3, 8, 30]
_TERMS = (
    Term("graph", {"rate": _RATES, "shortness": _SHORTNESS}),
    Term("graph", {"redundancy": _REDUNDANCY, "information": [4, 6, 7, 8, 9, 10, 19, 20.5, 22]}),
    Term("order", {"rate": _RATES, "shortness": _FEW_SHORTNESS}),
    Term("lifting", {"redundancy": _FEW_REDUNDANCY, "information": [6, 8]}),
    Term("order", {"rate": _FEW_RATES, "shortness": _FEW_SHORTNESS}),  # what fading adds
)
_MISFIT = 0.05  # in deviations: no count is trusted beyond this, however long it is
_ITERATIONS = 12
# Tails are the least certain part of the fit, and a codeword that is lost costs more than a few
# hundredths of a dB. This widens every waterfall by 3 % and bends it 28 % more; anchors stay.
_MARGIN = np.array([[0], [0.03], [0.25]])


class _Points(NamedTuple):
    """The counts of all runs, one amplitude an entry, with the code of each."""

    groups: NDArray[np.intp]  # a row for each of GROUPS
    axes: Array  # a row for each of AXES
    coded_bits: Array
    faded: NDArray[np.bool_]
    amplitude: Array
    lost: Array
    sent: Array


def _points(runs: list[Run]) -> _Points:
    rows = []
    for code, faded, counts in runs:
        groups, axes = surfaces.properties(code.bits_per_symbol, code.code_blocks, code.coded_bits)
        # The top of a waterfall is of no use to anyone.
        kept = [count for count in counts if count[1] < 0.8 * count[2] and code.decodable]
        rows += [(groups, axes, code.coded_bits, faded, *count) for count in kept]
    return _Points._make(np.array(column).T for column in zip(*rows, strict=True))


def _size(term: Term) -> int:
    rows, columns = map(len, term.knots.values())
    return GROUPS[term.group] * rows * columns


def _weights(term: Term, data: _Points) -> sparse.csr_array:
    """Return the matrix that takes a term's grid to its value at each point."""
    first, shares = data.groups[list(GROUPS).index(term.group)], []
    for axis, knots in term.knots.items():
        place = np.interp(data.axes[AXES.index(axis)], knots, np.arange(len(knots)))
        cell = np.minimum(place.astype(np.intp), len(knots) - 2)
        first = first * len(knots) + cell
        shares.append([1 - (place - cell), place - cell])
    weights = np.einsum("ip,jp->ijp", *shares).ravel()
    columns = (first + np.array([0, 1, len(knots), len(knots) + 1])[:, None]).ravel()
    entries = (weights, (np.tile(np.arange(len(first)), 4), columns))
    return sparse.csr_array(entries, shape=(len(first), _size(term)))


def _covariance(term: Term, output: int) -> Array:
    """Return the prior of a term's grid, up to its size."""

    def along(axis: str, knots: list[float]) -> Array:
        places = np.linspace(0, max(len(knots) / 4, 1), len(knots))
        distance = np.abs(places[:, None] - places)
        smooth = (1 + distance) * np.exp(-distance) + 0.005 * np.eye(len(knots))
        # Short codes, and those with few checks, differ most from their neighbours.
        size = np.ones(len(knots))
        if axis == "shortness":
            size = np.array(knots) / 0.05
        elif axis == "redundancy":
            size = 0.3 + 1 / np.array(knots)
        common = 0 if axis == "redundancy" else 1
        return np.asarray(common + np.outer(size, size) * smooth)

    across = np.eye(GROUPS[term.group])
    if term.group == "lifting":  # the quirks of a lifting size fade as it grows
        across /= np.repeat(_LIFTINGS, 2) ** (0.5 if output else 1.5)
    elif term.group == "order":  # the two base graphs of a modulation are alike
        across += np.kron(np.eye(len(across) // 2), np.ones((2, 2)))
    rows, columns = map(along, term.knots, term.knots.values())
    return np.kron(across, np.kron(rows, columns))


# The library's formula is written for one code, and works on arrays of them too.
_scaled = cast("Callable[[Array, Array, Array], tuple[Array, Array, Array]]", ldpc.scaled)


def _linearise(data: _Points, shape: Array, rough: bool) -> tuple[Array, Array, Array]:
    """Return each point's residual in z, its weight, and the slopes of z in the three numbers."""
    seen = (data.lost + 0.4) / (data.sent + 0.8)

    def deviations(shape: Array) -> Array:
        anchor, width, bend = _scaled(shape, data.axes[AXES.index("rate")], data.coded_bits)
        if rough:  # a first approach in the amplitude, where nothing saturates
            beyond = -ndtri(seen) - ANCHOR_DEVIATIONS
            miss = data.amplitude - anchor - width * np.expm1(bend * beyond) / bend
            return np.asarray(miss * np.sqrt(data.coded_bits) / (0.35 + data.amplitude))
        stretched = np.maximum(1 + (data.amplitude - anchor) * bend / width, 1e-300)
        return np.asarray(np.clip(np.log(stretched) / bend + ANCHOR_DEVIATIONS, -2, 5))

    z = deviations(shape)
    slopes = np.array([deviations(shape + 1e-6 * step[:, None]) - z for step in np.eye(3)]) / 1e-6
    chance = seen if rough else ndtr(-z)
    density = np.exp(-(ndtri(chance) ** 2) / 2) / np.sqrt(2 * np.pi)
    residual = -z if rough else np.clip((chance - data.lost / data.sent) / density, -1, 1)
    return residual, 1 / (chance * (1 - chance) / data.sent / density**2 + _MISFIT**2), slopes


def fit(runs: list[Run]) -> list[Array]:
    """Return each term's grids, one row for each of the three numbers."""
    data = _points(runs)
    weights = [_weights(term, data) for term in _TERMS]
    weights[-1] = sparse.csr_array(weights[-1] * data.faded[:, None])
    # Only grid points that some code touches are unknowns; the prior gives the others.
    used = [np.flatnonzero(matrix.sum(axis=0)) for matrix in weights]
    design = sparse.hstack([m[:, kept] for m, kept in zip(weights, used, strict=True)], "csr")
    priors = [_covariance(term, output) for output in range(3) for term in _TERMS]
    inverses = [linalg.inv(p[np.ix_(kept, kept)]) for p, kept in zip(priors, used * 3, strict=True)]
    ends = np.cumsum([len(kept) for kept in used * 3])
    parts = [slice(end - len(kept), end) for end, kept in zip(ends, used * 3, strict=True)]

    values, stiffness = np.zeros(ends[-1]), np.repeat([1e4, 300, 100], len(_TERMS))
    for iteration in range(_ITERATIONS):
        shape = values.reshape(3, -1) @ design.T
        residual, weight, slopes = _linearise(data, shape, iteration < 4)
        slopes[1 + iteration // 2 :] = 0  # anchors first, then widths too, and bends last
        jacobian = sparse.hstack([design * slope[:, None] for slope in slopes], "csr")
        prior = linalg.block_diag(*(s * p for s, p in zip(stiffness, inverses, strict=True)))
        normal = (jacobian.T @ (jacobian * weight[:, None])).toarray() + prior
        posterior = linalg.solve(normal, np.eye(len(normal)), assume_a="pos")
        values += posterior @ (jacobian.T @ (weight * residual) - prior @ values)
        for index, (part, inverse) in enumerate(zip(parts, inverses, strict=True)):
            determined = len(inverse) - np.sum(posterior[part, part] * prior[part, part])
            if determined > 1e-3:
                stiffness[index] = determined / (values[part] @ inverse @ values[part])
        print(f"chi-square for each point: {np.mean(weight * residual**2):.2f}")

    grids = [
        prior[:, kept] @ inverse @ values[part]
        for prior, kept, inverse, part in zip(priors, used * 3, inverses, parts, strict=True)
    ]
    return [np.array(grids[index :: len(_TERMS)]) for index in range(len(_TERMS))]


def terms_of(grids: list[Array]) -> list[dict[str, object]]:
    """Return the model of a flat channel, with its margin. `unevenness.py` counts fading's cost."""
    shipped = [grids[0] + _MARGIN, *grids[1:-1]]
    return [
        {"group": term.group, "knots": term.knots, "values": values.round(4).tolist()}
        for term, values in zip(_TERMS[:-1], shipped, strict=True)
    ]


def main() -> None:
    content = {"command": "make ldpc", "terms": terms_of(fit(read_runs()))}
    table_files.write_table(Path("tables", ldpc.FILE), *surfaces.FORMAT, content)


if __name__ == "__main__":
    main()
