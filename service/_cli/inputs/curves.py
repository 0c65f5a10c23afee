"""Read a receiver's measured curves from a file, in the spellings that simulators write."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import shown, warn
from service._cli.inputs import files, records
from service._files import names
from service._files.csv import columns, notation
from service._types import Array

# For each column, patterns of the words in its name. Where several names fit, the first pattern's
# is taken.
_SPELLINGS = {
    "bler": (r"\b(?:t?bler|fer|wer)s?\b|^pers?\b|\bper$", r"error (?:rat|prob)"),
    "snr_db": (r"\bes ?n(?: 0|o)\b", r"si?nr|\b[cs] n\b|\bcnr|signal to noise"),
    "code_rate": (r"cod(?:e|ing) ?rate|\bfec\b", r"^(?:r|rc|cr|rates?|coding)(?: x)?(?: 1024)?$"),
    "constellation": (
        r"constellation|^mod(?:ulation)?s?(?: type| scheme| name)?$",
        r"^mod(?!e|cod)|^q? ?m\b|bits per sym",
    ),
    "mcs": (r"^(?:i ?)?mcs(?: ?(?:index|idx|id|no|nr|number))?$", r"^(?:mode|cqi|modcod)\b"),
}
_PER_BIT = re.compile(r"\beb\b|\bebn|per bit")
_OTHER = re.compile(rf"{_PER_BIT.pattern}|(?:bit|symbol) error|\b(?:std|lower|upper|ci)\b")
_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_LAYOUT = (
    "Give one measured point a row, under a header that names mcs, constellation, code_rate, "
    "snr_db and bler."
)


class Curves(NamedTuple):
    mcs: Array
    constellation: NDArray[np.str_]
    code_rate: Array
    snr_db: Array
    bler: Array


class _Column(NamedTuple):
    name: str
    cells: NDArray[np.object_]
    rows: list[int] | None

    def each(self, convert: Callable[[str], float | None], rule: str) -> Array:
        values = np.empty(self.cells.shape)
        for index, cell in np.ndenumerate(self.cells):
            value = convert(str(cell).strip())
            if value is None:
                place = f"in row {self.rows[index[0]]}" if self.rows else "in one entry"
                found = shown(cell) if str(cell) else "empty"
                raise InputError(f"{shown(self.name)} {place} is {found}, but must be {rule}.")
            values[index] = value
        return values


def read(path: Path, variable: str | None) -> Curves:
    """Return one entry for each measured point, in the library's units."""
    held = records.read(files.Source(path, variable), _score)
    measured = [
        record
        for record in held
        if "bler" in _meanings(dict(record.columns).keys() - record.inherited)
    ]
    parts = [_points(record) for record in measured or held[-1:] or [records.Record([])]]
    return Curves(*map(np.concatenate, zip(*parts, strict=True)))


def _score(header: list[str]) -> int:
    """Return how many columns a line names, or 0 if it is likelier a title."""
    count = len(_meanings(header))
    return count if count > 1 else 0


def _meanings(header: Iterable[str]) -> dict[str, list[int]]:
    """Return the places of the names that fit each column best."""
    spoken = {place: names.words(name) for place, name in enumerate(header)}
    spoken = {place: words for place, words in spoken.items() if not _OTHER.search(words)}
    found: dict[str, list[int]] = {}
    for rank in (0, 1):
        for column, patterns in _SPELLINGS.items():
            places = [place for place, words in spoken.items() if re.search(patterns[rank], words)]
            if places and column not in found:
                found[column] = places
            spoken = {place: words for place, words in spoken.items() if place not in places}
    return found


def _points(record: records.Record) -> Curves:
    header = [name for name, _ in record.columns]
    places = _meanings(header)
    if "snr_db" not in places and any(_PER_BIT.search(names.words(name)) for name in header):
        raise InputError(
            "The curves are against Eb/N0, but must be against Es/N0. Add a column snr_db: Eb/N0 "
            "in dB + 10 log10(bits a symbol x code rate)."
        )
    if missing := [column for column in Curves._fields if column not in places]:
        known = f" among {columns.listed(header)}" if header else ""
        raise InputError(f"The file has no {' or '.join(missing)}{known}. {_LAYOUT}")
    for column, found in places.items():
        if len(found) > 1:
            rivals = columns.listed([header[place] for place in found])
            raise InputError(f"{rivals} could each be {column}. Keep one of them.")
    held = {key: _Column(*record.columns[found[0]], record.rows) for key, found in places.items()}
    bler = _error_rates(held["bler"])
    if not bler.size:
        raise InputError(f"The file holds no points. {_LAYOUT}")
    modes = _indices(held["mcs"]), _constellations(held["constellation"])
    return _aligned(Curves(*modes, _code_rates(held["code_rate"]), _levels(held["snr_db"]), bler))


def _aligned(curves: Curves) -> Curves:
    """Spread the columns over the points. A matrix of error rates has a row or a column an MCS."""
    held: list[NDArray[np.generic]] = list(curves)
    if curves.bler.ndim == 2:
        if curves.mcs.ndim == 1 and len(curves.mcs) != len(curves.bler):
            held = [column.T for column in held]
        held[:3] = [column[:, None] if column.ndim == 1 else column for column in held[:3]]
    try:
        spread = [np.broadcast_to(column, held[-1].shape).ravel() for column in held]
    except ValueError:
        shapes = ", ".join(f"{name} {column.shape}" for name, column in curves._asdict().items())
        raise InputError(f"The columns' shapes do not fit together: {shapes}. {_LAYOUT}") from None
    return Curves._make(spread)


def _number(cell: str) -> float | None:
    """None of these columns reaches a thousand with a fraction, so a comma is a decimal mark."""
    value = notation.number(cell.replace(",", "."))
    return value if isinstance(value, float) and math.isfinite(value) else None


def _share(cell: str, whole: float) -> float | None:
    """Return a number as a share of `whole`, unless it is a fraction or a percentage."""
    above, slash, below = cell.removesuffix("%").partition("/")
    numerator = _number(above)
    denominator = _number(below) if slash else 100 if cell.endswith("%") else whole
    return None if numerator is None or not denominator else numerator / denominator


def _within(value: float | None, least: float, most: float) -> float | None:
    return value if value is not None and least <= value <= most else None


def _indices(column: _Column) -> Array:
    return column.each(
        lambda cell: _number(re.sub(r"(?i)^(?:mcs|cqi|mode)[ _-]?", "", cell)),
        "a whole number, in every row",
    )


def _error_rates(column: _Column) -> Array:
    whole = 100 if _PERCENT.search(column.name) else 1
    return column.each(
        lambda cell: _within(_share(cell, whole), 0, 1),
        "from 0 to 1. Head percentages bler (%), and leave out points that were not measured",
    )


def _code_rates(column: _Column) -> Array:
    whole = 1024 if "1024" in column.name else 100 if _PERCENT.search(column.name) else 1
    # "Code rate x 1024" over numbers below 1 would make every rate a thousand times too low.
    least = 1 / 1024 if whole > 1 else 0
    return column.each(
        lambda cell: _within(_share(cell, whole), least, 1),
        "a code rate such as 0.75 or 3/4, which a spreadsheet must keep as text and not as a date. "
        "Head 3GPP's numbers code_rate_x1024",
    )


def _levels(column: _Column) -> Array:
    values = column.each(lambda cell: _number(re.sub(r"(?i)db$", "", cell)), "a number")
    if names.unit_in(column.name) == "db" or "db" in f"{column.name}{column.cells}".lower():
        return values
    if re.search(r"\blin|ratio\b(?<!noise ratio)", names.words(column.name)):
        linear = column.each(lambda cell: _within(_number(cell), 1e-20, 1e20), "above 0")
        return np.asarray(10 * np.log10(linear))
    if (values > 0).all():
        warn(
            f"{shown(column.name)} has no unit, and was read as dB. Head it snr_db, or snr_linear "
            "if it is linear."
        )
    return values


def _constellations(column: _Column) -> NDArray[np.str_]:
    """Return names, from names or from the bits or the points of a QAM."""
    texts = column.cells.astype(np.str_)
    if any(_number(cell) is None for cell in texts.flat):
        column.each(lambda cell: 0 if cell else None, "a name such as 16qam, in every row")
        return texts
    sizes = column.each(_number, "a number")
    spoken = names.words(column.name)
    counts_bits = re.search(r"\bq ?m\b|bits", spoken) or (
        sizes.max() <= 12 and {1, 6} & {*sizes.flat}
    )
    if not counts_bits and sizes.max() <= 12 and spoken != "m":
        raise InputError(
            f"{shown(column.name)} could count a symbol's bits or the constellation's points. Head "
            "it Qm for bits or M for points, or give names such as 16qam."
        )
    points = 2 ** np.minimum(sizes, 64) if counts_bits else sizes
    named = [f"{count:g}{'psk' if count <= 8 else 'qam'}" for count in points.flat]
    return np.array(named).reshape(sizes.shape)
