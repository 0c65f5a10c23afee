"""The information that a code needs on a flat channel, worked out once for each distinct code."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators._receivers import ldpc
from allocators._receivers.choices import ENTRY_BITS, ENTRY_RATES, Sent
from allocators._request.request import by_row
from allocators._types import Array, Values

DEFAULT_TARGET = 0.1


class Codes(NamedTuple):
    """NR LDPC codes, each with a target. All are arrays of one shape."""

    curves: ldpc.Waterfall
    covered: NDArray[np.bool_]
    information: Array  # at which the code meets its target; never below its rate


def codes(bits: Values, rate: Values, uses: Values, target: Values) -> Codes:
    """Return the codes of these bits a symbol, bits a channel use, lengths and targets."""
    bits, rate, uses, target = np.broadcast_arrays(bits, rate, uses, target)
    curves = ldpc.waterfall(bits, rate / bits, uses)
    return Codes(curves, curves.covers(target), np.maximum(curves.information_for(target), rate))


def codes_by_row(sent: Sent, uses: Values, target: Values) -> tuple[Codes, Values]:
    """Return a vector of codes, and each row's place in it."""
    if type(sent.entry) is np.ndarray and not (np.ndim(uses) or np.ndim(target)):
        return _of_every_entry(uses, target), sent.entry
    given, which = distinct(sent.bits, sent.rate, uses, target)
    return codes(*given) if type(which) is np.ndarray else _of_one(*given), which


@functools.lru_cache(maxsize=256)
def _of_every_entry(uses: float, target: float) -> Codes:
    return codes(ENTRY_BITS, ENTRY_RATES, uses, target)


@functools.lru_cache(maxsize=4096)
def _of_one(bits: float, rate: float, uses: float, target: float) -> Codes:
    return codes([bits], rate, uses, target)


def distinct(*values: Values) -> tuple[list[Values], Values]:
    """Return each combination of these values by row once, and each row's place among them."""
    which: Values = 0
    for value in values:
        if type(value) is np.ndarray:
            found, place = np.unique(value, return_inverse=True)
            if type(which) is np.ndarray:
                _, place = np.unique(which * len(found) + place, return_inverse=True)
            which = place
    if type(which) is not np.ndarray:
        return list(values), which
    rows = np.empty(which.max() + 1, np.intp)
    rows[which] = np.arange(len(which))
    return [by_row(value, rows) for value in values], which
