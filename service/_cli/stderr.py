"""What a command says on standard error: its progress, its warnings and its refusals."""

import contextlib
import re
import sys
import time
from collections.abc import Iterator

from allocators import InputError
from allocators._internal import CollectedWarnings
from service._fields import ALL_FIELDS
from service._types import Progress

_QUIET_SECONDS = 1.0

_ADVISED = re.compile(r"(?<!--use |--set )\b([a-z_]+)=(-?\w+(?:[.,:]\w+)*)")


@contextlib.contextmanager
def progress(label: str) -> Iterator[Progress]:
    """Show a bar on a terminal, and an occasional line in a log."""
    if sys.stderr.isatty():
        from rich import console, markup
        from rich.progress import Progress as Bar

        with Bar(console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task(markup.escape(label), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last_time, last_percent = time.monotonic(), -10

    def report(done: int, total: int) -> None:
        nonlocal last_time, last_percent
        percent = 100 * done // total
        if time.monotonic() - last_time > _QUIET_SECONDS and percent >= last_percent + 10:
            last_time, last_percent = time.monotonic(), percent
            print(f"{label}: {percent} %", file=sys.stderr, flush=True)

    yield report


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
def printing_warnings() -> Iterator[list[str]]:
    """Collect warnings, and print them on standard error, before any refusal that follows."""
    with CollectedWarnings() as warnings:
        try:
            yield warnings
        finally:
            for warning in warnings:
                print(f"fadepower: warning: {warning}{_spelling_in(warning)}", file=sys.stderr)


def _spelling_in(advice: str) -> str:
    for found in _ADVISED.finditer(advice):
        if found[1] in ALL_FIELDS:
            return f" Here, {found[0]} is written --{found[1].replace('_', '-')} {found[2]}."
    return ""
