"""Flags that several commands share. They are the request fields, as text or from files."""

import inspect
import os
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
import typer

from allocators import InputError
from allocators._internal import FIELDS, PACKED, Kind, names, shown, spelling
from service._bodies import form
from service._cli import files
from service._cli.files import Source
from service._fields import ALL_FIELDS
from service._files.csv import columns, syntax
from service._files.csv.csv_text import Advice, Table, Text
from service._files.variables import Named
from service._types import Fields, Numbers

F = TypeVar("F", bound=Callable[..., None])

Tables = Annotated[
    Path | None,
    typer.Option(envvar="FADEPOWER_TABLES", help="The directory laid over the shipped tables."),
]
Variable = Annotated[
    str | None,
    typer.Option(
        help="Which variable of a .mat, .npz or HDF5 file (a.b in a struct), or which sheet."
    ),
]

_FILE_NAME = re.compile(
    r"[~.]*/.+|.+\.(?:csv|tsv|txt|dat|np[yz]|mat|h5|hdf5?|json|xlsx|gz)", re.IGNORECASE
)
_ADVICE = Advice("Give every entry a value.", "Keep only the values, under a header if you like.")
_NAMES_HEADER = re.compile(r"constellation|modulation|^name$", re.IGNORECASE)
_TRUTHS = re.compile(r"(?<![\w.])(?:(true)|false)(?![\w.])", re.IGNORECASE)


def field_flags(names: Iterable[str]) -> Callable[[F], F]:
    """Give a command one flag for each of these fields, in place of its `**flags`."""

    def decorate(command: F) -> F:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=typer.Option(
                    None, help=ALL_FIELDS[name].meaning, metavar=ALL_FIELDS[name].kind.name
                ),
                annotation=str | None,
            )
            for name in names
        ]
        command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        del command.__annotations__["flags"]
        return command

    return decorate


def given(flags: dict[str, str | None]) -> Fields:
    """Return the field flags that were given, each with its field's type or read from its file."""
    texts = {name: value for name, value in flags.items() if value is not None}
    sources = {k: source for k, v in texts.items() if (source := _file_named(k, v))}
    pairs = ((k, v.encode(errors="replace")) for k, v in texts.items() if k not in sources)
    return form.convert(pairs, ALL_FIELDS) | {k: _read_option(k, v) for k, v in sources.items()}


def _file_named(name: str, value: str) -> Source | None:
    """Return the file that a flag's value names: `@path`, or a bare path that is no value."""
    field = FIELDS.get(name)
    if field is None or field.per not in PACKED:
        return None
    source = files.named(value.removeprefix("@"))
    path = str(source.path) if source.variable else value.removeprefix("@")
    number = field.kind is not Kind.NAME
    exists = number and syntax.number(path) is None and os.path.exists(path)  # noqa: PTH110
    return source if value.startswith("@") or _FILE_NAME.fullmatch(path) or exists else None


def _read_option(name: str, source: Source) -> object:
    """Return the option's value. One row is a flat list, and one column is a value for each row."""
    try:
        return _option_in(name, source)
    except InputError as error:
        advice = str(error).replace("with --variable", f"after a colon, as in {source.path}:NAME")
        raise InputError(f"{source.path}, given for {name}: {advice}") from None


def _option_in(name: str, source: Source) -> object:
    named = FIELDS[name].kind is Kind.NAME
    found = files.content(source, kinds="U" if named else "biuf")
    if isinstance(found, dict):
        if name in found:  # such as the powers of a saved reply
            return found[name]
        raise InputError("It holds a request's fields, but must hold one array.")
    if isinstance(found, Named):
        _refuse_decibels(name, [found.name])
        values = found.values
        # Only MATLAB has no flat arrays; NumPy's shapes are meant as they are.
        if not source.path.name.lower().endswith((".mat", ".mat.gz")):
            return values
    else:
        values = _names(found) if named else _numbers(name, found)
    return values[0] if values.ndim == 2 and len(values) == 1 else values


def _numbers(name: str, text: Text) -> Numbers:
    if FIELDS[name].booleans:
        digits = partial(_TRUTHS.sub, lambda truth: "1" if truth[1] else "0")
        text = text._replace(lines=map(digits, text.lines))
    table = Table(text, _ADVICE, header=False)  # a first row of 0, 1, 2 may be MCS indices
    header = table.heading.names
    own = [i for i, label in enumerate(header) if spelling(names.words(label)) == spelling(name)]
    kept = own or table.unindexed
    labels = [header[i] for i in kept] if table.heading.sure else []
    if len(set(names.natures(labels))) > 1:
        raise InputError(
            f"Its columns differ in kind: {columns.listed(labels)}. Keep only the values, or head "
            f"their column {name}."
        )
    _refuse_decibels(name, labels or table.heading.notes)
    return table.numbers(kept).values


def _names(text: Text) -> Numbers:
    lines = [line for line in text.lines if line.strip() and not syntax.is_comment(line)]
    separator = text.separator or syntax.separator_of(lines[-1:])
    rows = [row for line in lines if (row := syntax.cells(line, separator))]
    if rows and all(map(_NAMES_HEADER.search, rows[0])):
        del rows[0]
    if len(set(map(len, rows))) != 1:
        raise InputError("It must hold names, with as many in every row.")
    return np.array(rows)


def _refuse_decibels(name: str, texts: list[str]) -> None:
    spoken = next((text for text in texts if names.unit_in(text) == "db"), None)
    if spoken and not name.endswith("_db"):
        other = f"Give it for {name}_db instead" if f"{name}_db" in FIELDS else "Save linear values"
        raise InputError(
            f"{shown(spoken)} speaks of dB, but {name} is linear. {other}, or reword that if the "
            "values are linear."
        )
