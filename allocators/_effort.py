"""Let a caller that must not wait, such as a service, move or stop an answer that takes long.

Whatever takes more than a few milliseconds calls `long_step` first, and again every few
milliseconds if it can. Work that is kept calls it only when it is really done. No shape tells how
long a search takes, so the searches count their work on a `Meter`, and pause.
"""

import math
import os
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from allocators import _jit as jit
from allocators._types import Array

PAUSE_AFTER = 5e6  # a kernel then returns between two rows, which lets Ctrl-C in


class Size(NamedTuple):
    """A request, once its sweeps and options are expanded."""

    gains: int
    codewords: int
    blocks: int
    numbers: int  # in its options, and in the scheduler's tables
    is_coded: bool  # whether a code or an MCS is in play, which has more results


class Meter(NamedTuple):
    """Two single numbers, in about the nanoseconds of one core."""

    done: Array
    limit: Array  # beyond it a kernel gives up its row, and pauses. Another thread may lower it


class Watch:
    """What hears of the long steps of one thread or task. This one lets them all go on."""

    __slots__ = ()
    limit = np.array([math.inf])

    def long_step(self) -> None:
        """Return when the work may go on, or raise. Either way the library's state is whole."""


WATCH = ContextVar("watch", default=Watch())  # noqa: B039  # it has no state


def long_step() -> None:
    WATCH.get().long_step()


def usable_cores() -> int:
    """Return how many cores this process may run on, which a batch system may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def new_meter() -> Meter:
    return Meter(np.zeros(1), WATCH.get().limit)


@jit.inlined
def spend(meter: Meter, work: float) -> bool:
    """Count some work. Return whether it is within the limit; if not, any result will do."""
    meter.done[0] += work
    return bool(meter.done[0] <= meter.limit[0])
