"""Write a file whole or not at all, and leave it the kind of file that it was."""

import contextlib
import io
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a seekable file whose content reaches `path` only once it is whole.

    A symbolic link is followed, and a file keeps its mode and owner. A pipe, a device or a name
    of an open descriptor, such as /dev/stdout, is written to and not replaced.
    """
    try:
        with _writer(path) as file:
            yield file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def _writer(path: Path) -> contextlib.AbstractContextManager[BinaryIO]:
    try:
        earlier = path.stat()
    except FileNotFoundError:
        return _renamed(path.resolve(), None)
    descriptor = _descriptor(path)
    if descriptor is not None:
        return _streamed(os.fdopen(descriptor, "wb", closefd=False))
    if stat.S_ISREG(earlier.st_mode):
        return _renamed(path.resolve(), earlier)
    return _streamed(path.open("wb"))  # which raises for a directory


def _descriptor(path: Path) -> int | None:
    """Return the open descriptor that `path` leads to, if it leads to one."""
    descriptors = Path("/dev/fd").resolve()
    while not (path.name.isdecimal() and path.parent.resolve() == descriptors):
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    return int(path.name)


@contextlib.contextmanager
def _streamed(stream: BinaryIO) -> Iterator[BinaryIO]:
    with stream:
        content = io.BytesIO()  # the writers of .mat and PDF files seek, which a pipe cannot
        yield content
        stream.write(content.getvalue())


@contextlib.contextmanager
def _renamed(target: Path, earlier: os.stat_result | None) -> Iterator[BinaryIO]:
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    mode = 0o600 if earlier else 0o666  # nobody may open it before it has the earlier mode
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            if earlier:
                _inherit(partial, earlier)
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _inherit(path: Path, earlier: os.stat_result) -> None:
    """Give `path` the earlier owner, group and mode, as far as this user and disk allow."""
    mode = stat.S_IMODE(earlier.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
        if path.stat().st_gid != earlier.st_gid:
            mode &= ~0o070 | (mode & 0o007) << 3  # the new group gets no more than anyone had
    with contextlib.suppress(OSError):
        path.chmod(mode)
