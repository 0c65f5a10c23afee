"""Start servers on loopback, and end them again, for the benchmarks and the tests."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import httpx

FADEPOWER = str(Path(sys.executable).with_name("fadepower"))
_START_SECONDS = 180  # room for compiling the kernel on a slow machine


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    address: int | Path  # a loopback port, or a Unix socket
    log: Path

    @property
    def port(self) -> int:
        assert isinstance(self.address, int)
        return self.address

    @property
    def url(self) -> str:
        if isinstance(self.address, Path):
            return f"unix://{self.address}"
        return f"http://127.0.0.1:{self.address}"

    def http(self) -> httpx.Client:
        """Return a client that reaches this server directly."""
        if isinstance(self.address, Path):
            transport = httpx.HTTPTransport(uds=str(self.address))
            return httpx.Client(base_url="http://localhost", transport=transport, trust_env=False)
        return httpx.Client(base_url=self.url, trust_env=False)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def started(
    command: Sequence[str], address: int | Path, environment: Mapping[str, str] | None = None
) -> Iterator[Server]:
    """Run a command until its /readyz answers, in an empty directory with no user's tables."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("FADEPOWER_")}
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        variables = inherited | {"FADEPOWER_TABLES": scratch} | dict(environment or {})
        with log.open("wb") as file:
            process = subprocess.Popen(
                command, env=variables, stdout=file, stderr=file, cwd=scratch
            )
        server = Server(process, address, log)
        try:
            _wait_until_ready(server)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(70)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def serving(
    *flags: str, program: str = FADEPOWER, **environment: str
) -> contextlib.AbstractContextManager[Server]:
    port = free_port()
    return started([program, "serve", "--port", str(port), *flags], port, environment)


def serving_on_socket(
    path: Path, *flags: str, **environment: str
) -> contextlib.AbstractContextManager[Server]:
    return started([FADEPOWER, "serve", "--uds", str(path), *flags], path, environment)


def _wait_until_ready(server: Server) -> None:
    deadline = time.monotonic() + _START_SECONDS
    with server.http() as http:
        while server.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.TransportError):
                if http.get("/readyz").status_code == 200:
                    return
            time.sleep(0.02)
    raise RuntimeError(f"The server did not start:\n{server.log.read_text()}")
