"""Recognise a network analyser's Touchstone file, and name its columns."""

import re

from allocators import InputError
from service._files.csv.csv_text import Table

_OPTIONS = re.compile(
    r"\s*#(?:\s*\b(?:[kmg]?hz|[syzhg]|db|ma|ri|r\s+[\d.]+)(?![a-z])){2,5}\s*(?:!.*)?", re.IGNORECASE
)
_TELLING = re.compile(r"\br\s+\d|hz\b.*\b(?:s|ma|ri)\b|\bs\s+(?:ma|ri)\b", re.IGNORECASE)
_TWO_PORT = ("S11", "S21", "S12", "S22")
# For each format: the two numbers of a parameter, and the options that read S21.
_FORMATS = {
    "db": (("dB", "angle"), "columns=4 and unit=db"),
    "ri": (("re", "im"), "columns=4:5"),
    "ma": (("magnitude", "angle"), "columns=4 and unit=amplitude"),
}


def column_names(table: Table, *, chosen: bool) -> list[str]:
    """Return the columns of a Touchstone file, or nothing for another file."""
    notes = [*table.comments(), *table.heading.notes]
    line = next((n for n in notes if _OPTIONS.fullmatch(n[:200]) and _TELLING.search(n)), None)
    if line is None:
        return []
    options = line.lower().partition("!")[0].replace("#", " ").split()
    parts, remedy = _FORMATS[next((name for name in options if name in _FORMATS), "ma")]
    # Version 2 may swap S21 and S12, and other numbers of ports wrap their rows.
    plain = table.width == 9 and not any(note.lstrip().startswith("[") for note in notes)
    if not plain or not set(options).isdisjoint("yzhg"):
        remedy = "save it as complex numbers, in CSV or .npy, with one sweep a row"
    elif chosen:
        return ["frequency", *(f"{name}_{part}" for name in _TWO_PORT for part in parts)]
    else:
        remedy = f"set {remedy}"
    raise InputError(
        "The file is Touchstone: each row has a frequency and two numbers for each network "
        f"parameter. To use S21 as the channel, {remedy}."
    )
