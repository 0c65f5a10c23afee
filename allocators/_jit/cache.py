"""Keep a kernel's machine code on disk, in one file that is named after its sources.

numba's own cache writes an index and then the code, so a failed write can leave a new index
pointing at old code. Here a name can only ever mean one content, and a checksum finds damage.
"""

import contextlib
import hashlib
import os
import secrets
from pathlib import Path

import platformdirs

_HERE = Path(__file__).parent
_CHECKSUM = hashlib.sha256().digest_size


class Entry:
    def __init__(self, kernel: str, machine: str, sources: str) -> None:
        """Each machine has its own files, since several may share a directory."""
        self._place = f"{kernel}-{_short(f'{_HERE} {machine}')}"
        self._name = f"{self._place}-{_short(sources)}.kernel"

    def look_up(self, chosen: str) -> tuple[bytes | None, Path | None]:
        """Return the code, or else where to store it. A directory that is read-only is read."""
        for directory in directories(chosen):
            with contextlib.suppress(OSError):
                content = (directory / self._name).read_bytes()
                if content[:_CHECKSUM] == self._checksum(content[_CHECKSUM:]):
                    return content[_CHECKSUM:], None
            with contextlib.suppress(OSError):
                directory.mkdir(parents=True, exist_ok=True)
                if os.access(directory, os.W_OK):
                    return None, directory
        return None, None

    def store(self, directory: Path, code: bytes) -> None:
        """Write the code in place of the kernel's earlier versions."""
        for earlier in directory.glob(f"{self._place}-*.kernel"):
            if earlier.name != self._name:  # which another process may be about to read
                earlier.unlink(missing_ok=True)
        partial = directory / f"{self._name}.{secrets.token_hex(4)}"
        try:
            partial.write_bytes(self._checksum(code) + code)
            partial.replace(directory / self._name)
        finally:
            partial.unlink(missing_ok=True)

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._name.encode() + code).digest()


def directories(chosen: str) -> list[Path]:
    usual = [_HERE / "__pycache__", platformdirs.user_cache_path("fadepower", appauthor=False)]
    return [Path(chosen), *usual] if chosen else usual


def _short(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:20]
