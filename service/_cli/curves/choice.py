"""Choose a column for each quantity: by what the user says, and else by the headings."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from allocators import InputError
from allocators._internal import names, shown, unknown, warn
from service._cli.curves import headings
from service._cli.curves.headings import FORMS
from service._cli.curves.records import Column, Record, is_number
from service._fields import field_named
from service._files.csv import columns

_FADING = re.compile(
    r"\b(?:(?<!no )(?<!without )(?<!non )fading(?!(?: policy)? (?:no|none|off|false)\b)|rayleigh"
    r"|ri[cs]i?an|multipath|urban|[ct]dl[a-e]?|e[pv]a|etu|ped(?:estrian)? [ab]"
    r"|vehicular|tu|u ?m[ai])\b"
)
_MODE = ("mcs", "constellation", "code_rate")

Chosen = dict[str, Column]  # by quantity
Candidates = dict[str, list[Column]]  # whose headings fit a quantity equally well


class Options(NamedTuple):
    """What --use, --set and --mcs-table say of one file. The first two are by field."""

    used: dict[str, str]
    values: dict[str, str]
    mcs_table: int | None = None


def options_for(files: int, used: list[str], values: list[str], table: int | None) -> list[Options]:
    """Read the options. A quantity is given once for all files, or once for each in their order."""
    by_quantity: dict[str, list[tuple[str, str, str]]] = {}
    for flag, entry in [("--use", each) for each in used] + [("--set", each) for each in values]:
        name, _, value = entry.partition("=")
        if not value:
            raise InputError(
                f"{flag} is {shown(entry)}. Write {flag} FIELD=..., as in {flag} mcs=3."
            )
        if (field := field_named(name, FORMS)) not in FORMS:
            raise unknown(f"For {flag}, the field", name, FORMS)
        by_quantity.setdefault(FORMS[field].quantity, []).append((flag, field, value))
    options = [Options({}, {}, table) for _ in range(files)]
    for quantity, given in by_quantity.items():
        if len(given) not in (1, files):
            raise InputError(
                f"--use and --set give {quantity} {len(given)} times. Give it once, or once for "
                "each --curves."
            )
        for own, (flag, field, value) in zip(options, itertools.cycle(given)):
            (own.used if flag == "--use" else own.values)[field] = value
    if table and (twice := by_quantity.keys() & {"constellation", "code_rate"}):
        raise InputError(
            f"--mcs-table gives the {min(twice)}, and so does --use or --set. Give one."
        )
    return options


def score(options: Options, header: list[str]) -> int:
    """Return how many quantities a line names, or 0 if it is likelier a title."""
    count = len(headings.matches(header).keys() - {"frames"}) + any(map(headings.mode_in, header))
    folded = [name.casefold() for name in header]
    count += 2 * sum(name.casefold() in folded for name in options.used.values())
    return count if count > 1 else 0


def measured(records: list[Record], options: Options) -> list[Record]:
    """Return the structs that hold curves, and not settings. Tables all do."""
    if not records:  # `choose` then says what is missing
        return [Record([], _constant("mcs", "its title", ""), [])]
    if records[0].title.rows is not None:
        return records
    sure, doubtful, without_bler = list[Record](), list[Record](), list[Record]()
    for record in records:
        doubts = {k: match.doubt for k, match in headings.matches(record.own).items()}
        doubts |= {FORMS[k].quantity: "" for k, name in options.used.items() if name in record.own}
        is_curve = record.inherited or any(column.cells.size > 1 for column in record.columns)
        if "bler" in doubts and (len(doubts) > 1 or is_curve):
            (doubtful if doubts["bler"] else sure).append(record)
        elif "snr_db" in doubts and (len(doubts) > 1 or _names_a_mode(record)):
            without_bler.append(record)
    chosen = sure or doubtful or without_bler or [r for r in records if r.own == records[-1].own]
    for record in doubtful + without_bler:  # an outer struct's fields live on in its inner ones
        is_used = any(record is each or each.inherited.issuperset(record.own) for each in chosen)
        if not is_used and ("mcs" in headings.matches(record.own) or _names_a_mode(record)):
            warn(
                f"The struct with {columns.listed(record.own)} was left out. Name its error rates "
                "as the others do."
            )
    return chosen


def _names_a_mode(record: Record) -> bool:
    return any(map(headings.mode_in, [*record.own, *record.title.texts]))


def choose(record: Record, options: Options) -> Iterator[Chosen]:
    """Yield the columns of each curve: once, or once for each column of a wide table."""
    chosen, candidates = _by_options(record, options)
    modes = {c.place: c for c in record.columns if headings.is_a_modes_bler(c.name)}
    curves = _by_mode(record, modes, chosen, candidates) or _by_level(chosen, candidates) or [{}]
    if not any(c.field == "errors" for c in [*chosen.values(), *candidates.get("bler", [])]):
        candidates.pop("frames", None)
    for quantity, rivals in candidates.items():
        is_overruled = options.mcs_table and quantity == "code_rate" and rivals[0].doubt
        if not (quantity in curves[0] or is_overruled or all(c.place in modes for c in rivals)):
            chosen[quantity] = _only(quantity, rivals)
    for own in curves:
        shared = {k: column for k, column in chosen.items() if column.is_given or k not in own}
        curve = _with_its_mode(own | shared, record.title)
        _refuse_missing(curve, record, options)
        _warn_of_the_notes(curve, record)
        _warn_of_joined_curves(curve, record)
        yield curve


def _by_options(record: Record, options: Options) -> tuple[Chosen, Candidates]:
    """Return what --use and --set settle, and the candidates for the other quantities."""
    chosen = {FORMS[k].quantity: _named(record, k, name) for k, name in options.used.items()}
    used = {column.place for column in chosen.values()}
    free = [column for column in record.columns if column.place not in used]
    candidates = {
        quantity: [free[i]._replace(field=field, doubt=doubt) for i in places]
        for quantity, (field, places, doubt) in headings.matches(c.name for c in free).items()
        if quantity not in chosen
    }
    for field, value in options.values.items():
        quantity = FORMS[field].quantity
        if quantity in candidates and not (own := candidates[quantity][0]).doubt:
            warn(
                f"The file has its own {quantity}, {shown(own.name)}, so --set {field} was not "
                "used for it."
            )
        else:
            chosen[quantity] = _constant(field, f"--set {field}", value)._replace(is_given=True)
            candidates.pop(quantity, None)
    return chosen, candidates


def _named(record: Record, field: str, name: str) -> Column:
    header = [column.name for column in record.columns]
    try:
        (place,) = columns.chosen([name], header, len(header))
    except (InputError, ValueError):
        raise InputError(
            f"--use {field}={name} names no single column. Give a number from 1 to {len(header)}, "
            f"or one of: {', '.join(map(shown, header[:40]))}."
        ) from None
    return record.columns[place]._replace(field=field, is_given=True)


def _by_mode(
    record: Record, modes: dict[int, Column], chosen: Chosen, candidates: Candidates
) -> list[Chosen]:
    """Return a curve for each column that a mode heads, unless the error rates are elsewhere."""
    field, is_given = "bler", "bler" in chosen
    if is_given:
        # What --use says of one mode's column holds for all, unless another source picks the mode.
        field, is_picked = chosen["bler"].field, {"mcs", "constellation"} & {*chosen, *candidates}
        if is_picked or field == "errors" or chosen["bler"].place not in modes:
            return []
        del chosen["bler"]
    elif not modes or any(column.place not in modes for column in candidates.get("bler", [])):
        return []
    curves = [
        {"bler": column._replace(field=field, is_given=is_given)}
        | _mode_from(_constant("mcs", "its heading", column.name))
        for column in modes.values()
    ]
    if len(curves) > 1 and "mcs" in chosen:
        raise InputError(
            "Each column is a mode of its own, which one mcs would join. Leave mcs out, or "
            f"choose a column, as in --use bler={curves[0]['bler'].option}."
        )
    known = {*modes, *(c.place for c in itertools.chain(chosen.values(), *candidates.values()))}
    if others := [c.name for c in record.columns if c.name and c.place not in known]:
        warn(f"Left out: {columns.listed(others)}. Head a mode as in MCS 4 or 8PSK 3/5.")
    return curves


def _by_level(chosen: Chosen, candidates: Candidates) -> list[Chosen]:
    """Return a curve for each column of thresholds, as in `SNR @ 10% BLER`, if all SNRs are so."""
    snrs = [chosen["snr_db"]] if "snr_db" in chosen else candidates.get("snr_db", [])
    levels = [(snr, level) for snr in snrs if (level := headings.level_in(snr.name))]
    if "bler" in chosen | candidates or len(levels) < len(snrs):
        return []
    return [{"snr_db": snr, "bler": _constant("bler", snr.name, level)} for snr, level in levels]


def _only(quantity: str, rivals: list[Column]) -> Column:
    first, header = rivals[0], [column.name for column in rivals]
    if len(rivals) > 1:
        option = first.place + 1 if first.name in header[1:] else first.option
        raise InputError(
            f"{columns.listed(header)} could each be {quantity}. Choose one, as in --use "
            f"{first.field}={option}."
        )
    if first.doubt and not all("/" in text for text in first.texts):
        warn(
            f"{shown(first.name)} was read as {first.field}, but may be "
            f"{first.doubt.format(first.option)}. If it is right, give --use "
            f"{first.field}={first.option}."
        )
    return first


def _with_its_mode(curve: Chosen, title: Column) -> Chosen:
    """Take what is lacking from modes' names: those in the column for mcs, or else the titles."""
    if "mcs" in curve:
        modes = map(headings.mode_in, curve["mcs"].texts)
        if all(mode.keys() - {"mcs"} for mode in modes):
            return _mode_from(curve.pop("mcs")) | curve
    elif "constellation" not in curve and (titled := _mode_from(title)):
        warn(
            f"The mode was taken from a title, as in {shown(title.texts[0])}. If that is wrong, "
            "give --set mcs=..."
        )
        return titled | curve
    return curve


def _constant(field: str, name: str, value: str) -> Column:
    return Column(name, np.array(value, object), field=field)


def _mode_from(column: Column) -> Chosen:
    """Split a column of names such as `8PSK 3/5`."""
    parts, chosen = list(map(headings.mode_in, column.texts)), {}
    for field in _MODE:
        if parts and all(field in part for part in parts):
            cells = np.array([part[field] for part in parts], object).reshape(column.cells.shape)
            chosen[field] = column._replace(field=field, cells=cells)
    return chosen


def _refuse_missing(curve: Chosen, record: Record, options: Options) -> None:
    needed = ["snr_db", "bler", *(["mcs"] if options.mcs_table else ["constellation", "code_rate"])]
    needed += ["frames"] * ("bler" in curve and curve["bler"].field == "errors")
    if not (missing := [quantity for quantity in needed if quantity not in curve]):
        return
    if len(missing) == len(needed) and not options.used:
        raise InputError(
            "The file names no curves. Give one measured point a row, under a header that names "
            "mcs, constellation, code_rate, snr_db and bler, or name a table's columns by number, "
            "as in --use snr_db=1 --use bler=2."
        )
    first, header = missing[0], columns.listed([column.name for column in record.columns])
    remedy = (
        f"Name its column with --use {first}=COLUMN, or give one value, as in --set "
        f"{first}={FORMS[first].example}."
    )
    are_numbers = {is_number(column.name) for column in record.columns}
    if "bler" in missing and are_numbers == {True, False}:
        remedy = (
            "Numbers as headings may be SNRs or MCSs. Put the SNRs down one column, and head each "
            "of the others with its mode, as in MCS 4."
        )
    elif first == "bler":
        remedy += " For counts, give --use errors=COLUMN --use frames=COLUMN."
    elif "mcs" in curve and {"constellation", "code_rate"} & {*missing}:
        remedy += " For NR's MCSs, give their table instead, as in --mcs-table 1."
    raise InputError(f"The file has no {' or '.join(missing)} among {header}. {remedy}")


def _warn_of_joined_curves(curve: Chosen, record: Record) -> None:
    """A mode's rows make one curve, so nothing else may tell them apart."""
    modes = [curve[quantity].cells for quantity in _MODE if quantity in curve]
    taken = {column.name for column in curve.values()}
    settings = [
        (shown(column.name), column.cells)
        for column in record.columns
        if column.name not in taken and headings.SETTING.search(names.words(column.name))
    ]
    for name, cells in [*settings, ("their titles", record.title.cells)]:
        if all(each.shape in ((), cells.shape) for each in modes):
            rows = {tuple(map(str, row)) for row in np.broadcast(cells, *modes)}
            if len(rows) > len({row[1:] for row in rows}):
                warn(
                    f"Rows that differ in {name} were joined into one curve. Keep those of one "
                    "value, or give each its own mcs."
                )


def _warn_of_the_notes(curve: Chosen, record: Record) -> None:
    """Titles, comments and the other columns may say more of the numbers than their headings do."""
    snr, bler = curve["snr_db"], curve["bler"]
    header = " ".join(names.words(column.name) for column in record.columns)
    is_bare = not re.search(rf"\bes ?n|{headings.PER_BIT}", header)
    is_share = bler.field == "bler" and not bler.in_percent
    texts = {str(cell): None for column in record.columns for cell in column.cells.flat[:1000]}
    others = filter(re.compile("[a-zA-Z]{2}").search, (*texts, bler.name))
    for note in (*record.notes, *others, *record.title.texts[:1]):
        spoken, said = names.words(note), shown(note.strip('#%!/ \t"'))
        if _FADING.search(spoken):
            warn(
                f"{said} speaks of fading, which would then count twice. Give curves of a flat "
                "channel."
            )
        is_linear = names.says_linear(note) and names.is_ratio(note)
        is_percent = re.search(r"(?i)per ?cent|(?:in |as |are |\(|\[)%", note)
        for is_spoken, column, read, other in (
            (is_bare and re.search(headings.PER_BIT, spoken), snr, "snr_db", "ebn0_db"),
            (is_linear and not names.says_linear(snr.name), snr, "snr_db", "snr_linear"),
            (is_percent and is_share, bler, "bler", "bler_percent"),
        ):
            if is_spoken and not column.is_given:
                warn(
                    f"{said} speaks of {FORMS[other].unit}, but {shown(column.name)} was read as "
                    f"{FORMS[read].unit}. Give --use {other}={column.option}, or --use {read}="
                    f"{column.option} if that is right."
                )
