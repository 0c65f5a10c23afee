"""Listen on a Unix socket, without taking the file of another program."""

import contextlib
import os
import socket
from collections.abc import Iterator
from pathlib import Path

from allocators import InputError


@contextlib.contextmanager
def listening(path: Path) -> Iterator[socket.socket]:
    """Yield a socket that listens at `path`, and remove its file afterwards."""
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("This system has no Unix sockets. Use --host and --port.")
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            _remove_stale(path)
            listener.bind(str(path))
        except OSError as error:
            raise InputError(
                f"Cannot listen on {str(path)!r}: {error.strerror or error}. Give --uds a path "
                "of under 100 bytes in a folder that you can write to."
            ) from None
        own = path.stat()
        try:
            listener.listen()  # at once, or a second server would take the file for stale
            path.chmod(0o666)  # like a loopback port; the folder's mode can restrict it
            yield listener
        finally:
            with contextlib.suppress(OSError):
                if os.path.samestat(own, path.stat()):
                    path.unlink()


def _remove_stale(path: Path) -> None:
    """Remove a socket file that a killed server has left."""
    if not os.path.lexists(path):
        return
    if not path.is_socket():
        raise InputError(f"{str(path)!r} exists and is not a socket. Give --uds another path.")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            path.unlink()
            return
    raise InputError(f"A server listens on {str(path)!r}. Stop it, or give --uds another path.")
