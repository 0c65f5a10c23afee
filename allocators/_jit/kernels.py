"""Mark the kernels, which Python calls, and the parts that they are made of."""

import contextlib
import functools
import inspect
import sys
import threading
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from allocators._jit import cache, sources
from allocators._jit.sources import Function

_F = TypeVar("_F", bound=Function)

_parts: dict[Function, bool] = {}  # whether each is inlined
_kernels: dict[Function, str] = {}  # their titles
_loading = threading.RLock()


def inlined(function: _F) -> _F:
    """Mark a function as a part of a kernel."""
    _parts[function] = True
    return function


def outlined(function: _F) -> _F:
    """Mark a large part that has several callers, so that it is not copied into each."""
    _parts[function] = False
    return function


def kernel(title: str) -> Callable[[_F], _F]:
    """Mark a function that is compiled for its annotations when it is first called.

    It runs without the GIL. Another kernel may call it, and is then linked to its machine code.
    Every `Array` must be a contiguous vector of doubles.
    """

    def mark(function: _F) -> _F:
        target: Function

        def first_call(*arguments: object) -> object:
            """Only this call checks the arguments' types, which takes longer than a small split."""
            nonlocal target
            loaded = machine_code(call)
            result, overloads = loaded(*arguments), getattr(loaded, "overloads", None)
            target = next(iter(overloads.values())).entry_point if overloads else loaded
            return result

        @functools.wraps(function)
        def call(*arguments: object) -> object:
            return target(*arguments)

        target, _kernels[call] = first_call, title
        return cast(_F, call)

    return mark


def machine_code(marked: Function) -> Function:
    """Return what a kernel's calls go to, compiling or loading it if this is the first."""
    with _loading:
        return _load(inspect.unwrap(marked), _kernels[marked])


def load_kernels() -> None:
    """Compile or load every kernel that has been imported, so that no call has to."""
    for marked in _kernels:
        machine_code(marked)


@functools.cache
def _load(function: Function, title: str) -> Function:
    import numba

    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as silent as machine code
    from allocators._jit import compiler

    text, reached = sources.of(function, _parts, _kernels)
    for callee in filter(_kernels.__contains__, reached):
        compiler.link(callee, machine_code(callee))
    entry = cache.Entry(function.__name__, compiler.machine(), text + compiler.VERSIONS)
    stored, directory = entry.look_up(numba.config.CACHE_DIR)
    if stored:
        return compiler.loaded(function, stored)
    often = "This happens once." if directory else f"No cache is writable, so {_EVERY_TIME}"
    _tell(f"compiling {title}, which may take half a minute. {often}")
    ready, stored = compiler.compiled(function, {p: _parts[p] for p in reached if p in _parts})
    try:
        if directory:
            entry.store(directory, stored)
    except OSError as error:
        _tell(f"cannot write to {directory} ({error.strerror}), so {_EVERY_TIME}")
    return ready


_EVERY_TIME = "every start compiles. Set NUMBA_CACHE_DIR to a directory that has room."


def _tell(news: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # a program may have no stderr
        sys.stderr.write(f"fadepower: {news}\n")
        sys.stderr.flush()
