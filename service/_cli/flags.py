"""Flags that several commands share. They are the request fields, read like a form's."""

import contextlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from allocators import InputError
from allocators._internal import FIELDS, Doubts
from service._bodies import form
from service._cli.inputs import option_files
from service._cli.inputs.files import Source
from service._files.reading import FILE_FIELDS, Reading
from service._types import Fields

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
_KNOWN = FIELDS | FILE_FIELDS
_ADVISED = re.compile(r"\b([a-z_]+)=(-?\w+(?:[.,:]\w+)*)")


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
                    None, help=_KNOWN[name].meaning, metavar=_KNOWN[name].kind.name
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
    sources = {k: source for k, v in texts.items() if (source := option_files.source_of(k, v))}
    pairs = ((k, v.encode(errors="replace")) for k, v in texts.items() if k not in sources)
    return form.convert(pairs, _KNOWN) | {k: option_files.read(k, v) for k, v in sources.items()}


def take_source(path: Path, variable: str | None, fields: Fields) -> Source:
    """Return how to read `path`, taking the flags that say so out of `fields`."""
    return Source(path, variable, Reading.taken_from(fields))


@contextlib.contextmanager
def speaking_of_flags() -> Iterator[None]:
    """Show, in a refusal that advises `name=value`, how the command line spells that."""
    try:
        yield
    except InputError as error:
        if not (hint := _spelling_in(str(error))):
            raise
        raise InputError(f"{error}{hint}") from None


@contextlib.contextmanager
def telling_doubts() -> Iterator[list[str]]:
    """Collect warnings, and print them on standard error, before any refusal that follows."""
    with Doubts() as doubts:
        try:
            yield doubts
        finally:
            for doubt in doubts:
                print(f"fadepower: warning: {doubt}{_spelling_in(doubt)}", file=sys.stderr)


def _spelling_in(advice: str) -> str:
    for found in _ADVISED.finditer(advice):
        if found[1] in _KNOWN:
            return f" Here, {found[0]} is written --{found[1].replace('_', '-')} {found[2]}."
    return ""
