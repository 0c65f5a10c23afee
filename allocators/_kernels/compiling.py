"""How the kernels are compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they run without reference counts. They never use fastmath:
# they rely on NaN and infinity, and on a fixed order of summation.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def inlined(function: F) -> F:
    """Mark a function as a part of the kernel."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def sources_digest() -> str:
    """Return a hash of every kernel source, since numba's cache watches one file only."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def compiled(function: F, signature: tuple[Any, ...]) -> F:
    """Compile `function` for one signature, with a disk cache where there can be one."""
    kernel = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no cache directory is writable
        kernel.enable_caching()
    try:
        kernel.compile(signature)
    except Exception:
        # A full disk fails only the saving. A damaged cache fails the loading, in many ways.
        if not kernel.signatures:
            kernel = numba.njit(signature, nogil=True, **_OPTIONS)(function)
    kernel.disable_compile()
    return cast(F, kernel)


class ReadOnlyCache(UserProvidedCacheLocator):  # type: ignore[misc]
    """Lets numba load from a NUMBA_CACHE_DIR that it cannot write, as in the container."""

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            super().ensure_cache_path()

    def get_source_stamp(self) -> str:
        return sources_digest()  # image layers do not keep exact modification times
