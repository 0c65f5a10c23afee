"""Which requests are answered on the event loop, and which leave it."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from starlette.exceptions import HTTPException

import allocators
from allocators._wire.protocol import CSV, FORM, JSON, NPY, NPZ
from service._api import admission
from tests.service.endpoints import COMPRESSED, Endpoints, encoded
from tests.support import GAINS, wait_for

pytestmark = pytest.mark.filterwarnings("ignore::allocators.FadepowerWarning")

RNG = np.random.default_rng(0)
BAND = RNG.exponential(size=(16, 273))
SLOT = {"gamma": BAND, "resources": 144 * (np.arange(273) % 16 == np.arange(16)[:, None])}
SLOT |= {"power": 1 + BAND[:, 0], "gap_db": BAND[:, 1], "symbols": 12}
NR = {"gamma": GAINS, "mcs": 20, "symbols": 13}
SWEEP = {"gamma": GAINS, "power": np.ones((300, 1)), "rate": np.ones(300)}
QUICK = {
    "a vector": ("short-term", {"gamma": GAINS}, JSON),
    "a form": ("min-power", {"gamma": GAINS, "rate": 1}, FORM),
    "a row of CSV": ("min-power", {"gamma": BAND[0], "rate": 1}, CSV),
    "an .npy": ("short-term", {"gamma": BAND, "power": BAND[:, 0]}, NPY),
    "a table": ("long-term", {"gamma": GAINS, "rate": 1}, JSON),
    "a slot": ("max-rate", SLOT, NPZ),
    "subcarriers": ("max-rate", {"gamma": BAND[:12].ravel(), "symbols": 12}, NPZ),
    "a cell": ("schedule", {"gamma": BAND[:10, :52], "resources": 144, "group_size": 4}, NPZ),
    "a short sweep": ("max-rate", {"gamma": GAINS, "power_db": np.arange(30), "symbols": 12}, JSON),
}
SLOW = {
    "a sweep": ("short-term", SWEEP, JSON),
    "a sweep in the query": ("short-term", {"gamma": BAND[0], "power": [1] * 100}, NPY),
    "a long query": ("short-term", {"gamma": np.ones(2000), "max_power": [1] * 2000}, NPY),
    "many cells": ("short-term", {"gamma": np.ones((1000, 2))}, CSV),
    "a long form": ("short-term", {"gamma": [1] * 2000}, FORM),
    "compressed": ("short-term", {"gamma": np.ones((1000, 64))}, COMPRESSED),
    "many rows": ("max-rate", {"gamma": [[1, 2]] * 1000, "resources": 144}, JSON),
    "many code blocks": (
        "min-power",
        NR | {"resources": 10**5, "gap_db": np.arange(300) / 99},
        JSON,
    ),
    "a long search": (
        "max-rate",
        {"gamma": [3] * 4, "symbols": 1, "mcs_table": 2, "group_size": 12, "power": [[323]] * 500},
        JSON,
    ),
    "a large cell": ("schedule", {"gamma": BAND, "resources": 144}, NPZ),
    "many tables": ("long-term", {"gamma": [GAINS] * 5, "rate": [0.5, 0.9, 1, 1.4, 1.5]}, JSON),
}


@pytest.fixture
def service(tables):
    return Endpoints(tables=tables)


def twice_inline(service, question, fields, media=JSON):
    return [service.ask(question, *encoded(fields, media)).inline for _ in range(2)]


@pytest.mark.parametrize("case", QUICK)
def test_a_quick_request_stays(service, case):
    assert twice_inline(service, *QUICK[case])[1]


@pytest.mark.parametrize("case", SLOW)
def test_a_slow_request_leaves(service, case):
    assert twice_inline(service, *SLOW[case]) == [False, False]
    assert service.capacity.held == 0


def test_a_new_fairness_leaves_only_while_its_tables_are_made(service):
    for fairness in (0.731, 0.732):
        fields = {"gamma": GAINS, "fairness": fairness}
        assert twice_inline(service, "short-term", fields) == [False, True]


def test_new_files_are_read_on_a_thread(service, tables):
    points = {"snr_db": [0, 1], "bler": [0.5, 0.01], "mcs": [0, 0], "code_rate": [0.5, 0.5]}
    allocators.build_code("own", constellation=["qpsk"] * 2, **points, tables=tables)
    allocators.calibrate(trace=BAND.reshape(-1, 2), rate=1, fading="own", tables=tables)
    for path in tables.rglob("*.json"):
        path.write_bytes(path.read_bytes() + b" ")  # as if another process had written it
    assert twice_inline(service, "max-rate", {"gamma": GAINS, "code": "own"}) == [False, True]
    by_trace = {"gamma": [1, 2], "rate": 1, "fading": "own"}
    assert twice_inline(service, "long-term", by_trace) == [False, True]


def test_a_trace_is_first_gone_through_on_a_thread(service, tables):
    allocators.calibrate(trace=BAND.reshape(-1, 2), rate=1, fading="own", tables=tables)
    allocators.threshold_tables(tables=tables)
    by_trace = {"gamma": [1, 2], "rate": 1, "fading": "own"}
    assert twice_inline(service, "long-term", by_trace) == [False, True]


def test_a_busy_service_refuses_a_large_sweep_but_no_small_request(service):
    service.capacity.held = full = service.capacity.settings.max_in_flight_bytes
    with pytest.raises(HTTPException, match="503"):
        service.ask("short-term", *encoded(SWEEP, JSON))
    assert not service.ask("short-term", *encoded({"gamma": [1] * 2000}, FORM)).inline
    assert service.capacity.held == full


@pytest.mark.parametrize(("cores", "threads"), [({5}, 1), ({4, 5, 6}, 2)])
def test_the_batch_threads_follow_the_affinity(cores, threads, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: cores, raising=False)
    service, working, released = Endpoints(), [], threading.Event()

    def answered(*_):
        working.append(threading.get_ident())
        released.wait(60)

    monkeypatch.setattr(service, "count_codewords", answered)
    monkeypatch.setattr(admission, "_BRIEF", 1e9)
    batch = encoded({"gamma": np.ones((10_000, 4))}, NPY)
    with ThreadPoolExecutor(4) as clients:
        # One by one, since an earlier request whose thread starts late goes ahead of the others.
        for count in range(1, 5):
            clients.submit(service.ask, "short-term", *batch)
            wait_for(lambda count=count: len(service.capacity.queue) == count)
        wait_for(lambda: len(working) >= threads)
        time.sleep(0.1)  # for any other that may start
        at_once = len(working)
        released.set()
    assert (at_once, len(working)) == (threads, 4)


def test_a_cell_leaves_while_its_memory_is_new(service):
    cell = {"gamma": BAND[:3, :7], "resources": 144, "symbols": 12}
    assert twice_inline(service, "schedule", QUICK["a cell"][1] | cell) == [False, True]
