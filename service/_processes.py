"""What a process may run on, and how long a worker lives."""

import multiprocessing
import os
import threading
from collections.abc import Callable


def usable_cores() -> int:
    """Return how many cores this process may run on, which a batch system may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def when_parent_ends(action: Callable[[], object]) -> None:
    """Run `action` on a thread once the parent has gone, even if it was killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            action()

    threading.Thread(target=watch, daemon=True).start()
