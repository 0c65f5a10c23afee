"""Min-power, short-term and max-rate agree, and more budget never does worse."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from allocators import build_code, evaluate, max_rate, min_power, short_term
from decoding.channels import tdl_gains
from decoding.codes import Grant
from tests.support import DATA, SCHEMES

seeds = st.integers(0, 2**32)


def wide_slot(seed):
    rng = np.random.default_rng([29, seed])
    blocks, symbols = int(rng.choice([52, 106, 133, 273, 273])), int(rng.integers(2, 14))
    profile, spread = rng.choice(list("ABC")), rng.choice([30, 100, 300, 1000])
    gains = tdl_gains(Grant(1, 0, blocks, symbols), profile, spread, 1, rng)[0, 6::12]
    link = {"symbols": symbols, "resources": 12 * symbols, "mcs_table": int(rng.choice([1, 2]))}
    link |= {"mcs": int(rng.integers(28)), "group_size": int(rng.choice([1, 1, 2, 4, 8, 16]))}
    return gains, link


@pytest.mark.parametrize(
    "case",
    (DATA / "reference/not_least.jsonl").read_text().splitlines(),
    ids=["groups", "two symbols"],
)
def test_min_power_costs_no_more_than_a_budget_that_is_known_to_do(case):
    case = json.loads(case)
    found = min_power(**case["request"])
    assert not found.outage
    assert found.mean_power <= case["enough"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(seeds)
@example(1168)  # the first weights overshoot to just the plain optimum's margin
@example(1422)  # three code blocks near saturation, whose multipliers swing
@example(1_000_558)  # they swing between two states, and the worse has the smaller gap
@example(1_005_002)  # the groups' first step changes the powers much, and the margin not at all
@example(1_063_965)  # near saturation, the way back from a long first step is slow
def test_short_term_meets_the_target_at_the_least_power_and_not_below(seed):
    gains, link = wide_slot(seed)
    factors = 10 ** (np.array([0.3, 0.01, 0, -0.05, -0.15]) / 10)
    found = short_term(gains, power=min_power(gains, **link).mean_power * factors, **link)
    assert found.outage.tolist() == [False] * 3 + [True] * 2


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seeds, st.sampled_from([1 / 3, 1 / 2, 0.999]))
def test_that_holds_with_partly_full_symbols_too(seed, fraction):
    gains, link = wide_slot(seed)
    link |= {"symbols": link["symbols"] + fraction, "resources": link["resources"] + 12 * fraction}
    factors = 10 ** (np.array([0, -0.05]) / 10)
    found = short_term(gains, power=min_power(gains, **link).mean_power * factors, **link)
    assert found.outage.tolist() == [False, True]


def hard_channel(rng):
    """Return a wide slot, unequal layers, or a few blocks with deep fades."""
    gains, link = wide_slot(int(rng.integers(2**32)))
    del link["mcs"]
    kind = rng.integers(3)
    if kind == 1:
        gains = np.tile(10 ** -rng.uniform(0, 2.5, rng.integers(2, 5)), rng.integers(1, 13))
    if kind == 2:
        gains = rng.choice([0.01, 1], rng.integers(2, 13)) * rng.uniform(0.5, 1)
    return gains, link | {"group_size": 1 if kind else link["group_size"]}


@settings(max_examples=100, derandomize=True, deadline=None)
@given(seeds, st.sampled_from([*SCHEMES, "optimal", "optimal"]))
def test_more_budget_never_lowers_the_rate(seed, scheme):
    gains, link = hard_channel(np.random.default_rng(seed))
    found = max_rate(gains, power_db=np.arange(-5, 40, 0.5), scheme=scheme, **link)
    assert (np.diff(found.rate * ~found.outage) >= 0).all()
    assert (found.mean_power <= found.power).all()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(seeds)
def test_an_mcs_is_open_whenever_its_cost_is_resolved_and_paid(seed):
    gains, link = hard_channel(np.random.default_rng(seed))
    least = min_power(gains, mcs=np.arange(28), **link)
    open_ = least.bler_resolved & ~least.outage
    for factor in (1, 1.1, 1.4):
        found = max_rate(gains, power=least.mean_power[open_] * factor, **link)
        assert not found.outage.any()
        assert (found.rate >= least.rate[open_]).all()
        given = {name: value for name, value in link.items() if name != "group_size"}
        judged = evaluate(gains, powers=found.powers, mcs=found.mcs, **given)
        assert judged.bler_resolved.all()
        assert not judged.outage.any()


def test_a_dead_band_s_verdict_stays_resolved_at_a_higher_power():
    gains, link = [0.01, 0.01, 1, 1], {"symbols": 12, "resources": 144}
    found = max_rate(gains, power_db=[11, 12, 13], **link)
    assert (found.mcs >= 10).all()
    powers = found.powers[0] * np.geomspace(1, 30, 40)[:, None]
    assert evaluate(gains, powers=powers, mcs=10, **link).bler_resolved.all()


@pytest.mark.parametrize("better", [1, 2, 3])
def test_of_modes_with_one_rate_the_one_with_the_lower_bler_is_chosen(better, tables):
    modes = [1, 2, 3, 0]
    ends = [0.0001 if mode == better else 0.01 * (1 + mode) for mode in modes]
    build_code(
        "twins",
        mcs=np.repeat(modes, 2),
        constellation=["qpsk"] * 8,
        code_rate=np.repeat([0.5, 0.5, 0.5, 0.25], 2),
        snr_db=[1, 2] * 4,
        bler=np.column_stack([[0.5] * 4, ends]).ravel(),
        tables=tables,
    )
    found = max_rate([1.0], power_db=2, code="twins", tables=tables)
    assert (found.mcs, found.bler) == (better, pytest.approx(0.0001))


@pytest.mark.parametrize(
    ("seed", "scheme"), [(3230, "uniform"), (3558, "uniform"), (944, "optimal"), (1038, "optimal")]
)
def test_a_doubt_that_has_lifted_does_not_return_with_more_budget(seed, scheme):
    """On these layers the cost of an MCS is not resolved, but a slightly higher power is."""
    rng = np.random.default_rng([80, seed])
    blocks, layers = int(rng.choice([4, 12, 52, 106, 273])), int(rng.choice([1, 1, 2, 4]))
    symbols = rng.integers(2, 14) + rng.choice([0, 0.5])
    profile, spread = rng.choice(list("ABC")), rng.choice([30, 300])
    gains = tdl_gains(Grant(1, 0, blocks, 2, layers), profile, spread, 1, rng)
    link = {"symbols": symbols, "resources": 12 * symbols, "group_size": rng.choice([1, 4, 16])}
    gains = gains.reshape(-1, layers)[6::12].ravel()
    found = max_rate(gains, power_db=np.arange(0, 10, 0.5), scheme=scheme, **link)
    assert (np.diff(found.rate * ~found.outage) >= 0).all()
