"""Several workers, replicas behind nginx, and shutting down, all under load."""

import contextlib
import itertools
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

import allocators
from allocators import InputError
from benchmarks.servers import FADEPOWER, free_port, serving, serving_on_socket, started
from service._api.server import listening
from tests.support import GAINS, ROOT, npy_bytes, program, wait_for

SHORT = "/v1/allocate/short-term"


@pytest.fixture
def socket_path():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own paths can be too long
        yield Path(folder, "socket")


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


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.programs
def test_workers_share_settings_tables_and_metrics_and_end_with_their_parent(tables, socket_path):
    flags = "--workers", "2", "--tables", str(tables), "--root-path", "/radio"
    with serving_on_socket(socket_path, *flags, FADEPOWER_WORKERS="overruled") as server:

        def workers():
            found = re.findall(r"\[(\d+)\] Application startup complete", server.log.read_text())
            return list(map(int, found))

        def ask(method, path, **request):
            with server.http() as http:  # a new connection, which any worker may take
                return http.request(method, path, **request).raise_for_status()

        wait_for(lambda: len(workers()) == 2)
        allocators.calibrate(blocks=3, rate=1, samples=4096)
        request = {"gamma": [[1, 2, 3], [0, 0, 0]], "rate": 1}
        for pid in workers():  # with one stopped, the other must answer
            psutil.Process(pid).suspend()
            try:
                ask("POST", "/radio/v1/allocate/long-term", json=request)
            finally:
                psutil.Process(pid).resume()
        # uvicorn would wait 30 s for the answer to a health check that met the worker dying.
        parent, doomed = psutil.Process(server.process.pid), psutil.Process(workers()[0])
        parent.suspend()
        try:
            time.sleep(0.1)  # for the answer to one that is under way
            doomed.kill()
            wait_for(lambda: ended(doomed) and doomed.num_threads() == 1)
        finally:
            parent.resume()
        wait_for(lambda: len(workers()) == 3)
        metrics = ask("GET", "/metrics").text

        orphans = list(map(psutil.Process, workers()[1:]))
        metric_files = orphans[0].environ()["PROMETHEUS_MULTIPROC_DIR"]
        server.process.kill()
        try:
            wait_for(lambda: all(map(ended, orphans)))
        finally:
            for orphan in itertools.filterfalse(ended, orphans):
                orphan.kill()
            shutil.rmtree(metric_files)
    assert 'fadepower_codewords_total{question="long-term",scheme="optimal"} 4' in metrics
    assert 'fadepower_outages_total{question="long-term",scheme="optimal"} 2' in metrics


@pytest.mark.programs
def test_a_stale_socket_is_taken_over_and_removed_at_the_end(socket_path):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(socket_path))
    injected = {"FADEPOWER_PORT": "tcp://127.0.0.1:80"}
    with serving_on_socket(socket_path, **injected) as server:
        check = [sys.executable, ROOT / "deploy/healthcheck.py"]
        subprocess.run(check, env={"FADEPOWER_UDS": str(socket_path)}, check=True)
        listeners = psutil.Process(server.process.pid).net_connections("inet")
    assert (listeners, server.process.returncode) == ([], 0)
    assert not socket_path.exists()


def test_a_live_socket_and_other_files_are_left_alone(socket_path):
    with listening(socket_path):
        with pytest.raises(InputError, match="A server listens"):
            listening(socket_path).__enter__()
        assert socket_path.is_socket()
    socket_path.write_text("mine")
    for path, message in ((socket_path, "not a socket"), (socket_path / "x", "folder")):
        with pytest.raises(InputError, match=message):
            listening(path).__enter__()
    assert socket_path.read_text() == "mine"


@pytest.mark.programs
def test_sigterm_ends_a_command_that_is_the_first_process_of_a_container(tmp_path):
    contained = [program("unshare"), "--map-root-user", "--pid", "--fork", "--kill-child"]
    if subprocess.run([*contained, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a PID namespace")
    command = [FADEPOWER, "calibrate", "--trace", "-", "--fading", "mine", "--rate", "1"]
    with subprocess.Popen([*contained, *command], stdin=subprocess.PIPE) as process:
        process.stdin.write(b"1,2\n" * 100_000)  # more than a pipe holds, so it is being read
        process.stdin.flush()
        psutil.Process(process.pid).children()[0].terminate()
        assert process.wait(30) == 128 + signal.SIGTERM


@pytest.mark.programs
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


@pytest.mark.programs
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


@pytest.mark.programs
def test_it_binds_loopback_only():
    with serving() as server:
        addresses = [
            c.laddr.ip
            for c in psutil.Process(server.process.pid).net_connections()
            if c.status == "LISTEN"
        ]
    assert addresses == ["127.0.0.1"]
