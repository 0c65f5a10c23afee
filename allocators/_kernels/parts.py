"""The parts that kernels are made of.

numba optimises every function, and makes machine code for it, and then does both again in each
caller. A part is never called from Python, so that work is left to the kernel that it ends up in.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import TypeVar, cast

import numba
from llvmlite.binding import ModuleRef
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., object])

# Kernels allocate nothing, so they run without reference counts. They never use fastmath:
# they rely on NaN and infinity, and on a fixed order of summation.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INLINED: set[str] = set()
_OUTLINED: set[str] = set()


def inlined(function: F) -> F:
    """Mark a function as a part of a kernel."""
    _INLINED.add(function.__qualname__)
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))


def outlined(function: F) -> F:
    """Mark a large part that has several callers, so that it is not copied into each."""
    _OUTLINED.add(function.__qualname__)
    return cast(F, register_jitable(forceinline=False, **OPTIONS)(function))


def view(function: F) -> F:
    """Mark a function that returns a slice, which without reference counts only pasted code can."""
    return cast(F, numba.njit(inline="always")(function))


class _Part(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if self.name in _OUTLINED and not function.is_declaration:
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
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """While a kernel compiles, leave its parts unoptimised."""
    codegen = cpu_target.target_context.codegen()

    def create_library(name: str) -> JITCodeLibrary:
        is_part = name in _INLINED or name in _OUTLINED
        return (_Part if is_part else _Whole)(codegen, name)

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
