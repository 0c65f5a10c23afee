"""Decide which columns of a table are gains, and how its rows make codewords."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import shown, warn
from service._files import names
from service._files.csv import columns
from service._files.names import Nature, Role
from service._files.reading import Reading
from service._types import Numbers


def refuse_mixed(header: list[str], natures: list[Nature], kept: list[int]) -> None:
    """Raise unless the header shows these columns to be gains of one kind."""
    kinds: dict[Nature, list[int]] = defaultdict(list)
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


def _promise(nature: Nature) -> tuple[bool, ...]:
    """Rank a kind of column by how likely it is to be the gains."""
    numbered = nature.family is not None and nature.role is not Role.OTHER
    plain, part = nature.role is Role.NONE, nature.role is Role.PART
    named = bool(nature.quantity) and nature.role is Role.TONE
    return numbered or plain or part or named, part, numbered, bool(nature.quantity), plain


def label_columns(natures: list[Nature], kept: list[int]) -> dict[Role, list[int]]:
    """Return the columns, beside the gains, that say which tone or codeword a row belongs to."""
    taken = {natures[i].role for i in kept if i < len(natures)}
    return {
        role: [i for i, nature in enumerate(natures) if nature.role is role and not nature.family]
        for role in (Role.TONE, Role.ROW)
        if role not in taken
    }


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
        doubt = None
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
        if doubt and not reading.index:
            raise InputError(doubt)
        if doubt:  # index=true says that the tones merely label the rows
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
