"""Warnings about input that is answered all the same."""

import os
import sys
import warnings
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGES = tuple(
    f"{Path(__file__).parents[1] / name}{os.sep}" for name in ("allocators", "fadepower")
)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class FadepowerWarning(UserWarning):
    """The input may mean something else. The message names the option that settles it."""


def warn(message: str) -> None:
    """Pass a message to the `CollectedWarnings` around this call, or to Python's `warnings`."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, FadepowerWarning, stacklevel=_depth_of_the_caller())
    elif message not in collected:
        collected.append(message)


class CollectedWarnings:
    """Collects the warnings of one thread or task, which `warnings.catch_warnings` cannot do."""

    __slots__ = ("_token",)

    def __enter__(self) -> list[str]:
        collected: list[str] = []
        self._token = _collected.set(collected)
        return collected

    def __exit__(self, *_: object) -> None:
        _collected.reset(self._token)


def _depth_of_the_caller() -> int:
    """Return the `stacklevel` of the user's own line, as seen from `warn`."""
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGES):
        frame, depth = frame.f_back, depth + 1
    return depth
