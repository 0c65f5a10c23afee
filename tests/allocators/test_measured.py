"""Measured curves as the receiver of every question."""

import csv

import numpy as np
import pytest

import allocators
from allocators import InputError, build_code
from tests.allocators.test_building import SQUARE
from tests.support import DATA, ROOT, db

pytestmark = pytest.mark.filterwarnings("error::allocators.FadepowerWarning")

CURVES = {
    "lte-turbo": ROOT / "examples" / "lte-turbo.csv",
    "convolutional": DATA / "decoding" / "convolutional.csv",
}
# Neither the indices nor the SNRs follow the rates, and one mode has a constellation of its own.
MIXED = {
    "mcs": [[40], [3], [7], [0], [12]],
    "constellation": [["bpsk"], ["16qam"], ["8psk"], ["square"], ["64qam"]],
    "code_rate": [["1/2"], ["1/2"], ["3/4"], ["3/4"], ["2/3"]],
    "snr_db": np.add.outer([-1.5, 9, 8, 4, 14], [0, 0.7, 1.5]),
    "bler": [0.45, 0.08, 0.002],
}
GAINS = np.random.default_rng(0).exponential(size=(200, 6))


def columns(path):
    points = np.genfromtxt(path, None, delimiter=",", names=True, encoding="utf-8")
    return {name: points[name] for name in points.dtype.names}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    directory = tmp_path_factory.mktemp("codes")
    allocators.build_constellation("square", SQUARE, tables=directory)
    build_code("mixed", **MIXED, tables=directory)
    for name, path in CURVES.items():
        build_code(name, **columns(path), tables=directory)
    return directory


@pytest.mark.parametrize("code", ["mixed", *CURVES])
def test_the_measured_points_come_back(code, built):
    given = columns(CURVES[code]) if code in CURVES else MIXED
    mcs, snr_db, bler = map(
        np.ravel, np.broadcast_arrays(*map(given.get, ("mcs", "snr_db", "bler")))
    )
    sent = {"code": code, "mcs": mcs, "blocks": 1, "tables": built}
    judged = allocators.evaluate(10 ** (snr_db[..., None] / 10), **sent)
    np.testing.assert_allclose(judged.bler, bler, rtol=1e-4)
    np.testing.assert_allclose(db(judged.effective_snr), snr_db, atol=1e-4)
    target = bler <= 0.5
    sent |= {"mcs": mcs[target], "target_bler": bler[target]}
    answer = allocators.min_power(np.ones((target.sum(), 1)), **sent)
    np.testing.assert_allclose(db(answer.mean_power), snr_db[target], atol=1e-4)
    assert answer.bler_resolved.all()
    assert not answer.outage.any()


@pytest.mark.parametrize("scheme", ["optimal", "uniform", "waterfilling"])
@pytest.mark.parametrize("target_bler", [0.1, 0.01])
def test_max_rate_equals_a_search_over_every_mcs(scheme, target_bler, built):
    link = {"code": "mixed", "scheme": scheme, "target_bler": target_bler, "tables": built}
    link["power_db"] = np.linspace(-6, 22, len(GAINS))
    best, rate = np.full(len(GAINS), -1), np.zeros(len(GAINS))
    for mode in allocators.codes(tables=built)[-1].mcs:
        better = ~allocators.short_term(GAINS, mcs=mode.mcs, **link).outage & (mode.rate > rate)
        best[better], rate[better] = mode.mcs, mode.rate
    found = allocators.max_rate(GAINS, **link)
    np.testing.assert_array_equal(found.outage, best < 0)
    np.testing.assert_array_equal(found.mcs[best >= 0], best[best >= 0])
    assert set(best) >= {-1, 0, 7, 12, 40}


@pytest.mark.parametrize(
    ("question", "fields"),
    [
        ("short_term", {"mcs": 3, "power_db": 14}),
        ("min_power", {"mcs": 4, "scheme": "refined"}),
        ("long_term", {"mcs": 2, "power_db": 8, "credit": 0}),
        ("max_rate", {"power_db": 9}),
    ],
)
def test_evaluate_gives_each_answers_figures(question, fields, built):
    link = {"code": "lte-turbo", "gap_db": 0.5, "resources": [1, 2, 3, 1, 2, 3], "tables": built}
    answer = getattr(allocators, question)(GAINS, **fields, **link)
    judged = allocators.evaluate(GAINS, powers=answer.powers, mcs=answer.mcs, **link)
    for name in ("bler", "effective_snr", "mutual_information", "outage", "bler_resolved"):
        np.testing.assert_allclose(getattr(judged, name), getattr(answer, name), 1e-6, 1e-9)
    np.testing.assert_array_equal(answer.outage, answer.bler > 0.1)
    assert not answer.outage.all()


def test_nothing_is_extrapolated_in_silence(built):
    link = {"code": "mixed", "mcs": 0, "tables": built}
    beyond = allocators.min_power([1], target_bler=0.001, **link)
    assert db(beyond.mean_power) > 5.5
    assert not beyond.bler_resolved
    assert allocators.evaluate([1000], **link).bler == pytest.approx(0.002)
    assert allocators.evaluate([10**0.39], **link).bler == 1
    assert db(allocators.min_power([1], target_bler=0.5, **link).mean_power) == pytest.approx(4)
    chosen = allocators.max_rate(GAINS, code="mixed", target_bler=0.001, power=9, tables=built)
    assert (chosen.outage | ~chosen.bler_resolved).all()


@pytest.mark.parametrize(
    ("snr_db", "bler", "expected"),
    [(3, 0.1, 3), (3, 1e-7, 3), ([1, 2, 3, 4, 5], [1, 1, 0.5, 0, 0], 4), ([2, 3], [1, 0], 3)],
)
def test_one_point_or_a_cliff_meets_a_target_safely(snr_db, bler, expected, tables):
    build_code("mine", mcs=1, constellation="qpsk", code_rate=0.5, snr_db=snr_db, bler=bler)
    answer = allocators.min_power([1], code="mine", mcs=1)
    assert db(answer.mean_power) == pytest.approx(expected, abs=1e-4)
    assert (answer.outage, answer.bler_resolved) == (False, True)


def test_distant_points_are_joined_safely(tables):
    points = columns(CURVES["lte-turbo"])
    build_code("coarse", **{name: column[::2] for name, column in points.items()})
    between = np.flatnonzero((points["bler"] > 0.02) & (points["bler"] < 0.4))
    snr = 10 ** (points["snr_db"][between, None] / 10)
    predicted = allocators.evaluate(snr, blocks=1, code="coarse", mcs=points["mcs"][between]).bler
    assert 1 <= (points["bler"][between] / predicted).max() < 1.2


def test_an_mcs_that_was_not_measured_is_refused(built):
    with pytest.raises(InputError, match="mcs.* 5"):
        allocators.min_power([1], code="mixed", mcs=5, tables=built)


def test_a_calibrated_gate_keeps_the_budget_and_goes_with_its_curve(tables):
    mode = {"mcs": 1, "constellation": "qpsk", "code_rate": 0.5, "bler": [0.3, 0.01]}
    build_code("mine", **mode, snr_db=[1, 2])
    link = {"code": "mine", "mcs": 1}
    allocators.calibrate(**link, blocks=2, samples=1 << 14)
    gains = np.random.default_rng(1).exponential(size=(40_000, 2))
    answer = allocators.long_term(gains, **link, power=1.5)
    assert answer.mean_power.mean() == pytest.approx(1.5, rel=0.03)
    assert answer.outage.mean() == pytest.approx(answer.threshold.outage_probability, abs=0.01)
    assert answer.bler[~answer.outage] == pytest.approx(0.1, rel=1e-3)
    build_code("mine", **mode, snr_db=[3, 4])
    with pytest.raises(allocators.MissingTableError, match="--code mine"):
        allocators.long_term(gains, **link, power=1.5)


with (DATA / "decoding" / "other_codes.csv").open() as file:
    DECODED = list(csv.DictReader(file))


def test_the_decoded_powers_are_todays(built):
    for row in DECODED:
        link = {name: row[name] for name in ("code", "scheme")}
        link |= {name: int(row[name]) for name in ("mcs", "gap_db")}
        answer = allocators.min_power(np.array(row["gains"].split(), float), **link, tables=built)
        assert db(answer.mean_power) == pytest.approx(db(float(row["first_power"])), abs=0.02)


@pytest.mark.parametrize("code", CURVES)
def test_real_decoders_stay_within_twice_the_target(code):
    rows = [row for row in DECODED if row["code"] == code]
    lost = [int(row["lost"]) / int(row["sent"]) for row in rows]
    assert {row["mcs"] for row in rows} == set("01234")
    assert max(lost) <= 0.2
    assert 0.05 < np.mean(lost) < 0.13
