"""Read a constellation's points, and their probabilities, from files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from service._codecs import files
from service._codecs.csv_text import Sheet

_PROBABILITY = re.compile(r"p|pr|pmf|prob.*|weights?", re.IGNORECASE)


def read(
    path: Path, probabilities: Path | None, variable: str | None
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Return complex points, and their probabilities if either file gives them."""
    values, names = _sheet(path, variable)
    weights = None
    is_complex = values.dtype.kind == "c"
    if values.ndim == 2 and 1 not in values.shape:
        named = bool(names) and _PROBABILITY.fullmatch(names[-1]) is not None
        if named or values.shape[1] == (2 if is_complex else 3):
            values, weights = values[:, :-1], values[:, -1]
            weights = weights if weights.imag.any() else weights.real
        if values.shape[1] == 2 and not is_complex:
            values = values[:, 0] + 1j * values[:, 1]
        elif values.shape[1] != 1:
            raise InputError(
                f"{path} has {values.shape[1]} columns. Give one point a row, as a complex number "
                "or as I and Q, and after it, if you like, its probability."
            )
    if probabilities is not None:
        if weights is not None:
            raise InputError(f"{path} has probabilities already. Leave --probabilities out.")
        weights = _sheet(probabilities, None).values.ravel()
    return np.ravel(values), weights


def _sheet(path: Path, variable: str | None) -> Sheet:
    # Small whole numbers are ordinary coordinates, so they are never a header or an index.
    found = files.read(files.Source(path, variable), counting_is_data=True)
    if not isinstance(found, Sheet):
        raise InputError(f"{path} is a JSON object, but must be an array of numbers.")
    return found
