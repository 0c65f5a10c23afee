"""The memory that a request reserves, against what it takes."""

import asyncio
import io
import json
import tracemalloc

import numpy as np
import pytest

from allocators._internal import MAX_GAINS, Question, answer
from service._api.intake import Budget, Intake
from service._bodies import npz, request_body
from service._bodies.media import JSON, NPZ
from service._settings import load

GAINS = 1 << 14
BLOCK, CODEWORD, NAME = "for each block", "for each codeword", "a name for each block"
LENGTH = "resources for each block"
DEAREST = [
    (
        "short-term",
        {"h_real": BLOCK, "h_imag": BLOCK, "noise_power_db": BLOCK, "resources": BLOCK, "rate": 1},
    ),
    ("short-term", {"gamma": BLOCK, "constellation": NAME}),
    ("short-term", {"gamma": BLOCK, "resources": 200, "mcs": CODEWORD, "gap_db": CODEWORD}),
    ("max-rate", {"gamma": BLOCK, "resources": 200}),
    ("max-rate", {"gamma": BLOCK, "resources": LENGTH, "target_bler": 0.01}),
    (
        "long-term",
        {"gamma": BLOCK, "rate": 1} | dict.fromkeys(["power_db", "mean_gain"], CODEWORD),
    ),
]


def encoded(fields, media):
    if media == JSON:
        return json.dumps(fields, default=np.ndarray.tolist, separators=",:").encode()
    file = io.BytesIO()
    np.savez_compressed(file, **fields)
    return file.getvalue()


def reserved(body):
    async def receive():
        return {"type": "http.request", "body": body}

    budget = Budget(load())
    asyncio.run(Intake(budget).body(receive, len(body)))
    return budget.held


@pytest.mark.parametrize("media", [NPZ, JSON])
@pytest.mark.parametrize("blocks", [1, 64])
@pytest.mark.parametrize(("question", "given"), DEAREST)
def test_the_reserved_memory_covers_the_peak(question, given, blocks, media):
    narrow = (np.arange(GAINS, dtype=np.uint8) % 3 + 1).reshape(-1, blocks)
    arrays = {BLOCK: narrow, CODEWORD: narrow[:, 0], NAME: np.full(narrow.shape, "qpsk")}
    arrays[LENGTH] = np.random.default_rng(0).integers(100, 250, narrow.shape, np.uint8)
    body = encoded({k: arrays.get(v, v) for k, v in given.items()} | {"blocks": blocks}, media)

    def reply():
        fields = request_body.read(body, media, b"", MAX_GAINS)
        return npz.write(answer(Question(question), fields, tables=None))

    reply()  # loads the tables
    tracemalloc.start()
    try:
        reply()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < reserved(body)


@pytest.mark.parametrize("media", [NPZ, JSON])
@pytest.mark.parametrize(("blocks", "batches"), [(4, 2), (64, 3)])
def test_several_plain_batches_of_the_largest_size_fit(media, blocks, batches):
    gains = np.random.default_rng(0).random(GAINS).round(12).reshape(-1, blocks)
    largest = reserved(encoded({"gamma": gains}, media)) * MAX_GAINS / GAINS
    assert batches * largest < load().max_in_flight_bytes
