"""The client's time against a hand-written call and against the library, by TCP and Unix socket."""

import contextlib
import json
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

import fadepower
from allocators._types import Array
from benchmarks.servers import serving, serving_on_socket
from benchmarks.timing import GAINS, median_times, rayleigh, verdict

_CALLS = 20_000  # twenty of them lie beyond p99.9


def main(calls: int = _CALLS, gains: int = GAINS) -> None:
    print("\nThe client, with one worker on this machine")
    with (
        serving() as server,
        tempfile.TemporaryDirectory() as scratch,
        serving_on_socket(Path(scratch, "socket")) as local,
        fadepower.Client(server.url) as by_tcp,
        fadepower.Client(local.url) as by_socket,
        contextlib.closing(HTTPConnection("127.0.0.1", server.port)) as link,
    ):
        clients = {"TCP": by_tcp, "Unix socket": by_socket}
        for blocks in (4, 273):
            _one_vector(clients, link, rayleigh(blocks, blocks)[0], calls)
        for blocks in (4, 64, 273):
            batch = rayleigh(blocks, gains)
            _batch(clients, batch, "one budget", 2.0)
            _batch(clients, batch, "a budget a row", np.linspace(1, 3, len(batch)))


def _by_hand(link: HTTPConnection, gains: Array) -> Array:
    body = json.dumps({"gamma": gains.tolist(), "power": 2.0})
    link.request("POST", "/v1/allocate/short-term", body, {"Content-Type": "application/json"})
    return np.array(json.loads(link.getresponse().read())["powers"])


def _one_vector(
    clients: Mapping[str, fadepower.Client], link: HTTPConnection, gains: Array, count: int
) -> None:
    link.close()  # the service may have dropped it while it was idle
    calls: dict[str, Callable[[], object]] = {"By hand": partial(_by_hand, link, gains)}
    for name, client in clients.items():
        calls[name] = partial(client.short_term, gains, power=2.0)
        np.testing.assert_array_equal(
            client.short_term(gains, power=2.0).powers, _by_hand(link, gains)
        )
    times = np.empty((count, len(calls)))
    for row in times:  # they take turns, so noise hits all alike
        for i, call in enumerate(calls.values()):
            started = time.perf_counter()
            call()
            row[i] = time.perf_counter() - started
    percentiles = dict(
        zip(calls, np.percentile(times * 1e6, [50, 99, 99.9], axis=0).T, strict=True)
    )
    ratio = percentiles["TCP"][0] / percentiles["By hand"][0]
    verdict(f"One vector, B = {len(gains)}: client / http.client with json", ratio, most=1.25)
    for name, (p50, p99, p999) in percentiles.items():
        print(f"  {name}, microseconds: p50 {p50:.0f}, p99 {p99:.0f}, p99.9 {p999:.0f}")


def _batch(
    clients: Mapping[str, fadepower.Client], gains: Array, label: str, power: float | Array
) -> None:
    calls = {name: partial(c.short_term, gains, power=power) for name, c in clients.items()}
    calls["library"] = partial(fadepower.short_term, gains, power=power)
    for name in clients:
        np.testing.assert_array_equal(calls[name]().powers, calls["library"]().powers)
    times = median_times(calls)
    spent = ", ".join(f"{name} {seconds * 1e3:.1f} ms" for name, seconds in times.items())
    verdict(
        f"{gains.size} gains, B = {gains.shape[1]}, {label}: {spent}; TCP / library",
        times["TCP"] / times["library"],
        most=3,
    )


if __name__ == "__main__":
    main()
