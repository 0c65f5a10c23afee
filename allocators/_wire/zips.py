"""As much of the zip format as an .npz needs, on bytes in memory.

`zipfile` takes 25 microseconds to read or write a file, and a reply has up to twenty.
"""

import functools
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from allocators._wire.npy import Bytes

MAGIC = b"PK\x03\x04"
STORED, DEFLATED = 0, 8
# The records of PKWARE's APPNOTE 4.3, by their signatures.
_ENTRY, _END, _END_64, _LOCATOR_64 = b"PK\x01\x02", b"PK\x05\x06", b"PK\x06\x06", b"PK\x06\x07"
_ENTRY_FIELDS = struct.Struct("<4s6xH4xIIIHHH8xI")
_END_FIELDS = struct.Struct("<4s4xHHIIH")
_END_64_FIELDS = struct.Struct("<4sQHH8xQQQQ")
_LOCATOR_FIELDS = struct.Struct("<4s4xQI")
_LOCAL_FIELDS = struct.Struct("<26xHH")  # it ends with the lengths of the name and the extra field
_EXTRA = struct.Struct("<HH")  # an extra field's tag and length
_ZIP64_TAG, _PADDING_TAG = 1, 0xD935
_IN_ZIP64 = 0xFFFFFFFF  # stands for a number that is given there
_ZIP64_FROM = 1 << 31
_ALIGNMENT, _SLICE = 64, 1 << 16


class DamageError(Exception):
    """The bytes are not a whole archive."""


class Member(NamedTuple):
    name: str
    method: int
    checksum: int
    size: int
    packed: memoryview

    def unpacked(self, most: int | None = None) -> memoryview:
        """Return the content, or its first `most` bytes. No more than `size` are ever unpacked."""
        if self.method == STORED:
            return self.packed[:most]
        data = np.empty(self.size if most is None else min(self.size, most), np.uint8).data
        inflater, taken, filled = zlib.decompressobj(-zlib.MAX_WBITS), 0, 0
        while filled < len(data):
            source = inflater.unconsumed_tail or self.packed[taken : (taken := taken + _SLICE)]
            try:
                piece = inflater.decompress(source, min(_SLICE, len(data) - filled))
            except zlib.error as error:
                raise DamageError(str(error)) from None
            if not piece and (inflater.eof or not source):
                raise DamageError("an array is cut short")
            data[filled : filled + len(piece)] = piece
            filled += len(piece)
        return data


def members(data: memoryview) -> Iterator[Member]:
    """Yield the files that the archive's directory lists."""
    try:
        at, end = _directory(data)
        while at < end:
            mark, method, checksum, packed, size, named, extra, comment, start = (
                _ENTRY_FIELDS.unpack_from(data, at)
            )
            if mark != _ENTRY:
                raise DamageError("its directory is malformed")
            at += _ENTRY_FIELDS.size + named
            name = str(data[at - named : at], "utf-8", "replace")
            if extra:
                size, packed, start = _widened(data[at : at + extra], size, packed, start)
            at += extra + comment
            start += _LOCAL_FIELDS.size + sum(_LOCAL_FIELDS.unpack_from(data, start))
            if start + packed > len(data) or (method == STORED and packed != size):
                raise DamageError("an array is cut short")
            yield Member(name, method, checksum, size, data[start : start + packed])
    except (struct.error, OverflowError):
        raise DamageError("its directory is malformed") from None


def _directory(data: memoryview) -> tuple[int, int]:
    """Return where the directory starts and ends."""
    at = len(data) - _END_FIELDS.size
    if data[at : at + 4] != _END:  # a comment may follow it
        earliest = max(at - 0xFFFF, 0)
        at = earliest + bytes(data[earliest:]).rfind(_END)
        if at < earliest:
            raise DamageError("it has no directory")
    size, start = _END_FIELDS.unpack_from(data, at)[3:5]
    at -= _LOCATOR_FIELDS.size
    if at >= 0 and data[at : at + 4] == _LOCATOR_64:
        size, start = _END_64_FIELDS.unpack_from(data, _LOCATOR_FIELDS.unpack_from(data, at)[1])[6:]
    return start, start + size


def _widened(extra: memoryview, *numbers: int) -> Sequence[int]:
    """Return the numbers, with those that did not fit taken from the ZIP64 field."""
    while _IN_ZIP64 in numbers:
        tag, length = _EXTRA.unpack_from(extra)
        if tag == _ZIP64_TAG:
            wide = iter(struct.unpack_from(f"<{numbers.count(_IN_ZIP64)}Q", extra, _EXTRA.size))
            return [next(wide) if number == _IN_ZIP64 else number for number in numbers]
        extra = extra[_EXTRA.size + length :]
    return numbers


def write(files: Mapping[str, Sequence[Bytes]]) -> list[Bytes]:
    """Return the pieces of an archive of stored files, each aligned and never copied."""
    frames, end = _frames(tuple([(name, sum(map(len, file))) for name, file in files.items()]))
    pieces: list[Bytes] = []
    directory = []
    for file, (local, entry) in zip(files.values(), frames, strict=True):
        checksum = 0
        for piece in file:
            checksum = zlib.crc32(piece, checksum)
        spelt = checksum.to_bytes(4, "little")
        pieces += (spelt.join(local), *file)
        directory.append(spelt.join(entry))
    return [*pieces, b"".join(directory) + end]


class _Frame(NamedTuple):
    """A file's two headers, each as the bytes before its checksum and those after."""

    local: tuple[bytes, bytes]
    entry: tuple[bytes, bytes]


@functools.lru_cache(maxsize=64)
def _frames(files: tuple[tuple[str, int], ...]) -> tuple[list[_Frame], bytes]:
    """Return the frames for files of these names and sizes, and the archive's end."""
    is_wide = sum(size for _, size in files) >= _ZIP64_FROM
    version = 45 if is_wide else 20
    dated = struct.pack("<HHHHH", version, 0, STORED, 0, 0x21)  # the first day of 1980
    frames, start = [], 0
    for name, size in files:
        spelt = name.encode("ascii")
        own = listed = b""
        if is_wide:
            own = struct.pack("<HHQQ", _ZIP64_TAG, 16, size, size)
            listed = struct.pack("<HHQQQ", _ZIP64_TAG, 24, size, size, start)
        padding = -(start + _LOCAL_FIELDS.size + len(spelt + own) + _EXTRA.size) % _ALIGNMENT
        own += _EXTRA.pack(_PADDING_TAG, padding) + bytes(padding)
        length, offset = (_IN_ZIP64, _IN_ZIP64) if is_wide else (size, start)
        sizes = struct.pack("<IIH", length, length, len(spelt))
        local = sizes + struct.pack("<H", len(own)) + spelt + own
        entry = sizes + struct.pack("<H10xI", len(listed), offset) + spelt + listed
        made_by = struct.pack("<H", version)
        frames.append(_Frame((MAGIC + dated, local), (_ENTRY + made_by + dated, entry)))
        start += _LOCAL_FIELDS.size + len(spelt + own) + size
    count, size = len(frames), sum(len(bytes(4).join(frame.entry)) for frame in frames)
    end = _END_FIELDS.pack(_END, count, count, size, _IN_ZIP64 if is_wide else start, 0)
    if is_wide:
        wide = _END_64_FIELDS.pack(_END_64, 44, version, version, count, count, size, start)
        end = wide + _LOCATOR_FIELDS.pack(_LOCATOR_64, start + size, 1) + end
    return frames, end
