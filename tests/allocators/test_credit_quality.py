"""The credit gate against the best policy that knows the future, and against the tables."""

import numpy as np
import pytest

import allocators
from benchmarks.credit_loss import BLOCKS, CHANNELS, OUTAGE, foreseeing_power, rayleigh
from tests.allocators.test_traces import capture


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("channel", "extra_db"), [("independent", 0.03), ("correlated", 0.15), ("shadowed", 0.45)]
)
def test_credit_needs_little_more_power_than_foresight(channel, extra_db, seed):
    gains = CHANNELS[channel](np.random.default_rng(seed))
    least = foreseeing_power(allocators.min_power(gains, rate=1).mean_power)
    power = least * 10 ** (extra_db / 10)
    result = allocators.long_term(gains, rate=1, power=power, credit=0)
    assert result.mean_power.mean() <= power
    assert result.outage.mean() <= OUTAGE


@pytest.mark.parametrize("outage", [0.1, 0.01])
def test_the_gate_averages_near_the_tables_threshold(outage):
    gains, memory = rayleigh(np.random.default_rng(0)), 32
    s_star, power = allocators.threshold_table(blocks=BLOCKS, rate=1).power_at(outage)
    result = allocators.long_term(gains, rate=1, power=power, credit=0, memory=memory)
    saved = np.cumsum(power - result.mean_power)
    assert saved[-1] * BLOCKS == pytest.approx(result.credit)
    assert saved.mean() / memory == pytest.approx(s_star, rel=0.03)


@pytest.mark.parametrize("name", ["weak", "strong"])
def test_the_budget_holds_on_both_halves_of_a_capture(name):
    halves = np.split(capture(name), 2)
    for power in (foreseeing_power(allocators.min_power(h, rate=1).mean_power) for h in halves):
        for half in halves:
            result = allocators.long_term(half, rate=1, power=power, credit=0)
            spent = np.cumsum(result.mean_power) / np.arange(1, len(half) + 1)
            assert power / 4 < spent.max() <= power * (1 + 1e-12)
