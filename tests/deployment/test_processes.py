"""Several workers, replicas behind nginx, and shutting down, all under load."""

import contextlib
import itertools
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil
import pytest

import allocators
from benchmarks.servers import free_port, serving, started
from tests.support import GAINS, ROOT, npy_bytes, program

SHORT = "/v1/allocate/short-term"


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextlib.contextmanager
def load(url):
    """Yield the list of replies so far, each True if right, from four clients."""
    outcomes, stop, expected = [], threading.Event(), allocators.short_term(GAINS).powers.tolist()

    def client():
        with httpx.Client(base_url=url) as http:
            for _ in itertools.takewhile(lambda _: not stop.is_set(), range(20_000)):
                reply = http.post(SHORT, json={"gamma": GAINS})
                outcomes.append(reply.status_code == 200 and reply.json()["powers"] == expected)

    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(client) for _ in range(4)]
        try:
            yield outcomes
        finally:
            stop.set()
    for finished in clients:
        finished.result()


def test_workers_share_tables_and_metrics_and_are_replaced(tables):
    with serving("--workers", "2", "--tables", str(tables)) as server:

        def workers():
            return [
                int(pid)
                for pid in re.findall(
                    r"\[(\d+)\] Application startup complete", server.log.read_text()
                )
            ]

        wait_for(lambda: len(workers()) == 2)
        allocators.calibrate(blocks=3, rate=1, samples=4096)
        request = {"gamma": [[1, 2, 3], [0, 0, 0]], "rate": 1}
        for pid in workers():  # with one stopped, the other must answer
            psutil.Process(pid).suspend()
            try:
                assert (
                    httpx.post(f"{server.url}/v1/allocate/long-term", json=request).status_code
                    == 200
                )
            finally:
                psutil.Process(pid).resume()
        psutil.Process(workers()[0]).kill()
        wait_for(lambda: len(workers()) == 3)
        metrics = httpx.get(f"{server.url}/metrics").text
    assert 'fadepower_codewords_total{question="long-term",scheme="optimal"} 4' in metrics
    assert 'fadepower_outages_total{question="long-term",scheme="optimal"} 2' in metrics


@pytest.mark.parametrize("workers", ["1", "2"])
def test_sigterm_loses_no_accepted_request(workers):
    gains = np.random.default_rng(0).exponential(size=(20_000, 4))
    body, expected = npy_bytes(gains), npy_bytes(allocators.short_term(gains).powers)
    head = (
        f"POST {SHORT} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n"
        "Expect: 100-continue\r\nContent-Type: application/x-npy\r\n"
        "Accept: application/x-npy\r\n\r\n"
    )
    with serving("--workers", workers) as server, contextlib.ExitStack() as stack:
        links = [
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
            for _ in range(8)
        ]
        for link in links:
            link.sendall(head.encode())
            assert link.recv(99).startswith(b"HTTP/1.1 100")
            link.sendall(body[:1000])
        server.process.terminate()
        wait_for(lambda: "Waiting for connections" in server.log.read_text())
        for link in links:
            link.sendall(body[1000:])
        for link in links:
            with link.makefile("rb") as reply:
                assert reply.read().endswith(expected)
        server.process.wait(30)


def test_two_replicas_behind_nginx_outlive_one(tmp_path):
    nginx, port = program("nginx"), free_port()
    with serving() as first, serving() as second:
        ports = {"8000": port, "8001": first.port, "8002": second.port}
        config = re.sub(
            r"800\d", lambda found: str(ports[found[0]]), (ROOT / "deploy/nginx.conf").read_text()
        )
        (tmp_path / "nginx.conf").write_text(config)
        command = [nginx, "-e", "stderr", "-p", str(tmp_path), "-c", "nginx.conf"]
        with started(command, port) as proxy, load(proxy.url) as outcomes:
            wait_for(lambda: len(outcomes) > 300)
            assert all(
                "fadepower_codewords_total{" in httpx.get(f"{s.url}/metrics").text
                for s in (first, second)
            )
            first.process.terminate()
            first.process.wait(30)
            done = len(outcomes)
            wait_for(lambda: len(outcomes) > done + 300)
    assert all(outcomes)


def test_it_binds_loopback_only():
    with serving() as server:
        listening = [
            c.laddr.ip
            for c in psutil.Process(server.process.pid).net_connections()
            if c.status == "LISTEN"
        ]
    assert listening == ["127.0.0.1"]
