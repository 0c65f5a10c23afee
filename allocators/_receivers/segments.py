"""How 3GPP TS 38.212 turns a transport block into LDPC code blocks (5.2.2 and 7.2.2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocators._types import Array

LIFTINGS = np.array(
    sorted(a << j for a in (2, 3, 5, 7, 9, 11, 13, 15) for j in range(8) if a << j <= 384)
)
_CRC = 16  # of the transport blocks that are short enough for their size to choose the graph


class Segments(NamedTuple):
    """The equal code blocks of a transport block."""

    number: Array
    bits: Array  # K', which enter the encoder of each
    graph: NDArray[np.intp]  # the base graph, 1 or 2
    columns: NDArray[np.intp]  # K_b, the graph's columns that carry those bits
    lifting: NDArray[np.intp]  # the index of Z in LIFTINGS


def segment(code_rate: ArrayLike, coded_bits: ArrayLike) -> Segments:
    """Split the `code_rate` x `coded_bits` bits, CRCs included, that enter the encoder."""
    rate = np.asarray(code_rate)
    total = np.maximum(np.rint(rate * coded_bits), 1)
    second = (total <= 292 + _CRC) | ((total <= 3824 + _CRC) & (rate <= 0.67)) | (rate <= 0.25)
    number = np.ceil(total / np.where(second, 3840, 8448))
    bits = np.ceil(total / number)
    columns = np.where(second, 6 + 2 * (total > 192) + (total > 560) + (total > 640), 22)
    return Segments(number, bits, 1 + second, columns, np.searchsorted(LIFTINGS, bits / columns))
