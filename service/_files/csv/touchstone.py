"""Recognise a network analyser's Touchstone file, and name its columns."""

import itertools
import re

from allocators import InputError
from service._files.csv import notation
from service._files.csv.csv_text import Table
from service._files.reading import Reading

_OPTIONS = re.compile(
    r"\s*#(?:\s*\b(?:[kmg]?hz|[syzhg]|db|ma|ri|r\s+[\d.]+)(?![a-z])){0,5}\s*(?:!.*)?", re.IGNORECASE
)
_TELLING = re.compile(r"\br\s+\d|hz\b.*\b(?:s|ma|ri)\b|\bs\s+(?:ma|ri)\b", re.IGNORECASE)
_TWO_PORT = ("S11", "S21", "S12", "S22")
# For each format: the two numbers of a parameter, and the options that read S21.
_FORMATS = {
    "db": (("dB", "angle"), "columns=4 and unit=db"),
    "ri": (("re", "im"), "columns=4:5"),
    "ma": (("magnitude", "angle"), "columns=4 and unit=amplitude"),
}


def column_names(table: Table, reading: Reading) -> list[str]:
    """Return the columns of a Touchstone file, or nothing for another file."""
    notes = [*table.comments(), *table.heading.notes]
    lines = [note for note in notes if _OPTIONS.fullmatch(note[:200])]
    line = next(filter(_TELLING.search, lines), None)
    # Every option has a default, so a line may tell nothing. The rest of the file then has to.
    if line is None and lines and reading.index is not False and _is_a_sweep(table, lines[0]):
        line = lines[0]
    if line is None:
        return []
    options = line.lower().partition("!")[0].replace("#", " ").split()
    parts, remedy = _FORMATS[next((name for name in options if name in _FORMATS), "ma")]
    # Version 2 may swap S21 and S12, and other numbers of ports wrap their rows.
    plain = table.width == 9 and not any(note.lstrip().startswith("[") for note in notes)
    if not plain or not set(options).isdisjoint("yzhg"):
        remedy = "save it as complex numbers, in CSV or .npy, with one sweep a row"
    elif reading.columns is not None:
        return ["frequency", *(f"{name}_{part}" for name in _TWO_PORT for part in parts)]
    else:
        remedy = f"set {remedy}"
    raise InputError(
        "The file is Touchstone: each row has a frequency and two numbers for each network "
        f"parameter. To use S21 as the channel, {remedy}."
    )


def _is_a_sweep(table: Table, options: str) -> bool:
    """Return whether this is the only line with a #, above rising rows of one or two ports."""
    rows = [line.split() for line in table.first_lines]
    starts = [n.real for row in rows if (n := notation.number(row[0])) is not None]
    one_port = table.width == 3 and len(rows) > 2 and "db" not in options.lower()
    return (
        (table.width == 9 or one_port)
        and sum(note.lstrip().startswith("#") for note in table.comments()) == 1
        and len(starts) == len(rows)
        and all(0 <= low < high for low, high in itertools.pairwise(starts))
    )
