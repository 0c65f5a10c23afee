"""Fit the weights of `unevenness.py` to the counts of single uneven channels.

A fifth of the cases is kept out of the fit, and the errors of those are printed.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtri

from allocators import constellation
from allocators._receivers.band import Band, fill
from allocators._receivers.nr import layers
from allocators._receivers.nr.ldpc import ANCHOR_DEVIATIONS, fitted_model, fitted_waterfall
from allocators._receivers.unevenness import (
    MARGINS,
    Causes,
    CodeBlock,
    Margins,
    Weights,
    causes_of,
    unevenness,
)
from allocators._types import Array
from decoding.uneven import Case, read_runs
from decoding.walk import Counts, information_at

_FILE = Path("allocators/_receivers/unevenness_weights.py")
_FIRST_GUESS = np.array([0.02, *[0.1] * 8, 0.5, 0.5, 1])


class Threshold(NamedTuple):
    """A channel at the power at which a tenth of its code blocks were lost."""

    causes: Causes
    code: CodeBlock
    penalty: float  # that was measured
    deviation: float  # the deficit that one deviation of the waterfall takes

    def shortfall(self, weights: Weights, margins: Margins) -> float:
        return self.penalty - unevenness(self.causes, self.code, weights, margins).penalty


def threshold(case: Case, counts: Counts) -> Threshold:
    code, bits, uses = case.code, case.code.bits_per_symbol, case.code.channel_uses
    anchor, width, bend = fitted_waterfall(fitted_model(), bits, code.code_blocks, uses)
    # Each count gives the amplitude for a BLER of 0.1, and those near it give it best.
    amplitudes, lost, sent = np.array(counts).T
    seen = (lost + 0.4) / (sent + 0.8)
    beyond = -ndtri(seen) - ANCHOR_DEVIATIONS
    trust = sent * np.exp(-(ndtri(seen) ** 2) - beyond**2) / (seen * (1 - seen))
    amplitude = np.average(amplitudes - width * np.expm1(bend * beyond) / bend, weights=trust)

    snr = case.snr_at(information_at(code, amplitude))[0]
    if not case.interleaved:  # one sweep, or as many whole periods of the layers as it covers
        snr = snr[: min(case.blocks, len(snr) // 12 * 12)]
    band = Band.empty(len(snr) + 1)
    fill(
        band, np.ones(len(snr)), 1, constellation(code.constellation).mutual_information(snr), bits
    )
    place = layers.place_of(layers.read_table(), bits, code.code_blocks, uses)
    block = CodeBlock(uses, bits, code.true_rate, case.interleaved, code.code_blocks, place)
    found, flat = causes_of(band, 0, block), math.exp(-(anchor**2))
    return Threshold(found, block, flat - found.deficit, 2 * anchor * width * flat)


def _named(values: Array) -> Weights:
    each = tuple(values.tolist())
    return Weights(each[0], each[1:5], each[5:9], each[9:11], each[11])


def fit(cases: list[Threshold]) -> Weights:
    """Return weights of no negative sign, by least squares that gives outliers less say."""
    largest = np.array([case.causes.deficit * (1 - case.causes.deficit) for case in cases])
    noise, bare = np.hypot([0.2 * case.deviation for case in cases], 0.004 * largest), Margins()

    def misses(values: Array) -> Array:
        weights = _named(values)
        miss = np.array([case.shortfall(weights, bare) for case in cases]) / noise
        return np.asarray(np.where(miss > 0, MARGINS.hopeful * miss, miss))

    found = least_squares(misses, _FIRST_GUESS, bounds=(0, np.inf), loss="soft_l1", f_scale=5)
    return _named(found.x.round(3))


def remake() -> tuple[Weights, list[Threshold]]:
    """Return the weights that the stored counts give, and the cases that were kept out."""
    # NR gives a code block as many channel uses on each layer (TS 38.212, 5.4.2.1).
    runs = [run for run in read_runs() if run[0].code.channel_uses % run[0].layers == 0]
    cases = [threshold(*run) for run in runs]
    return fit([case for number, case in enumerate(cases) if number % 5 != 4]), cases[4::5]


def main() -> None:
    weights, kept_out = remake()
    # They are stored as source, which compiled code takes as constants.
    _FILE.write_text(
        '"""The fields of `unevenness.Weights`, which `make ldpc` writes."""\n\n'
        f"FITTED = {tuple(weights)}\n"
    )
    short = [case.shortfall(weights, MARGINS) / case.deviation for case in kept_out]
    print("Shortfall of the cases kept out, in deviations; 0.44 doubles a BLER of 0.1")
    print(*(f"{share} %: {np.percentile(short, share):.2f}" for share in (1, 50, 95, 99)), sep=", ")


if __name__ == "__main__":
    main()
