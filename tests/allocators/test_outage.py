"""Outage curves against reference values, the paper and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

import allocators
from allocators import calibrate, threshold_table
from allocators._long_term import store
from allocators._storage.table_files import SHIPPED
from service._cli.calibrate import read_plan
from tests.support import db, reference_rows

REFERENCE = {
    key: list(rows)
    for key, rows in itertools.groupby(
        reference_rows("outage.csv"), lambda row: tuple(row.values())[:6]
    )
}


@pytest.mark.parametrize(
    "source",
    [threshold_table, pytest.param(calibrate, marks=pytest.mark.slow)],
    ids=["shipped", "fresh"],
)
@pytest.mark.parametrize("key", REFERENCE, ids="-".join)
def test_reference_outage(key, source, tables):
    name, blocks, fading, rate, scheme, beta = key
    table = source(
        constellation=name, blocks=int(blocks), fading=fading, rate=float(rate), scheme=scheme,
        beta=float(beta) if beta else None,
    )  # fmt: skip
    for row in REFERENCE[key]:
        outage, expected = (
            float(row["outage"]),
            [float(row[f"{kind}_term_power_db"]) for kind in ("short", "long")],
        )
        assert db(table.power_at(outage)) == pytest.approx(
            expected, abs=0.1 if outage == 1e-9 else 0.05
        )


@pytest.mark.parametrize(("name", "gain"), [("qpsk", 12), ("gaussian", 11)])
def test_the_papers_gains(name, gain):
    short, long = threshold_table(constellation=name, blocks=4, rate=1).power_at(1e-4)
    assert round(db(short / long)) == gain


@pytest.mark.parametrize(
    ("rate", "fading", "slope"),
    [
        (0.5, "rayleigh", 4),
        (0.9, "rayleigh", 3),
        (1.4, "rayleigh", 2),
        (1.7, "rayleigh", 1),
        (0.9, "nakagami:0.5", 1.5),
        (1.7, "nakagami:2", 2),
    ],
)
def test_the_slope_is_m_times_the_singleton_bound(rate, fading, slope, tables):
    table = calibrate(blocks=4, rate=rate, fading=fading, samples=1 << 18)
    assert 30 / db(table.power_at(1e-12)[0] / table.power_at(1e-9)[0]) == pytest.approx(
        slope, rel=0.03
    )


@pytest.mark.parametrize(
    ("blocks", "rate", "m", "finite"),
    [
        (1, 1, 1, False),
        (1, 1, 1.05, True),
        (2, 1, 0.5, False),
        (2, 1, 1, True),
        (4, 1.7, 1, False),
        (4, 1.5, 0.5, False),
        (4, 1, 0.5, True),
    ],
)
def test_zero_outage_needs_m_times_d_above_one(blocks, rate, m, finite, tables):
    link = {"rate": rate, "fading": f"nakagami:{m}"}
    assert (
        calibrate(blocks=blocks, samples=1 << 14, **link).zero_outage_power is not None
    ) == finite
    threshold = allocators.long_term(np.ones(blocks), power=1e30, **link).threshold
    assert (
        (threshold.s_star is None)
        == (threshold.outage_probability == 0)
        == threshold.resolved
        == finite
    )


@pytest.mark.parametrize("m", [0.5, 1, 1.05, 3])
def test_one_block_has_a_closed_form(m, tables):
    table, snr = (
        calibrate(blocks=1, rate=1, fading=f"nakagami:{m}", samples=4096),
        allocators.constellation("qpsk").snr_for(1),
    )
    law = stats.gamma(m, scale=1 / m)
    for outage in (0.9, 0.3, 1e-2, 1e-5):
        cut = law.ppf(outage)
        spent = quad(lambda x: law.pdf(np.exp(x)), np.log(cut), 7)[0]
        assert table.power_at(outage) == pytest.approx((snr / cut, snr * spent), rel=1e-3)
    if m > 1:
        assert table.zero_outage_power == pytest.approx(snr * m / (m - 1), rel=1e-3)


@pytest.mark.parametrize("k", [0.5, 3, 20])
def test_one_rician_block_has_the_true_tail(k, tables):
    table, snr = (
        calibrate(blocks=1, rate=1, fading=f"rician:{k}", samples=1 << 18),
        allocators.constellation("qpsk").snr_for(1),
    )
    power = np.array([table.power_at(outage)[0] for outage in (0.3, 1e-3, 1e-8)])
    curve, expected = table.outage(power), special.chndtr(2 * (k + 1) * snr / power, 2, 2 * k)
    assert (
        abs(curve.short_term - expected) < 4 * curve.short_term_standard_error + 2e-3 * expected
    ).all()
    assert (curve.short_term_standard_error < 0.02 * expected).all()


def test_an_unresolved_tail_gives_no_number():
    table = threshold_table(blocks=4, rate=1.7)
    curve = table.outage([1e30])
    assert np.isnan(
        [curve.short_term[0], curve.long_term[0], *table.power_at(table.least_outage / 10)]
    ).all()
    assert not curve.short_term_resolved[0]
    assert not curve.long_term_resolved[0]


@pytest.mark.parametrize("scheme", ["truncated", "refined"])
@pytest.mark.slow
def test_tuning_finds_the_best_beta(scheme, tables):
    link = {"blocks": 4, "rate": 1, "scheme": scheme}
    tuned = calibrate(**link, samples=1 << 16)
    assert allocators.long_term([1, 1, 1, 1], **link).beta == tuned.beta
    assert threshold_table(**link, beta=tuned.beta).path == tuned.path
    for which, best in enumerate((tuned.short_term_beta, tuned.beta)):
        powers = [
            calibrate(**link, beta=best * f, samples=1 << 16).power_at(1e-4)[which]
            for f in (0.6, 1, 1.7)
        ]
        assert np.argmin(powers) == 1


def test_a_seed_gives_one_table_whatever_the_workers(tables):
    def made(**options):
        return calibrate(
            blocks=20, rate=1, fading="rician:2", samples=8192, **options
        ).path.read_bytes()

    assert made(seed=5, workers=1) == made(seed=5, workers=3) != made(seed=6)


def test_the_shipped_tables_are_exactly_the_plan():
    jobs = read_plan(SHIPPED / "plan.toml", SHIPPED).jobs
    assert {job.path for job in jobs} == set((SHIPPED / "thresholds").iterdir())
    assert all(job.is_done() for job in jobs)
    assert store.problems(None) == {}


def test_waterfilling_loses_more_just_above_a_singleton_step(tables):
    """There no rounding rule lets two saturated blocks carry the rate."""
    link = {"blocks": 4, "rate": 1 + 1e-13, "samples": 1 << 15}
    best, other = (
        allocators.calibrate(scheme=scheme, **link).power_at(1e-4)[0]
        for scheme in ("optimal", "waterfilling")
    )
    assert db(other / best) == pytest.approx(6.2, abs=0.1)
