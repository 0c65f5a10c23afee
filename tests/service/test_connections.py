"""Clients that offer HTTP/2, and clients that stop reading."""

import asyncio
import functools
import json
import socket
import subprocess
from http.client import HTTPResponse

import numpy as np
import pytest
import uvicorn
from uvicorn.server import ServerState

import allocators
from service._api.connection import Connection
from tests.service.test_routes import SHORT
from tests.support import GAINS, program

OFFER = "Upgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQCAAAAAAIAAAAA\r\nConnection: Upgrade"
BATCH = np.random.default_rng(0).exponential(size=(5000, 4)).tolist()
JAVA = """
import java.net.URI;
import java.net.http.*;
import java.nio.file.*;

class Ask {
    public static void main(String[] given) throws Exception {
        var body = HttpRequest.BodyPublishers.ofFile(Path.of(given[1]));
        var request = HttpRequest.newBuilder(URI.create(given[0])).POST(body).build();
        var reply = HttpClient.newHttpClient().send(request, HttpResponse.BodyHandlers.ofString());
        System.out.println(reply.body());
    }
}
"""


def offering(gains, *, chunked=False, more=""):
    body = json.dumps({"gamma": gains}).encode()
    framing = f"Content-Length: {len(body)}"
    if chunked:
        framing = "Transfer-Encoding: chunked"
        body = b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in (body[:7], body[7:], b""))
    return f"POST {SHORT} HTTP/1.1\r\nHost: x\r\n{framing}\r\n{OFFER}{more}\r\n\r\n".encode(), body


def assert_answers(reply, gains):
    assert json.loads(reply)["powers"] == allocators.short_term(gains).powers.tolist()


def next_reply(link):
    with HTTPResponse(link) as reply:
        reply.begin()
        return reply.read()


@pytest.fixture
def link(server):
    with socket.create_connection(("127.0.0.1", server.port), 30) as opened:
        yield opened


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_of_http2_is_ignored_and_the_connection_lives_on(link, chunked):
    for gains in (GAINS, BATCH, GAINS):
        link.sendall(b"".join(offering(gains, chunked=chunked)))
        assert_answers(next_reply(link), gains)
        head, body = offering(gains, chunked=chunked, more="\r\nExpect: 100-continue")
        link.sendall(head)
        assert link.recv(99).startswith(b"HTTP/1.1 100")
        link.sendall(body)
        assert_answers(next_reply(link), gains)


def test_offers_in_a_pipeline_are_answered_in_order(link):
    last = offering(GAINS, more="\r\nConnection: close")
    link.sendall(b"".join([*offering([1, 2]), *offering([3], chunked=True), *last]))
    with link.makefile("rb") as stream:
        replies = stream.read().split(b"HTTP/1.1 200")[1:]
    for reply, gains in zip(replies, ([1, 2], [3], GAINS), strict=True):
        assert_answers(reply.partition(b"\r\n\r\n")[2], gains)


def test_connect_is_refused(link):
    link.sendall(b"CONNECT /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
    assert link.recv(99).startswith(b"HTTP/1.1 405")


@pytest.mark.programs
@pytest.mark.parametrize("client", ["curl", "java"])
def test_real_clients_that_offer_http2(client, server, tmp_path):
    (tmp_path / "body").write_text(json.dumps({"gamma": BATCH}))
    (tmp_path / "Ask.java").write_text(JAVA)
    arguments = {
        "curl": ["-sS", "--noproxy", "*", "--http2", "--data-binary", "@body", server.url + SHORT],
        "java": ["-XX:TieredStopAtLevel=1", "Ask.java", server.url + SHORT, "body"],
    }
    reply = subprocess.check_output([program(client), *arguments[client]], cwd=tmp_path, timeout=60)
    assert_answers(reply, BATCH)


@pytest.mark.parametrize("loop", ["asyncio", "auto"])
@pytest.mark.parametrize("closing", [b"", b"Connection: close\r\n"], ids=["kept", "closing"])
@pytest.mark.parametrize("size", [40_000, 4_000_000])  # under and over asyncio's high-water mark
def test_a_client_that_stops_reading_is_dropped(loop, closing, size):
    async def app(scope, receive, send):
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body", "body": bytes(size)})

    async def dropped():
        state, (ours, theirs) = ServerState(), socket.socketpair()
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        protocol = functools.partial(
            Connection, timeout=0.05, config=config, server_state=state, app_state={}
        )
        with theirs:
            await asyncio.get_running_loop().connect_accepted_socket(protocol, ours)
            await asyncio.sleep(0.1)
            assert state.connections  # an idle client owes nothing
            theirs.sendall(b"GET / HTTP/1.1\r\n%b\r\n" % closing)
            async with asyncio.timeout(10):
                while state.connections:  # which is what a shutdown waits for
                    await asyncio.sleep(0.01)
            with theirs.makefile("rb") as reply:
                assert 0 < len(reply.read()) < size

    config = uvicorn.Config(app, loop=loop, ws="none", log_config=None, access_log=False)
    with asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
        runner.run(dropped())


@pytest.mark.parametrize(("rate", "is_dropped"), [(70 << 10, False), (40 << 10, True)])
def test_a_steady_reader_is_held_to_the_promised_rate(rate, is_dropped, monkeypatch):
    """The system takes megabytes from the server at a time. The test keeps the clock itself."""

    async def app(scope, receive, send):
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body", "body": bytes(30_000_000)})

    async def read_for_two_minutes(ours, theirs):
        loop, state, due = asyncio.get_running_loop(), ServerState(), []
        call_later = loop.call_later

        def checks_by_hand(delay, callback, *arguments, **options):
            if delay != 3:
                return call_later(delay, callback, *arguments, **options)
            due.append(callback)
            return asyncio.Future()

        monkeypatch.setattr(loop, "call_later", checks_by_hand)
        config = uvicorn.Config(app, ws="none", log_config=None, access_log=False)
        protocol = functools.partial(
            Connection, timeout=15, config=config, server_state=state, app_state={}
        )
        transport, _ = await loop.connect_accepted_socket(protocol, ours)
        await loop.sock_sendall(theirs, b"GET / HTTP/1.1\r\n\r\n")
        for _ in range(40):
            left = 3 * rate
            while left and due:
                left -= len(await loop.sock_recv(theirs, min(left, 4096)))
            await asyncio.sleep(0.002)
            if due:
                due.pop()()
        assert transport.is_closing() == is_dropped
        transport.abort()

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()) as theirs,
    ):
        theirs.setblocking(False)
        asyncio.run(read_for_two_minutes(listener.accept()[0], theirs))
