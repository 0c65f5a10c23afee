"""A scheme's parameters in compiled code, where the default beta follows each codeword's need."""

import math
from typing import NamedTuple

import numpy as np

from allocators._kernels.flat import Flat, snr_at
from allocators._kernels.kernel import BITS, RESOLUTION, SNR_AT_ODDS
from allocators._kernels.parts import inlined
from allocators._request.checks import LARGEST
from allocators._types import Array

OPTIMAL, TRUNCATED, REFINED, WATERFILLING, UNIFORM = range(5)  # in the order of `SCHEMES`
# The columns of a solver's constellations: `Stack.traits`, the shape of `refined`, the closed form
# of I_X if it is searched on, and what a block carries at a beta that was given.
FIRST_ROW, ENTROPY, _, _, SHAPE_KAPPA, SHAPE_ALPHA, DELTA_RATE, C1, C2, C3, BITS_AT_BETA = range(11)

# The share of its bits that a block carries at the default beta; see benchmarks/beta_sweep.py.
_DEFAULT_SHARE = 0.99
_GAUSSIAN_BITS, _MOST_GAUSSIAN_BITS = 12.0, 996.0  # carried at the default beta


class Splitter(NamedTuple):
    """The first arguments of the split kernel."""

    settings: Array
    tables: Array
    constellations: Array


class Parameters(NamedTuple):
    beta: float
    kappa: float
    alpha: float
    margin: float


@inlined
def flat_channel(splitter: Splitter, constellation: int) -> Flat:
    start = 4 * int(splitter.constellations[constellation, FIRST_ROW])
    return Flat(
        splitter.tables[BITS][start:],
        splitter.tables[SNR_AT_ODDS][start:],
        int(splitter.settings[RESOLUTION]),
        splitter.constellations[constellation, ENTROPY],
    )


@inlined
def parameters_of(scheme: int, beta: float, traits: Array, flat: Flat, need: float) -> Parameters:
    """Settle a scheme for a row of a solver's constellations. A beta of 0 asks for the default."""
    if scheme != TRUNCATED and scheme != REFINED:
        return Parameters(math.inf, 1.0, math.inf, 0.0)
    if beta == 0:
        beta = _default_beta(traits, flat, need + traits[DELTA_RATE])
    if scheme == TRUNCATED:
        return Parameters(beta, 1.0, math.inf, traits[DELTA_RATE])
    return Parameters(beta, traits[SHAPE_KAPPA], traits[SHAPE_ALPHA], traits[DELTA_RATE])


@inlined
def _default_beta(traits: Array, flat: Flat, rate: float) -> float:
    """Return the SNR for a fixed share of the bits, or for half of the way from R to all."""
    entropy = flat.entropy
    if entropy == math.inf:
        bits = min(max(2 * rate, _GAUSSIAN_BITS), _MOST_GAUSSIAN_BITS)
    else:
        bits = min(max((rate + entropy) / 2, _DEFAULT_SHARE * entropy), entropy * (1 - 2.0**-53))
    snr = snr_at(flat, bits, entropy - bits)
    if traits[C1] > 0:
        share = (bits / entropy) ** (1 / traits[C3])
        snr = (-np.log1p(-share) / traits[C1]) ** (1 / traits[C2])
    return min(snr, LARGEST)
