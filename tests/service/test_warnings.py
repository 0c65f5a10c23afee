"""A warning reaches the user by every way in, and only the request that raised it."""

import asyncio
import io
import json

import httpx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocators._wire.protocol import CSV, JSON, NPY, NPZ, WARNING_HEADER
from service._api.app import create_app
from service._api.middleware import header_values
from service._settings import Settings
from tests.service import in_process

command = in_process.command
ROUTE = "/v1/allocate/short-term"


def snr_file(rows, name="snr"):
    return f"{name}1,{name}2\n".encode() + b"13.5,21\n8,17.5\n" * rows


@pytest.mark.parametrize("rows", [1, 2000], ids=["on the event loop", "in a thread"])
@pytest.mark.parametrize("accept", [JSON, NPZ, NPY, CSV])
def test_every_reply_has_the_header_and_a_whole_one_the_list(http, rows, accept):
    def post(**query):
        headers = {"Content-Type": CSV, "Accept": accept}
        reply = http.post(ROUTE, params=query, content=snr_file(rows), headers=headers)
        whole = {JSON: json.load, NPZ: np.load}.get(accept, lambda _: {})(io.BytesIO(reply.content))
        return reply.headers.get_list(WARNING_HEADER), whole

    (warning,), whole = post()
    assert "Set unit=db" in warning
    assert not whole or list(whole["warnings"]) == [warning]
    warned, whole = post(unit="linear")
    assert not warned
    assert "warnings" not in whole


def test_a_users_text_stays_text_even_beside_a_refusal(http):
    body = snr_file(1, "雑\x85\x1b\\ snr")
    reply, refusal = (
        http.post(ROUTE, params=query, content=body, headers={"Content-Type": CSV})
        for query in ({}, {"power": -1})
    )
    assert (reply.status_code, refusal.status_code) == (200, 422)
    for sent in (reply.headers[WARNING_HEADER], refusal.headers[WARNING_HEADER]):
        assert [sent.encode("ascii").decode("unicode_escape")] == reply.json()["warnings"]


@given(st.lists(st.tuples(st.text(st.characters(), max_size=9), st.integers(1, 300)), max_size=30))
def test_headers_are_printable_and_bounded(repeats):
    warned = [f"a{text * count}z" for text, count in repeats]
    values = list(header_values(warned))
    assert sum(len(WARNING_HEADER) + len(value) + 4 for value in values) < 3100
    for warning, value in zip(warned, values, strict=False):
        assert all(32 <= byte < 127 for byte in value)
        read = value.decode("unicode_escape")
        assert warning.startswith(read.removesuffix("...")) or "more warnings" in read
    assert len(values) == len(warned) or b"more warnings" in values[-1]


def test_requests_side_by_side_keep_their_own_and_browsers_may_read_them(tables):
    app = create_app(Settings(cors_origins="*"))

    async def post_all(names):
        headers = {"Content-Type": CSV, "Origin": "http://localhost"}
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), headers=headers) as http:
            sent = (http.post(f"http://localhost{ROUTE}", content=snr_file(2000, n)) for n in names)
            return await asyncio.gather(*sent)

    replies = asyncio.run(post_all(["snr", "gain", "mer"]))
    assert [
        [warning[:6] for warning in reply.headers.get_list(WARNING_HEADER)] for reply in replies
    ] == [
        ["'snr1'"],
        [],
        ["'mer1'"],
    ]
    assert WARNING_HEADER in replies[0].headers["access-control-expose-headers"]
    assert WARNING_HEADER in app.openapi()["paths"][ROUTE]["post"]["responses"]["200"]["headers"]


@pytest.mark.parametrize(
    "words",
    [
        "allocate short-term snr.csv",
        "plot allocation short-term snr.csv --output plot.svg",
        "calibrate --trace snr.csv --fading lab --rate 1",
    ],
)
def test_every_command_tells_once_and_spells_the_flag(command, tmp_path, words):
    (tmp_path / "snr.csv").write_bytes(snr_file(2))
    told = command(*words.split()).err
    assert told.count("fadepower: warning: 'snr1'") == 1
    assert "unit=db is written --unit db" in told


def test_a_saved_reply_has_the_warnings(command, tmp_path):
    (tmp_path / "snr.csv").write_bytes(snr_file(1))
    told = command("allocate", "short-term", "snr.csv", "--output", "reply.json").err
    (warning,) = json.loads((tmp_path / "reply.json").read_text())["warnings"]
    assert warning in told
