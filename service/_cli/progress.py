"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import contextlib
import sys
import time
from collections.abc import Iterator

from service._types import Progress

_QUIET_SECONDS = 1.0


@contextlib.contextmanager
def shown(label: str) -> Iterator[Progress]:
    if sys.stderr.isatty():
        from rich import console, markup, progress

        with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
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
