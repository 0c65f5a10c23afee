"""Read a .npy file as one array, and write one."""

from typing import Any

from numpy.typing import NDArray

from allocators._internal import check_size, wire_npy
from service._files.text import Bytes

MAGIC, LONGEST_HEADER = wire_npy.MAGIC, wire_npy.LONGEST_HEADER
read_header, write = wire_npy.read_header, wire_npy.write


def read(data: Bytes, max_gains: int | None = None, kinds: str = "iufc") -> NDArray[Any]:
    """Return a view of the array in `data`, if its type is one of NumPy's `kinds`."""
    header = read_header(data)
    wire_npy.check(header, len(data), kinds)
    check_size(header.entries, max_gains)
    return wire_npy.view(data, header)
