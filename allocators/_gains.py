"""Turn what a caller passes as gains into a matrix with one codeword a row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators import _checks
from allocators._checks import LARGEST, MAX_BLOCKS, SMALLEST
from allocators._errors import InputError
from allocators._types import Array

_DOUBLE = np.dtype(np.float64)


def power_gains(gamma: object) -> Array:
    """Return gains, or |h|^2 of complex coefficients, as a C-ordered vector or matrix."""
    if type(gamma) is np.ndarray and gamma.dtype is _DOUBLE and 0 < gamma.ndim < 3 and gamma.size:
        return gamma if gamma.flags.c_contiguous and gamma.flags.aligned else gamma.copy()
    array = _checks.numbers("gamma", gamma)
    if array.dtype.kind == "c":
        if array.any() and (np.abs(array.imag) <= 1e-7 * array.real).all():
            raise InputError(
                "gamma is complex but lies on the positive real axis, so it could be h or "
                "h * conj(h). Pass real power gains: abs(h)**2."
            )
        array = squared_magnitude(array.real, array.imag)
    return np.require(np.atleast_1d(array), np.float64, ["C", "A", "E"])


def squared_magnitude(real: NDArray[Any], imaginary: NDArray[Any]) -> Array:
    """Return |h|^2 in double precision, whatever the precision of h."""
    with np.errstate(over="ignore"):
        gains: Array = np.square(real, dtype=np.float64)
        gains += np.square(imaginary, dtype=np.float64)
    return gains


def layout(shape: tuple[int, ...], blocks: object) -> tuple[int, bool]:
    """Return B, and whether gains of this shape are a batch and not one vector."""
    width, batch = shape[-1], len(shape) == 2
    column = batch and width == 1 and shape[0] > 1
    if blocks is not None:
        count = _checks.block_count(blocks)
        if column and count == shape[0]:
            return count, False
        if count != width:
            raise InputError(
                f"blocks is {count}, but gamma has shape {' x '.join(map(str, shape))}. Give "
                "one codeword a row (transpose if need be), or correct blocks."
            )
    elif column:
        raise InputError(
            f"gamma is a {shape[0]} x 1 matrix, which is ambiguous. Set blocks={shape[0]} if it "
            f"is one codeword, or blocks=1 if it is {shape[0]} codewords of one block."
        )
    if width > MAX_BLOCKS:
        raise InputError(
            f"gamma has {width} blocks a codeword, but the limit is {MAX_BLOCKS}. Give a "
            "batch as a matrix with one codeword a row."
        )
    return width, batch


def check_values(gains: Array, noise: Array | float = 1.0) -> None:
    """Raise for the first gain that the kernel would refuse."""
    _checks.require("gamma", gains, np.isfinite(gains), "gains must be finite numbers")
    _checks.require(
        "gamma",
        gains,
        gains >= 0,
        "power gains cannot be negative. Values in dB go in gamma_db (unit=db for a file)",
    )
    with np.errstate(over="ignore", under="ignore"):
        ratio = (gains.reshape(-1, np.size(noise)) * (1 / noise)).reshape(gains.shape)
    _checks.require(
        "gamma",
        gains,
        (gains == 0) | ((ratio >= SMALLEST) & (ratio <= LARGEST)),
        f"gamma / noise_power must lie from {SMALLEST:g} to {LARGEST:g}. Use 0 for a dead block",
    )
