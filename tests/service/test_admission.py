"""The memory that a request reserves, against what it takes."""

import tracemalloc

import numpy as np
import pytest
from starlette.exceptions import HTTPException

from allocators._internal import MAX_GAINS, Size
from allocators._wire.protocol import JSON, NPY
from service._api.admission import Admission, Capacity
from service._settings import Settings
from tests.service.endpoints import COMPRESSED, Endpoints, encoded

pytestmark = pytest.mark.filterwarnings("ignore::allocators.FadepowerWarning")

GAINS = 1 << 14
BLOCK, CODEWORD, NAME = "for each block", "for each codeword", "a name for each block"
LENGTH, TARGET = "resources for each block", "a target for each codeword"
UNLIKE_ROWS = {"gamma": BLOCK, "resources": LENGTH, "target_bler": TARGET, "mcs_table": CODEWORD}
DEAREST = [
    (
        "short-term",
        {"h_real": BLOCK, "h_imag": BLOCK, "noise_power_db": BLOCK, "resources": BLOCK, "rate": 1},
    ),
    ("short-term", {"gamma": BLOCK, "constellation": NAME, "weights": BLOCK}),
    ("min-power", {"gamma": BLOCK, "rate": 1, "gap_db": CODEWORD, "scheme": "refined"}),
    ("evaluate", {"gamma": BLOCK, "resources": 200, "mcs": CODEWORD, "powers": BLOCK}),
    ("max-rate", UNLIKE_ROWS),
    (
        "long-term",
        {"gamma": BLOCK, "rate": 1} | dict.fromkeys(["power_db", "mean_gain"], CODEWORD),
    ),
    ("long-term", {"gamma": BLOCK, "resources": 200, "mcs": CODEWORD, "credit": CODEWORD}),
]
ROW, COLUMN = np.linspace(1, 2, 128).round(2), np.linspace(1, 2, 128).round(2)[:, None]
SWEEPS = [
    ("short-term", {"gamma": [1], "power": ROW, "rate": COLUMN / 2}),
    ("short-term", {"gamma": np.ones(256), "power": ROW, "weights": np.ones(256), "rate": 1}),
    ("max-rate", {"gamma": [1], "power": ROW, "gap_db": COLUMN, "resources": 200}),
    ("long-term", {"gamma": np.ones(4), "power": ROW, "peak_power": COLUMN, "rate": 1}),
]


@pytest.fixture(scope="module")
def service():
    return Endpoints(max_in_flight_bytes=1 << 20)  # so that these count as large


def request(given, blocks, media):
    rng = np.random.default_rng(0)
    narrow = (np.arange(GAINS, dtype=np.uint8) % 3 + 1).reshape(-1, blocks)
    arrays = {BLOCK: narrow, CODEWORD: narrow[:, 0], NAME: np.full(narrow.shape, "qpsk")}
    arrays[LENGTH] = rng.integers(100, 250, narrow.shape, np.uint8)
    arrays[TARGET] = rng.uniform(0.01, 0.3, len(narrow))
    return encoded({k: arrays.get(v, v) for k, v in given.items()} | {"blocks": blocks}, media)


def peak_and_reserved(service, question, sent):
    service.ask(question, *sent)  # loads the tables
    tracemalloc.start()
    try:
        reserved = service.ask(question, *sent).reserved
        return tracemalloc.get_traced_memory()[1], reserved
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("media", [COMPRESSED, JSON])
@pytest.mark.parametrize("blocks", [1, 64])
@pytest.mark.parametrize(("question", "given"), DEAREST)
def test_the_reserved_memory_covers_the_peak(service, question, given, blocks, media):
    peak, reserved = peak_and_reserved(service, question, request(given, blocks, media))
    assert peak < reserved


@pytest.mark.parametrize(("question", "fields"), SWEEPS)
def test_it_covers_a_sweep_in_a_query_string(service, question, fields):
    peak, reserved = peak_and_reserved(service, question, encoded(fields, NPY))
    assert peak < reserved


@pytest.mark.parametrize(("question", "code"), [("short-term", {}), ("max-rate", {"symbols": 1})])
def test_it_covers_one_long_codeword_with_an_array_in_the_query(service, question, code):
    fields = {"gamma": np.ones(GAINS, np.uint8), "max_power": np.ones(GAINS, int)} | code
    peak, reserved = peak_and_reserved(service, question, encoded(fields, NPY))
    assert peak < reserved


def test_it_covers_the_tables_of_a_large_cell(service):
    fields = {"gamma": np.ones((40, 275), np.uint8), "resources": 144, "mcs_table": 4, "backlog": 1}
    peak, reserved = peak_and_reserved(service, "schedule", encoded(fields, NPY))
    assert peak < reserved


def test_max_rate_takes_under_600_bytes_for_each_unlike_row(service):
    peak, _ = peak_and_reserved(service, "max-rate", request(UNLIKE_ROWS, 1, COMPRESSED))
    assert peak < 600 * GAINS


@pytest.mark.parametrize("media", [COMPRESSED, JSON])
@pytest.mark.parametrize(("blocks", "batches"), [(4, 2), (64, 3)])
def test_several_plain_batches_of_the_largest_size_fit(service, media, blocks, batches):
    gains = np.random.default_rng(0).random(GAINS).round(12).reshape(-1, blocks)
    reserved = service.ask("short-term", *encoded({"gamma": gains}, media)).reserved
    assert (
        batches * reserved * MAX_GAINS / GAINS < Endpoints().capacity.settings.max_in_flight_bytes
    )


def test_a_newcomer_does_not_undo_a_large_request_that_has_been_read():
    memory = Capacity(Settings(max_in_flight_bytes=1 << 28))
    read, newcomer = Admission(memory, None), Admission(memory, None)
    read.long_step = newcomer.long_step = lambda: None
    read.reserve(Size(3_500_000, 1, 1, 0, False))  # about half of the memory
    newcomer.reserve(Size(40_000, 1, 1, 0, False))  # just enough to hold a share
    assert newcomer._share
    largest = Size(1 << 22, 1 << 20, 4, 0, True)
    with pytest.raises(HTTPException, match="busy"):
        newcomer.reserve(largest)
    read.reserve(largest)
    assert memory.held > 1 << 28
