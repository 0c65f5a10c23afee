"""Turn the numbers of a file into a request's gains, asking wherever the file is ambiguous."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from allocators import InputError
from allocators._internal import Role, names, shown, spelling, unknown, warn
from service._fields import Reading
from service._files import arrangement
from service._files.csv import columns
from service._files.csv.csv_text import Advice, Grid, Table, Text
from service._types import Fields, Numbers

_UNITS = ("linear", "db", "amplitude")
_SPOKEN = {"db": "dB", "amplitude": "amplitudes |h|"}
_LOST = "write 0, or -Inf in dB"
_ADVICE = Advice(
    gap=f"For a block that is lost, {_LOST}. For one that is not used, write NaN and give it "
    "resources of 0.",
    labels="Choose the gains with columns, or set index=true if only the first column is labels.",
    header="Set header=true if this row is a header.",
)
_LONGEST_MASK = 128
_MOST_LABELS = 8  # the columns are of one kind by now, so a few speak for all
_ROW_NAME = re.compile(r"""\s*(["'])\d+\1[^"']+""")  # a whole number in the line's only quotes
_VALUED = re.compile(r"[:=] *[-+]?\d|\b0\b|r(?: of)? [-+]?\d", re.IGNORECASE)


def from_array(
    values: Numbers, reading: Reading, name: str = "", axes: Sequence[str] = ()
) -> Fields:
    """Return the gains of a binary file or of JSON, whose variable and axes may have names."""
    if reading.columns is not None and values.ndim == 2:
        values = values[:, columns.chosen(reading.columns, [], values.shape[1])]
        dataclasses.replace(reading, columns=None).refuse_table_options()
    else:
        reading.refuse_table_options()
        if "blocks" not in reading.request:
            arrangement.warn_of_array(values, "The array", can_choose=True)
    if reading.request.keys().isdisjoint(("axis", "blocks")):
        names.warn_of_axes(axes, values.shape)
    return _in_unit(values, _unit(values, reading.unit, [name] if name else [], []))


def warn_of_request(fields: Fields) -> None:
    """Warn if the gains of a whole request seem to hold their frequencies too."""
    if "blocks" not in fields:
        name = "gamma" if "gamma" in fields else "gamma_db"
        arrangement.warn_of_array(fields.get(name), name, can_choose=False)


def from_text(text: Text, reading: Reading, max_gains: int | None = None) -> Fields:
    """Return the gains of a CSV file or a sheet."""
    table = Table(text, _ADVICE, reading.header)
    heading = table.heading
    header = arrangement.touchstone_columns(table, reading)
    notes = [] if header else heading.notes
    sure = bool(header) or heading.sure
    header = header or heading.names
    if not header and reading.index and len(heading.unmatched) == table.width - 1:
        header, sure = ["", *heading.unmatched], True  # as R writes row names
    natures = names.natures(header) if sure else []
    kept = _gain_columns(table, reading, header, natures)
    grid = table.numbers(kept, arrangement.label_columns(natures, kept), max_gains)
    if reading.columns is None:
        arrangement.check_for_scales(table, grid, reading, natures)

    values, labels = grid.values, [header[i] for i in kept] if sure else []
    if natures and any(natures[i].role is Role.PART for i in kept):
        values = arrangement.joined(values, labels)
    shaped = arrangement.codewords(values, grid.labels, reading)
    unit = _unit(values, reading.unit, labels, [*notes, *table.comments(leading=False)])
    _refuse_gaps(grid, reading, by_row=shaped is grid.values)
    if values.dtype.kind != "c" and unit != "db" and values.min() < 0:
        raise InputError(
            f"{grid.place(values < 0)}, but {_SPOKEN.get(unit, 'power gains')} cannot be negative. "
            "Set unit=db if the file is in dB. If its columns are I and Q, head them re1, im1, "
            "re2, im2 and so on."
        )
    return _in_unit(shaped, unit)


def _gain_columns(
    table: Table, reading: Reading, header: list[str], natures: list[names.Nature]
) -> list[int]:
    if reading.columns is not None:
        kept = columns.chosen(reading.columns, header, table.width)
        if reading.index and 0 in kept:
            raise InputError("columns takes the first column, but index is true. Leave index out.")
        return kept
    indexed = table.heading.indexed if reading.index is None else reading.index
    has_row_names = table.width > 1 and all(map(_ROW_NAME.fullmatch, table.first_lines))
    if reading.index is None and not header and has_row_names:
        indexed = True
        warn(
            "Only the first column is in quotes, as R writes row names, so it was left out. Set "
            "index=true if it labels the rows, or index=false if it is gains."
        )
    kept = list(range(int(indexed), table.width))
    if not kept:
        raise InputError("index is true, but the file has no other column. Leave index out.")
    checked = kept[reading.index is False :] if len(natures) > 1 else []
    if checked:
        arrangement.refuse_mixed(header, natures, checked)
    elif reading.index is None:
        arrangement.refuse_unmatched(table.heading.unmatched, table.width)
    return kept


def _refuse_gaps(grid: Grid, reading: Reading, by_row: bool) -> None:
    values = grid.values
    if np.isfinite(values).all():
        return
    if (infinite := values.real == np.inf).any():
        raise InputError(f"{grid.place(infinite)}, but must be finite.")
    gaps = np.isnan(values)
    if not gaps.any() or ("resources" in reading.request and not reading.trace):
        return
    remedy = "give resources, with 0 for each NaN and 1 for the other blocks"
    alike = by_row and "axis" not in reading.request and (gaps == gaps[0]).all()
    if reading.trace:
        used = [c for c, gap in zip(grid.columns, gaps[0], strict=True) if not gap]
        remedy = f"set {columns.spelled(used)}" if alike and used else "delete them"
    elif alike and 1 < gaps.shape[1] <= _LONGEST_MASK:
        remedy = "set resources=" + ",".join("0" if gap else "1" for gap in gaps[0])
    raise InputError(
        f"{grid.place(gaps)}. If NaN marks blocks that are not used, {remedy}. If they are "
        f"part of the codeword but lost, {_LOST}."
    )


def _unit(values: Numbers, given: object, labels: list[str], notes: list[str]) -> str:
    """Return the unit that was given. Without one, the file must not speak of another."""
    unit = "linear" if given is None else spelling(str(given))
    if unit not in _UNITS:
        raise unknown("unit", given, _UNITS)
    if values.dtype.kind == "c":
        if unit == "db":
            raise InputError("unit is db, but the file holds complex coefficients. Leave it out.")
        return "linear"
    if given is None and (labels or notes):
        _ask_for_unit(labels, notes)
    loss = next(filter(names.LOSS.search, labels), None)
    if loss and (values > (0 if unit == "db" else 1)).any():
        raise InputError(
            f"{shown(loss)} is a loss, which rises as the gain falls. Save the gain instead, under "
            "another name: minus the loss in dB, or 1 / loss."
        )
    return unit


def _ask_for_unit(labels: list[str], notes: list[str]) -> None:
    """Refuse numbers whose file names a unit but |h|^2, and warn of those that may have one."""
    said = {note: names.without_settings(note) for note in notes}
    # A note such as "linear, not dB" names both.
    unsure = [n for n in notes if names.unit_in(said[n]) == "db" and names.says_linear(n)]
    signs = {names.unit_in(said[note]): note for note in notes if note not in unsure}
    signs |= {n.unit: label for n, label in zip(names.natures(labels), labels, strict=True)}
    for spoken in (s for s in _SPOKEN if s in signs):  # dB first: a magnitude may be in dB
        raise InputError(
            f"{shown(signs[spoken].strip())} speaks of {_SPOKEN[spoken]}. Set unit={spoken}, "
            "or unit=linear if the numbers are power gains |h|^2."
        )
    # With a number beside it, as in "SNR = 10", an SNR is a setting.
    texts = [*labels[:_MOST_LABELS], *(n for n in notes if not _VALUED.search(said[n]))]
    if not any(map(names.says_linear, [*texts, *notes])):
        unsure += filter(names.is_ratio, texts)
    if unsure:
        warn(
            f"{shown(unsure[0].strip())} may be in dB, but the numbers were read as linear. Set "
            "unit=db if they are in dB, or unit=linear if not."
        )


def _in_unit(values: Numbers, unit: str) -> Fields:
    if unit == "amplitude":
        if (values < 0).any():
            raise InputError(
                f"The file holds {np.nanmin(values):g}, but amplitudes |h| cannot be negative. Set "
                "unit=db if it is in dB, or save h as complex numbers."
            )
        with np.errstate(over="ignore", under="ignore"):
            values = np.square(values, dtype=np.float64)
    return {"gamma_db" if unit == "db" else "gamma": values}
