"""The long-term policy in closed loop, on fresh draws from a plain sampler."""

import numpy as np
import pytest

import allocators
from allocators import InputError, calibrate, long_term
from tests.support import GAINS, SCHEMES


def draw(fading, shape, seed=7):
    rng = np.random.default_rng(seed)
    law, _, value = fading.partition(":")
    if law == "rician":
        k = float(value)
        return ((np.sqrt(2 * k) + rng.normal(size=shape)) ** 2 + rng.normal(size=shape) ** 2) / (
            2 * k + 2
        )
    m = float(value or 1)
    return rng.gamma(m, 1 / m, shape)


def assert_outage_as_reported(result):
    expected = result.threshold.outage_probability
    error = np.hypot(
        result.threshold.standard_error, np.sqrt(expected * (1 - expected) / len(result.outage))
    )
    assert abs(result.outage.mean() - expected) <= 4 * error


@pytest.mark.parametrize("fading", ["rayleigh", "nakagami:0.5", "nakagami:2.5", "rician:3"])
@pytest.mark.parametrize(
    "blocks", [1, 4, *(pytest.param(b, marks=pytest.mark.slow) for b in (2, 16, 64))]
)
def test_closed_loop(fading, blocks, tables):
    table = calibrate(blocks=blocks, rate=1, fading=fading, samples=1 << 18, workers=2)
    gains = draw(fading, (max(3_000_000 // blocks, 150_000), blocks))
    for outage in (0.2, 0.02):
        power = table.power_at(outage)[1]
        result = long_term(gains, rate=1, fading=fading, power=power, blocks=blocks, workers=2)
        assert result.mean_power.mean() == pytest.approx(power, rel=0.005)
        assert_outage_as_reported(result)
        assert (result.mutual_information[~result.outage] >= 1).all()
        assert not result.powers[result.outage].any()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_with_path_loss_and_noise(scheme):
    gains = 1e-9 * draw("rayleigh", (500_000, 4))
    result = long_term(gains, rate=1, scheme=scheme, power=150, mean_gain=1e-9, noise_power=1e-7)
    assert result.mean_power.mean() == pytest.approx(150, rel=0.005)
    assert_outage_as_reported(result)


def test_a_budget_past_zero_outage_is_not_used_up():
    result = long_term(draw("rayleigh", (200_000, 4)), rate=1, power=2)
    assert (result.threshold.s_star, result.threshold.w_star, result.outage.any()) == (
        None,
        1,
        False,
    )
    assert result.mean_power.mean() < 2


@pytest.mark.parametrize("power", [1e-12, 1e-8, 1e-3])
def test_a_tiny_budget_is_not_overspent(power):
    result = long_term(draw("rayleigh", (500_000, 4)), rate=1, power=power)
    assert result.mean_power.mean() <= power + 3 * result.mean_power.std() / np.sqrt(500_000)
    assert_outage_as_reported(result)


@pytest.mark.parametrize(("power", "peak"), [(1.5, 3.0), (10.0, 4.0), (1.0, 50.0)])
def test_peak_power(power, peak):
    result = long_term(draw("rayleigh", (500_000, 4)), rate=1, power=power, peak_power=peak)
    free = long_term(GAINS, rate=1, power=power).threshold.s_star or np.inf
    assert result.threshold.s_star == min(free, peak)
    assert result.mean_power.max() <= peak
    assert result.mean_power.mean() <= 1.005 * power
    assert_outage_as_reported(result)


@pytest.fixture
def two_states(tables):
    """Gaussian inputs at R = 1 cost 1 / gain: 0.5 in the good state and 4 in the bad one."""
    trace = np.repeat([[2.0, 2.0], [0.25, 0.25]], 50, axis=0)
    link = {"rate": 1, "constellation": "gaussian", "fading": "Two State"}
    calibrate(trace=trace, **link)
    return np.tile(trace, (2000, 1)), link


def test_a_trace_meets_its_budget_through_w_star(two_states):
    gains, link = two_states
    nudged = gains * (
        1 + 1e-11 * np.random.default_rng(0).normal(size=gains.shape)
    )  # another machine
    result = long_term(nudged, power=0.85, seed=1, **link)
    gate = result.threshold
    assert (gate.s_star, gate.w_star, gate.outage_probability) == pytest.approx((4, 0.3, 0.35))
    assert result.mean_power.mean() == pytest.approx(0.85, rel=0.005)
    assert not result.outage[gains[:, 0] == 2].any()


def test_the_seed_repeats_the_draws(two_states):
    gains, link = two_states
    runs = [
        long_term(gains[:500], power=0.85, seed=seed, **link).outage.tolist()
        for seed in (1, 1, 2, None, None)
    ]
    assert runs[0] == runs[1]
    assert len(set(map(tuple, runs))) == 4


def test_a_trace_under_a_peak(two_states):
    gains, link = two_states
    result = long_term(gains, power=5, peak_power=3, **link)
    assert result.threshold.outage_probability == result.outage.mean() == 0.5
    with pytest.raises(InputError, match="mean_gain means nothing"):
        long_term(gains, mean_gain=2, **link)


def test_rows_that_cannot_carry_the_rate_are_a_floor(tables):
    trace = draw("rayleigh", (1000, 4))
    trace[:30, 1:] = 0
    table = calibrate(trace=trace, fading="holes", rate=1, scheme="truncated")
    assert (table.zero_outage_power, table.least_outage) == (None, 0.03)
    result = long_term(trace, fading="holes", rate=1, scheme="truncated", power=1e3)
    assert result.threshold.outage_probability == result.outage.mean() == 0.03


def test_a_missing_table_names_the_command(tables):
    command = "calibrate --constellation 8psk --blocks 4 --rate 1.25 --fading rician:2 "
    command += "--scheme truncated --beta 7"
    with pytest.raises(allocators.MissingTableError, match=command):
        long_term(GAINS, constellation="8psk", rate=1.25, fading="rician:2", scheme="tw", beta=7)
