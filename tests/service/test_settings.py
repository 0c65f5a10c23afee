"""The settings, and the prefix and origins that they switch on."""

import asyncio
import re
from urllib.parse import urljoin

import httpx
import pytest

from allocators import InputError
from service._api.app import create_app
from service._settings import load
from tests.service.test_routes import SHORT
from tests.support import GAINS

KEY = {"Authorization": "Bearer key"}
ORIGIN = {"Origin": "https://lab.example"}


def asking(app):
    """Return a function that sends one request to an application in this process."""

    async def ask(method, path, **request):
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await http.request(method, path, **request)

    return lambda *given, **request: asyncio.run(ask(*given, **request))


@pytest.fixture(scope="module")
def ask():
    app = create_app(load(root_path="lab/radio/", api_key="key", cors_origins=ORIGIN["Origin"]))
    app.add_api_route("/v1/fault", lambda: 1 / 0)
    return asking(app)


def test_the_port_that_kubernetes_injects_is_ignored(monkeypatch):
    monkeypatch.setenv("FADEPOWER_PORT", "tcp://127.0.0.1:80")
    assert (load().port, load(port=9000).port) == (8000, 9000)


def test_a_port_flag_wins_over_a_socket_in_the_environment(monkeypatch):
    monkeypatch.setenv("FADEPOWER_UDS", "socket")
    assert (load().uds, load(port=9000).uds) == ("socket", "")


def test_a_worker_loads_the_same_settings(monkeypatch):
    monkeypatch.setenv("FADEPOWER_ROOT_PATH", "/overruled")
    monkeypatch.setenv("FADEPOWER_CORS_ORIGINS", "HTTPS://Lab.example:443/, http://[::1]:8080")
    settings = load(root_path="/", api_key="key", tables="here", access_log=True, body_timeout=0.1)
    assert settings.cors_origins == ("https://lab.example", "http://[::1]:8080")
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert load() == settings


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"port": "http"}, "FADEPOWER_PORT"),
        ({"uds": "socket", "port": 1}, "one or the other"),
        ({"root_path": "https://lab.example/radio"}, "not a plain path"),
        ({"root_path": "/a/../b"}, "not a plain path"),
        ({"cors_origins": "lab.example"}, "not an origin"),
        ({"cors_origins": "https://lab.example/page"}, "not an origin"),
    ],
)
def test_bad_settings(flags, message):
    with pytest.raises(InputError, match=message):
        load(**flags)


@pytest.mark.parametrize("kept", ["", "/lab/radio"], ids=["stripped", "kept"])
def test_under_a_prefix(ask, kept):
    def browse(link):
        assert link.startswith("/lab/radio/")
        return ask("GET", kept + link.removeprefix("/lab/radio")).raise_for_status()

    for page in ("/lab/radio/", "/lab/radio/docs"):
        links = re.findall(
            r"""(?:href=|src=|url: )["']((?!data:|https:)[^"'#]+)""", browse(page).text
        )
        assert len(links) >= 3
        for link in links:
            browse(urljoin(page, link))
    assert browse("/lab/radio/openapi.json").json()["servers"] == [{"url": "/lab/radio"}]
    assert browse("/lab/radio/readyz").json() == {"status": "ready"}
    assert ask("POST", kept + SHORT, json={"gamma": GAINS}).status_code == 401
    assert ask("POST", kept + SHORT, json={"gamma": GAINS}, headers=KEY).status_code == 200
    assert f'route="{SHORT}",status="200"' in ask("GET", f"{kept}/metrics", headers=KEY).text


def test_the_bare_prefix_leads_to_the_explorer(ask):
    assert ask("GET", "/lab/radio").headers["Location"] == "/lab/radio/"


def test_a_prefix_may_be_the_start_of_a_route():
    ask = asking(create_app(load(root_path="/v1")))
    for path in ("/v1/schemes", "/v1/v1/schemes", "/v1/healthz", "/healthz"):
        assert ask("GET", path).status_code == 200


def test_a_preflight_needs_no_key(ask, http):
    headers = ORIGIN | {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,content-type",
    }
    allowed = ask("OPTIONS", SHORT, headers=headers).raise_for_status().headers
    assert allowed["Access-Control-Allow-Origin"] == ORIGIN["Origin"]
    assert "authorization" in allowed["Access-Control-Allow-Headers"]
    stranger = ask("OPTIONS", SHORT, headers=headers | {"Origin": "https://other.example"})
    for refused in (stranger, http.options(SHORT, headers=headers)):
        assert refused.is_client_error
        assert "Access-Control-Allow-Origin" not in refused.headers


@pytest.mark.parametrize(
    ("path", "key", "status"),
    [("schemes", KEY, 200), ("schemes", {}, 401), ("outage", KEY, 422), ("fault", KEY, 500)],
)
def test_an_allowed_origin_can_read_answers_and_errors(ask, path, key, status):
    reply = ask("GET", f"/v1/{path}", headers=ORIGIN | key)
    assert reply.status_code == status
    assert reply.headers["Access-Control-Allow-Origin"] == ORIGIN["Origin"]
    assert "Retry-After" in reply.headers["Access-Control-Expose-Headers"]
