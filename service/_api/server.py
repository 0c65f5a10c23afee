"""Run the application under uvicorn, on a port or a Unix socket, in one process or several."""

import contextlib
import functools
import gc
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import uvicorn
from starlette.types import ASGIApp

from allocators import InputError
from service import _settings
from service._api.connection import Connection
from service._processes import when_parent_ends
from service._settings import Settings

_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s [%(process)d] %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "loggers": {
        name: {"handlers": ["stderr"], "level": "INFO"} for name in ("fadepower", "uvicorn")
    },
}


def serve(settings: Settings) -> None:
    os.environ.update(settings.environment())  # workers are new processes, which load it again
    protocol = cast(type[Connection], functools.partial(Connection, timeout=settings.body_timeout))
    with contextlib.ExitStack() as held:

        def leave(*_: object) -> None:
            held.close()
            os._exit(0)

        # This runs if SIGTERM comes before uvicorn handles it, and again once uvicorn has
        # finished the requests in flight: it then raises the signal anew.
        signal.signal(signal.SIGTERM, leave)
        listener = None
        if settings.uds:
            listener = held.enter_context(listening(Path(settings.uds))).fileno()
        if settings.workers > 1:
            # /dev/shm is writable even under a read-only root.
            parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
            shared = tempfile.TemporaryDirectory(prefix="fadepower-metrics-", dir=parent)
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = held.enter_context(shared)
        uvicorn.run(
            f"{__name__}:worker_app",
            factory=True,
            host=settings.host,
            port=settings.port,
            fd=listener,
            workers=settings.workers,
            http=protocol,
            ws="none",
            log_config=_LOGGING,
            access_log=False,
            proxy_headers=settings.access_log,
            server_header=False,
            timeout_keep_alive=75,  # longer than a proxy's, which then never reuses a closed one
            timeout_graceful_shutdown=settings.shutdown_timeout,
            timeout_worker_healthcheck=30,
        )


def worker_app() -> ASGIApp:
    when_parent_ends(lambda: os.kill(os.getpid(), signal.SIGTERM))  # so that the port becomes free
    gc.disable()
    # Imported only now, since Prometheus reads its directory on import.
    from service._api.app import create_app

    app = create_app(_settings.load())
    # Full collections over the libraries' objects would stall the event loop for 100 ms.
    gc.freeze()
    gc.enable()
    # The event loop waits this long for the interpreter each time a batch thread has it.
    sys.setswitchinterval(0.0005)
    return app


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
