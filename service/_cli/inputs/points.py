"""Read a constellation's points, and their probabilities, from files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import shown
from service._cli.inputs import files
from service._files import names
from service._files.csv import columns
from service._files.csv.csv_text import Advice, Table, Text

Points = tuple[NDArray[Any], NDArray[Any] | None]

# What a column holds, by the words of its name. The first that fits counts.
_MEANINGS = {
    meaning: re.compile(pattern)
    for meaning, pattern in {
        "p": r"^(?:p|pr|px|pmf|pdf|w)\b|prob|prior|weight|wahrsch",
        "Q": r"\b(?:q|im|y|quad|quadrature)\b|imag",
        "I": r"\b(?:re|reel|reelle)\b|real|\bin ?phase|^[ix]$|^[ix] (?!\d|i$)|\bi$",
        "phase": r"phase|angle|winkel|\b(?:ang|arg|phi|theta|deg|degrees?|rad|radians?)\b",
        "radius": r"magnitud|amplitud|radius|betrag|\b(?:r|rho|mag|amp|abs|modulus)\b",
        "label": r"^$|unnamed|index|label|gray|\b(?:bits?|idx|id|no|nr|n|k|code|ring|name)\b",
    }.items()
}
_ADVICE = Advice("Give every point its numbers.", "Head a column of labels with the word label.")
_LAYOUT = (
    "Give one point a row, under a header that names its columns: I and Q, or magnitude and "
    "phase_deg, or x for a real or complex number; p for a probability; label for anything else."
)


def read(path: Path, probabilities: Path | None, variable: str | None) -> Points:
    """Return the points, and their probabilities if either file gives them."""
    found = _content(path, variable)
    points, weights = _from_table(found) if isinstance(found, Table) else _by_position(found)
    if probabilities is not None:
        if weights is not None:
            raise InputError(f"{path} has probabilities already. Leave --probabilities out.")
        listed = _content(probabilities, None)
        if isinstance(listed, Table):
            meant = [i for i, name in enumerate(listed.heading.names) if _meaning(name) == "p"]
            listed = listed.numbers(meant or _unlabelled(listed), _ADVICE).values
        weights = listed.ravel()
    return points, weights


def _content(path: Path, variable: str | None) -> Table | NDArray[Any]:
    found = files.content(files.Source(path, variable))
    if isinstance(found, dict):
        raise InputError(f"{path} holds a request's fields, but must be an array of numbers.")
    if isinstance(found, Text):
        return Table(found, header=False)  # small whole numbers are ordinary coordinates
    return found.values


def _meaning(name: str) -> str | None:
    spoken = names.words(name)
    return next((key for key, pattern in _MEANINGS.items() if pattern.search(spoken)), None)


def _unlabelled(table: Table) -> list[int]:
    return list(range(table.heading.indexed, table.width))


def _from_table(table: Table) -> Points:
    header = table.heading.names
    meanings = list(map(_meaning, header))
    if table.width == 1 or not set(meanings) - {None, "label"}:
        kept = [i for i in _unlabelled(table) if not header or meanings[i] != "label"]
        return _by_position(table.numbers(kept or [0], _ADVICE).values)
    if table.heading.indexed and not {"I", "radius"}.isdisjoint(meanings):
        meanings[0] = "label"
    if meanings.count(None) == 1 and {"I", "Q", "radius"}.isdisjoint(meanings):
        meanings[meanings.index(None)] = "I"  # such as `symbol,p` or `level,probability`
    kept = [i for i, meaning in enumerate(meanings) if meaning != "label"]
    place = {meanings[i]: i for i in kept}
    form = set(place) - {"p"}
    if len(place) < len(kept) or form not in ({"I"}, {"radius"}, {"I", "Q"}, {"radius", "phase"}):
        raise InputError(f"The header, {columns.listed(header)}, leaves a doubt. {_LAYOUT}")
    values = table.numbers(kept, _ADVICE).values
    held = {meanings[i]: _plain(column) for i, column in zip(kept, values.T, strict=True)}
    points = held["I"] if "I" in held else held["radius"]
    if "Q" in held:
        points = points + 1j * held["Q"]
    if "radius" in held and names.unit_in(header[place["radius"]]) == "db":
        points = 10 ** (points / 20)
    if "phase" in held:
        points = points * np.exp(1j * _radians(header[place["phase"]], held["phase"]))
    return points, held.get("p")


def _radians(name: str, angles: NDArray[Any]) -> NDArray[Any]:
    if re.search("deg|grad|°", name, re.IGNORECASE):
        return np.asarray(angles * (np.pi / 180))
    if "rad" not in name.lower():
        raise InputError(
            f"The points are in polar form, but {shown(name)} has no unit. Head it phase_deg or "
            "phase_rad."
        )
    return angles


def _by_position(values: NDArray[Any]) -> Points:
    """Return points that have no header: a number, or I and Q, and then perhaps a probability."""
    values = np.squeeze(values)
    if values.ndim < 2:
        return values.ravel(), None
    point_width = 1 if values.dtype.kind == "c" else 2
    if values.ndim > 2 or values.shape[1] > point_width + 1:
        raise InputError(f"The points have shape {values.shape}. {_LAYOUT}")
    last = _plain(values[:, -1])
    if point_width == 1:
        return values[:, 0], last
    if values.shape[1] == 2 and last.min() > 0 and abs(last.sum() - 1) <= 1e-3:
        raise InputError(
            f"The second column sums to 1, so it could be Q or probabilities. {_LAYOUT}"
        )
    return values[:, 0] + 1j * values[:, 1], last if values.shape[1] == 3 else None


def _plain(column: NDArray[Any]) -> NDArray[Any]:
    return column if column.imag.any() else column.real
