"""Requests that take far more time or memory than their bytes suggest."""

import io
import json
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import allocators
from allocators._internal import MAX_GAINS
from allocators._wire.protocol import CSV, JSON, NPY, NPZ


class Request(NamedTuple):
    target: str  # the question, with any query string
    body: bytes
    media: str


def _json(question: str, **fields: ArrayLike) -> Request:
    return Request(question, json.dumps(fields, separators=(",", ":")).encode(), JSON)


ONE_VECTOR = _json("short-term", gamma=[1.2, 0.4, 2.1, 0.05])
_VAST: dict[str, ArrayLike] = {
    "gamma": [1, 0.1],
    "symbols": 13,
    "resources": 1e27,
    "tbs": 1e15,
    "mcs": 3,
}


def slow_requests() -> dict[str, Request]:
    names = [constellation.name for constellation in allocators.constellations()]
    band, ones = np.random.default_rng(0).exponential(size=273).tolist(), [1] * len(names)
    return {
        f"A new fairness of {fairness} with {len(names)} constellations": _json(
            "short-term", gamma=ones, constellation=names, fairness=fairness
        )
        for fairness in (0.7, 1.3, 2.1)
    } | {
        "A first use of threshold tables": _json(
            "long-term", gamma=band[:4], rate=[0.5, 0.9, 1, 1.4, 1.5, 1.7]
        ),
        "2,000 rows of max-rate": _json("max-rate", gamma=[[1, 2]] * 2000, resources=144),
        "Thousands of code blocks": _json(
            "min-power", gamma=band, mcs=27, symbols=13, resources=14400
        ),
        "A sweep of max-rate": _json(
            "max-rate", gamma=band, symbols=12, resources=144, power=list(range(1, 1001))
        ),
        "A short sweep of a search": _json(
            "max-rate", gamma=[3] * 4, symbols=1, mcs_table=2, group_size=12, power=[[323]] * 212
        ),
        "A codeword of vast numbers": _json("min-power", **_VAST),
        "A cell whose every block has a size of its own": _json(
            "schedule",
            gamma=[[1 + (u * b) % 7 for b in range(273)] for u in range(8)],
            resources=list(range(99, 372)),
        ),
        "2,700 rows of complex CSV": Request("short-term", b"1i,2i\n" * 2700, CSV),
    }


def endless_requests() -> dict[str, Request]:
    """Each would take minutes or more."""
    many = [[gap / 1000] for gap in range(500)]
    return {
        "A sweep of code blocks": _json(
            "max-rate", gamma=[1, 0.1], symbols=13, resources=1e6, power=[1] * 500, gap_db=many
        ),
        "A sweep of cells": _json(
            "schedule",
            gamma=[[[1, 2, 3]] * 2],
            resources=1e5,
            symbols=13,
            power=[1] * 500,
            max_users=[[2]] * 500,
        ),
    }


def expanding_requests() -> dict[str, Request]:
    rng, rows, side = np.random.default_rng(0), MAX_GAINS // 2, int(MAX_GAINS**0.5)
    np.savez_compressed(
        unlike := io.BytesIO(),
        gamma=np.ones((rows, 2), np.uint8),
        resources=rng.integers(100, 30_000, (rows, 1), np.uint16),
        target_bler=rng.uniform(0.01, 0.3, rows).astype(np.float32),
        mcs_table=rng.integers(1, 5, rows, np.uint8),
    )
    np.save(one_gain := io.BytesIO(), [1.0])
    powers = list(range(1, side + 1))
    rates = json.dumps([[index / side] for index in powers], separators=(",", ":"))
    query = f"power={','.join(map(str, powers))}&rate={rates}"
    return {
        "Max-rate with a length, target and table for each row": Request(
            "max-rate", unlike.getvalue(), NPZ
        ),
        "One gain, with two sweeps in the query string": Request(
            f"short-term?{query}", one_gain.getvalue(), NPY
        ),
        "A sweep in JSON": _json("short-term", gamma=[1] * (side // 2), power=powers * 2),
    }
