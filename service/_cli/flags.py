"""Flags that several commands share. They are the request fields, read like a form's."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from allocators._internal import FIELDS
from service._codecs import form
from service._codecs.files import Source
from service._codecs.options import FILE_FIELDS

F = TypeVar("F", bound=Callable[..., None])

Tables = Annotated[
    Path | None,
    typer.Option(envvar="FADEPOWER_TABLES", help="The directory laid over the shipped tables."),
]
Variable = Annotated[str | None, typer.Option(help="Which variable of a .mat or .npz to read.")]
_KNOWN = FIELDS | FILE_FIELDS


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


def given(flags: dict[str, str | None]) -> dict[str, Any]:
    """Return the field flags that were given, each with its field's type."""
    pairs = ((k, v.encode(errors="replace")) for k, v in flags.items() if v is not None)
    return form.convert(pairs, _KNOWN)


def take_source(path: Path, variable: str | None, fields: dict[str, Any]) -> Source:
    """Return how to read `path`, taking the flags that say so out of `fields`."""
    return Source(path, variable, *(fields.pop(name, None) for name in FILE_FIELDS))
