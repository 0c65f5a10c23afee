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

_GZIP = b"\x1f\x8b"
ALWAYS_ALLOWED = 256 << 20  # bytes
_MOST_GROWTH = 100  # measured gains pack to no less than a tenth
_CHUNK = 1 << 22


class Unpacked:
    """A file's bytes, out of their gzip, and a limit on all that is unpacked from them."""

    def __init__(self, data: bytes) -> None:
        self._limit, self._used = max(ALWAYS_ALLOWED, _MOST_GROWTH * len(data)), 0
        self.data = self._gunzipped(data) if data.startswith(_GZIP) else data

    def spend(self, size: int) -> None:
        self._used += size
        if self._used > self._limit:
            raise InputError(
                f"The file unpacks to more than {self._limit} bytes, the limit for one of its "
                "size. Save it without compression, as CSV or .npy."
            )

    def spend_on_zlib(self, start: int, stop: int) -> None:
        """Spend what the zlib stream between these bytes unpacks to, without keeping it."""
        stream, step = zlib.decompressobj(), _CHUNK // 1024  # deflate packs 1032 to 1 at best
        for at in range(start, min(stop, len(self.data)), step):
            self.spend(len(stream.decompress(self.data[at : min(at + step, stop)])))

    def _gunzipped(self, data: bytes) -> bytes:
        unpacked = io.BytesIO()
        try:
            with gzip.open(io.BytesIO(data)) as file:
                while chunk := file.read(_CHUNK):
                    self.spend(unpacked.write(chunk))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"The gzip file is damaged ({error}). Pack it again.") from None
        return unpacked.getvalue()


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
