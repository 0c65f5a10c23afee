"""Read and write NumPy's .npy format without copying, checking the header before the data."""

import functools
import io
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request import arrays
from allocators._request.checks import MAX_GAINS, check_size

Bytes: TypeAlias = bytes | memoryview

MAGIC = b"\x93NUMPY"
LONGEST_HEADER = 10_240
MOST_DIMENSIONS = arrays.MAX_DIMENSIONS
_MOST_COPIED, _CHUNK = 1 << 16, 1 << 22


class Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[np.generic]
    length: int

    @property
    def entries(self) -> int:
        return math.prod(self.shape)


def header_bytes(data: Bytes) -> bytes:
    start = 10 if data[6:7] == b"\x01" else 12
    end = start + int.from_bytes(data[8:start], "little")
    return bytes(data[: end if end < LONGEST_HEADER else LONGEST_HEADER])


def read_header(data: Bytes, subject: str = "The .npy") -> Header:
    try:
        return _parsed(header_bytes(data))
    except Exception:  # NumPy's header parser raises errors of many kinds
        raise InputError(
            f"{subject} is not a whole NumPy array: the header is missing or damaged. Write it "
            "with numpy.save."
        ) from None


@functools.lru_cache(maxsize=256)  # parsing takes longer than allocating a codeword
def _parsed(header: bytes) -> Header:
    stream = io.BytesIO(header)
    first = npy_format.read_magic(stream) == (1, 0)
    reader = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
    shape, fortran_order, dtype = reader(stream)
    return Header(tuple(map(int, shape)), fortran_order, dtype, stream.tell())


def check(header: Header, size: int, kinds: str, subject: str = "The .npy") -> None:
    """Raise unless `size` bytes are the array that `header` declares, of one of NumPy's `kinds`."""
    shape, _, dtype, start = header
    if dtype.kind not in kinds or not dtype.itemsize:
        held = "pickled objects" if dtype.hasobject else f"{dtype.name} values"
        wanted = "numbers or strings" if "U" in kinds else "real or complex numbers"
        raise InputError(f"{subject} holds {held}. Save an array of {wanted}.")
    if len(shape) > MOST_DIMENSIONS:
        raise InputError(
            f"{subject} has {len(shape)} dimensions, but the limit is {MOST_DIMENSIONS}. "
            "Reshape it."
        )
    # An empty array holds no bytes, so nothing else bounds its other axes.
    vast = not header.entries and math.prod(filter(None, shape)) > MAX_GAINS
    if vast or min(shape, default=0) < 0:
        raise InputError(f"{subject} has shape {shape}, which no gains have. Save it again.")
    if header.entries * dtype.itemsize != size - start:
        raise InputError(
            f"{subject} declares shape {shape} of {dtype.name}, but holds {size - start} bytes of "
            "data: it is truncated, or more than one array. Save one array again."
        )


def read(data: Bytes, max_gains: int | None = None, kinds: str = "iufc") -> NDArray[np.number]:
    """Return a view of the array in `data`, if its type is one of NumPy's `kinds`."""
    header = read_header(data)
    check(header, len(data), kinds)
    check_size(header.entries, max_gains)
    shape, fortran_order, dtype, start = header
    return np.ndarray(shape, dtype, data, start, None, "F" if fortran_order else "C")


def write(array: NDArray[np.generic]) -> list[Bytes]:
    """Return the pieces of a .npy file. Those of a large C-ordered array share its memory."""
    return [header_for(array.dtype, array.shape), *entries_of(array)]


def entries_of(array: NDArray[np.generic]) -> list[Bytes]:
    if array.nbytes <= _MOST_COPIED:
        return [array.tobytes()]
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
    return [data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK)]


@functools.lru_cache(maxsize=256)
def header_for(dtype: np.dtype[np.generic], shape: tuple[int, ...]) -> bytes:
    stream = io.BytesIO()
    npy_format.write_array_header_1_0(
        stream, {"descr": dtype.str, "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()
