"""Work that would take days is stopped, and keeps no other request waiting."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import httpx
import psutil
import pytest

from benchmarks.servers import serving
from benchmarks.small_requests import endless_requests

pytestmark = pytest.mark.programs

ENDLESS = endless_requests()
BRIEF = {"gamma": [1] * 100, "power": [[1]] * 300}  # too large for the event loop


def sent(stack, server, request):
    link = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
    head = f"POST /v1/allocate/{request.target} HTTP/1.1\r\nContent-Length: {len(request.body)}\r\n"
    link.sendall(f"{head}Host: x\r\n\r\n".encode() + request.body)
    return link


def wait_until_working(server):
    process = psutil.Process(server.process.pid)
    for _ in range(100):
        if process.cpu_percent(0.1) > 30:
            return
    pytest.fail("it never started")


def answered(http, status):
    lines = http.get("/metrics").text.splitlines()
    return sum(
        float(line.split()[-1])
        for line in lines
        if f'status="{status}"' in line and "_total" in line
    )


def test_abandoned_requests_end_and_keep_no_other_waiting():
    with serving() as server, server.http() as http:
        with contextlib.ExitStack() as stack:
            for request in list(ENDLESS.values()) * 2:
                sent(stack, server, request)
            wait_until_working(server)
            assert http.post("/v1/allocate/short-term", json=BRIEF, timeout=20).status_code == 200
            assert answered(http, 400) == 0
        deadline = time.monotonic() + 20
        while answered(http, 400) < 2 * len(ENDLESS):  # each is counted once its thread has ended
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert "Traceback" not in server.log.read_text()


def test_the_answer_timeout_names_its_remedy():
    with serving(FADEPOWER_ANSWER_TIMEOUT="0.2") as server:
        for request in ENDLESS.values():
            url = f"{server.url}/v1/allocate/{request.target}"
            reply = httpx.post(url, content=request.body, timeout=20, trust_env=False)
            assert reply.status_code == 422
            assert "raise FADEPOWER_ANSWER_TIMEOUT" in reply.text


@pytest.mark.parametrize("workers", ["1", "2"])
def test_sigterm_stops_the_work_at_its_timeout(workers):
    with (
        serving("--workers", workers, FADEPOWER_SHUTDOWN_TIMEOUT="1") as server,
        contextlib.ExitStack() as stack,
    ):
        link = sent(stack, server, next(iter(ENDLESS.values())))
        time.sleep(0.5)
        server.process.terminate()
        server.process.wait(20)
        head, _, body = link.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 503")
    assert "Send it again" in json.loads(body)["detail"]


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_long_batch_in_the_library(workers):
    program = f"""
import numpy as np, allocators
link = {{"symbols": 13, "resources": 1e6, "workers": {workers}}}
allocators.max_rate([1, 0.1], **link)
print(flush=True)
allocators.max_rate(np.tile([1, 0.1], (2_000_000, 1)), **link)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "-c", program], **pipes, **heeding) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=10)[1]
        finally:
            process.kill()
