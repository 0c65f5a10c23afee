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
    kernel = _cached(function, signature)
    if kernel is None:  # the damaged files are gone, so this attempt writes new ones
        kernel = _cached(function, signature)
    if kernel is None:  # they could not be removed
        kernel = numba.njit(signature, nogil=True, **_OPTIONS)(function)
    kernel.disable_compile()
    return cast(F, kernel)


def _cached(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Return the compiled function, or None after discarding a cache that does not load."""
    kernel = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no cache directory is writable
        kernel.enable_caching()
    try:
        kernel.compile(signature)
    except Exception:  # a damaged file fails in many ways
        if kernel.signatures:  # only the saving failed, as on a full disk
            return kernel
        if kernel.stats.cache_misses:  # the fault is in the function
            raise
        for path in Path(kernel.stats.cache_path).glob(f"*.{function.__name__}-*.nb[ci]"):
            with contextlib.suppress(OSError):
                path.unlink()
        return None
    return kernel


class ReadOnlyCache(UserProvidedCacheLocator):  # type: ignore[misc]
    """Lets numba load from a NUMBA_CACHE_DIR that it cannot write, as in the container."""

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            super().ensure_cache_path()

    def get_source_stamp(self) -> str:
        return sources_digest()  # image layers do not keep exact modification times
