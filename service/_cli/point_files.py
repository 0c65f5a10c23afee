"""Read a constellation's points, with their probabilities and labels, from files."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allocators import InputError
from allocators._internal import names, shown, warn
from service._cli import files
from service._files.csv import columns
from service._files.csv.csv_text import Advice, Table, Text
from service._types import Numbers


class Points(NamedTuple):
    points: Numbers
    probabilities: Numbers | None = None
    labels: Numbers | None = None


# What a column holds, by the words of its name. The first that fits counts.
_MEANINGS = {
    meaning: re.compile(pattern)
    for meaning, pattern in {
        "p": r"^(?:p|pr|px|pmf|pdf|w)\b|prob|prior|weight|wahrsch",
        "Q": r"\b(?:q|im|y|quad|quadrature)\b|imag",
        "I": r"\b(?:re|reel|reelle)\b|real|\bin ?phase|^[ix]$|^[ix] (?!\d|i$)|\bi$",
        "phase": r"phase|angle|winkel|\b(?:ang|arg|phi|theta|deg|degrees?|rad|radians?)\b",
        "radius": r"magnitud|amplitud|radius|betrag|\b(?:r|rho|mag|amp|abs|modulus)\b",
        "label": r"^$|unnamed|index|label|gray|binary|mapping|remark|comment|note"
        r"|\b(?:bits?|idx|id|no|nr|n|k|code|ring|name)\b",
    }.items()
}
# Among the columns that are no coordinates, those of a point's bits; the first that fits counts.
_BITS = (re.compile(r"\bbits?\b|binary"), re.compile(r"label|gray|mapping|\bcode\b"))
_ADVICE = Advice(
    "Give every point its numbers.",
    "Head a column of names with the word name, and write a label as 0110 or as an integer.",
)
_IN_PI = re.compile(r"(\b2 )?(?:\bx?pi\b|π)")  # as in phi/pi, or phase (x pi rad)
_RANGE = re.compile(r"(?:\bto|\.\.|[,-])\W*2?\W?(?:pi|π)|(?:pi|π) ?/ ?\d", re.IGNORECASE)
_LAYOUT = (
    "Give one point a row, under a header that names its columns: I and Q, or magnitude and "
    "phase_deg, or x for a real or complex number; p for a probability; bits for a label; name "
    "for anything else."
)


def read(
    path: Path, probabilities: Path | None, variable: str | None, *, labelled: bool = False
) -> Points:
    """Return the points, their probabilities if either file has them, and if `labelled`, labels."""
    found = _content(path, variable)
    held = _from_table(found, labelled) if isinstance(found, Table) else _by_position(found)
    if probabilities is None:
        return held
    if held.probabilities is not None:
        raise InputError(f"{path} has probabilities already. Leave --probabilities out.")
    listed = _content(probabilities, None)
    if isinstance(listed, Table):
        meant = [i for i, name in enumerate(listed.heading.names) if _meaning(name) == "p"]
        listed = listed.numbers(meant or listed.unindexed).values
    return held._replace(probabilities=listed.ravel())


def _content(path: Path, variable: str | None) -> Table | Numbers:
    found = files.content(files.Source(path, variable))
    if isinstance(found, dict):
        raise InputError(f"{path} holds a request's fields, but must be an array of numbers.")
    if isinstance(found, Text):
        return Table(found, _ADVICE, header=False)  # small whole numbers are ordinary coordinates
    return found.values


def _meaning(name: str) -> str | None:
    spoken = names.words(name)
    return next((key for key, pattern in _MEANINGS.items() if pattern.search(spoken)), None)


def _from_table(table: Table, labelled: bool) -> Points:
    header = table.heading.names
    meanings = list(map(_meaning, header))
    bits = _places_of_bits(header, meanings) if labelled and table.width > 1 else []
    place = _places(table, meanings) if table.width > 1 and {*meanings} - {None, "label"} else {}
    unlabelled = [i for i in table.unindexed if not header or meanings[i] != "label"]
    kept = list(place.values()) or unlabelled or [0]
    values = table.numbers(kept + bits).values
    labels = _plain(values[:, -1]) if bits else None
    if not place:
        return _by_position(values[:, : len(kept)])._replace(labels=labels)
    held = {meaning: _plain(values[:, i]) for i, meaning in enumerate(place)}
    points = held["I"] if "I" in held else held["radius"]
    if "Q" in held:
        points = points + 1j * held["Q"]
    if "radius" in held and names.unit_in(header[place["radius"]]) == "db":
        points = 10 ** (points / 20)
    if "phase" in held:
        points = points * np.exp(1j * _radians(header[place["phase"]], held["phase"]))
    return Points(points, held.get("p"), labels)


def _places(table: Table, meanings: list[str | None]) -> dict[str | None, int]:
    """Return the columns of the coordinates and the probability, by their meanings."""
    if table.heading.indexed and not {"I", "radius"}.isdisjoint(meanings):
        meanings = ["label", *meanings[1:]]
    if meanings.count(None) == 1 and {"I", "Q", "radius"}.isdisjoint(meanings):
        meanings = [meaning or "I" for meaning in meanings]  # such as `symbol,p`
    place = {meaning: i for i, meaning in enumerate(meanings) if meaning != "label"}
    repeats = len(place) + meanings.count("label") < len(meanings)
    if repeats or place.keys() - {"p"} not in ({"I"}, {"radius"}, {"I", "Q"}, {"radius", "phase"}):
        header = columns.listed(table.heading.names)
        raise InputError(f"The header, {header}, leaves a doubt. {_LAYOUT}")
    return place


def _places_of_bits(header: list[str], meanings: list[str | None]) -> list[int]:
    """Return the one column of the labels, if there is one."""
    spoken = {i: names.words(name) for i, name in enumerate(header) if meanings[i] == "label"}
    fitting = ([i for i in spoken if pattern.search(spoken[i])] for pattern in _BITS)
    if len(places := next(filter(None, fitting), [])) > 1:
        rivals = columns.listed([header[i] for i in places])
        raise InputError(f"{rivals} could each be the labels. Give one column, bits.")
    return places


def _radians(name: str, angles: Numbers) -> Numbers:
    in_pi = _IN_PI.search(names.words(name))
    if in_pi and not _RANGE.search(name):
        return np.asarray(angles * np.pi * (2 if in_pi[1] else 1))
    if re.search("deg|grad|°", name, re.IGNORECASE):
        return np.asarray(angles * (np.pi / 180))
    if "rad" not in name.lower():
        raise InputError(
            f"The points are in polar form, but {shown(name)} has no unit. Head it phase_deg, "
            "phase_rad or, for multiples of pi, phase/pi."
        )
    return angles


def _by_position(values: Numbers) -> Points:
    """Return points that have no header: a number, or I and Q, and then perhaps a probability."""
    values = np.squeeze(values)
    if values.ndim < 2:
        return Points(values.ravel())
    point_width = 1 if values.dtype.kind == "c" else 2
    if values.ndim == 2 and _is_numbered(values, point_width):
        return _by_position(values[:, 1:])
    if values.ndim > 2 or values.shape[1] > point_width + 1:
        raise InputError(f"The points have shape {values.shape}. {_LAYOUT}")
    last = _plain(values[:, -1])
    if point_width == 1:
        return Points(values[:, 0], last)
    if values.shape[1] == 2 and last.min() > 0 and abs(last.sum() - 1) <= 1e-3:
        raise InputError(
            f"The second column sums to 1, so it could be Q or probabilities. {_LAYOUT}"
        )
    return Points(values[:, 0] + 1j * values[:, 1], last if values.shape[1] == 3 else None)


def _is_numbered(values: Numbers, point_width: int) -> bool:
    """Return whether the first column only counts the rows, and cannot be a coordinate."""
    count, width = values.shape
    first, last = values[:, 0], values[:, -1]
    in_binary = [int(f"{index:b}") for index in range(count)]
    counts = any(set(first) == set(way) for way in (range(count), range(1, count + 1), in_binary))
    if not counts or width <= point_width:
        return False
    if width > point_width + 1 or (last.real < 0).any() or abs(last.sum() - 1) > 1e-3:
        return True
    if point_width == 2 and count > 2 and values[:, 1].any():
        warn(f"The first column counts the rows, but was read as I. {_LAYOUT}")
    return False


def _plain(column: Numbers) -> Numbers:
    return column if column.imag.any() else column.real
