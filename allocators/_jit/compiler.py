"""Turn a kernel into machine code, and that into bytes and back.

numba optimises every function, and makes machine code for it, and then does both again in each
caller. A part is never called from Python, so that work is left to the kernel that it ends up in.
"""

import contextlib
import gc
import pickle
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import cast, get_type_hints

import llvmlite
import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending
from numba.core import cgutils, serialize
from numba.core.base import BaseContext
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from allocators._jit import lanes_ir, structs_ir  # noqa: F401  # they extend numba
from allocators._jit.sources import Function

# Kernels allocate nothing, so they run without reference counts. They never use fastmath:
# they rely on NaN and infinity, and on a fixed order of summation.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_is_inlined: dict[str, bool] = {}  # by a part's name, which is all that numba tells of it
_known: set[Function] = set()
VERSIONS = " ".join(module.__version__ for module in (numba, llvmlite, np))


def machine() -> str:
    return f"{cpu_target.target_context.codegen().magic_tuple()} {sys.implementation.cache_tag}"


def compiled(kernel: Function, parts: Mapping[Function, bool]) -> tuple[Function, bytes]:
    """Return the kernel in machine code, and the bytes from which `loaded` makes it again."""
    for part in parts.keys() - _known:
        _is_inlined[part.__qualname__] = parts[part]
        extending.register_jitable(forceinline=parts[part], **_OPTIONS)(part)
    _known.update(parts)
    hints = get_type_hints(kernel, include_extras=True)
    signature = tuple(structs_ir.numba_type(hints[name]) for name in hints if name != "return")
    dispatcher = _dispatcher(kernel)
    with _deferred():
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        assert not result.library.has_dynamic_globals, "an address would not outlive the process"
        stored = serialize.dumps(result._reduce())
    dispatcher.disable_compile()
    return dispatcher, stored


def loaded(kernel: Function, stored: bytes) -> Function:
    dispatcher = _dispatcher(kernel)
    with global_compiler_lock:
        dispatcher.targetctx.refresh()
        dispatcher.add_overload(CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(stored)))
    dispatcher.disable_compile()
    return cast(Function, dispatcher)


def _dispatcher(kernel: Function) -> CPUDispatcher:
    return numba.njit(nogil=True, **_OPTIONS)(kernel)


def link(kernel: Function, dispatcher: CPUDispatcher) -> None:
    """Let compiled code call `kernel` by a symbol, where numba would compile it again in each."""
    if kernel in _known:
        return
    _known.add(kernel)
    (result,) = dispatcher.overloads.values()
    symbol, signature = f"fadepower_{kernel.__name__}", result.signature
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    binding.add_symbol(symbol, address)

    def lower(
        context: BaseContext, builder: ir.IRBuilder, _: object, values: Sequence[ir.Value]
    ) -> ir.Value:
        convention, kinds = context.call_conv, (signature.return_type, signature.args)
        kind = convention.get_function_type(*kinds)
        callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
        return convention.call_function(builder, callee, *kinds, values)[1]

    structs_ir.define(kernel, lambda *_: signature, signature.args, lower)


class _Part(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not _is_inlined[self.name] and not function.is_declaration:
                function.add_function_attribute("noinline")

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    def finalize(self) -> None:
        callees_first: dict[JITCodeLibrary, None] = {}

        def visit(caller: JITCodeLibrary) -> None:
            for library in caller._linking_libraries:
                if library not in callees_first:
                    if isinstance(library, _Part):
                        visit(library)
                    callees_first[library] = None

        visit(self)
        self._linking_libraries = list(reversed(callees_first))  # only what is called gets linked
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Leave out numba's first pass, which only prunes reference counts."""
        for function in self._final_module.functions:
            # A tuple is passed word by word. LLVM drops the unused words only of a private call.
            if not function.is_declaration and function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


@contextlib.contextmanager
def _deferred() -> Iterator[None]:
    """While a kernel compiles, leave its parts unoptimised."""
    codegen = cpu_target.target_context.codegen()

    def create_library(name: str) -> JITCodeLibrary:
        return (_Part if name in _is_inlined else _Whole)(codegen, name)

    def set_env(name: str, environment: object) -> None:
        if codegen._engine.get_global_value_address(name):  # a part has no machine code
            JITCPUCodegen.set_env(codegen, name, environment)

    with global_compiler_lock:
        codegen.create_library, codegen.set_env = create_library, set_env
        collects = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects that last
        try:
            yield
        finally:
            if collects:
                gc.enable()
            del codegen.create_library, codegen.set_env
