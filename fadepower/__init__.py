"""Exact transmitter power control for block-fading channels, with real constellations.

The names here are the library, which computes in this process, and `Client`, which asks the same
questions of a running service. They load on first use, so a client never waits for numba.
"""

import importlib
from typing import TYPE_CHECKING

import allocators as _library

if TYPE_CHECKING:
    from allocators import *  # noqa: F403
    from fadepower._client import Client as Client
    from fadepower._errors import ServiceError as ServiceError

    __version__: str
else:  # a type checker can follow neither of these
    __all__ = [*_library.__all__, "Client", "ServiceError"]

    def __getattr__(name):
        globals()[name] = found = _load(name)
        return found


_HOMES = dict.fromkeys(_library.__all__, "allocators") | {
    "Client": "fadepower._client",
    "ServiceError": "fadepower._errors",
}


def _load(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fadepower")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, "__version__"})
