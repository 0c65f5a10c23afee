"""Turn what a caller passes as gains into a matrix with one codeword a row."""

from typing import Any

import numpy as np

from allocators import _checks
from allocators._checks import LARGEST, MAX_BLOCKS, SMALLEST
from allocators._errors import InputError
from allocators._request import units
from allocators._request.fields import GAIN_FIELDS
from allocators._types import Array

_DOUBLE = np.dtype(np.float64)


def power_gains(gamma: object) -> Array:
    """Return gains, or |h|^2 of complex coefficients, as a C-ordered vector or matrix."""
    if type(gamma) is np.ndarray and gamma.dtype is _DOUBLE and 0 < gamma.ndim < 3 and gamma.size:
        return gamma if gamma.flags.c_contiguous and gamma.flags.aligned else gamma.copy()
    array = _checks.numbers("gamma", gamma)
    if array.dtype.kind == "c":
        array = units.gains_from_coefficients("gamma", array.real, array.imag)
    return np.require(np.atleast_1d(array), np.float64, ["C", "A", "E"])


def refuse_both(fields: dict[str, Any], name: str, *others: str) -> None:
    for other in others:
        if other in fields:
            raise InputError(f"{name} and {other} are two forms of one quantity. Give one.")


def take_gains(fields: dict[str, Any]) -> Array:
    """Remove the gains from `fields`, in whichever form they are, and return them linear."""
    if "gamma" in fields:
        refuse_both(fields, *GAIN_FIELDS)
        return power_gains(fields.pop("gamma"))
    if "gamma_db" in fields:
        refuse_both(fields, "gamma_db", "h_real", "h_imag")
        levels = np.atleast_1d(_checks.reals("gamma_db", fields.pop("gamma_db")))
        _checks.require("gamma_db", levels, levels <= 3000, "must be at most 3000 dB")
        return power_gains(units.gains_from_db(levels))
    if "h_real" not in fields or "h_imag" not in fields:
        raise InputError("The gains are missing. Give gamma, gamma_db, or h_real with h_imag.")
    real, imaginary = (_checks.reals(name, fields.pop(name)) for name in ("h_real", "h_imag"))
    if real.shape != imaginary.shape:
        raise InputError(
            f"h_real has shape {real.shape} and h_imag {imaginary.shape}. Give them the same."
        )
    return power_gains(units.gains_from_coefficients("h_real with h_imag", real, imaginary))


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
