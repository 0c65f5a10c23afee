"""Recognise a square QAM whose I and Q are two independent uses of one PAM."""

import numpy as np

from allocators._constellations.builtin import Signal
from allocators._types import Array, Rows

_SAME_LEVEL = 1e-9  # at unit energy
_DIVERGENCE = 1e-6  # bits; leaves room for probabilities that a file has rounded


def as_two_pams(plane: Array, probabilities: Array, labels: Rows | None) -> Signal | None:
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
    if divergence >= _DIVERGENCE:
        return None
    pam = Signal(levels[:, None], marginal, copies=2)
    if labels is None:
        return pam
    in_phase, quadrature = (_own_bits(labels, axis) for axis in cells.T)
    if in_phase != quadrature or 2 ** len(in_phase) != len(levels):
        return None
    return pam.labelled(2 ** np.arange(len(in_phase)) @ np.array(in_phase))


def _own_bits(labels: Rows, levels: Rows) -> list[list[int]]:
    """Return each bit that depends on this axis alone, level by level.

    Neither the order of the bits nor inverting one changes the information, so both are made alike.
    """
    bits = labels >> np.arange(len(labels).bit_length() - 1)[:, None] & 1
    by_level = bits[:, np.unique(levels, return_index=True)[1]]
    own = by_level[(by_level[:, levels] == bits).all(axis=1)]
    return sorted((own ^ own[:, :1]).tolist())
