"""A block without resources is no part of its codeword, whatever else is said of it."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocators
from allocators._request.fields import ADAPTING, FIELDS, Per, Question, fields_of
from tests.support import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::allocators.FadepowerWarning")

# For each field by block: what a used block may have, and what an unused one gets instead.
ENTRIES = {
    "noise_power": ([0.5, 2.0], [1e-200, 1e200, -1, np.nan]),
    "noise_power_db": ([-3.0, 3.0], [-2000, 2000, np.nan]),
    "max_power": ([20.0, 300.0], [0, 1e200, np.nan]),
    "floor_power": ([0.0, 0.3], [1e200, np.nan]),
    "powers": ([0.0, 4.0], [1e200, -1, np.nan]),
    "weights": ([1.0, 3.0], [1e-30, 1e30, np.nan]),
    "constellation": (["16qam"], ["qpsk", "256qam", "64qam-bicm"]),
}
LINKS = [
    {"rate": 1.9},
    {"rate": 1.9, "gap_db": 1.0},
    {"rate": 1.9, "code": "nr-ldpc", "symbols": 12},
    {"tbs": 500, "symbols": 0},
]


def test_every_field_by_block_is_tried():
    by_block = {name for name, field in FIELDS.items() if field.per is Per.BLOCK}
    assert by_block == {*ENTRIES, "resources"}


def test_a_group_takes_nothing_from_an_unused_block():
    found = allocators.min_power(
        [1, 1, 1],
        rate=1.9,
        constellation=["256qam", "qpsk", "qpsk"],
        resources=[0, 1, 1],
        group_size=2,
    )
    assert found.mean_power == pytest.approx(allocators.constellation("qpsk").snr_for(1.9))


@pytest.mark.parametrize("name", ENTRIES)
@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_its_settings_count_for_nothing(name, seed):
    rng = np.random.default_rng(seed)
    asked = [q for q in Question if name in fields_of(q) and fields_of(q)[name].per is Per.BLOCK]
    question, shape = Question(rng.choice(asked)), (3, 6)
    used = rng.random(shape) < 0.6
    used[:, rng.integers(6)] = True
    options = {"resources": 144 * used}
    options |= {"symbols": 12} if question in ADAPTING else rng.choice(LINKS)
    if question is not Question.EVALUATE:
        scheme = rng.choice(["optimal", "waterfilling"] if name == "weights" else SCHEMES)
        options |= {"scheme": str(scheme), "group_size": int(rng.integers(1, 4))}
    if question is Question.LONG_TERM:
        options["credit"] = 1e9
    if name == "weights":
        options["fairness"] = rng.integers(2)
    gains, call = rng.exponential(4, shape), getattr(allocators, question.replace("-", "_"))
    usual, odd = (rng.choice(entries, shape) for entries in ENTRIES[name])

    expected = dataclasses.asdict(call(gains, **options, **{name: usual}))
    found = call(np.where(used, gains, np.nan), **options, **{name: np.where(used, usual, odd)})
    for field, value in expected.items():
        if field not in ("constellation", "scheme") and value is not None:
            np.testing.assert_allclose(getattr(found, field), value, 1e-7, 1e-9, err_msg=field)
