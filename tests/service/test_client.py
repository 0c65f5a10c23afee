import dataclasses
import socket

import numpy as np
import pytest

import allocators
from benchmarks.servers import serving
from service.client import Client, ServiceError
from tests.support import GAINS

BATCH = np.random.default_rng(0).exponential(size=(4000, 4))


def assert_same(found, expected):
    for field in dataclasses.fields(expected):
        np.testing.assert_equal(getattr(found, field.name), getattr(expected, field.name))
        assert type(getattr(found, field.name)) is type(getattr(expected, field.name))


@pytest.mark.parametrize(
    "gains",
    [GAINS, BATCH, BATCH[:1], np.sqrt(BATCH[:5]) * 1j],
    ids=["vector", "split", "one row", "complex"],
)
def test_results_are_the_librarys(guarded, gains):
    with Client(guarded.url, api_key="s3cret-key") as client:
        for call, options in (
            (
                "short_term",
                {
                    "power": np.float32(2),
                    "max_power": np.arange(4.0),
                    "constellation": ["qpsk", "bpsk"] * 2,
                },
            ),
            ("min_power", {"rate": 1, "scheme": "refined", "beta": None}),
            ("long_term", {"rate": 1, "peak_power": 3, "noise_power": 1e-1, "power": 1e-1}),
        ):
            assert_same(
                getattr(client, call)(gains, **options), getattr(allocators, call)(gains, **options)
            )


def test_a_long_mask_goes_in_the_body(server):
    gains, caps = BATCH.reshape(2, -1), BATCH.ravel()[:8000]
    with Client(server.url) as client:
        assert_same(
            client.short_term(gains, max_power=caps), allocators.short_term(gains, max_power=caps)
        )


def test_a_seed_gives_the_same_draws_when_split(tables):
    trace, link = np.tile([[2.0, 2.0], [0.25, 0.25]], (500, 1)), {"rate": 1, "fading": "two"}
    allocators.calibrate(trace=trace, **link)
    with (
        serving("--tables", str(tables), FADEPOWER_MAX_GAINS="300") as server,
        Client(server.url) as client,
    ):
        found = client.long_term(trace, seed=2**64 - 5, **link)
    assert 0 < found.threshold.w_star < 1
    assert_same(found, allocators.long_term(trace, seed=2**64 - 5, **link))


def test_errors_carry_the_servers_detail(guarded):
    spoilt = BATCH.copy()
    spoilt[3999, 1] = -1
    with Client(guarded.url, api_key="s3cret-key") as client:
        with pytest.raises(allocators.InputError, match="below 2 bits"):
            client.min_power(GAINS, rate=3)
        with pytest.raises(allocators.InputError, match=r"gamma\[3999\]\[1\]"):
            client.short_term(spoilt)
        with pytest.raises(allocators.MissingTableError, match="fadepower calibrate"):
            client.long_term(GAINS, rate=1.234)
    with Client(guarded.url) as client, pytest.raises(ServiceError, match="API key") as caught:
        client.short_term(GAINS)
    assert caught.value.status == 401


def test_a_silent_server_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with Client(url, timeout=0.2) as client, pytest.raises(ServiceError, match="No answer"):
            client.short_term(GAINS)
