"""Decide where a CSV file's numbers start: below titles and a header, right of an index."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from service._codecs import cells

_INDEX_NAME = re.compile(
    r"(unnamed: 0|#|index|idx|id|row|no\.?|nr\.?|packet|frame|symbol|slot|sample|snapshot|codeword"
    r"|reali[sz]ation|trial|date|time|timestamp)([ _]?(index|id|no|number|[(\[]?[mun]?s[)\]]?))?",
    re.IGNORECASE,
)
_SAY_WHICH = "Set index=true if it labels the rows, or index=false if it is gains."


class Heading(NamedTuple):
    skip: int  # leading rows that hold no numbers
    names: list[str]  # of the columns of numbers; empty without a header
    indexed: bool | None  # None if nothing settles it
    named: bool  # whether a header, perhaps short of a name for the index, stands above


def find_heading(
    rows: list[list[str]], columns: int | None, header: bool | None, index: bool | None
) -> Heading:
    """Return the heading, from the first rows that are neither blank nor comments.

    `columns` counts the last row's cells, empty ones included; None if spaces part them.
    """
    rows = [[cell.strip() for cell in row] for row in rows]
    width, skip = len(rows[-1]), 0
    while skip < len(rows) - 1 and _is_text(rows[skip], width):
        skip += 1
    above = rows[skip - 1] if skip else []
    named = max(width - 1, 2) <= len(above) <= (columns or width)
    names = above if width <= len(above) <= (columns or width) else []
    # Once a header of words is found, header=true does not ask for another.
    if _is_numbered(rows[skip:], False if names and header else header):
        names, named, skip = rows[skip], True, skip + 1
    if index is None and width > 1 and names:
        if names[0] and _INDEX_NAME.fullmatch(names[0]) and columns is None:
            raise InputError(f"The first column may be headed {names[0]!r}. {_SAY_WHICH}")
        if not names[0] or _INDEX_NAME.fullmatch(names[0]):
            index = True
    if index is None and header is False and _counts(rows[skip % len(rows)], 0):
        index = False
    return Heading(skip, names[bool(index) :], index, named)


def refuse_counting_column(values: NDArray[Any], first_cell: str, named: bool) -> None:
    """Raise if the first column could be an index that has no name."""
    start = cells.number(first_cell)
    if values.shape[1] < 2 or len(values) < (2 if named else 3) or start not in (0, int(named)):
        return
    if np.array_equal(values[:, 0], np.arange(len(values)) + values[0, 0]):
        raise InputError(f"The first column counts the rows, which is ambiguous. {_SAY_WHICH}")


def _is_text(row: list[str], width: int) -> bool:
    """Return whether a row is a title or a header of words. A spoilt row of numbers is not."""
    filled = [cell for cell in row if cell]
    labels = sum(map(cells.is_label, filled))
    if labels == len(filled):
        return True
    if len(row) == width:
        return cells.is_label(filled[0]) and 2 * labels > len(filled)
    return cells.has_word(" ".join(filled)) and (len(filled) == 1 or 2 * labels >= len(filled))


def _is_numbered(rows: list[list[str]], header: bool | None) -> bool:
    """Return whether the first of these rows, which is not all words, is a header."""
    corner, *rest = first = rows[0]
    if header:
        return True
    if not corner or _INDEX_NAME.fullmatch(corner):
        below = [row[0] for row in rows[1:]]
        return _counts(rest, 0) or (len(below) > 1 and (_counts(below, 0) or _counts(below, 1)))
    if header is None and len(rows) > 1 and first == list(map(str, range(len(first)))):
        raise InputError(
            f"The first row counts from 0 to {len(rest)}, which is ambiguous. Set header=true "
            "if it is a header, as pandas writes, or header=false if it is gains."
        )
    return False


def _counts(texts: list[str], start: int) -> bool:
    return bool(texts) and all(cells.number(text) == i for i, text in enumerate(texts, start))
