"""Read and write NumPy's .npz format: a zip archive with one .npy file for each name.

`numpy.load` and `numpy.savez` copy each array several times over, and the first allocates
whatever a header declares. Here an array that is not compressed is never copied.
"""

import functools
import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request.checks import shown
from allocators._wire import npy, zips
from allocators._wire.npy import Bytes

MEDIA_TYPE = "application/x-npz"
MAGIC = zips.MAGIC
_KINDS = "biufcSU"
_MOST_ARRAYS = 64


class Archive:
    """The arrays in an .npz. Opening it reads only its directory."""

    def __init__(self, data: Bytes) -> None:
        self._members: dict[str, zips.Member] = {}
        try:
            for member in zips.members(memoryview(data)):
                self._add(member)
        except zips.DamageError as error:
            raise _damaged(error) from None

    def _add(self, member: zips.Member) -> None:
        name = member.name.removesuffix(".npy")
        if len(self._members) == _MOST_ARRAYS:
            raise InputError(f"The .npz holds over {_MOST_ARRAYS} arrays. Save one for each field.")
        if name in self._members:
            raise InputError(f"The field {shown(name)} is given twice. Give it once.")
        if member.method not in (zips.STORED, zips.DEFLATED):
            raise InputError(
                "The .npz uses a compression that NumPy does not write. Write it with "
                "numpy.savez or numpy.savez_compressed."
            )
        self._members[name] = member

    @property
    def unpacked_size(self) -> int:
        """The bytes that the directory declares. No more than these are ever unpacked."""
        return sum([member.size for member in self._members.values()])

    def headers(self) -> dict[str, npy.Header]:
        """Return each array's header, checked against the directory."""
        try:
            return {
                name: _header(name, npy.header_bytes(m.unpacked(npy.LONGEST_HEADER)), m.size)
                for name, m in self._members.items()
            }
        except zips.DamageError as error:
            raise _damaged(error) from None

    def array(self, name: str, header: npy.Header, *, checksum: bool = True) -> NDArray[np.generic]:
        """Return one array. `checksum` may be off for bytes that have never been a file."""
        member = self._members[name]
        try:
            data = member.unpacked()
        except zips.DamageError as error:
            raise _damaged(error) from None
        if checksum and zlib.crc32(data) != member.checksum:
            raise _damaged(f"bad CRC-32 for file {member.name!r}")
        return npy.view(data, header)


def write(arrays: Mapping[str, NDArray[np.generic]]) -> list[Bytes]:
    """Return the pieces of an .npz. Each array is aligned, so that a reader can use it in place."""
    # Strings go last, since cnpy stops reading at the first.
    ordered = sorted(arrays.items(), key=lambda item: item[1].dtype.kind == "U")
    return zips.write({f"{name}.npy": npy.write(array) for name, array in ordered})


@functools.lru_cache(maxsize=256)
def _header(name: str, start: bytes, size: int) -> npy.Header:
    subject = f"{shown(name)} in the .npz"
    header = npy.read_header(start, subject)
    npy.check(header, size, _KINDS, subject)
    return header


def _damaged(cause: object) -> InputError:
    return InputError(
        f"The .npz is damaged: {shown(str(cause))}. Write it with numpy.savez, and send it as "
        "binary data."
    )
