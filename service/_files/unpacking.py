"""Unpack files within a limit on what they grow to, and load the libraries that read some."""

import contextlib
import gzip
import importlib
import io
import zlib
from collections.abc import Iterator
from types import ModuleType

from allocators import FadepowerError, InputError
from allocators._internal import shown

GZIP = b"\x1f\x8b"
ALWAYS_ALLOWED = 256 << 20  # bytes
_MOST_GROWTH = 100  # measured gains pack to no less than a tenth
_CHUNK = 1 << 22


class Allowance:
    """What a packed file of some size may unpack to."""

    def __init__(self, packed: int) -> None:
        self._limit = max(ALWAYS_ALLOWED, _MOST_GROWTH * packed)
        self._used = 0

    def spend(self, size: int) -> None:
        self._used += size
        if self._used > self._limit:
            raise InputError(
                f"The file unpacks to more than {self._limit} bytes, the limit for one of its "
                "size. Save it without compression, as CSV or .npy."
            )


def gunzipped(data: bytes, allowance: Allowance) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while chunk := file.read(_CHUNK):
                allowance.spend(unpacked.write(chunk))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged ({error}). Pack it again.") from None
    return unpacked.getvalue()


def measure_zlib(data: memoryview, allowance: Allowance) -> None:
    """Spend what a zlib stream unpacks to, without keeping it."""
    stream, step = zlib.decompressobj(), _CHUNK // 1024  # deflate packs 1032 to 1 at best
    for start in range(0, len(data), step):
        allowance.spend(len(stream.decompress(data[start : start + step])))


def library(name: str, purpose: str, otherwise: str) -> ModuleType:
    """Return a library of the extra `files`."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FadepowerError(
            f"{purpose} needs {name}. Install the extra `files`: pip install '.[files]'. Or "
            f"{otherwise}."
        ) from None


@contextlib.contextmanager
def refusing_damage(subject: str, remedy: str = "Save it again") -> Iterator[None]:
    """Turn the errors of a library that reads files, which are of many kinds, into a refusal."""
    try:
        yield
    except (FadepowerError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{subject} is damaged: {shown(str(error))}. {remedy}.") from None
