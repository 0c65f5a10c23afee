"""Decide where a CSV file's numbers start: below titles and a header, right of an index."""

import re
from typing import NamedTuple

from allocators import InputError
from service._codecs import cells

_INDEX_NAME = re.compile(
    r"(unnamed: 0|#|index|idx|id|row|no\.?|nr\.?|packet|frame|symbol|slot|sample|snapshot|codeword"
    r"|reali[sz]ation|trial|date|time|timestamp)([ _]?(index|id|no|number|[(\[]?[mun]?s[)\]]?))?"
)


class Heading(NamedTuple):
    skip: int  # leading rows that hold no numbers
    names: list[str]  # of the columns of numbers; empty without a header
    indexed: bool | None  # None if nothing settles it


def find_heading(rows: list[list[str]], header: bool | None, index: bool | None) -> Heading:
    """Return the heading, from the first rows that are neither blank nor comments."""
    width = len(rows[-1])
    skip = 0
    while skip < len(rows) - 1 and _is_text(rows[skip], width):
        skip += 1
    above = [cell.strip() for cell in rows[skip - 1]] if skip else []
    first = [cell.strip() for cell in rows[skip]]
    named = len(above) >= width or (len(above) == width - 1 > 1 and _counts(rows[skip:]))
    if not named:
        above = []
        if _is_numbered(first, len(rows) - skip, header):
            above, skip = first, skip + 1
    elif header is None and _is_ramp(first[1:]) and not first[0]:
        above, skip = first, skip + 1

    if above and len(above) == width - 1 and skip < len(rows):  # R leaves the corner out
        above.insert(0, "")
    if index is None and width > 1 and above and (not above[0] or _is_index_name(above[0])):
        index = True
    if index is None and header is False and _is_ramp(first):
        index = False
    return Heading(skip, above[bool(index) :], index)


def _is_text(row: list[str], width: int) -> bool:
    """Return whether a row is a title or a header of words. A spoilt row of numbers is not."""
    filled = [cell for cell in row if cell.strip()]
    labels = sum(map(cells.is_label, filled))
    if labels == len(filled):
        return True
    if len(row) == width:
        return bool(labels) and cells.is_label(filled[0]) and 2 * labels > len(filled)
    return cells.has_word(" ".join(filled)) and (len(filled) == 1 or 2 * labels >= len(filled))


def _is_numbered(row: list[str], rows_left: int, header: bool | None) -> bool:
    """Return whether a first row that is not all words is a header."""
    if header or (_is_ramp(row[1:]) and (not row[0] or _is_index_name(row[0]))):
        return True
    if header is None and rows_left > 1 and _is_ramp(row):
        raise InputError(
            f"The first row counts from 0 to {len(row) - 1}, which is ambiguous. Set header=true "
            "if it is a header, as pandas writes, or header=false if it is gains."
        )
    return False


def _is_ramp(row: list[str]) -> bool:
    return bool(row) and all(cell == str(i) for i, cell in enumerate(row))


def _is_index_name(name: str) -> bool:
    return _INDEX_NAME.fullmatch(name.lower()) is not None


def _counts(rows: list[list[str]]) -> bool:
    return _is_ramp(["0", *(row[0].strip() for row in rows)])
