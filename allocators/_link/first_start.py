"""Compile all kernels at once, on two cores if none is cached yet."""

import contextlib
import os
import subprocess
import sys

from numba.core import event
from numba.core.caching import FunctionCache

from allocators._kernels.compiling import stand_in
from allocators._kernels.kernel import SYMBOL, kernel
from allocators._link.credit import credit_kernel
from allocators._link.kernel import compile_link, link_kernel, needs_kernel
from allocators._splits.threads import usable_cores

_LONGEST_WAIT = 300  # seconds


class _SecondCore(event.Listener):  # type: ignore[misc]
    """Once this process has to compile, another puts the largest kernel in the cache."""

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: object) -> None:
        if self.process is None:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # any fault comes again in this process
            )

    def on_end(self, _: object) -> None:
        pass


def compile_kernels() -> None:
    second = _SecondCore()
    watch = event.install_listener("numba:compile", second)
    try:
        with watch if _can_share() else contextlib.nullcontext():
            kernel()
        needs_kernel()
        credit_kernel()
        if second.process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                second.process.wait(_LONGEST_WAIT)
    finally:
        if second.process:
            second.process.kill()
            second.process.wait()
    link_kernel()


def _can_share() -> bool:
    cores = usable_cores()
    try:
        return (cores or 1) > 1 and os.access(FunctionCache(compile_link).cache_path, os.W_OK)
    except RuntimeError:  # no cache directory is writable
        return False


if __name__ == "__main__":
    stand_in(SYMBOL)
    compile_link()
