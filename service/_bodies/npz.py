"""Read an .npz as a whole request, with one array for each field, and write a whole reply."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from allocators import Allocation, InputError
from allocators._internal import FIELDS
from allocators._wire import npz, reply
from allocators._wire.npy import Bytes
from allocators._wire.tally import Tally
from service._files.spelling import respelled, unknown
from service._types import Fields

MAGIC = npz.MAGIC
_WIDEST_ENTRY = 1024  # bytes; 256 characters


def read(data: Bytes, max_gains: int | None = None) -> Fields:
    """Return the fields of a request. All sizes are checked before any array is unpacked."""
    archive, tally = npz.Archive(data), Tally(max_gains)
    headers = archive.headers()
    members = respelled({member: member for member in headers}, FIELDS)
    for name, member in members.items():
        header = headers[member]
        if name not in FIELDS:
            raise unknown("The field", name, FIELDS)
        if header.dtype.itemsize > _WIDEST_ENTRY:
            raise InputError(f"{name} holds strings too long to be names. Give names alone.")
        tally.count(name, header.entries)
    return {name: _value(name, archive.array(m, headers[m])) for name, m in members.items()}


def write(result: Allocation, warnings: Sequence[str] = ()) -> list[Bytes]:
    arrays = reply.to_arrays(result)
    return npz.write(arrays | {"warnings": np.array(warnings)} if warnings else arrays)


def _value(name: str, array: NDArray[np.generic]) -> object:
    """Return text as str, and a lone entry as Python's own, as the other codecs do."""
    if array.dtype.kind == "S":
        try:
            array = array.astype(np.str_)
        except UnicodeError:
            raise InputError(f"{name} holds bytes that are not ASCII. Save strings.") from None
    elif array.dtype.kind == "U":
        codes = array.ravel("K").view(f"{array.dtype.byteorder}u4")
        if codes.max(initial=0) > 0x10FFFF:  # NumPy would make a broken str of it
            raise InputError(f"{name} holds damaged strings. Save it again.")
    return array if array.ndim else array.item()
