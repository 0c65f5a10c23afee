"""How the client reaches a service, tried on mocks that listen on loopback."""

import base64
import contextlib
import json
import multiprocessing
import os
import pickle
import shutil
import socket
import socketserver
import ssl
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler

import certifi
import numpy as np
import pytest

from benchmarks.servers import free_port
from fadepower import Client, FadepowerWarning, InputError, ServiceError, __version__
from tests.support import program

ROUTE = "/v1/allocate/short-term"
FAR, FAR_V4, FAR_V6 = "fadepower.invalid", "192.0.2.7", "2001:db8::7"  # only named to a mock proxy
REPLY = {"mean_power": 1.0, "mutual_information": 1.0, "outage": None, "blocks": 1}
REPLY |= {"scheme": "optimal", "constellation": "qpsk", "from_a_later_release": 1}


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments):
        assert host in ("127.0.0.1", "localhost")
        return resolve("127.0.0.1", *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)


class Echo(BaseHTTPRequestHandler):
    """Answers with the gains as powers, once the server's script has run out."""

    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_POST(self):
        self.server.seen.append((self.path, self.headers, self.client_address))
        if self.server.script:
            self.server.script.pop(0)(self)
        else:
            self.echo()

    def do_CONNECT(self):
        self.server.seen.append((self.path, self.headers, self.client_address))
        self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        with self.server.tunnel.wrap_socket(self.request, server_side=True) as inner:
            Echo(inner, self.client_address, self.server)
        self.close_connection = True

    def body(self):
        return self.rfile.read(int(self.headers["Content-Length"]))

    def echo(self):
        self.answer(200, json.dumps(REPLY | {"powers": json.loads(self.body())["gamma"]}))

    def answer(self, status, text, **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(text)} | headers).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def mock(*script, path=None, tls=None, tunnel=None):
    kind = socketserver.ThreadingUnixStreamServer if path else socketserver.ThreadingTCPServer
    with kind(path or ("127.0.0.1", 0), Echo) as server:
        server.daemon_threads, server.seen = True, []
        server.script, server.tunnel = list(script), tunnel
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.place = path or f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def echoes(client, gain=2.5):
    return client.short_term([gain]).powers.tolist() == [gain]


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    path = tmp_path_factory.mktemp("tls") / "both.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = f"subjectAltName=IP:127.0.0.1,DNS:{FAR},IP:{FAR_V6}"
    command = [program("openssl"), *options.split(), "-addext", names, "-keyout", "-"]
    path.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return str(path), context


def test_a_prefix_and_the_key_go_with_each_request_on_one_connection():
    with mock() as server, Client(f"http://{server.place}/radio/", api_key="clé") as client:
        assert echoes(client)
        assert echoes(client)
    (path, headers, first), (_, _, second) = server.seen
    assert (path, first) == (f"/radio{ROUTE}", second)
    assert headers["Authorization"].encode("latin-1") == "Bearer clé".encode()
    assert headers["User-Agent"] == f"fadepower/{__version__}"


def test_a_connection_that_was_long_idle_is_not_trusted(monkeypatch):
    """A NAT forgets it without a word, and a request on it would wait out the timeout."""
    with mock() as server, Client(f"http://{server.place}") as client:
        assert echoes(client)
        monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 20)
        assert echoes(client)
        assert echoes(client)
    first, second, third = (address for _, _, address in server.seen)
    assert first != second == third


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_used_client_can_be_pickled(scheme, certificate, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", certificate[0])
    with (
        mock(tls=certificate[1] if scheme == "https" else None) as server,
        Client(f"{scheme}://{server.place}", api_key="k") as client,
    ):
        assert echoes(client)
        with pickle.loads(pickle.dumps(client)) as copy:
            assert echoes(copy)
        assert echoes(client)
    (_, _, before), (_, headers, of_copy), (_, _, after) = server.seen
    assert before == after != of_copy
    assert headers["Authorization"] == "Bearer k"


def test_a_password_in_the_url_is_sent_and_never_shown():
    with mock(lambda h: h.answer(502, "down")) as server:
        with pytest.raises(ServiceError, match="502") as caught:
            echoes(Client(f"http://me:p%40ss@{server.place}"))
        assert (
            server.seen[0][1]["Authorization"] == "Basic " + base64.b64encode(b"me:p@ss").decode()
        )
    assert "me:" not in str(caught.value)
    assert caught.value.status == 502


@pytest.mark.parametrize("accepted", ["Bearer k3y", "Basic bWU6cHc="])
def test_credentials_in_the_url_do_not_replace_the_key(accepted):
    def guard(handler):
        if handler.headers["Authorization"] == accepted:
            return handler.echo()
        handler.body()
        return handler.answer(401, '{"detail": "no"}')

    with mock(guard, guard) as server:
        with pytest.warns(FadepowerWarning, match="credentials and there is an api_key"):
            client = Client(f"http://me:pw@{server.place}", api_key="k3y")
        assert client.short_term([2.0]).powers.tolist() == [2.0]
        assert server.seen[0][1]["Authorization"] == "Bearer k3y"


def test_a_unix_socket():
    with tempfile.TemporaryDirectory() as short, mock(path=f"{short}/s") as server:
        assert echoes(Client(f"unix://{server.place}", timeout=None))
        with pytest.raises(ServiceError, match="No answer from unix://"):
            echoes(Client(f"unix://{short}/none"))


def test_https_checks_the_certificate(certificate, monkeypatch):
    with mock(tls=certificate[1]) as server:
        with pytest.raises(ServiceError, match="certificate"):
            echoes(Client(f"https://{server.place}"))
        monkeypatch.setenv("SSL_CERT_FILE", certificate[0])
        assert echoes(Client(f"https://{server.place}"))


@pytest.mark.parametrize("variable", ["SSL_CERT_DIR", "SSL_CERT_FILE"])
def test_named_authorities_replace_the_systems(variable, certificate, monkeypatch, tmp_path):
    def as_a_system_that_trusts_the_mock(context):
        context.load_verify_locations(certificate[0])

    monkeypatch.setattr(
        ssl.SSLContext, "set_default_verify_paths", as_a_system_that_trusts_the_mock
    )
    with mock(tls=certificate[1]) as server:
        assert echoes(Client(f"https://{server.place}"))
        others = {"SSL_CERT_DIR": str(tmp_path), "SSL_CERT_FILE": certifi.where()}
        monkeypatch.setenv(variable, others[variable])
        with pytest.raises(ServiceError, match="certificate"):
            echoes(Client(f"https://{server.place}"))
        shutil.copy(certificate[0], tmp_path)
        subprocess.run([program("openssl"), "rehash", tmp_path], check=True)
        monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
        assert echoes(Client(f"https://{server.place}"))


def test_authorities_that_cannot_be_read(monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent"))
    with pytest.raises(ServiceError, match="SSL_CERT_FILE"):
        Client("https://127.0.0.1:9")


ANSWER = json.dumps(REPLY | {"powers": [2.5]}).encode()
OK, SIZED = b"HTTP/1.1 200 OK\r\n", b"Content-Length: %d\r\n\r\n%b" % (len(ANSWER), ANSWER)
FRAMINGS = {
    "chunks": OK
    + b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n%x\r\n%b\r\n0\r\n\r\n"
    % (len(ANSWER) - 1, ANSWER[1:]),
    "to the end": b"HTTP/1.0 200 OK\r\n\r\n" + ANSWER,
    "after a 100": b"HTTP/1.1 100 Continue\r\n\r\n" + OK + SIZED,
    "many headers": OK + b"Via: a\r\n" * 150 + SIZED,
    "and a goodbye": OK + SIZED + b"HTTP/1.1 408 Timeout\r\nContent-Length: 0\r\n\r\n",
}


@pytest.mark.parametrize("step", [7, 10_000])
@pytest.mark.parametrize("framing", FRAMINGS)
def test_replies_as_proxies_frame_them(framing, step, monkeypatch):
    def answer(handler):
        handler.body()
        handler.request.sendall(FRAMINGS[framing])
        handler.close_connection = framing == "to the end"

    monkeypatch.setattr("fadepower._transport._SLICE", step)
    with mock(answer) as server, Client(f"http://{server.place}") as client:
        assert echoes(client)
        assert echoes(client, 1.0)


@pytest.mark.parametrize(("listed", "shown"), [({}, "a \\xb5"), ({"warnings": ["a µ"]}, "a µ")])
def test_a_warning_is_raised_once_at_the_callers_line(listed, shown):
    text = json.dumps(REPLY | {"powers": [2.5]} | listed)
    warning_server = mock(lambda h: (h.body(), h.answer(200, text, Fadepower_Warning="a \\xb5")))
    with warning_server as server, pytest.warns(FadepowerWarning) as caught:
        assert echoes(Client(f"http://{server.place}"))
    assert [(str(warning.message), warning.filename) for warning in caught] == [(shown, __file__)]


def answer_and_hang_up(handler):
    handler.echo()
    handler.close_connection = True


@pytest.mark.parametrize(
    "script",
    [
        [answer_and_hang_up],
        [Echo.echo, lambda h: h.answer(408, "", Connection="close")],
        [lambda h: (h.body(), h.answer(503, "", Retry_After=0))],
    ],
    ids=["closed", "408", "busy"],
)
def test_it_asks_again(script):
    with mock(*script) as server, Client(f"http://{server.place}", timeout=None) as client:
        assert echoes(client, 1.0)
        assert echoes(client, 2.0)


def test_a_service_that_stays_busy_is_given_up():
    busy = mock(lambda h: h.answer(503, '{"detail": "Busy."}', Retry_After=9))
    with busy as server, pytest.raises(ServiceError, match="Busy"):
        echoes(Client(f"http://{server.place}", timeout=5))


def test_a_late_answer_is_not_given_to_the_next_call():
    given_up = threading.Event()
    with (
        mock(lambda h: (given_up.wait(), h.echo())) as server,
        Client(f"http://{server.place}", timeout=0.5) as client,
    ):
        with pytest.raises(ServiceError, match=r"No answer.*timed out") as caught:
            echoes(client, 1.0)
        given_up.set()
        assert caught.value.status is None
        assert echoes(client, 2.0)


@pytest.mark.parametrize("length", [100, 1 << 20])
def test_a_reply_that_is_cut_short(length):
    cut = mock(lambda h: (h.body(), h.answer(200, "{", Content_Length=length, Connection="close")))
    with cut as server, pytest.raises(ServiceError, match="cut short"):
        echoes(Client(f"http://{server.place}"))


def test_a_refusal_that_comes_before_the_body_ends():
    refusing = mock(lambda h: h.answer(401, '{"detail": "No key."}', Connection="close"))
    with refusing as server, pytest.raises(ServiceError, match="No key"):
        Client(f"http://{server.place}").short_term(np.ones((1 << 19, 4)))


@pytest.mark.parametrize("text", ["<html>", "[]", '{"powers": [1]}', "PK\x03\x04"])
def test_another_kind_of_server(text):
    other = mock(lambda h: (h.body(), h.answer(200, text)))
    with other as server, pytest.raises(ServiceError, match="not as Fadepower does"):
        echoes(Client(f"http://{server.place}"))


def test_threads_share_a_client():
    with (
        mock() as server,
        Client(f"http://{server.place}") as client,
        ThreadPoolExecutor(4) as pool,
    ):
        assert all(pool.map(lambda gain: echoes(client, gain), np.arange(1.0, 100).tolist()))
    assert len({address for _, _, address in server.seen}) <= 4


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_makes_its_own_connection():
    with mock() as server, Client(f"http://{server.place}") as client:
        assert echoes(client)
        child = multiprocessing.get_context("fork").Process(
            target=lambda: (echoes(client), client.close())
        )
        child.start()
        child.join()
        assert echoes(client)
    before, in_child, after = (address for _, _, address in server.seen)
    assert before == after != in_child


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_goes_direct(host, monkeypatch):
    with mock() as proxy, mock() as server:
        monkeypatch.setenv("http_proxy", f"http://{proxy.place}")
        assert echoes(Client(f"http://{host}:{server.server_address[1]}", api_key="k"))
    assert not proxy.seen


@pytest.mark.parametrize(
    ("host", "no_proxy", "direct"),
    [
        ("[::1]", "", True),
        ("127.8.0.1", "", True),
        ("a.LOCALHOST", "", True),
        ("localhost.invalid", "", False),
        (FAR, ".invalid", True),
        (FAR, f"x.invalid, {FAR}:81", True),
        (FAR, f"{FAR}:82", False),
        (FAR, "x.invalid,*", True),
        (FAR, "*.invalid", True),
        (FAR, "power.invalid", False),
        (FAR, f"http://{FAR}", True),
        (FAR, f"HTTP://{FAR}:81/", True),
        (FAR, f"http://{FAR}:82", False),
        (FAR, f"https://{FAR}", False),
        (FAR, "all://*.invalid", True),
        (FAR, "192.0.2.0/24,,[,a:b,/", False),
        (FAR_V4, "192.0.2.0/24", True),
        (FAR_V4, "192.0.2.7/29", True),
        (FAR_V4, "192.0.2.8/29, 2001:db8::/32", False),
        (FAR_V4, f"http://{FAR_V4}", True),
        (f"[{FAR_V6}]", "2001:db8::/32", True),
        (f"[{FAR_V6}]", "2001:DB8:0::7", True),
        (f"[{FAR_V6}]", f"[{FAR_V6}]", True),
        (f"[{FAR_V6}]", f"[{FAR_V6}]:81", True),
        (f"[{FAR_V6}]", f"[{FAR_V6}]:82", False),
    ],
)
def test_which_hosts_skip_the_proxy(host, no_proxy, direct, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "127.0.0.1:9")
    monkeypatch.setenv("no_proxy", no_proxy)

    def name_the_port_and_open_nothing(address, *_):
        raise OSError(f"port {address[1]}")

    monkeypatch.setattr(socket, "create_connection", name_the_port_and_open_nothing)
    with pytest.raises(ServiceError, match="port 81" if direct else "port 9"):
        echoes(Client(f"http://{host}:81"))


def test_other_hosts_use_the_proxy(monkeypatch):
    with mock() as proxy:
        monkeypatch.setenv("http_proxy", f"http://me:pw@{proxy.place}")
        assert echoes(Client(f"http://{FAR}:81/a"))
    path, headers, _ = proxy.seen[0]
    assert (path, headers["Host"]) == (f"http://{FAR}:81/a{ROUTE}", f"{FAR}:81")
    assert headers["Proxy-Authorization"] == "Basic " + base64.b64encode(b"me:pw").decode()


@pytest.mark.parametrize("host", [FAR, f"[{FAR_V6}]"])
def test_https_goes_through_a_tunnel_that_hides_the_key(host, certificate, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", certificate[0])
    with mock(tunnel=certificate[1]) as proxy:
        monkeypatch.setenv("https_proxy", f"me:pw@{proxy.place}")
        assert echoes(Client(f"https://{host}", api_key="k"))
    (target, outer, _), (path, inner, _) = proxy.seen
    assert (target, path, inner["Host"]) == (f"{host}:443", ROUTE, host)
    assert outer["User-Agent"] == inner["User-Agent"] == f"fadepower/{__version__}"
    assert ("Authorization" in outer, "Proxy-Authorization" in outer) == (False, True)
    assert ("Authorization" in inner, "Proxy-Authorization" in inner) == (True, False)


def test_a_tunnel_that_is_refused(monkeypatch):
    monkeypatch.setattr(Echo, "do_CONNECT", lambda handler: handler.answer(407, ""))
    with mock() as proxy, pytest.raises(ServiceError, match="refused a tunnel: 407"):
        monkeypatch.setenv("https_proxy", proxy.place)
        echoes(Client(f"https://{FAR}"))


@pytest.mark.parametrize("proxy", ["socks5://127.0.0.1:{}", "http://127.0.0.1:x", "127.0.0.1:{}"])
def test_an_unusable_proxy_is_named(proxy, monkeypatch):
    monkeypatch.setenv("all_proxy", proxy.format(free_port()))
    with pytest.raises(ServiceError, match="proxy"):
        echoes(Client(f"http://{FAR}"))


@pytest.mark.parametrize(
    "url",
    [
        "",
        "localhost:8000",
        "ftp://a",
        "http://",
        "http://[::1",
        "http://a:x",
        "http://a b",
        None,
        "http://a..b",
        "http://a:99999",
        "http://a?b=1",
        "unix://",
    ],
)
def test_a_bad_url(url):
    with pytest.raises(InputError, match="base_url"):
        Client(url)


@pytest.mark.parametrize("timeout", [-1, float("nan"), "5"])
def test_a_bad_timeout(timeout):
    with pytest.raises(InputError, match="timeout"):
        Client(timeout=timeout)
