"""The service's request rate and latency against an empty FastAPI route, with wrk."""

import contextlib
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import orjson

import allocators
from allocators._wire import npy
from benchmarks.servers import Server, free_port, serving, started
from benchmarks.timing import median_times, rayleigh, verdict

_ROUTE = "/v1/allocate/short-term"
_SCRIPT = """wrk.method = "POST"
wrk.headers["Content-Type"] = "application/json"
wrk.body = '%s'
"""
_MICROSECONDS = {"us": 1, "ms": 1e3, "s": 1e6}


def main() -> None:
    print("\nHTTP on loopback, one worker, default settings")
    with tempfile.TemporaryDirectory() as scratch:
        for label in ("cold", "cached", "cached", "cached"):
            begun = time.perf_counter()
            with serving(NUMBA_CACHE_DIR=scratch):
                print(f"Time to ready, kernel {label}: {time.perf_counter() - begun:.2f} s")
        with serving() as server:
            _batch(server)
            if shutil.which("wrk"):
                _rates(server, Path(scratch))
            else:
                print("Request rates skipped: wrk is not installed.")


def _wrk(url: str, connections: int, script: Path | None) -> str:
    command = ["wrk", "-t1", f"-c{connections}", "-d3s", "--latency", url]
    report = subprocess.check_output(command + ["-s", str(script)] * bool(script), text=True)
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return report


def _rates(server: Server, scratch: Path) -> None:
    port, root = free_port(), str(Path(__file__).parents[1])
    flags = f"--port {port} --no-access-log --no-proxy-headers --no-server-header".split()
    command = [
        sys.executable,
        "-m",
        "uvicorn",
        "benchmarks.empty_app:app",
        "--app-dir",
        root,
        *flags,
    ]
    with started(command, port) as empty:
        targets: dict[int, tuple[str, Path | None]] = {0: (f"{empty.url}/readyz", None)}
        for blocks in (4, 273):
            body = orjson.dumps({"gamma": rayleigh(blocks)[0].tolist(), "power": 2.0})
            script = scratch / f"{blocks}.lua"
            script.write_text(_SCRIPT % body.decode())
            targets[blocks] = (server.url + _ROUTE, script)
        rates: dict[int, list[float]] = {blocks: [] for blocks in targets}
        for _ in range(5):
            for blocks, (url, lua) in targets.items():
                rates[blocks] += map(
                    float, re.findall(r"Requests/sec:\s*(\S+)", _wrk(url, 16, lua))
                )
        print(f"Empty route: {median(rates[0]):.0f} requests/s on 16 connections")
        _latency(*targets[0])
    for blocks, least in ((4, 0.7), (273, 0.5)):
        rate = median(rates[blocks])
        verdict(f"B = {blocks}: {rate:.0f} requests/s; ratio", rate / median(rates[0]), least=least)
        _latency(*targets[blocks])


def _latency(url: str, script: Path | None) -> None:
    found = re.findall(r"(50|99)%\s+([\d.]+)(\w+)", _wrk(url, 1, script))
    times = ", ".join(f"p{p} {float(x) * _MICROSECONDS[unit]:.0f}" for p, x, unit in found)
    print(f"  one connection, microseconds: {times} (a 5G NR slot at 30 kHz is 500)")


def _batch(server: Server) -> None:
    """Time a batch with a bare socket, so that no HTTP client's copies are counted."""
    for blocks in (4, 64):
        gains = rayleigh(blocks)
        body = b"".join(npy.write(gains))
        request = (
            f"POST {_ROUTE}?power=2 HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
            "Content-Type: application/x-npy\r\nAccept: application/x-npy\r\n\r\n"
        ).encode() + body
        reply = memoryview(bytearray(len(body)))
        with (
            socket.create_connection(("127.0.0.1", server.port)) as link,
            _echo(len(request), len(body)) as bare,
        ):
            times = median_times(
                {
                    "library": partial(allocators.short_term, gains, power=2.0),
                    "wire": partial(_exchange, bare, request, reply),
                    "http": partial(_exchange, link, request, reply),
                }
            )
        np.testing.assert_array_equal(
            npy.read(reply), allocators.short_term(gains, power=2.0).powers
        )
        spent = ", ".join(f"{name} {seconds * 1e3:.1f} ms" for name, seconds in times.items())
        verdict(
            f"2^20 gains as .npy, B = {blocks}: {spent}; ratio",
            times["http"] / times["library"],
            most=2,
        )


def _exchange(link: socket.socket, request: bytes, reply: memoryview) -> None:
    link.sendall(request)
    head = link.recv(1024, socket.MSG_PEEK)
    link.recv(head.index(b"\r\n\r\n") + 4)
    link.recv_into(reply, len(reply), socket.MSG_WAITALL)


@contextlib.contextmanager
def _echo(size: int, reply_size: int) -> Iterator[socket.socket]:
    """Yield a link to a thread that only takes in and sends out as many bytes: the floor."""

    def answer(peer: socket.socket) -> None:
        space, reply = bytearray(size), b"\r\n\r\n" + bytes(reply_size)
        with peer:
            while peer.recv_into(space, size, socket.MSG_WAITALL):
                peer.sendall(reply)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()) as link,
    ):
        threading.Thread(target=answer, args=(listener.accept()[0],), daemon=True).start()
        yield link


if __name__ == "__main__":
    main()
