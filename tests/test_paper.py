"""Hold the library to examples/paper.py, which is the paper with none of our code or tables."""

import functools
import math
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fadepower
from examples import paper
from tests.support import GAINS, SCHEMES, assert_powers

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6}
BETA, RHO0 = {"qpsk": 7.0, "16qam": 45.0}, {"qpsk": 3.0, "16qam": 20.0}
GAMMA = np.random.default_rng(0).exponential(size=(40, 5))

every_constellation = pytest.mark.parametrize("name", BITS)
two_constellations = pytest.mark.parametrize("name", BETA)
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@functools.cache
def qam(name):
    return paper.Qam(BITS[name])


def both(scheme, name):
    """Return the paper's scheme, and the options that ask the library for it."""
    options, own = {"scheme": scheme, "constellation": name}, {}
    if scheme == "optimal":
        own["qam"] = qam(name)
    if scheme in ("truncated", "refined"):
        own["beta"] = options["beta"] = BETA[name]
    if scheme == "refined" and name != "qpsk":  # QPSK's default is the printed shape
        options["rho0"] = RHO0[name]
        own["kappa"], _, own["alpha"] = paper.tangent(qam(name), RHO0[name])
    return partial(getattr(paper, scheme), **own), options


def assert_rows(found, expected):
    for row, wanted in zip(found, expected, strict=True):
        assert_powers(row, wanted, 1e-7)


@every_constellation
def test_the_curves(name):
    ours, theirs = fadepower.constellation(name), qam(name)
    rho = np.geomspace(1e-4, 100 * 2 ** BITS[name], 300)
    assert ours.bits == theirs.bits
    assert_allclose(ours.mutual_information(rho), theirs.information(rho), rtol=0, atol=1e-8)
    assert_allclose(ours.mmse(rho), theirs.mmse(rho), rtol=1e-7)
    assert_allclose(theirs.inverse_mmse(ours.mmse(rho)), rho, rtol=1e-7, atol=1e-9)


def test_past_its_table_the_mmse_keeps_falling():
    rho, qpsk = np.array([500.0, 1000.0]), qam("qpsk")
    assert_allclose(np.log(qpsk.mmse(rho)), fadepower.constellation("qpsk").ln_mmse(rho), rtol=1e-3)
    assert_allclose(qpsk.inverse_mmse(qpsk.mmse(rho)), rho)


@two_constellations
@every_scheme
@pytest.mark.parametrize("power", [0.05, 1, 8, 40])
def test_short_term(name, scheme, power):
    rule, options = both(scheme, name)
    expected = paper.short_term(rule, GAMMA, power)
    found = fadepower.short_term(GAMMA, power=power, **options)
    assert_rows(found.powers, expected)
    bits = paper.mutual_information(qam(name).information, expected, GAMMA)
    assert_allclose(found.mutual_information, bits, rtol=0, atol=1e-8)


@two_constellations
@every_scheme
@pytest.mark.parametrize("share", [0.05, 0.45, 0.7, 0.93])
def test_min_power(name, scheme, share):
    rule, options = both(scheme, name)
    rate = share * BITS[name]
    expected = paper.min_power(rule, GAMMA, rate, qam(name).information)
    assert_rows(fadepower.min_power(GAMMA, rate=rate, **options).powers, expected)


@two_constellations
@pytest.mark.parametrize("scheme", ["truncated", "refined"])
def test_min_power_on_the_closed_form(name, scheme):
    rule, options = both(scheme, name)
    fit, rate = fadepower.constellation(name).approximation, 0.7 * BITS[name]
    curve = partial(paper.closed_form, bits=fit.bits, c1=fit.c1, c2=fit.c2, c3=fit.c3)
    found = fadepower.min_power(GAMMA, rate=rate, information="approximate", **options)
    assert_rows(found.powers, paper.min_power(rule, GAMMA, rate + fit.delta_rate, curve))
    assert 0 < paper.delta_r(qam(name), curve) <= fit.delta_rate
    assert (paper.mutual_information(qam(name).information, found.powers, GAMMA) >= rate).all()


def test_qpsk_has_the_printed_numbers():
    fit = fadepower.constellation("qpsk").approximation
    assert (fit.c1, fit.c2, fit.c3, fit.delta_rate) == (paper.C1, paper.C2, paper.C3, paper.DELTA_R)
    assert paper.delta_r(qam("qpsk"), paper.closed_form) == pytest.approx(0.0013, abs=1e-4)
    shape = fadepower.short_term(GAINS, scheme="refined")
    assert (shape.kappa, shape.alpha) == (paper.KAPPA, paper.ALPHA)


@pytest.mark.parametrize(
    ("name", "rho0"), [("qpsk", 3), ("qpsk", 8), ("16qam", 20), ("64qam", 120)]
)
def test_the_tangent(name, rho0):
    found = fadepower.tangent(constellation=name, rho0=rho0)
    assert found == pytest.approx(paper.tangent(qam(name), rho0), rel=1e-7)


@every_constellation
@pytest.mark.parametrize("blocks", [1, 4, 7, 16])
def test_the_diversity_orders(name, blocks):
    theirs = qam(name)
    for share in (0.13, 0.25, 0.45, 0.5, 0.75, 0.85):
        rate = share * theirs.bits
        link = {"constellation": name, "blocks": blocks, "rate": rate}
        assert fadepower.singleton_bound(**link) == paper.singleton_bound(theirs, blocks, rate)
        assert fadepower.beta_r(**link) == pytest.approx(paper.beta_r(theirs, blocks, rate), 1e-7)
        for beta in 2**theirs.bits * np.array([0.9, 1.5, 4]):
            assert fadepower.d_beta(**link, beta=beta) == paper.d_beta(theirs, blocks, rate, beta)


@every_scheme
def test_long_term_on_samples_of_rayleigh_fading(scheme, tables):
    rule, options = both(scheme, "qpsk")
    gamma = np.random.default_rng(1).exponential(size=(500, 4))
    least = paper.min_power(rule, gamma, 1.4, qam("qpsk").information)
    costs, link = least.mean(axis=-1), {"rate": 1.4, "fading": "samples", **options}
    table = fadepower.calibrate(trace=gamma, **link)
    assert table.zero_outage_power == pytest.approx(costs.mean(), rel=1e-7)
    for power in (0.5, 2, 0.95 * costs.mean(), 1.05 * costs.mean()):
        s_star, w_star = paper.threshold(costs, power)
        found = fadepower.long_term(gamma, power=power, seed=0, **link)
        assert (found.threshold.s_star or math.inf) == pytest.approx(s_star, rel=1e-7)
        assert found.threshold.w_star == pytest.approx(w_star, abs=1e-6)
        curve, (short, long) = table.outage([power]), paper.outages(costs, power)
        assert (*curve.short_term, *curve.long_term) == pytest.approx((short, long), abs=1e-8)
        assert found.threshold.outage_probability == pytest.approx(long, abs=1e-8)
        assert fadepower.short_term(gamma, power=power, rate=1.4, **options).outage.mean() == short
        sure = costs != s_star  # the one codeword at s* is left to each side's own draw
        expected = paper.long_term(least, s_star, w_star, np.random.default_rng(0))
        assert_rows(found.powers[sure], expected[sure])


def test_long_term_on_discrete_fading_sends_a_share_of_the_ties(tables):
    rule, options = both("optimal", "qpsk")
    gamma = np.random.default_rng(2).choice([0.2, 1.5], size=(4000, 3))
    least = paper.min_power(rule, gamma, 1.1, qam("qpsk").information)
    costs, link = least.mean(axis=-1), {"rate": 1.1, "fading": "two-state", **options}
    s_star, w_star = paper.threshold(costs, 1.2)
    tied = np.isclose(costs, s_star)
    assert 0.1 < w_star < 0.9
    assert tied.sum() > 1000

    fadepower.calibrate(trace=gamma, **link)
    found = fadepower.long_term(gamma, power=1.2, seed=0, **link)
    gate = found.threshold
    assert (gate.s_star, gate.w_star, gate.outage_probability) == pytest.approx(
        (s_star, w_star, paper.outages(costs, 1.2)[1]), rel=1e-7
    )
    expected = paper.long_term(least, s_star, w_star, np.random.default_rng(0))
    assert_allclose(found.powers[~tied], expected[~tied], rtol=1e-7)
    for powers in (found.powers, expected):
        sent = powers.any(axis=-1)
        assert_allclose(powers[sent], least[sent], rtol=1e-7)
        assert sent[tied].mean() == pytest.approx(w_star, abs=0.04)  # three standard errors
        assert powers.mean() == pytest.approx(1.2, rel=0.04)


def test_it_runs_as_a_program_without_the_library():
    command = [sys.executable, "-W", "error", "-X", "importtime", paper.__file__]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "scipy" in imported
    assert imported.isdisjoint({"allocators", "fadepower", "service"})
    rows = {words[0]: words[1:] for line in done.stdout.splitlines() if (words := line.split())}
    for scheme in SCHEMES:
        ceiling = {"beta": 6} if scheme in ("truncated", "refined") else {}
        found = fadepower.short_term(GAINS, scheme=scheme, **ceiling)
        assert_allclose(np.array(rows[scheme][:4], float), found.powers, atol=5.1e-4)
    shipped = fadepower.threshold_table(blocks=4, rate=1.4).outage([10**0.4])
    assert_allclose(
        np.array(rows["4"][:2], float), [*shipped.short_term, *shipped.long_term], atol=0.01
    )
