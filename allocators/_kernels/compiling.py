"""How the kernels are compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import cgutils
from numba.core.caching import UserProvidedCacheLocator
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin
from numba.np.arrayobj import populate_array

from allocators._kernels.parts import OPTIONS, F, deferred


def sources_digest(*folders: str) -> str:
    """Return a hash of what a kernel is made from, since numba's cache watches one file only."""
    library = Path(__file__).parents[1]
    sources = [library / "_request" / name for name in ("checks.py", "packing.py")]
    for folder in ("_kernels", *folders):
        sources += sorted((library / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def linked(
    symbol: str, result: types.Type, parameters: tuple[types.Type, ...]
) -> Callable[..., int]:
    """Return a function through which a kernel calls another, once `export` has named that.

    numba would copy the callee into every caller, and take as long again to compile each.
    """

    def typer(*_: object) -> object:
        return result(*parameters)

    def lower(context: Any, builder: Any, _: object, arguments: list[object]) -> object:
        convention = context.call_conv
        kind = convention.get_function_type(result, parameters)
        callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
        return convention.call_function(builder, callee, result, parameters, arguments)[1]

    def function(*_: object) -> int:
        raise TypeError(f"{symbol} is linked only inside a compiled kernel")

    template = type(symbol, (AbstractTemplate,), {"key": function, "generic": typer})
    infer_global(function, types.Function(template))
    lower_builtin(function, types.VarArg(types.Any))(lower)
    return function


@intrinsic  # type: ignore[untyped-decorator]
def as_matrix(_: object, vector: types.Array, rows: types.Type, columns: types.Type) -> object:
    """View a vector's memory as a matrix, without the checks of `reshape`."""
    kind = vector.copy(ndim=2)

    def lower(context: Any, builder: Any, _: object, arguments: list[object]) -> object:
        matrix, itemsize = context.make_array(kind)(context, builder), cgutils.intp_t(8)
        data = context.make_array(vector)(context, builder, arguments[0]).data
        strides = [builder.mul(arguments[2], itemsize), itemsize]
        populate_array(matrix, data, arguments[1:], strides, itemsize, None)
        return matrix._getvalue()

    return kind(vector, types.intp, types.intp), lower


def export(symbol: str, kernel: Any) -> None:
    """Make a compiled kernel known to those that `linked` it."""
    (result,) = kernel.overloads.values()
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    llvm.add_symbol(symbol, address)


def stand_in(symbol: str) -> None:
    """Let a kernel be compiled for the cache, but never run, without one that it calls."""
    llvm.add_symbol(symbol, 1)


def compiled(function: F, signature: tuple[Any, ...]) -> F:
    """Compile `function` for one signature, with a disk cache where there can be one."""
    with deferred():
        kernel = _cached(function, signature)
        if kernel is None:  # the damaged files are gone, so this attempt writes new ones
            kernel = _cached(function, signature)
        if kernel is None:  # they could not be removed
            kernel = numba.njit(signature, nogil=True, **OPTIONS)(function)
    kernel.disable_compile()
    return cast(F, kernel)


def _cached(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Return the compiled function, or None after discarding a cache that does not load."""
    kernel = numba.njit(nogil=True, **OPTIONS)(function)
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
