"""Choose a column for each quantity: by what the user says, and else by the headings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from allocators import InputError
from allocators._internal import names, shown, warn
from service._cli.curves import headings
from service._cli.curves.headings import FORMS, Match
from service._cli.curves.records import Cells, Record
from service._fields import field_named, unknown
from service._files.csv import columns

_FADING = re.compile(
    r"\b(?:(?<!no )(?<!without )(?<!non )fading(?!(?: policy)? (?:no|none|off|false)\b)|rayleigh"
    r"|ri[cs]i?an|multipath|urban|[ct]dl[a-e]?|e[pv]a|etu|ped(?:estrian)? [ab]"
    r"|vehicular|tu|u ?m[ai])\b"
)
_PERCENT = re.compile(r"%|per ?cent|pct", re.IGNORECASE)
_EXAMPLES = {
    "constellation": "16qam",
    "code_rate": "3/4",
    "snr_db": "5",
    "bler": "0.1",
    "frames": "1000",
}


class Told(NamedTuple):
    """What the options say of one file. The first two are by field."""

    used: Mapping[str, str]
    values: Mapping[str, str]
    mcs_table: int | None = None


class Column(NamedTuple):
    field: str
    name: str
    cells: Cells
    rows: list[int] | None
    is_told: bool = False  # by an option, which ends all guessing

    @property
    def option(self) -> str:
        """How --use names it."""
        return self.name if re.fullmatch(r"[\w.+-]+", self.name) else repr(self.name)


def told_of(
    files: int, used: Sequence[str], values: Sequence[str], mcs_table: int | None
) -> list[Told]:
    """Read the options. A quantity is given once for all files, or once for each in their order."""
    by_quantity: dict[str, list[tuple[str, str, str]]] = {}
    for flag, entry in [("--use", each) for each in used] + [("--set", each) for each in values]:
        name, equals, value = entry.partition("=")
        if not (equals and value):
            raise InputError(
                f"{flag} is {shown(entry)}. Write {flag} FIELD=..., as in {flag} mcs=3."
            )
        if (field := field_named(name, FORMS)) not in FORMS:
            raise unknown(f"For {flag}, the field", name, FORMS)
        by_quantity.setdefault(FORMS[field].quantity, []).append((flag, field, value))
    for quantity, given in by_quantity.items():
        if len(given) not in (1, files):
            raise InputError(
                f"--use and --set give {quantity} {len(given)} times. Give it once, or once for "
                "each --curves."
            )
    if mcs_table and (twice := by_quantity.keys() & {"constellation", "code_rate"}):
        raise InputError(
            f"--mcs-table gives the {min(twice)}, and so does --use or --set. Give one."
        )
    own = [[given[index % len(given)] for given in by_quantity.values()] for index in range(files)]
    return [
        Told(
            {field: value for flag, field, value in entries if flag == "--use"},
            {field: value for flag, field, value in entries if flag == "--set"},
            mcs_table,
        )
        for entries in own
    ]


def score(told: Told, header: list[str]) -> int:
    """Return how many quantities a line names, or 0 if it is likelier a title."""
    count = len(headings.matches(header).keys() - {"frames"}) + any(map(headings.mode_in, header))
    count += 2 * sum(name.casefold() in map(str.casefold, header) for name in told.used.values())
    return count if count > 1 else 0


def measured(records: list[Record], told: Told) -> list[Record]:
    """Return the structs that hold curves, and not settings. Tables all do."""
    ranked: list[list[Record]] = [[], [], []]
    for record in records:
        found = headings.matches(record.own)
        found |= {FORMS[k].quantity: Match(k, []) for k, v in told.used.items() if v in record.own}
        is_curve = any(cells.size > 1 for _, cells in record.columns) or bool(record.inherited)
        if record.rows is not None:
            ranked[0].append(record)
        elif "bler" in found and (len(found) > 1 or is_curve):
            ranked[bool(found["bler"].doubt)].append(record)
        elif "snr_db" in found and (len(found) > 1 or _names_a_mode(record)):
            ranked[2].append(record)
    alike = [record for record in records if record.own == records[-1].own]
    chosen = next(filter(None, ranked), alike or [Record([])])
    for record in ranked[1] + ranked[2]:  # an outer struct's fields live on in its inner ones
        is_used = any(record is each or each.inherited.issuperset(record.own) for each in chosen)
        if not is_used and ("mcs" in headings.matches(record.own) or _names_a_mode(record)):
            warn(
                f"The struct with {columns.listed(record.own)} was left out. Name its error rates "
                "as the others do."
            )
    return chosen


def _names_a_mode(record: Record) -> bool:
    return any(map(headings.mode_in, [*record.own, str(record.title)]))


def choose(record: Record, told: Told) -> Iterator[dict[str, Column]]:
    """Yield the columns by quantity: once, or once for each column of a wide table."""
    header = [name for name, _ in record.columns]

    def column(field: str, place: int, is_told: bool = False) -> Column:
        return Column(field, *record.columns[place], record.rows, is_told)

    used = {field: _place(field, name, header) for field, name in told.used.items()}
    chosen = {FORMS[field].quantity: column(field, place, True) for field, place in used.items()}
    free = ["" if place in used.values() else name for place, name in enumerate(header)]
    found = {k: match for k, match in headings.matches(free).items() if k not in chosen}
    for field, value in told.values.items():
        quantity = FORMS[field].quantity
        if quantity in found and not found[quantity].doubt:
            warn(
                f"The file has its own {quantity}, {shown(header[found[quantity].places[0]])}, so "
                f"--set {field} was not used for it."
            )
        else:
            chosen[quantity] = _constant(field, f"--set {field}", value, True)
            found.pop(quantity, None)

    # Headings that each hold a value of their own, such as a mode, stand for several curves.
    by_mode = [place for place, name in enumerate(header) if headings.is_a_modes_bler(name)]
    wide: list[dict[str, Column]] = [{}]
    # What --use says of one mode's column holds for all, unless another source picks the mode.
    is_example = {"mcs", "constellation"}.isdisjoint(chosen | found) and any(
        used.get(field) in by_mode for field in ("bler", "bler_percent")
    )
    if is_example or (
        "bler" not in chosen
        and by_mode
        and ("bler" not in found or {*found["bler"].places} <= {*by_mode})
    ):
        form = chosen.pop("bler").field if is_example else "bler"
        modes = {p: _from_names(_constant("mcs", "its heading", header[p])) for p in by_mode}
        wide = [{"bler": column(form, p, is_example)} | mode for p, mode in modes.items()]
        if len(wide) > 1 and "mcs" in chosen:
            raise InputError(
                "Each column is a mode of its own, which one mcs would join. Leave mcs out, or "
                f"choose a column, as in --use bler={wide[0]['bler'].option}."
            )
        known = {*by_mode, *(place for match in found.values() for place in match.places)}
        if others := [name for place, name in enumerate(free) if name and place not in known]:
            warn(f"Left out: {columns.listed(others)}. Head a mode as in MCS 4 or 8PSK 3/5.")
    elif "bler" not in chosen | found:
        field, places, _ = found.get("snr_db", Match("", []))
        snrs = [chosen["snr_db"]] if "snr_db" in chosen else [column(field, p) for p in places]
        levels = [(snr, level) for snr in snrs if (level := headings.level_in(snr.name))]
        if snrs and len(levels) == len(snrs):
            wide = [{"snr_db": snr, "bler": _constant("bler", snr.name, v)} for snr, v in levels]
    for quantity, (field, places, doubt) in found.items():
        is_needless = (
            quantity == "frames"
            and chosen.get("bler", found.get("bler", found[quantity])).field != "errors"
        )
        if (
            quantity in wide[0]
            or is_needless
            or {*places} <= {*by_mode}
            or (told.mcs_table and doubt and quantity == "code_rate")
        ):
            continue
        if len(places) > 1:
            rivals = [header[place] for place in places]
            first = places[0] + 1 if rivals[0] in rivals[1:] else column(field, places[0]).option
            raise InputError(
                f"{columns.listed(rivals)} could each be {quantity}. Choose one, as in --use "
                f"{field}={first}."
            )
        own = chosen[quantity] = column(field, places[0])
        if doubt and not all("/" in str(cell) for cell in own.cells.flat):
            warn(
                f"{shown(own.name)} was read as {field}, but may be {doubt.format(own.option)}. If "
                f"it is right, give --use {field}={own.option}."
            )
    titles = Column("mcs", "its title", np.array(record.title, object), record.rows)
    for curve in wide:
        whole = curve | {k: v for k, v in chosen.items() if v.is_told or k not in curve}
        if "mcs" in whole and all(
            headings.mode_in(str(cell)).keys() > {"mcs"}
            or "code_rate" in headings.mode_in(str(cell))
            for cell in whole["mcs"].cells.flat
        ):
            whole = _from_names(whole.pop("mcs")) | whole
        elif whole.keys().isdisjoint(("mcs", "constellation")) and (titled := _from_names(titles)):
            warn(
                f"The mode was taken from a title, as in {shown(titles.cells.flat[0])}. If that is "
                "wrong, give --set mcs=..."
            )
            whole = titled | whole
        _refuse_missing(whole, header, told)
        _warn_of_the_notes(whole, record)
        _warn_of_joined_curves(whole, titles.cells, record)
        yield whole


def _place(field: str, name: str, header: list[str]) -> int:
    try:
        (place,) = columns.chosen([name], header, len(header))
    except (InputError, ValueError):
        raise InputError(
            f"--use {field}={name} names no single column. Give a number from 1 to {len(header)}, "
            f"or one of: {', '.join(map(shown, header[:40]))}."
        ) from None
    return place


def _constant(field: str, name: str, value: str, is_told: bool = False) -> Column:
    return Column(field, name, np.array(value, object), None, is_told)


def _from_names(modes: Column) -> dict[str, Column]:
    """Split a column of names such as `8PSK 3/5`."""
    parts = [headings.mode_in(str(cell)) for cell in modes.cells.flat]
    return {
        field: modes._replace(
            field=field,
            cells=np.array([p[field] for p in parts], object).reshape(modes.cells.shape),
        )
        for field in ("mcs", "constellation", "code_rate")
        if parts and all(field in part for part in parts)
    }


def _refuse_missing(chosen: Mapping[str, Column], header: list[str], told: Told) -> None:
    needed = ["snr_db", "bler", *(["mcs"] if told.mcs_table else ["constellation", "code_rate"])]
    needed += ["frames"] * ("bler" in chosen and chosen["bler"].field == "errors")
    if not (missing := [quantity for quantity in needed if quantity not in chosen]):
        return
    if len(missing) == len(needed) and not told.used:
        raise InputError(
            "The file names no curves. Give one measured point a row, under a header that names "
            "mcs, constellation, code_rate, snr_db and bler, or name a table's columns by number, "
            "as in --use snr_db=1 --use bler=2."
        )
    first = missing[0]
    remedy = (
        f"Name its column with --use {first}=COLUMN, or give one value, as in --set "
        f"{first}={_EXAMPLES.get(first, 0)}."
    )
    if first == "bler":
        remedy = f"{remedy} For counts, give --use errors=COLUMN --use frames=COLUMN."
    elif "mcs" in chosen and {"constellation", "code_rate"} & {*missing}:
        remedy = f"{remedy} For NR's MCSs, give their table instead, as in --mcs-table 1."
    raise InputError(
        f"The file has no {' or '.join(missing)} among {columns.listed(header)}. {remedy}"
    )


def _warn_of_joined_curves(chosen: Mapping[str, Column], titles: Cells, record: Record) -> None:
    """A mode's rows make one curve, so nothing else may tell them apart."""
    modes = [chosen[k].cells for k in ("mcs", "constellation", "code_rate") if k in chosen]
    taken = {column.name for column in chosen.values()}
    settings = [
        (shown(name), cells)
        for name, cells in record.columns
        if name not in taken and headings.SETTING.search(names.words(name))
    ]
    for name, cells in [*settings, ("their titles", titles)]:
        if all(each.shape in ((), cells.shape) for each in modes):
            rows = {tuple(map(str, row)) for row in np.broadcast(cells, *modes)}
            if len(rows) > len({row[1:] for row in rows}):
                warn(
                    f"Rows that differ in {name} were joined into one curve. Keep those of one "
                    "value, or give each its own mcs."
                )


def _warn_of_the_notes(chosen: Mapping[str, Column], record: Record) -> None:
    """Titles, comments and the other columns may say more of the numbers than their headings do."""
    snr, bler = chosen["snr_db"], chosen["bler"]
    header = " ".join(names.words(name) for name, _ in record.columns)
    is_bare = not re.search(rf"\bes ?n|{headings.PER_BIT}", header)
    texts = {str(cell): None for _, cells in record.columns for cell in cells.flat[:1000]}
    others = filter(re.compile("[a-zA-Z]{2}").search, (*texts, bler.name))
    for note in (
        *record.notes,
        *others,
        *([record.title] if isinstance(record.title, str) else ()),
    ):
        spoken, said = names.words(note), shown(note.strip('#%!/ \t"'))
        if _FADING.search(spoken):
            warn(
                f"{said} speaks of fading, which would then count twice. Give curves of a flat "
                "channel."
            )
        is_linear = names.says_linear(note) and names.is_ratio(note)
        is_share = bler.field == "bler" and not in_percent(bler)
        is_percent = re.search(r"(?i)per ?cent|(?:in |as |are |\(|\[)%", note)
        for is_spoken, column, read, other in (
            (is_bare and re.search(headings.PER_BIT, spoken), snr, "snr_db", "ebn0_db"),
            (is_linear and not names.says_linear(snr.name), snr, "snr_db", "snr_linear"),
            (is_percent and is_share, bler, "bler", "bler_percent"),
        ):
            if is_spoken and not column.is_told:
                warn(
                    f"{said} speaks of {FORMS[other].unit}, but {shown(column.name)} was read as "
                    f"{FORMS[read].unit}. Give --use {other}={column.option}, or --use {read}="
                    f"{column.option} if that is right."
                )


def in_percent(column: Column) -> bool:
    """A number before the sign, as in `at 10 % load`, is no unit."""
    return bool(_PERCENT.search(re.sub(r"\d ?%", "", column.name)))
