"""Find a CSV file's separator, and split its lines."""

import csv
import re
from collections.abc import Iterable

from allocators import InputError
from service._files.csv import notation

SPACES = " "
_QUOTED = re.compile(r'"[^"]*"')
_FIRST_CELL = re.compile(r'[\s,;|"]*([^\s,;|"]*)')
_DECIMAL_COMMAS = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_SPACED_NUMBERS = re.compile(r"\d +(?!\d\d?:\d\d)[-\d.]")  # but not a date and its time
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) ([+-]) (?=[\d.][^\s]*[ij])")
# A spreadsheet's errors, such as #N/A, are no comments.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|//|!)')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def separator_of(lines: Iterable[str]) -> str:
    """Return the separator of the rows of numbers among these first lines."""
    sample = [line[:4096] for line in lines]
    rows = [line for line in sample if not notation.has_word(line) and not opens_with_label(line)]
    rows = rows or [line for line in sample if re.search(r"\d", line)][-1:] or sample[-1:]
    bare = [_QUOTED.sub("q", line).strip() for line in rows]
    text = "\n".join(bare)
    if ";" in text:
        return ";"
    if "|" in text:
        return "|"
    if re.search(r",\s", text):
        return ","
    if "\t" in text and "," in text and not re.search(r"\t,|,$", text):
        return "\t"
    if "," in text:
        words = [line.split()[:100] for line in bare]
        if len(words[0]) > 1 and all(_DECIMAL_COMMAS.fullmatch(w) for w in words[0]):
            return SPACES
        return ","
    return "\t" if "\t" in text and not _SPACED_NUMBERS.search(text) else SPACES


def split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without the empty ones at its end."""
    if '"' in line:
        try:
            text = " ".join(line.split()) if separator == SPACES else line
            row = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError("A quoted cell is too long. Check the file's quotes.") from None
    elif separator == SPACES:
        spaced = " + " in line or " - " in line
        return (_SPACED_COMPLEX.sub(r"\1", line) if spaced else line).split()
    else:
        row = line.split(separator)
    while row and not row[-1].strip():
        row.pop()
    return row


def is_longer(line: str, separator: str, limit: int) -> bool:
    """Return whether a line has more cells than `limit`, without making them all."""
    return len(line.split(None if separator == SPACES else separator, limit)) > limit


def opens_with_label(line: str) -> bool:
    match = _FIRST_CELL.match(line)
    return match is not None and notation.is_label(match[1])
