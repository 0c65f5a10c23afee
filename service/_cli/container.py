"""Let SIGTERM end a command that is a container's first process, which has no default for it."""

import os
import signal
import threading


def end_on_sigterm() -> None:
    """Exit at once on SIGTERM, unless the command has since set a handler of its own."""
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
