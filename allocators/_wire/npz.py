"""Read and write NumPy's .npz format: a zip archive with one .npy file for each name.

`numpy.load` and `numpy.savez` copy each array several times over, and the first allocates
whatever a header declares. Here an array that is not compressed is never copied. `zipfile` takes
25 microseconds to read or write a file, and a reply has up to twenty, so the zip is our own too.
A slot's archives differ only in their arrays and checksums, and all the rest is worked out once.
"""

import functools
import math
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators._errors import InputError
from allocators._request.checks import shown
from allocators._types import Shape
from allocators._wire import npy
from allocators._wire.npy import Bytes

MAGIC = b"PK\x03\x04"
_KINDS = "biufcSU"
_MOST_ARRAYS = 64
_STORED, _DEFLATED = 0, 8
# The records of PKWARE's APPNOTE 4.3, by their signatures.
_ENTRY, _END, _END_64, _LOCATOR_64 = b"PK\x01\x02", b"PK\x05\x06", b"PK\x06\x06", b"PK\x06\x07"
_ENTRY_FIELDS = struct.Struct("<4s6xH8xIIHHH8xI")
_END_FIELDS = struct.Struct("<4s4xHHIIH")
_END_64_FIELDS = struct.Struct("<4sQHH8xQQQQ")
_LOCATOR_FIELDS = struct.Struct("<4s4xQI")
_LOCAL_FIELDS = struct.Struct("<4s22xHH")  # with the lengths of the name and the extra field
_EXTRA = struct.Struct("<HH")  # an extra field's tag and length
_ZIP64_TAG, _PADDING_TAG = 1, 0xD935
_IN_ZIP64 = 0xFFFFFFFF  # stands for a number that is given there
_ZIP64_FROM = 1 << 31
_ALIGNMENT, _SLICE = 64, 1 << 16
_LOCAL_CHECKSUM, _ENTRY_CHECKSUM = 14, 16  # where they lie in those records
_MOST_OUTLINES, _LONGEST_OUTLINE = 64, 1 << 14


class _Member(NamedTuple):
    """A file, and where its parts lie in the archive."""

    name: str
    method: int
    size: int
    local: int  # its own header
    start: int
    stop: int
    entry: int  # in the directory

    def unpacked(self, archive: memoryview, most: int | None = None) -> memoryview:
        """Return the content, or its first `most` bytes. No more than `size` are ever unpacked."""
        packed = archive[self.start : self.stop]
        if self.method == _STORED:
            return packed[:most]
        data = np.empty(self.size if most is None else min(self.size, most), np.uint8).data
        inflater, taken, filled = zlib.decompressobj(-zlib.MAX_WBITS), 0, 0
        while filled < len(data):
            source = inflater.unconsumed_tail or packed[taken : (taken := taken + _SLICE)]
            try:
                piece = inflater.decompress(source, min(_SLICE, len(data) - filled))
            except zlib.error as error:
                raise _damaged(error) from None
            if not piece and (inflater.eof or not source):
                raise _damaged("an array is cut short")
            data[filled : filled + len(piece)] = piece
            filled += len(piece)
        return data


class _Outline(NamedTuple):
    """An archive without its arrays' entries and their checksums."""

    picker: struct.Struct  # which picks that out of an archive of the same length
    picked: tuple[bytes, ...]
    members: dict[str, _Member]
    headers: dict[str, npy.Header]


_outlines: dict[int, _Outline] = {}  # by the archive's length


class Archive:
    """The arrays in an .npz. Opening it reads only its directory and the arrays' `headers`."""

    def __init__(self, data: Bytes) -> None:
        self._data, known = memoryview(data), _outlines.get(len(data))
        if known and known.picker.unpack(data) == known.picked:
            self._members, self.headers = known.members, known.headers
            return
        self._members = _by_name(_members_of(self._data))
        self.headers = {}
        for name, member in self._members.items():
            start = npy.header_bytes(member.unpacked(self._data, npy.LONGEST_HEADER))
            self.headers[name] = _header(name, start, member.size)
        self._keep_the_outline()

    @property
    def unpacked_size(self) -> int:
        """The bytes that the directory declares. No more than these are ever unpacked."""
        return sum([member.size for member in self._members.values()])

    def arrays(self, *, checksum: bool = True) -> dict[str, NDArray[np.generic]]:
        """Return each array. `checksum` may be off for bytes that have never been a file."""
        whole, found = self._data, {}
        for name, member in self._members.items():
            data, at = member.unpacked(whole), member.entry + _ENTRY_CHECKSUM
            if checksum and zlib.crc32(data).to_bytes(4, "little") != whole[at : at + 4]:
                raise _damaged(f"bad CRC-32 for file {member.name!r}")
            shape, fortran, dtype, offset = self.headers[name]
            found[name] = np.ndarray(shape, dtype, data, offset, None, "F" if fortran else "C")
        return found

    def _keep_the_outline(self) -> None:
        members, gaps, end = self._members, [], 0
        for name, member in members.items():
            if member.method != _STORED or member.local < end:  # files that overlap could hide
                return
            at, end = member.local + _LOCAL_CHECKSUM, member.stop
            gaps += [at, at + 4, member.start + self.headers[name].length, end]
        for member in members.values():
            gaps += [member.entry + _ENTRY_CHECKSUM, member.entry + _ENTRY_CHECKSUM + 4]
        steps = np.diff([0, *gaps, len(self._data)])
        if end <= _directory(self._data)[0] and steps[::2].sum() <= _LONGEST_OUTLINE:
            picker = struct.Struct("".join(f"{step}{'sx'[i % 2]}" for i, step in enumerate(steps)))
            if len(_outlines) >= _MOST_OUTLINES:
                _outlines.clear()
            picked = picker.unpack(self._data)
            _outlines[len(self._data)] = _Outline(picker, picked, members, self.headers)


def _by_name(members: Iterator[_Member]) -> dict[str, _Member]:
    found: dict[str, _Member] = {}
    for member in members:
        name = member.name.removesuffix(".npy")
        if len(found) == _MOST_ARRAYS:
            raise InputError(f"The .npz holds over {_MOST_ARRAYS} arrays. Save one for each field.")
        if name in found:
            raise InputError(f"The field {shown(name)} is given twice. Give it once.")
        if member.method not in (_STORED, _DEFLATED):
            raise InputError(
                "The .npz uses a compression that NumPy does not write. Write it with "
                "numpy.savez or numpy.savez_compressed."
            )
        found[name] = member
    return found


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


# The zip format: reading


def _members_of(data: memoryview) -> Iterator[_Member]:
    """Yield the files that the archive's directory lists."""
    try:
        at, end = _directory(data)
        while at < end:
            entry, fields = at, _ENTRY_FIELDS.unpack_from(data, at)
            mark, method, packed, size, named, extra, comment, local = fields
            if mark != _ENTRY:
                raise _damaged("its directory is malformed")
            at += _ENTRY_FIELDS.size + named
            name = bytes(data[at - named : at])
            if extra:
                size, packed, local = _widened(data[at : at + extra], size, packed, local)
            # No checksum covers the directory, and a wrong length would hide the next entry.
            if (extra or comment) and _ENTRY in bytes(data[at : at + extra + comment + 3]):
                raise _damaged("its directory is malformed")
            at += extra + comment
            mark, named, extra = _LOCAL_FIELDS.unpack_from(data, local)
            start = local + _LOCAL_FIELDS.size + named + extra
            if mark != MAGIC or data[start - extra - named : start - extra] != name:
                raise _damaged("its directory does not match its files")
            stop = start + packed
            if stop > len(data) or (method == _STORED and packed != size):
                raise _damaged("an array is cut short")
            yield _Member(name.decode(errors="replace"), method, size, local, start, stop, entry)
    except (struct.error, OverflowError):
        raise _damaged("its directory is malformed") from None


def _directory(data: memoryview) -> tuple[int, int]:
    """Return where the directory starts and ends."""
    at = len(data) - _END_FIELDS.size
    if data[at : at + 4] != _END:  # a comment may follow it
        earliest = max(at - 0xFFFF, 0)
        at = earliest + bytes(data[earliest:]).rfind(_END)
        if at < earliest:
            raise _damaged("it has no directory")
    size, start = _END_FIELDS.unpack_from(data, at)[3:5]
    at, end = at - _LOCATOR_FIELDS.size, at
    if at >= 0 and data[at : at + 4] == _LOCATOR_64:
        end = _LOCATOR_FIELDS.unpack_from(data, at)[1]
        size, start = _END_64_FIELDS.unpack_from(data, end)[6:]
    if start + size != end:
        raise _damaged("its directory has the wrong size")
    return start, end


def _widened(extra: memoryview, *numbers: int) -> Sequence[int]:
    """Return the numbers, with those that did not fit taken from the ZIP64 field."""
    while _IN_ZIP64 in numbers:
        tag, length = _EXTRA.unpack_from(extra)
        if tag == _ZIP64_TAG:
            wide = iter(struct.unpack_from(f"<{numbers.count(_IN_ZIP64)}Q", extra, _EXTRA.size))
            return [next(wide) if number == _IN_ZIP64 else number for number in numbers]
        extra = extra[_EXTRA.size + length :]
    return numbers


# The zip format: writing


def write(arrays: Mapping[str, NDArray[np.generic]]) -> list[Bytes]:
    """Return the pieces of an .npz. Each array is aligned, so that a reader can use it in place."""
    frames, end = _frames(tuple([(k, array.dtype, array.shape) for k, array in arrays.items()]))
    pieces: list[Bytes] = []
    directory = []
    for name, checksum, local, entry in frames:
        content = npy.entries_of(arrays[name])
        for piece in content:
            checksum = zlib.crc32(piece, checksum)
        spelt = checksum.to_bytes(4, "little")
        pieces += (spelt.join(local), *content)
        directory.append(spelt.join(entry))
    return [*pieces, b"".join(directory) + end]


class _Frame(NamedTuple):
    """An array's two headers in the zip, each as the bytes before its checksum and those after."""

    name: str
    checksum: int  # of the .npy's own header, with which `local` ends
    local: tuple[bytes, bytes]
    entry: tuple[bytes, bytes]


@functools.lru_cache(maxsize=64)
def _frames(
    arrays: tuple[tuple[str, np.dtype[np.generic], Shape], ...],
) -> tuple[list[_Frame], bytes]:
    """Return the frames for arrays of these names, types and shapes, and the archive's end."""
    files = []
    # Strings go last, since cnpy stops reading at the first.
    for name, dtype, shape in sorted(arrays, key=lambda array: array[1].kind == "U"):
        header = npy.header_for(dtype, shape)
        files.append((name, header, len(header) + dtype.itemsize * math.prod(shape)))
    is_wide = sum(size for *_, size in files) >= _ZIP64_FROM
    version = 45 if is_wide else 20
    dated = struct.pack("<HHHHH", version, 0, _STORED, 0, 0x21)  # the first day of 1980
    made_by = _ENTRY + struct.pack("<H", version)
    frames, start = [], 0
    for name, header, size in files:
        spelt = f"{name}.npy".encode("ascii")
        own = listed = b""
        if is_wide:
            own = struct.pack("<HHQQ", _ZIP64_TAG, 16, size, size)
            listed = struct.pack("<HHQQQ", _ZIP64_TAG, 24, size, size, start)
        padding = -(start + _LOCAL_FIELDS.size + len(spelt + own) + _EXTRA.size) % _ALIGNMENT
        own += _EXTRA.pack(_PADDING_TAG, padding) + bytes(padding)
        length, offset = (_IN_ZIP64, _IN_ZIP64) if is_wide else (size, start)
        sizes = struct.pack("<IIH", length, length, len(spelt))
        local = MAGIC + dated, sizes + struct.pack("<H", len(own)) + spelt + own + header
        entry = made_by + dated, sizes + struct.pack("<H10xI", len(listed), offset) + spelt + listed
        frames.append(_Frame(name, zlib.crc32(header), local, entry))
        start += _LOCAL_FIELDS.size + len(spelt + own) + size
    count, size = len(frames), sum(len(bytes(4).join(frame.entry)) for frame in frames)
    end = _END_FIELDS.pack(_END, count, count, size, _IN_ZIP64 if is_wide else start, 0)
    if is_wide:
        wide = _END_64_FIELDS.pack(_END_64, 44, version, version, count, count, size, start)
        end = wide + _LOCATOR_FIELDS.pack(_LOCATOR_64, start + size, 1) + end
    return frames, end
