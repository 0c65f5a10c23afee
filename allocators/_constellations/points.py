"""Check a user's points, probabilities and labels, and bring them to unit energy."""

import math
import re

import numpy as np

from allocators._constellations import quadrature
from allocators._constellations.builtin import Signal
from allocators._errors import InputError
from allocators._request import arrays, checks
from allocators._types import Array, Rows

MAX_POINTS = 512
_MAX_LEVELS = 128  # on each axis of a square QAM
_CLOSEST = 1e-3
_RAREST = 1e-12  # a rarer point adds under 5e-11 bit, and is left out
_SAME_AMPLITUDE = 1e-9  # at unit energy
_DIVERGENCE = 1e-6  # bits; leaves room for probabilities that a file has rounded


def normalised(points: object, probabilities: object, labels: object) -> tuple[Signal, float]:
    """Return the input, and the factor that brought its points to unit mean energy."""
    given = np.atleast_1d(arrays.numbers("points", points))
    checks.require("points", given, np.abs(given) < 1e150, "points must be finite")
    if given.ndim == 2 and given.shape[1] == 2 and given.dtype.kind != "c":
        given = given[:, 0] + 1j * given[:, 1]
    if given.ndim != 1 or not 2 <= len(given) <= _MAX_LEVELS**2:
        raise _too_many(f"points has shape {given.shape}")
    weights = _probabilities(probabilities, len(given))
    words = None
    if labels is not None:
        words, weights = _labels(labels, weights), _probabilities(None, len(given))
    plane = np.column_stack([given.real, given.imag]).astype(float)
    energy = weights @ (plane**2).sum(axis=1)
    scale = 1 / math.sqrt(energy) if energy else 1.0
    plane *= scale
    if pam := _as_two_pams(plane[weights > 0], weights[weights > 0], words):
        pam = _without_rare(pam)
        amplitudes = np.sort(pam.points[:, 0])
        if 2 <= len(amplitudes) <= _MAX_LEVELS and np.diff(amplitudes).min() >= _CLOSEST:
            return pam, scale
    used = np.flatnonzero(weights >= _RAREST)
    if len(used) > MAX_POINTS:
        raise _too_many(f"points has {len(used)} points that are not such a QAM")
    distance = np.sqrt(quadrature.squared_distances(plane[used])) + np.eye(len(used))
    if distance.min() < _CLOSEST:
        i, j = used[list(np.unravel_index(distance.argmin(), distance.shape))]
        raise InputError(
            f"points[{i}] and points[{j}] are duplicates, or closer than {_CLOSEST:g} at unit "
            "energy. Keep one, and give it the probability of both."
        )
    signal = Signal(plane, weights)
    return _without_rare(signal if words is None else signal.labelled(words)), scale


def _too_many(found: str) -> InputError:
    return InputError(
        f"Give 2 to {MAX_POINTS} points, as complex numbers or rows of I and Q, or a square QAM of "
        f"up to {_MAX_LEVELS**2} whose I and Q are independent, with the same levels and "
        f"probabilities or labels (written to six significant digits or more); {found}."
    )


def _without_rare(signal: Signal) -> Signal:
    kept = signal.probabilities >= _RAREST
    weights = signal.probabilities[kept]
    return signal._replace(points=signal.points[kept], probabilities=weights / weights.sum())


def _probabilities(probabilities: object, count: int) -> Array:
    if probabilities is None:
        return np.full(count, 1 / count)
    weights = arrays.reals("probabilities", probabilities)
    if weights.shape != (count,):
        raise InputError(f"probabilities has {weights.size} entries. Give one a point: {count}.")
    checks.require(
        "probabilities", weights, (weights >= 0) & (weights < 1), "must be from 0 to under 1"
    )
    if abs(weights.sum() - 1) > 1e-3 or np.count_nonzero(weights >= 2 * _RAREST) < 2:
        raise InputError(
            f"probabilities sum to {weights.sum():g}, but must sum to 1 over two or more points. "
            "Divide them by their sum."
        )
    return np.asarray(weights / weights.sum())


def _labels(labels: object, weights: Array) -> Rows:
    """Return the labels as integers.

    Bits that have become decimal numbers, as 0010 does in a spreadsheet, are still told from
    integers: a whole set of those has a 2 in it, or else reads the same both ways.
    """
    count, entries = len(weights), np.array(labels, object).ravel()
    if len(entries) != count:
        raise InputError(f"labels has {len(entries)} entries. Give one a point: {count}.")
    if count & (count - 1) or np.ptp(weights) > 1e-3 / count:
        raise InputError(
            "BICM needs equally likely points, and 2, 4, 8, 16, ... of them. Build the joint curve "
            "instead, without labels and under a name without -bicm."
        )
    digits = [re.fullmatch(r"([0-9]{1,64})(?:\.0)?", str(entry).strip()) for entry in entries]
    base = 2 if all(found and set(found[1]) <= {"0", "1"} for found in digits) else 10
    words = np.array([min(int(found[1], base), count) if found else count for found in digits])
    rule = f"must be {count.bit_length() - 1} bits, or an integer from 0 to {count - 1}"
    checks.require("labels", entries, words < count, rule)
    first = np.isin(np.arange(count), np.unique(words, return_index=True)[1])
    checks.require("labels", entries, first, "an earlier point has that label. Give each its own")
    return words


def _as_two_pams(plane: Array, probabilities: Array, labels: Rows | None) -> Signal | None:
    """Return the PAM that both axes of a square QAM carry, or None if there is none.

    Putting the product of the PAM's probabilities in place of the given ones changes I_X, at any
    SNR, by no more than the divergence between the two.
    """
    ordered = np.sort(plane, axis=None)
    amplitudes = ordered[np.diff(ordered, prepend=-np.inf) > _SAME_AMPLITUDE]
    cells = np.searchsorted(amplitudes, plane, side="right") - 1
    if len(np.unique(cells, axis=0)) < len(plane):
        return None
    marginal = np.bincount(cells.ravel(), np.repeat(probabilities, 2)) / 2
    divergence = probabilities @ (np.log2(probabilities) - np.log2(marginal)[cells].sum(axis=1))
    if divergence >= _DIVERGENCE:
        return None
    pam = Signal(amplitudes[:, None], marginal, copies=2)
    if labels is None:
        return pam
    in_phase, quadrature = (_own_bits(labels, axis) for axis in cells.T)
    if in_phase != quadrature or 2 ** len(in_phase) != len(amplitudes):
        return None
    return pam.labelled(2 ** np.arange(len(in_phase)) @ np.array(in_phase))


def _own_bits(labels: Rows, amplitudes: Rows) -> list[list[int]]:
    """Return each bit that depends on this axis alone, amplitude by amplitude.

    Neither the order of the bits nor inverting one changes the information, so both are made alike.
    """
    bits = labels >> np.arange(len(labels).bit_length() - 1)[:, None] & 1
    by_amplitude = bits[:, np.unique(amplitudes, return_index=True)[1]]
    own = by_amplitude[(by_amplitude[:, amplitudes] == bits).all(axis=1)]
    return sorted((own ^ own[:, :1]).tolist())
