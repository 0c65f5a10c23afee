"""The API key, the limits, the time-outs and the logs."""

import socket

import httpx
import numpy as np
import pytest

from tests.service.test_routes import SHORT, detail
from tests.support import GAINS, npy_bytes

KEY = {"Authorization": "Bearer s3cret-key"}
NPY = KEY | {"Content-Type": "application/x-npy"}


@pytest.fixture
def http(guarded):
    with httpx.Client(base_url=guarded.url) as client:
        yield client


def opened(server, length, sent=b""):
    link = socket.create_connection(("127.0.0.1", server.port), timeout=10)
    head = f"POST {SHORT} HTTP/1.1\r\nHost: x\r\n"
    head += f"Authorization: Bearer s3cret-key\r\nContent-Length: {length}\r\n\r\n"
    link.sendall(head.encode() + sent)
    return link


@pytest.mark.parametrize(
    "path", ["/healthz", "/readyz", "/", "/docs", "/openapi.json", "/explorer/main.js"]
)
def test_probes_and_pages_are_open(http, path):
    assert http.get(path).status_code == 200


@pytest.mark.parametrize(
    "path", ["/metrics", "/v1/schemes", "/v1/thresholds", "/v1/outage?blocks=4&rate=1"]
)
def test_the_rest_needs_the_key(http, path):
    for wrong in (b"", b"Bearer", b"Bearer s3cret", b"Basic s3cret-key", b"Bearer \xff"):
        assert "Authorization" in detail(http.get(path, headers={"Authorization": wrong}), 401)
    assert http.get(path, headers=KEY).status_code == 200


def test_the_log_has_no_key_and_no_forged_line(guarded, http):
    http.get("/x%0AERROR%20forged%1B?key=s3cret-key", headers=KEY)
    assert http.post(SHORT, json={"gamma": GAINS}).status_code == 401
    log = guarded.log.read_text()
    assert "'/x\\nERROR forged\\x1b' 404" in log
    assert "s3cret" not in log


def test_too_many_gains_in_any_format(http):
    for request in (
        {"json": {"gamma": [[1, 2]] * 2501}, "headers": KEY},
        {"json": {"gamma": [[1.0000000001, 2.0000000001]] * 2501}, "headers": KEY},
        {"content": npy_bytes(np.ones(5001)), "headers": NPY},
        {"content": "1,2\n" * 2501, "headers": KEY | {"Content-Type": "text/csv"}},
    ):
        assert "5000" in detail(http.post(SHORT, **request), 413)
    assert http.post(SHORT, content=npy_bytes(np.ones(5000)), headers=NPY).status_code == 200


def test_a_large_body_is_refused_before_it_ends(guarded, http):
    with opened(guarded, 1 << 30) as link:
        assert link.recv(99).startswith(b"HTTP/1.1 413")
    assert "200000" in detail(http.post(SHORT, content=iter([bytes(50_000)] * 5), headers=NPY), 413)


def test_a_stalled_body_holds_memory_only_until_it_times_out(guarded, http):
    body = npy_bytes(np.ones(5000))
    with opened(guarded, 190_000, b"{") as link:
        http.get("/healthz")
        busy = http.post(SHORT, content=body, headers=NPY)
        assert "busy" in detail(busy, 503)
        assert busy.headers["Retry-After"] == "1"
        assert http.post(SHORT, json={"gamma": GAINS}, headers=KEY).status_code == 200
        assert link.recv(99).startswith(b"HTTP/1.1 408")
    assert http.post(SHORT, content=body, headers=NPY).status_code == 200


def test_metric_labels_are_bounded(http):
    for word in ("alpha", "omega"):
        http.get(f"/{word}", headers=KEY)
        http.get(f"/v1/constellations/{word}", headers=KEY)
        http.post(SHORT, json={"gamma": GAINS, "scheme": word}, headers=KEY)
    text = http.get("/metrics", headers=KEY).text
    assert 'fadepower_requests_total{route="/v1/constellations/{name}",status="404"} 2' in text
    assert "omega" not in text


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/", "/docs", "/v1/schemes"])
def test_head_is_get_without_the_body(http, path):
    headers = KEY if path.startswith("/v1") else {}
    head, get = http.head(path, headers=headers), http.get(path, headers=headers)
    assert (head.status_code, head.content) == (200, b"")
    assert int(head.headers["Content-Length"]) == len(get.content)
