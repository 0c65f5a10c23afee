"""Table files on disk: where they live, their envelope and live reloading."""

import functools
import hashlib
import logging
import os
import threading
import time
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Generic, TypeVar

import orjson
import platformdirs

from allocators._effort import long_step
from allocators._errors import InputError
from allocators._request.checks import folded, shown
from allocators._storage.writing import replacing
from allocators._types import Directory

T = TypeVar("T")

SHIPPED = Path(str(resources.files("fadepower_tables")))
_QUICKLY_SCANNED = 128  # files
_log = logging.getLogger("fadepower.tables")
_log.addHandler(logging.NullHandler())


def user_directory(tables: Directory) -> str:
    """Return the directory that is laid over the shipped tables."""
    chosen = os.fspath(tables) if tables is not None else os.environ.get("FADEPOWER_TABLES")
    if chosen:
        return os.path.expanduser(chosen)  # noqa: PTH111
    return _default_directory(os.environ.get("XDG_DATA_HOME"), os.environ.get("HOME"))


@functools.lru_cache(maxsize=8)
def _default_directory(*environment: str | None) -> str:
    """Kept for each value of what it depends on, since asking takes longer than an allocation."""
    return platformdirs.user_data_dir("fadepower", appauthor=False)


def write_table(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    """Store `content` in an envelope that gives its format version and a checksum."""
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    envelope = {
        "format": f"fadepower-{kind}",
        "format_version": version,
        "checksum": _checksum(orjson.loads(body)),
        "content": orjson.Fragment(body),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(orjson.dumps(envelope, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def read_table(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Return the content of a table file of version 1 to `newest`, or raise with what is wrong."""
    try:
        envelope = orjson.loads(path.read_bytes())
    except orjson.JSONDecodeError:
        raise InputError("it is corrupt (not whole JSON)") from None
    if not isinstance(envelope, dict) or envelope.get("format") != f"fadepower-{kind}":
        raise InputError(f"it is not a Fadepower {kind} table")
    if envelope.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"it has format version {shown(envelope.get('format_version'))}, newer than this "
            f"release reads ({newest}); upgrade Fadepower"
        )
    content: dict[str, Any] = envelope["content"]
    if envelope["checksum"] != _checksum(content):
        raise InputError("it is corrupt (its checksum does not match)")
    return content


def read_named(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Like `read_table`, for the kinds that requests choose by name."""
    content = read_table(path, kind, newest)
    if (name := str(content["name"])) != path.stem:
        raise InputError(f"it holds {shown(name)}, and must be named after that")
    return content


def refuse_unusable(field: str, name: object, problems: Mapping[Path, str], flag: str) -> None:
    """Raise if `name` is that of a file which is left out. `flag` builds a table of its kind."""
    for path, reason in problems.items():
        if folded(field, path.stem) == folded(field, name):
            raise InputError(
                f"{field} {shown(name)} cannot be used: its file {path.name} is left out because "
                f"{reason}. Build it again with `fadepower tables build {flag}`."
            )


def _checksum(content: object) -> str:
    """Hash values and not their spelling, so that re-indenting a file does not spoil it."""

    def spelled(value: object) -> str:
        if isinstance(value, dict):
            return "{" + ",".join(f"{key}:{spelled(value[key])}" for key in sorted(value)) + "}"
        if isinstance(value, list):
            return "[" + ",".join(map(spelled, value)) + "]"
        return value.hex() if isinstance(value, float) else str(value)

    return hashlib.sha256(spelled(content).encode()).hexdigest()


@functools.lru_cache(maxsize=1024)
def report_unused(path: Path, reason: str) -> None:
    """Log, once, that a file is left out."""
    _log.warning("Not using %r: %s", str(path), reason)


class Folder(Generic[T]):
    """The usable tables of one folder, kept in step with the disk, and why others are not."""

    def __init__(self, path: Path, load: Callable[[Path], T]) -> None:
        self._path, self._load = path, load
        self._stamp: int | None = None
        self._expiry = 0.0
        self._files: dict[Path, tuple[object, T | str]] = {}
        self._tables: list[T] = []
        self._lock = threading.Lock()

    def tables(self, *, rescan: bool = False) -> list[T]:
        """Return the usable tables, after looking at the disk if it may have changed."""
        try:
            stamp = self._path.stat().st_mtime_ns
        except OSError:
            stamp = 0
        # A file that is overwritten in place leaves the folder's stamp alone, hence the expiry.
        if rescan or stamp != self._stamp or time.monotonic() > self._expiry:
            if rescan or self._lock.locked() or len(self._files) > _QUICKLY_SCANNED:
                long_step()
            with self._lock:
                # A second change within one tick of the file system's clock keeps the stamp.
                settled = abs(time.time_ns() - stamp) > 2e9
                self._scan()
                self._stamp = stamp if settled else None
                self._expiry = time.monotonic() + 1
        return self._tables

    def problems(self) -> dict[Path, str]:
        """Return the reason for each file that is not used."""
        self.tables(rescan=True)
        return {path: found for path, (_, found) in self._files.items() if isinstance(found, str)}

    def _scan(self) -> None:
        files = {}
        for path in sorted(self._path.glob("[!.]*.json")):
            try:
                status = path.stat()
            except OSError:
                continue
            identity = (status.st_ino, status.st_ctime_ns, status.st_size)
            known = self._files.get(path)
            files[path] = known if known and known[0] == identity else (identity, self._read(path))
        self._files = files
        self._tables = [found for _, found in files.values() if not isinstance(found, str)]

    def _read(self, path: Path) -> T | str:
        long_step()
        try:
            return self._load(path)
        except InputError as error:
            reason = str(error)
        except OSError as error:
            reason = f"it cannot be read ({error.strerror})"
        except (KeyError, IndexError, TypeError, ValueError, RecursionError):
            reason = "it is corrupt (fields are missing or malformed)"
        report_unused(path, reason)
        return reason


@functools.lru_cache(maxsize=64)
def folder(directory: str, name: str, load: Callable[[Path], T]) -> Folder[T]:
    """Return the one watcher of `directory`/`name`."""
    return Folder(Path(directory, name), load)
