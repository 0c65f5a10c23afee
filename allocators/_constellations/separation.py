"""Recognise a square QAM whose I and Q are two independent uses of one PAM."""

import numpy as np

from allocators._constellations.builtin import Signal
from allocators._types import Array

_SAME_LEVEL = 1e-9  # at unit energy
_DIVERGENCE = 1e-6  # bits; leaves room for probabilities that a file has rounded


def as_two_pams(plane: Array, probabilities: Array) -> Signal | None:
    """Return the PAM that both axes carry, or None if there is none.

    Putting the product of the PAM's probabilities in place of the given ones changes I_X, at any
    SNR, by no more than the divergence between the two.
    """
    ordered = np.sort(plane, axis=None)
    levels = ordered[np.diff(ordered, prepend=-np.inf) > _SAME_LEVEL]
    cells = np.searchsorted(levels, plane, side="right") - 1
    if len(np.unique(cells, axis=0)) < len(plane):
        return None
    marginal = np.bincount(cells.ravel(), np.repeat(probabilities, 2)) / 2
    divergence = probabilities @ (np.log2(probabilities) - np.log2(marginal)[cells].sum(axis=1))
    return Signal(levels[:, None], marginal, copies=2) if divergence < _DIVERGENCE else None
