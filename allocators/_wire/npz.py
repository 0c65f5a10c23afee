"""Read and write NumPy's .npz format: a zip archive with one .npy file for each name.

`numpy.load` and `numpy.savez` copy each array several times over, and the first allocates
whatever a header declares. Here an array that is not compressed is never copied.
"""

import contextlib
import io
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, cast

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request.checks import shown
from allocators._wire import npy
from allocators._wire.npy import Bytes

MEDIA_TYPE = "application/x-npz"
MAGIC = b"PK\x03\x04"
_KINDS = "biufcSU"
_MOST_ARRAYS = 64
_SLICE = 1 << 16
_LONGEST_READ = _SLICE + 64  # zipfile looks this far back for the directory
_LOCAL_HEADER = struct.Struct("<26xHH")  # it ends with the lengths of the name and the extra field
_PADDING = struct.Struct("<HH")  # an extra field's tag and length
_PADDING_TAG, _ALIGNMENT = 0xD935, 64


class Archive:
    """The arrays in an .npz. Opening it reads only its directory."""

    def __init__(self, data: Bytes) -> None:
        self._data = memoryview(data)
        with _refusing_damage():
            self._zip = zipfile.ZipFile(cast(IO[bytes], _Source(self._data)))
        listed = self._zip.infolist()
        if len(listed) > _MOST_ARRAYS:
            raise _too_many()
        self._members: dict[str, zipfile.ZipInfo] = {}
        for member in listed:
            name = member.filename.removesuffix(".npy")
            if name in self._members:
                raise InputError(f"The field {shown(name)} is given twice. Give it once.")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(
                    "The .npz uses a compression that NumPy does not write. Write it with "
                    "numpy.savez or numpy.savez_compressed."
                )
            self._members[name] = member

    @property
    def unpacked_size(self) -> int:
        """The bytes that the directory declares. No more than these are ever unpacked."""
        return sum(member.file_size for member in self._members.values())

    def headers(self) -> dict[str, npy.Header]:
        """Return each array's header, checked against the directory."""
        found = {}
        for name, member in self._members.items():
            subject = f"{shown(name)} in the .npz"
            with _refusing_damage():
                if member.compress_type == zipfile.ZIP_STORED:
                    start: Bytes = self._stored(member)
                else:
                    with self._zip.open(member) as file:
                        start = file.read(npy.LONGEST_HEADER)
            found[name] = npy.read_header(start, subject)
            npy.check(found[name], member.file_size, _KINDS, subject)
        return found

    def array(self, name: str, header: npy.Header, *, checksum: bool = True) -> NDArray[np.generic]:
        """Return one array. `checksum` may be off for bytes that have never been a file."""
        member = self._members[name]
        with _refusing_damage():
            if member.compress_type != zipfile.ZIP_STORED:
                return npy.view(self._inflated(member), header)
            data = self._stored(member)
            if checksum and zlib.crc32(data) != member.CRC:
                raise zipfile.BadZipFile(f"bad CRC-32 for {member.filename!r}")
            return npy.view(data, header)

    def _stored(self, member: zipfile.ZipInfo) -> memoryview:
        lengths = _LOCAL_HEADER.unpack_from(self._data, member.header_offset)
        start = member.header_offset + _LOCAL_HEADER.size + sum(lengths)
        if not 0 <= member.header_offset < start <= len(self._data) - member.file_size:
            raise EOFError("an array is cut short")
        return self._data[start : start + member.file_size]

    def _inflated(self, member: zipfile.ZipInfo) -> memoryview:
        data = np.empty(member.file_size, np.uint8).data
        with self._zip.open(member) as file:
            for start in range(0, len(data), _SLICE):
                piece = file.read(_SLICE)
                if len(piece) < min(_SLICE, len(data) - start):
                    raise EOFError("an array is cut short")
                data[start : start + len(piece)] = piece
        return data


def write(arrays: Mapping[str, NDArray[np.generic]]) -> list[Bytes]:
    """Return the pieces of an .npz. Each array is aligned, so that a reader can use it in place."""
    sink = _Sink()
    with zipfile.ZipFile(cast(IO[bytes], sink), "w") as archive:
        # Strings go last, since cnpy stops reading at the first.
        for name, array in sorted(arrays.items(), key=lambda pair: pair[1].dtype.kind in "SU"):
            pieces = npy.write(array)
            member = zipfile.ZipInfo(f"{name}.npy")
            member.file_size = sum(map(len, pieces))  # tells zipfile whether it needs ZIP64
            used = sink.tell() + _LOCAL_HEADER.size + len(member.filename) + _PADDING.size
            padding = -used % _ALIGNMENT
            member.extra = _PADDING.pack(_PADDING_TAG, padding) + bytes(padding)
            with archive.open(member, "w") as file:
                for piece in pieces:
                    file.write(piece)
    return list(sink.pieces.values())


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile raises errors of many kinds
        raise InputError(
            f"The .npz is damaged: {shown(str(error))}. Write it with numpy.savez, and send it as "
            "binary data."
        ) from None


def _too_many() -> InputError:
    return InputError(f"The .npz holds over {_MOST_ARRAYS} arrays. Save one for each field.")


class _Cursor(io.RawIOBase):
    """As much of a file as zipfile needs in order to move about in it."""

    position = size = 0

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self.position, self.size)[whence]
        if position < 0:
            raise OSError("a position lies before the start")
        self.position = position
        return position


class _Source(_Cursor):
    """Reads from memory, which `io.BytesIO` would copy."""

    def __init__(self, data: memoryview) -> None:
        self._data, self.size = data, len(data)

    def read(self, size: int = -1) -> bytes:
        piece = self._data[self.position : None if size < 0 else self.position + size]
        if len(piece) > _LONGEST_READ:  # only the directory is read in one piece
            raise _too_many()
        self.position += len(piece)
        return bytes(piece)


class _Sink(_Cursor):
    """Keeps what is written, by position: zipfile writes a header again once it has the CRC."""

    def __init__(self) -> None:
        self.pieces: dict[int, Bytes] = {}

    def write(self, data: Bytes) -> int:  # type: ignore[override]
        if len(data):
            self.pieces[self.position] = data
        self.position += len(data)
        return len(data)
