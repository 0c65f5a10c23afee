"""Compiled code: how to mark it, the types that it may use, and the only imports of numba.

Compiled code is ordinary Python that allocates nothing. With NUMBA_DISABLE_JIT=1 it runs as such,
for a debugger, coverage and bounds checks. numba is imported when a kernel is first called.
"""

from allocators._jit.kernels import inlined, kernel, load_kernels, outlined
from allocators._jit.structs import Columns, Enum, ReadOnly, Records, carve, records, zeros

__all__ = [
    "Columns",
    "Enum",
    "ReadOnly",
    "Records",
    "carve",
    "inlined",
    "kernel",
    "load_kernels",
    "outlined",
    "records",
    "zeros",
]
