"""Decode bytes as people's tools save them, a slice at a time."""

import codecs
import io
import json
from collections.abc import Iterator

from allocators import InputError
from allocators._internal import shown
from allocators._wire.npy import Bytes
from service._types import Progress

# Long input is worked on in slices, so that no one step holds the interpreter lock for long.
SLICE = 1 << 16
LONGEST_ROW = 8 << 20  # bytes; room for the most blocks, as complex numbers at full precision


def encoding_of(data: Bytes, declared: str | None = None) -> str:
    """Return the encoding that a byte-order mark or the zero bytes show, else the declared."""
    found = json.detect_encoding(bytes(data[:4]))
    if found != "utf-8" or declared is None:
        return found
    try:
        b"0".decode(declared, "replace")
    except (LookupError, ValueError):
        raise InputError(f"The charset {shown(declared)} is unknown. Send UTF-8.") from None
    return "utf-8" if codecs.lookup(declared).name.startswith("utf") else declared


def decoded(data: Bytes, encoding: str, progress: Progress | None = None) -> Iterator[str]:
    """Yield the text with plain newlines. Numbers are ASCII, so other bytes may be lost."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), True)
    for start in range(0, len(data), SLICE):
        yield decoder.decode(bytes(data[start : start + SLICE]), start + SLICE >= len(data))
        if progress:
            progress(min(start + SLICE, len(data)), len(data))


def whole(data: Bytes) -> str:
    return "".join(decoded(data, encoding_of(data)))


def lines(data: Bytes, encoding: str, progress: Progress | None = None) -> Iterator[str]:
    pending: list[str] = []
    for piece in decoded(data, encoding, progress):
        if "\0" in piece:
            raise InputError(
                "The gains are binary data, not text. Send CSV, JSON or .npy, uncompressed."
            )
        first, *others = piece.split("\n")
        pending.append(first)
        if others:
            yield "".join(pending)
            pending = [others.pop()]
            yield from others
        elif len(pending) * SLICE > 2 * LONGEST_ROW:
            raise InputError("A line is too long to be one codeword. Put one codeword on a line.")
    yield "".join(pending)
