"""The searches count their work, pause without changing an answer, and do little for each block."""

import contextvars

import numpy as np
import pytest

from allocators import max_rate, min_power, schedule, short_term
from allocators._effort import WATCH, Watch

pytestmark = pytest.mark.filterwarnings("ignore:symbols does not divide")


class Counting(Watch):
    steps = 0

    def __init__(self, limit=np.inf):
        self.limit = np.array([limit])

    def long_step(self):
        """Let a row that was given up be done again with more room."""
        self.steps += 1
        self.limit *= 1.5

    def of(self, call, *arguments, **options):
        context = contextvars.copy_context()
        context.run(WATCH.set, self)
        return context.run(call, *arguments, **options)


@pytest.mark.parametrize("resources", [1e4, 1e6, 1e12, 1e27])
@pytest.mark.parametrize("call", [min_power, short_term, max_rate])
def test_a_codeword_s_work_does_not_grow_with_its_numbers(call, resources):
    sent = {} if call is max_rate else {"mcs": 3, "tbs": min(resources / 2, 1e15)}
    call([1, 0.1], symbols=13, **sent)  # the first use of a table is a long step of its own
    watch = Counting(limit=3e6)
    watch.of(call, [1, 0.1], symbols=13, resources=resources, **sent)
    assert watch.steps == 0


def test_a_sample_of_the_code_blocks_predicts_as_all_of_them_do():
    link = {"mcs": 9, "symbols": 13, "scheme": "uniform"}
    sampled = min_power([1, 0.1], resources=13 * 40_000, **link)
    whole = min_power(np.repeat([1, 0.1], 100), resources=13 * 400, **link)
    assert sampled.code_blocks == whole.code_blocks > 100
    assert sampled.mean_power == pytest.approx(whole.mean_power, rel=0.005)
    assert sampled.bler_resolved == whole.bler_resolved


def test_a_sample_that_may_miss_a_narrow_block_is_not_resolved():
    resources = 13 * np.array([400_000, 2000])
    assert not min_power([1, 0.5], resources=resources, mcs=9, symbols=13).bler_resolved


@pytest.mark.parametrize("call", [max_rate, schedule])
@pytest.mark.parametrize("limit", [1e3, 3e4, 2e5])
def test_pauses_change_no_answer(call, limit):
    gains = np.random.default_rng(0).exponential(30, (6, 5, 52))
    link, watch = (
        {"symbols": 12, "resources": 132 + limit // 1000 * 12, "group_size": 4},
        Counting(limit),
    )
    paused, plain = watch.of(call, gains, **link), call(gains, **link)
    assert watch.steps > 0
    for name in ("powers", "mcs", "bler", "bler_resolved"):
        np.testing.assert_array_equal(getattr(paused, name), getattr(plain, name))
