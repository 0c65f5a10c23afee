"""End a process with its parent, or on a signal."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable


def when_parent_ends(action: Callable[[], object]) -> None:
    """Run `action` on a thread once the parent has gone, even if it was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            action()

    threading.Thread(target=watch, daemon=True).start()


def end_on_sigterm() -> None:
    """Exit at once on SIGTERM, unless the command has since set a handler of its own.

    A container's first process has no default for that signal.
    """
    arrivals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    signal.signal(signal.SIGTERM, _leave)

    # Python runs handlers on the main thread only, which may be held up in a read or in C code.
    def watch() -> None:
        while number := os.read(arrivals, 1):
            handler: object = signal.getsignal(number[0])
            if handler == _leave:
                _leave()

    threading.Thread(target=watch, daemon=True).start()


def _leave(*_: object) -> None:
    os._exit(128 + signal.SIGTERM)
