"""Short-term and min-power answers against reference values, closed forms and a general solver."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import allocators
from allocators import min_power, short_term
from tests.support import DATA, GAINS, SCHEMES, assert_powers

CASES = [
    json.loads(line)
    for name in (
        "allocations.jsonl",
        "masks_and_mixed.jsonl",
        "unequal.jsonl",
        "cells.jsonl",
        "gaps.jsonl",
    )
    for line in (DATA / "reference" / name).read_text().splitlines()
]


@pytest.mark.parametrize("case", CASES)
def test_reference_allocations(case):
    result = {"short-term": short_term, "min-power": min_power}[case["route"]](**case["request"])
    assert_powers(result.powers, case["expect"]["powers"])
    assert result.mutual_information == pytest.approx(
        case["expect"]["mutual_information"], abs=1e-6
    )


def test_published_waterfilling():
    for case in json.loads((DATA / "reference/published.json").read_text())["waterfilling"]:
        result = short_term(case["gamma"], scheme="waterfilling", total_power=case["total_power"])
        np.testing.assert_allclose(result.powers, case["powers"], rtol=0, atol=case["tolerance"])


@pytest.mark.parametrize("name", ["qpsk", "16qam-bicm", "8psk"])
def test_against_a_general_purpose_solver(name):
    gains, caps = np.array([1.9, 0.7, 0.31, 0.12, 0.02]), np.array([1.5, 9, 9, 4, 9])
    constellation = allocators.constellation(name)

    def bits(powers):
        return constellation.mutual_information(powers.clip(0) * gains).mean()

    def solve(objective, slack):
        bounds, rule = [(0, cap) for cap in caps], {"type": "ineq", "fun": slack}
        return minimize(
            objective, caps / 2, method="SLSQP", bounds=bounds, constraints=rule, tol=1e-14
        ).x

    found = short_term(gains, constellation=name, power=3, max_power=caps).powers
    assert_powers(found, solve(lambda p: -bits(p), lambda p: 3 - p.mean()), 1e-4)
    found = min_power(gains, constellation=name, rate=0.9, max_power=caps).powers
    assert_powers(found, solve(np.mean, lambda p: bits(p) - 0.9), 1e-4)


def test_high_snr_tends_to_equal_received_snrs():
    snr = short_term(GAINS, power=1e12).powers * GAINS
    assert np.ptp(snr) == pytest.approx(2 * np.log(2.1 / 0.05), rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES[:4])
def test_a_tiny_budget_goes_whole_to_the_strongest_blocks(scheme):
    assert_powers(
        short_term([1e-15, 2e-15, 2e-15], scheme=scheme, total_power=1e-15).powers,
        [0, 5e-16, 5e-16],
        1e-12,
    )


def test_a_far_weaker_block_takes_what_a_saturated_one_leaves():
    qpsk, (strong, weak) = allocators.constellation("qpsk"), short_term([1e15, 1e-15]).powers
    assert weak == pytest.approx(2, rel=1e-12)
    assert qpsk.ln_mmse(strong * 1e15) == pytest.approx(np.log(1e-30), rel=1e-9)


def test_the_gap_below_saturation_is_kept_at_a_singleton_step():
    """Two blocks saturate; the weak one makes up their gap, which is 2 MMSE / ln 2 each."""
    qpsk, powers = allocators.constellation("qpsk"), min_power([1, 1, 1e-12, 0], rate=1).powers
    assert qpsk.mmse(powers[0]) == pytest.approx(1e-12, rel=1e-6)
    assert powers[2] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_codewords_that_cannot_carry_the_rate(scheme):
    result = min_power([[1, 1, 0, 0], [0, 0, 0, 0], [1, 1, 1, 0]], rate=1, scheme=scheme)
    assert result.outage.tolist() == [True, True, False]
    assert not result.powers[:2].any()
    assert short_term([1, 1, 0, 0], rate=1, scheme=scheme, power=1e9).outage


@pytest.mark.parametrize("beta", [0.3, 3.0, 15.0, 40.0])
def test_the_rate_of_the_ceiling_itself_is_carried(beta):
    rate = allocators.constellation("qpsk").mutual_information(beta)
    result = min_power(GAINS, rate=rate, scheme="truncated", beta=beta)
    assert not result.outage
    assert_powers(result.powers, np.divide(beta, GAINS))


@pytest.mark.parametrize("scheme", ["truncated", "refined"])
@pytest.mark.parametrize(
    "constellation", allocators.constellations(tables=DATA), ids=lambda c: c.name
)
def test_the_default_beta_leaves_every_rate_feasible(scheme, constellation):
    for share in (0.01, 0.5, 0.995, 1 - 1e-9):
        rate = share * min(constellation.bits, 30)
        assert not min_power(
            GAINS, rate=rate, scheme=scheme, constellation=constellation.name
        ).outage


@pytest.mark.parametrize("name", ["qpsk", "8psk", "256qam"])
@pytest.mark.parametrize("scheme", ["truncated", "refined"])
def test_the_approximation_meets_its_margin_and_so_the_rate(name, scheme):
    constellation, gains = (
        allocators.constellation(name),
        np.random.default_rng(0).exponential(size=(500, 4)),
    )
    rate, form = 0.45 * constellation.bits, constellation.approximation
    result = min_power(
        gains, rate=rate, scheme=scheme, constellation=name, information="approximate"
    )
    np.testing.assert_allclose(
        form(result.powers * gains).mean(1), rate + form.delta_rate, atol=1e-6
    )
    exact = constellation.mutual_information(result.powers * gains).mean(1)
    np.testing.assert_allclose(result.mutual_information, exact, atol=1e-12)
    assert (exact >= rate).all()


def test_caps():
    assert short_term(GAINS, power=5, max_power=[1, 2, 3, 4]).powers.tolist() == [1, 2, 3, 4]
    assert_powers(
        short_term([1, 0, 1], scheme="uniform", power=2, max_power=[1, 9, 9]).powers, [1, 2.5, 2.5]
    )
    assert min_power(GAINS, rate=1, max_power=0.1).outage


def test_units_and_forms():
    expected = short_term([1e-13 / 3.163e-13, 4e-13 / 3.163e-13], power=25.118).powers
    assert_powers(
        short_term([1e-13, 4e-13], noise_power=3.163e-13, power=25.118).powers, expected, 1e-10
    )
    assert_powers(short_term([2, 3], noise_power=[2, 1]).powers, short_term([1, 3]).powers, 1e-10)
    assert_powers(short_term([1j, 1 + 1j]).powers, short_term([1, 2]).powers, 1e-10)
    assert short_term(2.5, power=7.53).powers.tolist() == [7.53]
    assert short_term([0, 1], scheme="uniform", power=0.1).powers.tolist() == [0.1, 0.1]


def test_any_memory_layout_is_read_and_left_alone():
    gains = np.random.default_rng(0).integers(0, 9, (6, 8)).astype(float)
    frozen = gains.copy()
    frozen.flags.writeable = False
    for variant in (
        frozen,
        np.asfortranarray(gains),
        gains.astype(">f4"),
        gains.astype(int),
        np.repeat(gains, 2, 1)[:, ::2],
    ):
        np.testing.assert_array_equal(short_term(variant).powers, short_term(gains.tolist()).powers)
        np.testing.assert_array_equal(variant, gains)


@pytest.mark.parametrize("blocks", [4, 300, 65536])
def test_workers_change_nothing(blocks):
    gains = np.random.default_rng(0).exponential(size=(300_000 // blocks, blocks))
    one, three = (min_power(gains, rate=1, workers=workers) for workers in (1, 3))
    np.testing.assert_array_equal(one.powers, three.powers)
    np.testing.assert_array_equal(one.mean_power, three.mean_power)
    gains[-1, 2] = np.nan
    with pytest.raises(allocators.InputError, match=rf"gamma\[{len(gains) - 1}\]\[2\]"):
        min_power(gains, rate=1, workers=3)


def test_a_search_that_cannot_converge_raises():
    with pytest.raises(allocators.ConvergenceError, match=r"gamma\[1\]"):
        min_power([[1, 1], [1, 0]], rate=600, constellation="gaussian")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_block_capped_at_zero_is_dead(scheme):
    options = {"rate": 1, "scheme": scheme, "max_power": [1e3, 1e3, 0, 0]}
    least = min_power([1, 1, 1, 1], **options)
    assert (least.outage, least.powers.any()) == (True, False)
    assert short_term([1, 1, 1, 1], power=1e3, **options).outage
