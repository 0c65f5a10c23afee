"""Run the application under uvicorn, in one process or several."""

import contextlib
import gc
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import uvicorn

from service import _settings
from service._settings import Settings

if TYPE_CHECKING:
    from fastapi import FastAPI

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
    # Workers are new processes, which get their settings from the environment.
    if settings.tables:
        os.environ["FADEPOWER_TABLES"] = str(settings.tables)
    os.environ["FADEPOWER_ACCESS_LOG"] = str(settings.access_log)
    with _shared_metrics() if settings.workers > 1 else contextlib.nullcontext():
        uvicorn.run(
            f"{__name__}:worker_app",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            ws="none",
            log_config=_LOGGING,
            access_log=False,
            proxy_headers=settings.access_log,
            server_header=False,
            timeout_keep_alive=75,  # longer than a proxy's, which then never reuses a closed one
            timeout_graceful_shutdown=settings.shutdown_timeout,
            timeout_worker_healthcheck=30,
        )


def worker_app() -> "FastAPI":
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
def _shared_metrics() -> Iterator[None]:
    memory = Path("/dev/shm")  # writable even under a read-only root
    parent = memory if os.access(memory, os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="fadepower-metrics-", dir=parent) as directory:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = directory
        yield
