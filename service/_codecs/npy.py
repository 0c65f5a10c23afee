"""Read and write NumPy's .npy format, checking the header before touching the data."""

import io
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from allocators import InputError
from allocators._internal import Array, check_size
from service._codecs.text import Bytes

MAGIC = b"\x93NUMPY"
LONGEST_HEADER = 10_240
_CHUNK = 1 << 22


class Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    length: int


def read_header(data: Bytes) -> Header:
    stream = io.BytesIO(data[:LONGEST_HEADER])
    try:
        version = npy_format.read_magic(stream)
        reader = (
            npy_format.read_array_header_1_0
            if version == (1, 0)
            else npy_format.read_array_header_2_0
        )
        return Header(*reader(stream), stream.tell())
    except Exception:  # NumPy's header parser raises errors of many kinds
        raise InputError(
            "The gains are not a whole .npy file: the header is missing or damaged. Write them "
            "with numpy.save."
        ) from None


def read(data: Bytes, max_gains: int | None = None) -> NDArray[Any]:
    """Return a view of the array in `data`. `numpy.load` would allocate what it declares."""
    shape, fortran_order, dtype, start = read_header(data)
    if dtype.kind not in "iufc":
        held = "pickled objects" if dtype.hasobject else f"{dtype.name} values"
        raise InputError(f"The .npy holds {held}. Save an array of real or complex numbers.")
    if len(shape) > 2 or min(shape, default=1) < 1:
        raise InputError(
            f"The .npy has {len(shape)} dimensions, of shape {shape}. Save a vector, or a matrix "
            "with one codeword a row, that is not empty."
        )
    count, held_bytes = math.prod(shape), len(data) - start
    if count * dtype.itemsize != held_bytes:
        raise InputError(
            f"The .npy declares shape {shape} of {dtype.name}, but holds {held_bytes} bytes of "
            "data: it is truncated, or more than one array. Save one array again."
        )
    check_size(count, max_gains)
    values = np.frombuffer(data, dtype, count, start)
    return values.reshape(tuple(map(int, shape)), order="F" if fortran_order else "C")


def header_for(array: Array) -> bytes:
    stream = io.BytesIO()
    npy_format.write_array_header_1_0(stream, npy_format.header_data_from_array_1_0(array))
    return stream.getvalue()


def write(array: Array) -> Iterator[Bytes]:
    """Yield a C-ordered array as .npy, without copying it."""
    yield header_for(array)
    data = array.data.cast("B")
    for start in range(0, len(data), _CHUNK):
        yield data[start : start + _CHUNK]
