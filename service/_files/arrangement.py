"""Tell a file's gains from its times, frequencies and labels, by their names or their values."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import Role, names, shown, warn
from service._fields import Reading
from service._files.csv import columns, syntax
from service._files.csv.csv_text import Grid, Labels, Table
from service._types import Array, Numbers

_ROWS_SEEN = 64  # for telling a column by its values
_LARGE = 1e5
_LONG_RUN = 8  # so many equal steps are no accident, even among small whole numbers
_SET_INDEX = "Set index=true if it labels the rows, or index=false if it is gains."

_TOUCHSTONE_OPTIONS = re.compile(
    r"\s*#(?:\s*\b(?:[kmg]?hz|[syzhg]|db|ma|ri|r\s+[\d.]+)(?![a-z])){0,5}\s*(?:!.*)?", re.IGNORECASE
)
_SURELY_TOUCHSTONE = re.compile(r"\br\s+\d|hz\b.*\b(?:s|ma|ri)\b|\bs\s+(?:ma|ri)\b", re.IGNORECASE)
_TWO_PORT = ("S11", "S21", "S12", "S22")
# For each format: the two numbers of a parameter, and the options that read S21.
_TOUCHSTONE_FORMATS = {
    "db": (("dB", "angle"), "set columns=4 and unit=db"),
    "ri": (("re", "im"), "set columns=4:5"),
    "ma": (("magnitude", "angle"), "set columns=4 and unit=amplitude"),
}

# By the names in a header.


def refuse_mixed(header: list[str], natures: list[names.Nature], kept: list[int]) -> None:
    """Raise unless the header shows these columns to be gains of one kind."""
    kinds: dict[names.Nature, list[int]] = defaultdict(list)
    for position in kept:
        kinds[natures[position]].append(position)
    best = max(kinds, key=lambda nature: (_promise(nature), len(kinds[nature])))
    labels = [header[i] for i in kept]
    if len(kinds) == 1 and (best.role is not Role.OTHER or best.unit == "db"):
        return
    if not _promise(best)[0]:
        raise InputError(
            f"The header names no gains: {columns.listed(labels)}. If some columns are gains all "
            "the same, choose them with columns, by name or by number from 1."
        )
    gains = kinds[best]
    odd = [i for i in kept if natures[i] != best]
    single = len(gains) == (2 if best.role is Role.PART else 1)
    by_tone = single and any(natures[i].role is Role.TONE for i in odd)
    known = any(natures[i].role is not Role.NONE and not natures[i].family for i in odd)
    alike = not known and len({nature.unit for nature in kinds}) == 1 and len(gains) > 1
    raise InputError(
        f"{'The file has one gain a row, and its' if by_tone else 'The'} columns differ in kind: "
        f"{columns.listed([header[i] for i in odd])} beside "
        f"{columns.listed([header[i] for i in gains])}. Choose the gains with columns: for the "
        f"latter, set {columns.spelled(gains)}{', or index=true' * (odd == [0])}."
        + f" If all are gains, set {columns.spelled(kept)}."
        * alike
    )


def _promise(nature: names.Nature) -> tuple[bool, ...]:
    """Rank a kind of column by how likely it is to be the gains."""
    numbered = nature.family is not None and nature.role is not Role.OTHER
    plain, part = nature.role is Role.NONE, nature.role is Role.PART
    named = bool(nature.quantity) and nature.role is Role.TONE
    return numbered or plain or part or named, part, numbered, bool(nature.quantity), plain


def label_columns(natures: list[names.Nature], kept: list[int]) -> Labels:
    """Return the columns, beside the gains, that say which tone or codeword a row belongs to."""
    # A row with several gains is no single block of a packet.
    roles = {Role.TONE} if len(kept) > 2 else {Role.TONE, Role.ROW}
    roles -= {natures[i].role for i in kept if i < len(natures)}
    labels = defaultdict(list)
    for position, nature in enumerate(natures):
        if nature.role in roles and not nature.family:
            labels[nature.role].append(position)
    return labels


def joined(values: Numbers, header: list[str]) -> Numbers:
    """Return columns that the header marks as I and Q as complex numbers."""
    pairs = names.pairs(header)
    if 2 * len(pairs) != len(header) or values.dtype.kind == "c":
        raise InputError(
            f"The columns {columns.listed(header)} mix parts of h with other numbers. Choose real "
            "and imaginary parts in pairs, with columns."
        )
    h = np.empty((len(values), len(pairs)), complex)
    h.real, h.imag = (values[:, part] for part in zip(*pairs, strict=True))
    return h


def codewords(
    values: Numbers, labels: Mapping[Role, NDArray[np.intp]], reading: Reading
) -> Numbers:
    """Return the gains with one codeword a row, where the labels show one block a row.

    `labels` numbers each row's tone, and its time or counter, in the order of first appearance.
    """
    (count, width), request = values.shape, reading.request
    blocks = np.asarray(request.get("blocks", 0)).ravel().tolist()
    tones, groups = (int(labels[r].max()) + 1 if r in labels else 0 for r in (Role.TONE, Role.ROW))
    if blocks == [width]:
        return values
    if width > 1:
        if 1 < tones < count:
            doubt = (
                "The tones repeat, so each row is one block of several channels. Choose one "
                f"channel with columns, or set blocks={width} if each row is a codeword."
            )
        elif tones > 1 and "axis" not in request:
            doubt = (
                "Each row has a frequency or tone of its own. Set axis=0 if each column is a "
                "codeword, or axis=1 if each row is."
            )
        else:
            return values
        if not reading.index:  # index=true says that the tones merely label the rows
            raise InputError(doubt)
        warn(doubt)
        return values
    if blocks == [count] or "axis" in request or not (tones > 1 or 1 < groups < count):
        return values
    size, row = tones if tones > 1 else count // groups, np.arange(count)
    found, due = (labels[Role.TONE], row % size) if tones > 1 else (labels[Role.ROW], row // size)
    if count % size or not np.array_equal(found, due):
        raise InputError(
            "The file has one gain a row, but not the same blocks for one codeword after another. "
            "Sort the rows by codeword and then by tone, and add those that are missing; or set "
            "blocks=1 if each row is a codeword."
        )
    if tones <= 1 and blocks != [size]:
        raise InputError(
            f"The file has one gain a row. Set blocks={size} if the rows that share a label are "
            "one codeword, or blocks=1 if each row is."
        )
    return values.reshape(-1, size) if size < count else values.ravel()


def refuse_unmatched(header: list[str], width: int) -> None:
    """Raise if a header of numbered names does not fit the rows."""
    if 2 * sum(bool(nature.family) for nature in names.natures(header)) > len(header):
        short = len(header) < width
        remedy = "Set index=true if the first labels the rows" if short else "Fill the missing ones"
        raise InputError(
            f"The header, from {shown(header[0])} on, has {len(header)} names, but the rows have "
            f"{width} columns. {remedy}, or choose the gains with columns, by number from 1."
        )


# By the values alone. A scale is a column or a row of times, frequencies or counts.


def check_for_scales(
    table: Table, grid: Grid, reading: Reading, natures: list[names.Nature]
) -> None:
    """Refuse a row or a column that its values show to be a scale, or warn if they are too few."""
    heading, seen = table.heading, grid.values[:_ROWS_SEEN]
    if reading.header is None and not heading.names and _is_scale_above(seen[:, :_ROWS_SEEN].real):
        raise InputError(
            f"Row {grid.lines[0]} rises like frequencies or tones, unlike the others. Set "
            "header=true if it is a header, or header=false if it is gains."
        )
    # header=false says that a first row of 0, 1, 2 is gains, and so are the numbers below it.
    counted = reading.header is False and np.array_equal(seen[0], np.arange(table.width))
    if reading.index is False or counted:
        return
    has_first = grid.columns[0] == 0 and len(grid.columns) > 1
    named = bool(heading.names) or len(heading.unmatched) >= max(table.width - 1, 2)
    starts, fewest_rows = ((0, 1), 2) if named else ((0,), 3)
    if has_first and len(seen) >= fewest_rows and _counts_from(starts, grid.values[:, 0]):
        raise InputError(f"The first column counts the rows, which is ambiguous. {_SET_INDEX}")
    if natures and all(natures[i].family or natures[i].quantity for i in grid.columns):
        return
    _refuse_a_rising_column(seen, grid.columns)
    if has_first and _counts(seen.real):
        warn(f"The first column counts the rows, but was read as gains. {_SET_INDEX}")


def _refuse_a_rising_column(values: Numbers, kept: list[int]) -> None:
    if min(values.shape) < 2 or (len(values) < 4 and values.real.max() < _LARGE):
        return
    with np.errstate(all="ignore"):
        scales = _is_scale(values.real) & ~values.imag.any(axis=0)
    if scales.any():
        odd, rest = kept[scales.argmax()], list(itertools.compress(kept, ~scales))
        raise InputError(
            f"Column {odd + 1} rises like a time, a frequency or a count, unlike the others. If it "
            f"is one, set {columns.spelled(rest)}, and add axis=0 if it is a frequency or a tone "
            f"and each column a codeword. If it is gains, set {columns.spelled(kept)}."
        )


def warn_of_array(gains: object, subject: str, *, can_choose: bool) -> None:
    """Warn of a scale in a matrix, or in lists. `can_choose` is whether `columns` applies."""
    try:
        if not (isinstance(gains, list | np.ndarray) and _starts_like_a_scale(gains)):
            return
        values = np.array([row[:_ROWS_SEEN] for row in gains[:_ROWS_SEEN]]).real.astype(float)
        count, width = len(gains), len(gains[0])
    except (TypeError, ValueError, OverflowError):  # the library says what is wrong with it
        return
    if values.ndim != 2 or min(values.shape) < 2:
        return
    with np.errstate(all="ignore"):
        odd = np.flatnonzero(_is_scale(values)).tolist() or [0] * _counts(values)
        above = _is_scale_above(values) or (width > 3 and _counts(values.T))
    if not (odd or above):
        return
    rest = [column for column in range(width) if column not in odd]
    if not odd:
        remedy = "leave that row out"
    elif can_choose:
        shape = f" and blocks={count}" if len(rest) == 1 else ", and axis=0 if it is tones"
        remedy = f"set {columns.spelled(rest)}{shape}"
    else:
        remedy = "leave it out" + ", and send one codeword as a flat list" * (len(rest) == 1)
    warn(
        f"{subject} has a {f'column, number {odd[0] + 1},' if odd else 'first row'} that rises "
        f"like a time, a frequency or a count, but was read as gains. If it is one, {remedy}. If "
        f"it is gains, set blocks={width}."
    )


def _starts_like_a_scale(gains: list[list[float]] | NDArray[np.generic]) -> bool:
    """Look at one corner only, since every request comes this way."""
    if isinstance(gains, np.ndarray):
        if gains.ndim != 2 or len(gains) < 2 or gains.dtype.kind not in "iufc":
            return False
        corner = gains[:3, :3].real.tolist()
    elif len(gains) > 1 and type(gains[0]) is list:
        corner = [row[:3] for row in gains[:3]]
    else:
        return False
    for line in (corner[0], *zip(*corner, strict=True)):
        step = line[1] - line[0] if len(line) > 1 else 0
        if step > 0 and (
            line[0] >= _LARGE or (len(line) > 2 and abs(line[2] - line[1] - step) <= 1e-6 * step)
        ):
            return True
    return False


def _counts(values: Array) -> bool:
    """Return whether the first column counts from 0 or 1, beside what are mostly fractions."""
    rest = values[:, 1:]
    counting = len(values) > 1 and _counts_from((0, 1), values[:, 0])
    return bool(counting and rest.size > 2 and (rest != np.floor(rest)).mean() > 0.6)


def _counts_from(starts: tuple[int, ...], column: Numbers) -> bool:
    return column[0] in starts and np.array_equal(column, column[0] + np.arange(len(column)))


def _is_scale_above(values: Array) -> bool:
    if min(values.shape) < 2 or not values[0, 0] < values[0, 1]:
        return False
    with np.errstate(all="ignore"):
        telling = values.shape[1] > _LONG_RUN or values[0, 0] > 100 * np.abs(values[1:]).max()
        return bool(telling and _is_scale(values.T)[0])


def _is_scale(values: Array) -> NDArray[np.bool_]:
    """Return which columns rise in equal steps beside uneven ones, or rise and dwarf the rest."""
    steps = np.diff(values, axis=0)
    whole = (values == values.round()).all(axis=0)
    step = steps[0]
    equal = np.abs(steps - step) <= 1e-6 * np.abs(step)
    # A count may start again, or skip a tone.
    allowed = equal | (whole & ((values[1:] == values[0]) | (steps == 2 * step)))
    run = equal.sum(axis=0)
    even = allowed.all(axis=0) & (step > 0) & (run >= 3) & (2 * run > len(steps))
    telling = (run >= _LONG_RUN) | (whole & ~whole.all()) | (np.arange(len(step)) == 0)
    uneven = ~even & ~equal.all(axis=0)
    scales: NDArray[np.bool_] = even & telling & (2 * uneven.sum() >= max((~even).sum(), 1))
    large = (values[0] >= _LARGE) & (steps >= 0).all(axis=0) & (values[-1] < 2 * values[0])
    if not large.all():
        rest = np.abs(values[:, ~large]).max()
        scales |= large & (values[-1] > values[0]) & (values[0] > 1e4 * rest)
    return scales


# By the option line of a network analyser's Touchstone file.


def touchstone_columns(table: Table, reading: Reading) -> list[str]:
    """Return the columns of a Touchstone file, or nothing for another file."""
    notes = [*table.comments(), *table.heading.notes]
    lines = [note for note in notes if _TOUCHSTONE_OPTIONS.fullmatch(note[:200])]
    line = next(filter(_SURELY_TOUCHSTONE.search, lines), None)
    # Every option has a default, so a line may tell nothing. The rest of the file then has to.
    if line is None and lines and reading.index is not False and _is_a_sweep(table, lines[0]):
        line = lines[0]
    if line is None:
        return []
    options = line.lower().partition("!")[0].replace("#", " ").split()
    form = next((name for name in options if name in _TOUCHSTONE_FORMATS), "ma")
    parts, remedy = _TOUCHSTONE_FORMATS[form]
    # Version 2 may swap S21 and S12, and other numbers of ports wrap their rows.
    plain = table.width == 9 and not any(note.lstrip().startswith("[") for note in notes)
    if not plain or not set(options).isdisjoint("yzhg"):
        remedy = "save it as complex numbers, in CSV or .npy, with one sweep a row"
    elif reading.columns is not None:
        return ["frequency", *(f"{name}_{part}" for name in _TWO_PORT for part in parts)]
    raise InputError(
        "The file is Touchstone: each row has a frequency and two numbers for each network "
        f"parameter. To use S21 as the channel, {remedy}."
    )


def _is_a_sweep(table: Table, options: str) -> bool:
    """Return whether this is the only line with a #, above rising rows of one or two ports."""
    rows = [line.split() for line in table.first_lines]
    starts = [n.real for row in rows if (n := syntax.number(row[0])) is not None]
    one_port = table.width == 3 and len(rows) > 2 and "db" not in options.lower()
    return (
        (table.width == 9 or one_port)
        and sum(note.lstrip().startswith("#") for note in table.comments()) == 1
        and len(starts) == len(rows)
        and all(0 <= low < high for low, high in itertools.pairwise(starts))
    )
