"""Code blocks, groups and link adaptation in an NR slot. Real decoding is in `test_ldpc.py`."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import allocators
from allocators import InputError, evaluate, long_term, max_rate, min_power, short_term
from tests.support import GAINS, SCHEMES, db, reference_rows

seeds = st.integers(0, 2**32)


def selective(rng, blocks, delay_spread=3e-7, subcarriers=12):
    delays = rng.exponential(delay_spread, 12)
    taps = rng.normal(size=(12, 2)) @ [1, 1j] * np.exp(-delays / delay_spread / 2)
    frequencies = 30e3 * subcarriers * np.arange(blocks)
    gains = np.abs(np.exp(-2j * np.pi * np.outer(frequencies, delays)) @ taps) ** 2
    return gains / gains.mean()


def any_slot(rng):
    """Return gains, what is sent on them, and a group size."""
    blocks = rng.choice([2, 12, 52, 106])
    gains = selective(rng, blocks, rng.choice([3e-8, 3e-7, 1e-6]))
    gains *= np.where(rng.random(blocks) < rng.choice([0, 0.2]), 0.01, 1)
    link = {"mcs": rng.integers(27), "mcs_table": rng.integers(1, 5)}
    link |= {"symbols": rng.choice([0, 2, 7, 12]), "resources": rng.choice([144, 1000])}
    return gains, link, int(rng.choice([1, 1, 4, 12]))


def shares_of_code_blocks(resources, symbols, count):
    """Deal out every channel use in NR's order, and count them by code block and block."""
    order = np.tile(np.repeat(np.arange(len(resources)), resources // symbols), symbols)
    parts = np.array_split(order, count)
    return np.array([np.bincount(part, minlength=len(resources)) / len(part) for part in parts])


def test_the_transport_block_is_the_standards():
    rows = reference_rows("nr_tbs.csv")
    column = {name: np.array([int(row[name]) for row in rows]) for name in rows[0]}
    link = {"mcs": column["mcs"], "mcs_table": column["mcs_table"], "blocks": 1}
    found = evaluate(np.ones((len(rows), 1)), resources=column["channel_uses"][:, None], **link)
    np.testing.assert_array_equal(found.tbs, column["tbs"])
    np.testing.assert_array_equal(found.code_blocks, column["code_blocks"])


def test_tbs_overrides_the_size_or_stands_for_the_rate():
    link = {"resources": 144, "symbols": 12}
    standard = min_power(GAINS, mcs=13, **link)
    for sent in ({"mcs": 13}, {"constellation": "16qam"}):
        same = min_power(GAINS, tbs=standard.tbs, **sent, **link)
        assert (same.powers.tolist(), same.tbs) == (standard.powers.tolist(), standard.tbs)
    assert min_power(GAINS, mcs=13, tbs=standard.tbs + 80, **link).mean_power > standard.mean_power
    ideal = min_power(GAINS, tbs=576, code="ideal", **link)
    assert ideal.mean_power == pytest.approx(min_power(GAINS, rate=1).mean_power)


@pytest.mark.parametrize(("tbs", "outage"), [(1072, False), (1080, True), (10**6, True)])
def test_a_true_code_rate_beyond_95_percent_is_an_outage(tbs, outage):
    link = {"constellation": "qpsk", "tbs": tbs, "resources": 576, "symbols": 12}
    assert min_power([1.0], **link).outage is outage
    assert (evaluate([1e9], **link).bler == 1) is outage


@pytest.mark.parametrize("symbols", [2, 7, 12, 13])
def test_each_code_block_is_judged_on_its_own_blocks(symbols):
    """A mild slope costs nothing within a code block, so each fares as on its own flat channel."""
    curve, resources = (
        allocators.constellation("qpsk-bicm"),
        np.full(1500, 2 * symbols + 6 * (symbols == 2)),
    )
    link = {"mcs": 9, "resources": resources, "symbols": symbols}
    flat = min_power(np.ones(1500), **link)
    snr = flat.mean_power * np.linspace(0.96, 1.05, 1500)
    count = flat.code_blocks
    each = shares_of_code_blocks(resources, symbols, count) @ curve.mutual_information(snr)
    alone = [evaluate(np.full(1500, curve.snr_for(bits)), **link).bler for bits in each]
    expected = 1 - np.prod((1 - np.array(alone)) ** (1 / count))
    found = evaluate(snr, **link)
    assert count > 1
    assert found.bler == pytest.approx(expected, rel=0.02)
    assert evaluate(np.full(1500, found.effective_snr), **link).bler == pytest.approx(found.bler)


@pytest.mark.parametrize(
    ("mcs", "symbols", "resources", "delay_spread"),
    [(27, 12, 300, 6e-7), (27, 12, 1584, 2e-7), (5, 12, 1584, 2e-7), (20, 2, 500, 6e-7)],
)
def test_optimal_against_a_general_solver(mcs, symbols, resources, delay_spread):
    gains = selective(np.random.default_rng(mcs), 25, delay_spread, resources // symbols)
    link = {"mcs": mcs, "symbols": symbols, "resources": resources}
    found, start = min_power(gains, **link), min_power(gains, scheme="uniform", **link)

    def margins(shares):
        judged = evaluate(gains, powers=np.maximum(shares, 0) * found.mean_power, **link)
        return judged.mutual_information - judged.required_information

    def slopes(shares):
        return (margins(shares + 1e-6 * np.eye(25)) - margins(shares)) / 1e-6

    best = minimize(
        np.mean,
        start.powers / found.mean_power,
        jac=lambda _: np.full(25, 1 / 25),
        bounds=[(0, None)] * 25,
        constraints={"type": "ineq", "fun": margins, "jac": slopes},
        method="SLSQP",
        options={"maxiter": 200, "ftol": 1e-7},
    )
    assert found.code_blocks > 1
    assert margins(best.x) > -1e-5
    assert abs(db(best.fun)) < 0.1


@settings(max_examples=150, derandomize=True)
@given(seeds)
@example(5845)  # refined is cheapest, by the penalty for a dead band
def test_optimal_is_the_cheapest_and_every_answer_can_be_checked(seed):
    gains, link, size = any_slot(np.random.default_rng(seed))
    answers = [min_power(gains, scheme=scheme, group_size=size, **link) for scheme in SCHEMES]
    costs = [np.inf if answer.outage else answer.mean_power for answer in answers]
    assert costs[0] <= min(costs) * 10**0.003
    for scheme, answer in zip(SCHEMES, answers, strict=True):
        judged = evaluate(gains, powers=answer.powers, **link)
        for name in ("mean_power", "required_information", "effective_snr", "bler"):
            assert getattr(judged, name) == pytest.approx(getattr(answer, name), rel=1e-7)
        assert (judged.outage, judged.bler_resolved) == (answer.outage, answer.bler_resolved)
        groups = np.split(answer.powers, range(size, len(gains), size))
        assert all(len(set(group)) == 1 for group in groups)
        if not answer.outage:
            assert answer.bler == 0.1
            paid = short_term(
                gains, power=answer.mean_power, scheme=scheme, group_size=size, **link
            )
            assert not paid.outage


@settings(max_examples=60, derandomize=True)
@given(seeds)
def test_the_three_verdicts_agree(seed):
    rng = np.random.default_rng(seed)
    gains, link, size = any_slot(rng)
    link |= {"target_bler": rng.choice([0.001, 0.1, 0.5]), "gap_db": rng.choice([-9, -1, 0, 3])}
    found = short_term(gains, power_db=np.arange(-20, 60, 0.7), group_size=size, **link)
    np.testing.assert_array_equal(found.outage, found.bler > link["target_bler"])
    np.testing.assert_array_equal(
        found.outage, found.mutual_information < found.required_information
    )
    assert (found.mean_power <= found.power).all()


@settings(max_examples=40, derandomize=True)
@given(seeds, st.sampled_from(SCHEMES))
def test_max_rate_equals_a_search_over_every_mcs(seed, scheme):
    rng = np.random.default_rng(seed)
    gains, link, size = any_slot(rng)
    del link["mcs"]
    link |= {"scheme": scheme, "group_size": size, "gap_db": rng.choice([-1, 0, 2.5])}
    powers_db, highest = rng.uniform(-3, 35, 7), rng.choice([9, 26])
    found = max_rate(gains, power_db=powers_db, max_mcs=highest, **link)
    every = short_term(gains, power_db=powers_db, mcs=np.arange(highest + 1)[:, None], **link)
    rates = np.where(every.bler_resolved & ~every.outage, every.rate, 0)
    np.testing.assert_array_equal(found.mcs, rates.argmax(axis=0))
    np.testing.assert_array_equal(found.outage, ~rates.any(axis=0))
    chosen = every.powers[found.mcs, np.arange(7)]
    np.testing.assert_array_equal(found.powers[~found.outage], chosen[~found.outage])


@pytest.mark.parametrize("name", ["qpsk", "64qam", "gaussian"])
@pytest.mark.parametrize("power", [0.3, 30])
def test_groups_under_an_ideal_code_against_a_general_solver(name, power):
    gains, curve = np.random.default_rng(2).exponential(size=22), allocators.constellation(name)
    sizes = np.array([4] * 5 + [2])
    found = short_term(gains, power=power, constellation=name, group_size=4)
    best = minimize(
        lambda p: -curve.mutual_information(np.maximum(p, 0).repeat(sizes) * power * gains).mean(),
        np.ones(6),
        bounds=[(0, None)] * 6,
        constraints={"type": "eq", "fun": lambda p: p @ sizes - 22},
        options={"ftol": 1e-12},
    )
    truth = curve.mutual_information(found.powers * gains).mean()
    assert found.mutual_information == pytest.approx(truth, abs=1e-12)
    assert db(curve.snr_for(-best.fun) / curve.snr_for(truth)) < 0.01


def test_a_group_keeps_its_tightest_bounds():
    bounds = {"max_power": [9, 0.5, 9, 9, 9], "floor_power": [0, 0, 0, 0, 1.5]}
    link = {"group_size": 2, "resources": [1, 1, 0, 1, 1]}
    found = short_term([1, 1, np.nan, 1, 1e-3], **bounds, **link)
    assert found.powers == pytest.approx([0.5, 0.5, 0, 1.5, 1.5])
    with pytest.raises(InputError, match=r"group of gamma\[0\].*Lower the floor"):
        short_term(GAINS, group_size=2, max_power=[9, 0.5, 9, 9], floor_power=[1, 0, 0, 0])
    with pytest.raises(InputError, match="group_size.*credit=0"):
        long_term(GAINS, rate=1, group_size=2)


def test_no_user_spoils_a_schedulers_batch():
    rng = np.random.default_rng(0)
    gains = rng.exponential(size=(200, 8)) * 10 ** rng.uniform(-3, 5, (200, 1))
    gains[::7, :7] = 0
    resources = rng.choice([0, 0, 2, 24, 1e9], gains.shape, p=[0.4, 0.4, 0.1, 0.09, 0.01])
    link = {"resources": resources, "symbols": 2, "mcs_table": rng.integers(1, 5, 200)}
    found = max_rate(gains, target_bler=rng.choice([0.001, 0.1], 200), **link)
    assert (found.outage | found.bler_resolved).all()
    assert 20 < found.outage.sum() < 180
    idle = ~resources.any(axis=1)
    assert not (found.tbs[idle].any() or found.code_blocks[idle].any() or found.outage[idle].any())
    least = min_power(gains, mcs=26, **link)
    assert not least.powers[least.outage].any()


@pytest.mark.parametrize("resources", [1e6, 1e9, 1e30])
def test_far_more_code_blocks_than_blocks(resources):
    link = {"mcs": 20, "symbols": 13, "resources": resources}
    found = min_power(GAINS, **link)
    assert (found.outage, found.bler_resolved) == (False, False)
    assert evaluate(GAINS, powers=found.powers, **link).bler == pytest.approx(0.1)


def test_max_rate_is_fastest_under_optimal():
    rng = np.random.default_rng(1)
    gains = np.array([selective(rng, 106, 1e-7) for _ in range(40)])
    link = {"symbols": 12, "resources": 144, "power_db": [[0], [5], [20]]}
    answers = [max_rate(gains, scheme=scheme, **link) for scheme in SCHEMES]
    best, *others = (answer.rate * ~answer.outage for answer in answers)
    assert (best >= np.max(others, axis=0)).all()


def test_every_legal_grant_is_answered():
    for table, count in ((1, 29), (2, 28), (3, 29), (4, 27)):
        found = min_power([1.0], mcs=np.arange(count), mcs_table=table, resources=24, symbols=2)
        assert found.bler_resolved.all()
        assert not found.outage[: count // 2].any()


@pytest.mark.parametrize("call", [short_term, min_power, long_term, max_rate, evaluate])
@pytest.mark.parametrize("gains", [np.empty((0, 52)), []], ids=["matrix", "list"])
def test_a_slot_with_no_users(call, gains):
    options = {} if call is max_rate else {"mcs": []}
    options |= {"credit": []} if call is long_term else {}
    found = call(gains, resources=gains, gap_db=[], symbols=12, **options)
    assert found.powers.shape == max_rate(gains).powers.shape == np.shape(gains)
    assert found.outage.shape == found.bler.shape == found.tbs.shape == (0,)


def test_one_link_has_one_bler():
    snr = 10 ** np.linspace(-0.8, 0.3, 60)[:, None]
    link = {"mcs": 5, "resources": 300, "gap_db": -2, "blocks": 1}
    strict, loose = (evaluate(snr, target_bler=target, **link) for target in (0.001, 0.5))
    np.testing.assert_array_equal(strict.bler, loose.bler)
    assert (strict.bler[strict.mutual_information < strict.tbs / 300] == 1).all()
    assert strict.bler.min() < 1e-6


def test_code_blocks_hold_on_average_over_the_places_of_a_half_full_symbol():
    qam = allocators.constellation("64qam-bicm")

    def mean_bler(seed, symbols):
        """Deal the channel uses out, and judge each code block as a flat channel."""
        gains = selective(np.random.default_rng(seed), 3276, subcarriers=1)
        found = min_power(gains, mcs=27, resources=12.5, symbols=symbols)
        bits = qam.mutual_information(gains * found.powers)
        blers = []
        for half_full in range(13):
            sent = np.concatenate([bits[:: 1 + (symbol == half_full)] for symbol in range(13)])
            parts = np.array_split(sent, found.code_blocks)
            snr = [[qam.snr_for(part.mean())] for part in parts]
            flat = evaluate(snr, mcs=27, resources=3276 * 12.5, blocks=1)
            blers.append(1 - np.prod((1 - flat.bler) ** (1 / found.code_blocks)))
        return np.mean(blers)

    assert np.mean([mean_bler(seed, 12.5) for seed in range(8)]) < 0.13
    with pytest.warns(allocators.FadepowerWarning, match="symbols=12.5"):
        assert np.mean([mean_bler(seed, 12) for seed in range(8)]) > 0.2


@pytest.mark.parametrize("scheme", ["optimal", "uniform"])
@pytest.mark.parametrize(
    ("symbols", "kept", "partly_full"),
    [(12.5, 1 / 2, 1), (11.999, 1 / 2, 2), (12.333, 1 / 3, 1), (11.666, 1 / 3, 2)],
)
def test_each_channel_holds_wherever_its_symbols_are_partly_full(
    symbols, kept, partly_full, scheme
):
    """At MCS 16 a code block is about one symbol long, unless it holds a partly full one."""
    for seed in range(6):
        gains = selective(np.random.default_rng(seed), 3276, 3e-8, subcarriers=1)
        found = min_power(gains, mcs=16, symbols=symbols, scheme=scheme)
        snr = gains * found.powers
        for first in range(4):
            places = (first, 11)[:partly_full]
            sent = [snr[:: round(1 / kept) if symbol in places else 1] for symbol in range(13)]
            assert evaluate(np.concatenate(sent), mcs=16, tbs=found.tbs, symbols=1).bler < 0.3


def test_a_fraction_of_a_symbol_changes_nothing_for_one_code_block():
    link = {"mcs": 9, "resources": 150, "scheme": "uniform"}
    whole, half = (min_power(GAINS, symbols=symbols, **link) for symbols in (12, 12.5))
    assert half.mean_power == pytest.approx(whole.mean_power)
    with pytest.raises(InputError, match="symbols.*0.5"):
        min_power(GAINS, symbols=0.5, **link)


def test_a_block_has_a_channel_use_in_every_symbol():
    assert min_power(GAINS, mcs=3, symbols=12).tbs == min_power(GAINS, mcs=3, resources=12).tbs
    with pytest.raises(InputError, match=r"resources\[2\] is 1.0.*12 x symbols"):
        min_power(GAINS, mcs=3, symbols=12, resources=[12, 0, 1, 12])
