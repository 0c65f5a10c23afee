"""Fit the weights of `unevenness.py` to the counts of single uneven channels.

A fifth of the cases is kept out of the fit, and the errors of those are printed.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import nnls
from scipy.special import ndtri

from allocators import constellation
from allocators._receivers.band import Band
from allocators._receivers.nr.surfaces import order_of
from allocators._receivers.nr.waterfall import ANCHOR_DEVIATIONS, fitted_model, fitted_waterfall
from allocators._receivers.unevenness import LAYER_RATES, causes_of
from allocators._types import Array
from decoding.uneven import draw_case, read_runs
from decoding.walk import Counts, information_at

_FILE = Path("allocators/_receivers/unevenness_weights.py")
_SHAPES = {
    "RELIEF": (1,),
    "LEVELS": (4, 2),
    "COLUMNS": (2,),
    "REPEATS": (1,),
    "LAYERS": (2, 8, 3, LAYER_RATES),
}
_SHORTFALL = 1.35  # how much more an error weighs when the model asks for too little
# The place of weak symbols costs single channels much more or less than the fit says, and a slot
# fares as its worst code block. LAYERS also get their standard error, since some rest on few cases.
_MARGINS = {"RELIEF": 1, "LEVELS": 1, "COLUMNS": 1.6, "REPEATS": 1.5, "LAYERS": 1.1}
_MOST_DOUBT = 0.08
_SHRINKING, _SMOOTHING = 2.0, 4.0  # the priors on LAYERS: on its size, and on its steps in rate


class _Threshold(NamedTuple):
    terms: Array  # what each weight multiplies
    penalty: float  # that was measured
    largest: float  # variance that the deficit allows
    deviation: float  # the deficit that one deviation of the waterfall takes


def _threshold(number: int, counts: Counts) -> _Threshold:
    case = draw_case(number)
    code, bits = case.code, case.code.bits_per_symbol
    anchor, width, bend = fitted_waterfall(
        fitted_model(), bits, code.code_blocks, code.channel_uses
    )
    # Each count gives the level for a BLER of 0.1, and those near it give it best.
    levels, lost, sent = np.array(counts).T
    seen = (lost + 0.4) / (sent + 0.8)
    beyond = -ndtri(seen) - ANCHOR_DEVIATIONS
    trust = sent * np.exp(-(ndtri(seen) ** 2) - beyond**2) / (seen * (1 - seen))
    level = np.average(levels - width * np.expm1(bend * beyond) / bend, weights=trust)

    snr = case.snr_at(information_at(code, level))[0, : None if case.interleaved else case.blocks]
    deficits = 1 - constellation(code.constellation).mutual_information(snr) / bits
    sums = (np.r_[0, np.cumsum(deficits**power)] for power in range(3))
    band = Band(next(sums), next(sums), next(sums), case.interleaved)
    found = causes_of(
        band, 0, code.channel_uses, bits, code.code_blocks.lifting_size, code.true_rate
    )
    terms = {name: np.zeros(shape) for name, shape in _SHAPES.items()}
    terms["RELIEF"][0] = -found.variance
    levels = found.variance * np.array([1 - code.true_rate, found.contrast**2])
    terms["LEVELS"][min(order_of(bits), 3)] = levels
    terms["COLUMNS"][int(bits > 2)] = found.columns * found.contrast * code.true_rate
    terms["REPEATS"][0] = found.repeats
    nearness = 1 - abs(code.true_rate * (LAYER_RATES - 1) - np.arange(LAYER_RATES))
    terms["LAYERS"][found.graph, found.shifts] = np.outer(found.layers, np.maximum(nearness, 0))
    flat = math.exp(-(anchor**2))
    return _Threshold(
        np.concatenate([term.ravel() for term in terms.values()]),
        flat - found.deficit,
        found.deficit * (1 - found.deficit),
        2 * anchor * width * flat,
    )


def _fit(cases: list[_Threshold]) -> Array:
    """Return weights of no negative sign, by least squares that gives outliers less say."""
    design, penalty, largest, deviation = map(np.array, zip(*cases, strict=True))
    steps = np.diff(np.eye(LAYER_RATES), axis=0)
    along_rate = _SHRINKING**2 * np.eye(LAYER_RATES) + _SMOOTHING**2 * steps.T @ steps
    layers = np.kron(np.eye(math.prod(_SHAPES["LAYERS"][:-1])), along_rate)
    prior = linalg.block_diag(1e-4 * np.eye(design.shape[1] - len(layers)), layers)
    noise = np.hypot(0.2 * deviation, 0.004 * largest)
    trust = 1 / noise**2
    for _ in range(6):
        root = linalg.cholesky(design.T @ (design * trust[:, None]) + prior)
        weights = nnls(root, linalg.solve(root.T, design.T @ (trust * penalty)))[0]
        miss = (penalty - design @ weights) / noise
        trust = np.where(miss > 0, _SHORTFALL, 1) ** 2 / noise**2 / np.hypot(1, miss / 5)
    doubt = np.sqrt(np.diag(linalg.inv(root.T @ root)))[-len(layers) :]
    weights *= np.repeat([_MARGINS[name] for name in _SHAPES], [*map(math.prod, _SHAPES.values())])
    weights[-len(layers) :] += np.minimum(doubt, _MOST_DOUBT)
    return np.asarray(weights)


def _write(weights: Array) -> None:
    """Store the weights as source, since compiled code is cached by its sources."""
    lines = ['"""The weights of `unevenness.py`, which `make ldpc` writes."""', ""]
    lines += ["import numpy as np", "", "# fmt: off"]
    for name, shape in _SHAPES.items():
        part, weights = np.split(weights, [math.prod(shape)])
        rows = [", ".join(f"{w:g}" for w in row) for row in part.round(3).reshape(-1, shape[-1])]
        lines += [f"{name} = np.array([", *(f"    {row}," for row in rows), f"]).reshape{shape}"]
    _FILE.write_text("\n".join([*lines, "# fmt: on", ""]))


def main() -> None:
    cases = [_threshold(number, counts) for number, counts in enumerate(read_runs())]
    weights = _fit([case for number, case in enumerate(cases) if number % 5 != 4])
    _write(weights)
    short = [(c.penalty - max(float(c.terms @ weights), 0)) / c.deviation for c in cases[4::5]]
    print("Shortfall of the cases kept out, in deviations; 0.44 doubles a BLER of 0.1")
    print(*(f"{share} %: {np.percentile(short, share):.2f}" for share in (1, 50, 95, 99)), sep=", ")


if __name__ == "__main__":
    main()
