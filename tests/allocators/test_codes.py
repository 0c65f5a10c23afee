"""gap_db, MCS and max-rate. `test_ldpc.py` holds the decoder's model to real decoding."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import allocators
from allocators import InputError, MissingTableError, long_term, max_rate, min_power, short_term
from tests.support import GAINS, SCHEMES, reference_rows

pytestmark = pytest.mark.filterwarnings(
    "ignore:No codeword has resources", "ignore:Several code blocks"
)

TABLES = {
    table: [
        (int(row["bits_per_symbol"]), float(row["code_rate_x1024"]) / 1024)
        for row in reference_rows("nr_mcs.csv")
        if int(row["mcs_table"]) == table
    ]
    for table in (1, 2, 3, 4)
}
seeds, schemes, mcs_tables = st.integers(0, 2**32), st.sampled_from(SCHEMES), st.integers(1, 4)
RESULTS = ("mean_power", "mutual_information", "outage", "required_information", "effective_snr")


@pytest.mark.parametrize("table", TABLES)
def test_an_mcs_is_its_constellation_and_rate(table):
    bits, code_rates = np.array(TABLES[table]).T
    gains, link = np.tile(GAINS, (len(bits), 1)), {"resources": 300, "symbols": 0}
    found = min_power(gains, mcs=np.arange(len(bits)), mcs_table=table, **link)
    names = [f"{2 ** int(m)}qam" if m > 2 else "qpsk" for m in bits]
    assert found.constellation == [f"{name}-bicm" for name in names]
    np.testing.assert_array_equal(found.rate, bits * code_rates)
    spelt = {"constellation": np.array(names)[:, None], "code": "NR LDPC"} | link
    unrounded = min_power(gains, rate=found.rate, **spelt)
    assert unrounded.tbs is None
    assert (unrounded.required_information > found.rate).all()
    sized = min_power(gains, tbs=found.tbs, **spelt)
    # Without an MCS, the payload's own rate chooses the base graph.
    same_graph = np.digitize(sized.rate / bits, [0.25, 0.67]) == np.digitize(
        code_rates, [0.25, 0.67]
    )
    np.testing.assert_array_equal(found.powers[same_graph], sized.powers[same_graph])
    assert (found.required_information > found.rate).all()
    ideal = min_power(gains, mcs=np.arange(len(bits)), mcs_table=table, code="ideal")
    np.testing.assert_array_equal(ideal.required_information, found.rate)
    assert ideal.bler is None


@pytest.mark.parametrize("name", ["bpsk", "16qam", "256qam-bicm", "gaussian"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_gap_is_what_a_flat_channel_needs_more(name, scheme):
    options = {"constellation": name, "scheme": scheme, "rate": 0.7}
    plain, none = min_power([2.0] * 3, **options), min_power([2.0] * 3, gap_db=0, **options)
    assert (plain.required_information, plain.effective_snr, plain.rate) == (None,) * 3
    assert (none.powers.tolist(), none.required_information) == (plain.powers.tolist(), 0.7)
    found = min_power([2.0] * 3, gap_db=2.5, **options)
    assert found.mean_power == pytest.approx(plain.mean_power * 10**0.25, rel=1e-9)
    assert found.effective_snr == pytest.approx(2 * found.mean_power, rel=1e-9)
    assert short_term([2.0] * 3, power=1.5 * plain.mean_power, gap_db=2.5, **options).outage


@given(
    st.sampled_from(["qpsk", "64qam-bicm", "gaussian"]),
    st.floats(-9, 9),
    st.sampled_from([3, 170]),
    seeds,
)
def test_the_effective_snr(name, exponent, blocks, seed):
    rng, curve = np.random.default_rng(seed), allocators.constellation(name)
    gains, resources = rng.exponential(size=blocks), rng.integers(1, 9, blocks)
    options = {"constellation": name, "scheme": "uniform", "power": 10**exponent, "code": "ideal"}
    assert short_term([1.0] * blocks, **options).effective_snr == pytest.approx(
        10**exponent, rel=1e-5
    )
    found, snr = short_term(gains, resources=resources, **options), gains * 10**exponent
    assert snr.min() * (1 - 1e-5) <= found.effective_snr <= snr.max()
    assert curve.mutual_information(found.effective_snr) == pytest.approx(
        found.mutual_information, rel=1e-10
    )


@pytest.mark.parametrize("gap_db", [0, -0.3, 2])
@pytest.mark.parametrize("target", [0.001, 0.1, 0.5])
def test_the_bler_crosses_the_target_at_the_least_power(gap_db, target):
    link = {"mcs": 12, "resources": 200, "gap_db": gap_db}
    least = min_power(GAINS, target_bler=target, **link)
    assert (least.bler, least.outage) == (target, False)

    def excess(power):
        return short_term(GAINS, power=power, target_bler=0.03, **link).bler - target

    assert brentq(excess, 0.1, 1e3) == pytest.approx(least.mean_power, rel=1e-7)


def test_the_bler_of_silence_and_of_no_resources():
    found = min_power([[0, 0], [np.nan] * 2, [1, 1]], mcs=[3, -1, 3], resources=[[99], [0], [99]])
    assert found.bler.tolist() == [1, 0, 0.1]
    assert found.outage.tolist() == [True, False, False]
    assert found.effective_snr[:2].tolist() == [0, 0]
    silent = long_term(GAINS, mcs=20, resources=99, credit=0)
    assert (silent.bler, silent.outage, silent.effective_snr) == (1, True, 0)


def test_a_negative_gap_ends_at_the_rate():
    found = min_power([1.0] * 4, mcs=5, resources=100, gap_db=-20)
    assert found.required_information == pytest.approx((found.tbs + 16) / 400, rel=1e-11)


@settings(max_examples=40)
@given(st.sampled_from([short_term, min_power]), schemes, seeds)
def test_codes_by_row_equal_their_rows(call, scheme, seed):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(size=(12, 5)) * 20
    optional = {
        "mcs_table": rng.integers(1, 5, 12),
        "gap_db": rng.choice([0, -0.2, 1, 3], 12),
        "target_bler": rng.choice([0.01, 0.1, 0.3], 12),
        "resources": rng.choice([0, 150, 400], (12, 1)),
    }
    options = {name: value for name, value in optional.items() if rng.random() < 0.5}
    options = {"mcs": rng.integers(0, 27, 12), "resources": np.full((12, 1), 120)} | options
    batch = call(gains, scheme=scheme, **options)
    for row in range(12):
        alone = call(gains[row], scheme=scheme, **{k: v[row] for k, v in options.items()})
        np.testing.assert_array_equal(batch.powers[row], alone.powers)
        assert [getattr(batch, name)[row] for name in RESULTS] == [
            getattr(alone, n) for n in RESULTS
        ]
        assert batch.bler[row] == pytest.approx(alone.bler, rel=1e-12)


@settings(max_examples=40)
@given(schemes, mcs_tables, seeds)
def test_max_rate_equals_a_search_over_every_mcs(scheme, table, seed):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(size=(60, 6)) * 10 ** rng.uniform(-2, 4.5, (60, 1))
    optional = {
        "gap_db": rng.uniform(0, 4, 60),
        "target_bler": rng.choice([0.01, 0.1], 60),
        "resources": rng.choice([0, 300, 500], gains.shape),
        "max_power": rng.uniform(0.5, 3, gains.shape),
        "floor_power": 0.2,
    }
    options = {name: value for name, value in optional.items() if rng.random() < 0.5}
    options = {"resources": 100, "scheme": scheme, "mcs_table": table} | options
    if "target_bler" not in options and rng.random() < 0.3:
        options["code"] = "ideal"
    answers = [short_term(gains, mcs=mcs, **options) for mcs in range(len(TABLES[table]))]
    best = np.argmax([np.where(a.outage, 0, a.rate) for a in answers], axis=0)
    best[answers[0].required_information == 0] = 0
    found = max_rate(gains, **options)
    np.testing.assert_array_equal(found.mcs, best)
    for name in ("powers", *RESULTS):
        expected = [getattr(answers[mcs], name)[row] for row, mcs in enumerate(best)]
        np.testing.assert_array_equal(getattr(found, name), expected)
    assert found.rate.tolist() == [answers[mcs].rate for mcs in best]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_max_rate_at_the_very_cost_of_an_mcs(scheme):
    mcs = np.array([1, 5, 7, 12, 14, 22, 28])
    gains, link = np.tile([1.2, 0.4, 2.1, 0.9], (len(mcs), 1)), {"resources": 99, "scheme": scheme}
    cost = min_power(gains, mcs=mcs, **link).mean_power
    assert max_rate(gains, power=cost, **link).mcs.tolist() == mcs.tolist()
    below = max_rate(gains, power=cost * (1 - 1e-9), **link)
    assert not (below.mcs == mcs).any()
    assert not below.outage.any()


def test_max_rate_for_one_vector_and_by_table():
    one = max_rate(GAINS, power=1e-3, resources=100)
    assert (one.mcs, one.outage, one.constellation) == (0, True, "qpsk-bicm")
    assert [type(x) for x in (one.mcs, one.rate, one.bler)] == [int, float, float]
    batch = max_rate([GAINS] * 4, power=3e3, resources=200, mcs_table=[1, 2, 3, 4])
    alone = [max_rate(GAINS, power=3e3, resources=200, mcs_table=table) for table in TABLES]
    assert batch.mcs.tolist() == [answer.mcs for answer in alone]
    assert max_rate([GAINS] * 2, resources=100).mcs.shape == (2,)


def test_long_term_for_an_mcs(tables):
    link = {"mcs": 7, "resources": 120, "target_bler": 0.01}
    with pytest.raises(MissingTableError, match="--mcs 7 --target-bler 0.01 --resources 120"):
        long_term(GAINS, **link)
    table = allocators.calibrate(blocks=4, samples=1 << 14, **link)
    assert allocators.threshold_table(blocks=4, **link).path == table.path
    power, gains = table.power_at(0.05)[1], np.random.default_rng(0).exponential(size=(100_000, 4))
    found = long_term(gains, power=power, **link)
    assert found.mean_power.mean() == pytest.approx(power, rel=0.01)
    assert found.bler.mean() == pytest.approx(0.05 + 0.95 * 0.01, abs=0.003)
    assert dataclasses.astuple(found.threshold)[2] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (min_power, {"mcs": 3}, "Give resources"),
        (max_rate, {}, "Give resources"),
        (min_power, {"mcs": 3, "rate": 1, "resources": 99}, "leave rate out"),
        (min_power, {"mcs": 3, "constellation": "qpsk", "resources": 99}, "leave constellation"),
        (min_power, {"mcs": [1, 27], "mcs_table": 4, "resources": 99}, r"mcs\[1\] is 27.*at 26"),
        (min_power, {"mcs": 2.5, "resources": 99}, "whole number"),
        (min_power, {"rate": 1, "mcs_table": 2}, "without mcs"),
        (min_power, {"rate": 1, "target_bler": 0.1}, "ideal code"),
        (min_power, {"mcs": 3, "resources": 99, "target_bler": 1e-5}, "from 0.001 to 0.5"),
        (min_power, {"rate": 1, "gap_db": -1}, "negative"),
        (min_power, {"rate": 1.9, "gap_db": 20}, "saturated"),
        (min_power, {"rate": 1, "code": "turbo"}, "ideal, nr-ldpc"),
        (min_power, {"rate": 1, "gap_db": 1, "constellation": ["qpsk", "16qam"] * 2}, "mixes"),
        (
            min_power,
            {"rate": 1, "code": "nr-ldpc", "resources": 99, "constellation": "8psk"},
            "QAM",
        ),
        (min_power, {"rate": 1, "tbs": 99, "resources": 99}, "two forms"),
        (short_term, {"gap_db": 1}, "rate is required"),
    ],
)
def test_refusals(call, options, message):
    with pytest.raises(InputError, match=message):
        call([GAINS, GAINS], **options)


def test_a_table_keeps_its_budget_on_uneven_blocks(tables):
    link = {"mcs": 20, "resources": 120, "symbols": 12}
    power = allocators.calibrate(blocks=4, samples=1 << 14, **link).power_at(0.1)[1]
    found = long_term(np.random.default_rng(0).exponential(size=(40_000, 4)), power=power, **link)
    assert found.mean_power.mean() == pytest.approx(power, rel=0.01)
    assert set(found.bler) == {0.1, 1}
    assert not found.powers[found.outage].any()


def test_what_was_not_measured_is_an_outage_or_is_flagged():
    assert min_power(GAINS, rate=1.99, code="nr-ldpc", resources=99).outage
    assert min_power([GAINS] * 2, mcs=0, resources=[[99], [1]]).outage.tolist() == [False, True]
    assert max_rate(GAINS, resources=1, power=1e6).outage
    slow = min_power(GAINS, constellation="256qam", rate=1, code="nr-ldpc", resources=99)
    assert (slow.outage, slow.bler_resolved) == (False, False)


def test_a_result_does_not_change_with_the_callers_arrays():
    rates, powers = np.array([0.5, 1.0]), np.array([1.0, 2.0])
    found = short_term([GAINS, GAINS], rate=rates, power=powers, code="ideal")
    rates[:] = powers[:] = 9
    assert found.required_information.tolist() == found.rate.tolist() == [0.5, 1]
    assert found.power.tolist() == [1, 2]
