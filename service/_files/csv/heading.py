"""Find where a CSV file's numbers start, and the header that names their columns."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from allocators import InputError
from allocators._internal import MAX_BLOCKS, Role, names
from service._files.csv import syntax

_INDEX_NAME = re.compile(
    r"(unnamed: 0|#|index|idx|id|row|no\.?|nr\.?|packet|frame|symbol|slot|sample|snapshot|codeword"
    r"|reali[sz]ation|trial|date|time|timestamp)([ _]?(index|id|no|number|[(\[]?[mun]?s[)\]]?))?|",
    re.IGNORECASE,
)
_UNIT = r"[(\[][^()\[\]]{0,20}[)\]]|[kmg]?hz|db[a-z]{0,2}|[mun]?s|sec|deg|rad|lin(?:ear)?"
_UNIT_CELL = re.compile(rf"{_UNIT}|[-vw°]?", re.IGNORECASE)
_SPACED_NAME = re.compile(rf"\S+(?: (?:{_UNIT}|number|no\.?|index)(?!\S))*", re.IGNORECASE)
_PROSE = re.compile(  # a word that joins others, or a setting with its value
    r"^(?:per|of|the|in|for|at|vs|by|from|with|and|on|each|one|over|is|are)$|[=: ][-+]?\d|\d [a-z]"
)
_COMMENT_START = re.compile(r'\s*("?)(?:#+|%+|//|!) ?')
_COMMENTS_TRIED = 4


class Heading(NamedTuple):
    skip: int  # leading rows that hold no numbers
    names: list[str]  # of the columns; empty without a header
    sure: bool  # whether `names` is a header, and not a title with as many words as columns
    indexed: bool  # whether the header marks the first column as the rows' labels
    notes: list[str]  # the other titles and comments
    unmatched: list[str]  # what looks like a header but has more or fewer names than columns


def find_heading(
    lines: list[str], comments: list[str], separator: str, header: bool | None
) -> Heading:
    """Return the heading, from the first lines with cells and the comments above the numbers."""
    rows = [syntax.cells(line, separator) for line in lines]
    last = next((i for i in reversed(range(len(rows))) if _numeric(rows[i])), len(rows) - 1)
    skip = _text_rows(rows[: last + 1])
    body, width = rows[skip : last + 1], len(rows[last])
    texts = [*comments, *lines[:skip]]
    found, sure, exact = [], False, False
    room = width if separator == syntax.SPACES else lines[last].count(separator) + 1
    if skip:
        above = _with_units(rows[:skip])
        if len(above) > width and re.match(r"comment|note|remark", above[-1], re.IGNORECASE):
            room = len(above)  # loggers leave out the separator before an empty comment
        if width <= len(above) <= room:
            # A title's commas have spaces after them.
            titled = ", " in lines[skip - 1] and ", " not in lines[last]
            found, exact = above, separator != syntax.SPACES and not titled
            sure = exact or _is_header(found, body)
        if sure:
            del texts[-1 - (above is not rows[skip - 1]) :]
    if not sure:
        for text, parts in _readings(texts, separator, width):
            if sure := _is_header(parts, body):
                found = parts
                texts.remove(text)
                break
            found = found or parts
    # Once a header of words is found, header=true does not ask for another.
    worded = sure or (bool(found) and (skip > 0 or not any(" " in name for name in found)))
    counted = not skip and _counts(body[0], 0)
    if _is_numbered(body, False if worded and header and not counted else header):
        texts += found if sure else []
        found, sure, exact, skip = body[0], True, True, skip + 1
    indexed = width > 1 and sure and bool(_INDEX_NAME.fullmatch(found[0]))
    indexed = indexed and (exact or not found[0] or _has_family(found))
    unmatched = rows[skip - 1] if skip and not found else []
    if comments and not (skip or found) and separator != syntax.SPACES:
        unmatched = _uncommented(comments[-1]).split(separator, 3 * MAX_BLOCKS)
        unmatched = unmatched if _has_family(unmatched) else []
    return Heading(skip, found, sure, indexed, texts, unmatched)


def _numeric(row: list[str]) -> bool:
    return any(syntax.number(cell.replace(",", ".")) is not None for cell in row)


def _text_rows(rows: list[list[str]]) -> int:
    """Return how many rows of titles, settings and names stand above the numbers."""
    width, skip = len(rows[-1]), 0
    while skip < len(rows) - 1 and _is_text(rows[skip], rows[-1]):
        skip += 1
    # Instruments list settings such as "Points,201", which only a header below them gives away.
    for i in range(skip, len(rows) - 1):
        if not syntax.is_label(rows[i][0]):
            break
        if len(rows[i]) >= width and not _numeric(rows[i]) and _numeric(rows[i + 1][:1]):
            return i + 1
    return skip


def _is_text(row: list[str], numbers: list[str]) -> bool:
    """Return whether a row is a title or a header of words. A spoilt row of numbers is not."""
    filled = [cell for cell in row if cell]
    labels = sum(map(syntax.is_label, filled))
    if labels == len(filled) or (labels and all(map(_UNIT_CELL.fullmatch, row))):
        return True
    if len(row) == len(numbers):
        below = (cell for cell, model in zip(row, numbers, strict=True) if _numeric([model]))
        return (
            syntax.is_label(filled[0])
            and 2 * labels > len(filled)
            and any(map(syntax.is_label, below))
        )
    return syntax.has_word(" ".join(filled)) and (len(filled) == 1 or 2 * labels >= len(filled))


def _with_units(rows: list[list[str]]) -> list[str]:
    """Return the last row, or the one before it if the last only gives its units."""
    header, last = rows[-2] if len(rows) > 1 else [], rows[-1]
    if len(header) < len(last) or not all(map(_UNIT_CELL.fullmatch, last)):
        return last
    named = itertools.zip_longest(header, (unit.strip("()[]-") for unit in last))
    return [f"{name} ({unit})" if unit else name for name, unit in named]


def _readings(texts: list[str], separator: str, width: int) -> Iterator[tuple[str, list[str]]]:
    """Yield each way to part one of the last titles or comments into a name for each column."""
    for text in reversed(texts[-_COMMENTS_TRIED:]):
        bare = _uncommented(text)
        for line in dict.fromkeys([bare.partition(": ")[2], bare]):
            if syntax.is_longer(line, syntax.SPACES, 3 * MAX_BLOCKS):
                continue
            ways = [
                syntax.split(line, mark)
                for mark in dict.fromkeys([separator, ",", ";", "\t"])
                if mark in line and not syntax.is_longer(line, mark, width + 1)
            ]
            if not re.search("[,;]", line):
                ways += re.split(r"\s{2,}", line.strip()), line.split(), _SPACED_NAME.findall(line)
            elif ways and 1 < len(ways[0]) < width == line.count(separator) + 1:
                ways.append(ways[0] + ways[0][-1:] * (width - len(ways[0])))  # merged cells
            for parts in ways:
                if len(parts) == width and any(map(syntax.is_label, parts)):
                    yield text, [part.strip() for part in parts]


def _uncommented(text: str) -> str:
    return _COMMENT_START.sub(r"\1", text, count=1) if syntax.is_comment(text) else text


def _has_family(parts: list[str]) -> bool:
    return any(nature.family for nature in names.natures(parts))


def _is_header(parts: list[str], body: list[list[str]]) -> bool:
    """Return whether words that could be a title show themselves to be a header."""
    natures = names.natures(parts)
    if any(nature.family or nature.role is Role.PART for nature in natures) or not parts[0]:
        return True
    line = " ".join(parts[:100])
    counts = len(parts) > 2 and sum(map(str.isdigit, parts)) == 1  # as in "a 30 tone log"
    has_settings = not line.startswith(names.without_settings(line))
    if counts or has_settings or any(map(_PROSE.search, parts)):
        return False
    return any(
        nature.role is Role.OTHER or _is_orderly([row[i] for row in body if i < len(row)])
        for i, nature in enumerate(natures)
        if nature.role is not Role.NONE
    )


def _is_orderly(column: list[str]) -> bool:
    """Return whether a column could be times, frequencies or a count."""
    found = [syntax.number(cell.replace(",", ".")) for cell in column]
    values = [value.real for value in found if value is not None]
    if len(values) < len(found) or all(value.is_integer() for value in values):
        return True
    return values == sorted(values) or (len(values) > 2 and values[::-1] == sorted(values))


def _is_numbered(rows: list[list[str]], header: bool | None) -> bool:
    """Return whether the first of these rows, which is not all words, is a header."""
    corner, *rest = first = rows[0]
    if header:
        return True
    if len(rows) > 1 and _names_tones(corner) and not _names_tones(rows[1][0]):
        return True
    if _INDEX_NAME.fullmatch(corner):
        below = [row[0] for row in rows[1:]]
        return _counts(rest, 0) or (len(below) > 1 and (_counts(below, 0) or _counts(below, 1)))
    if header is None and len(rows) > 1 and first == list(map(str, range(len(first)))):
        raise InputError(
            f"The first row counts from 0 to {len(rest)}, which is ambiguous. Set header=true "
            "if it is a header, as pandas writes, or header=false if it is gains."
        )
    return False


def _names_tones(cell: str) -> bool:
    return syntax.is_label(cell) and names.nature_of(cell).role is Role.TONE


def _counts(texts: list[str], start: int) -> bool:
    return bool(texts) and all(syntax.number(text) == i for i, text in enumerate(texts, start))
