import numpy as np
import pytest
from scipy.integrate import quad

import allocators
from allocators import InputError, build_constellation
from allocators._constellations import building, grids
from tests.support import GAINS, assert_powers

SNR = np.geomspace(1e-4, 1e7, 500)
SQUARE = [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]


def assert_same_curves(built, name):
    shipped = allocators.constellation(name)
    np.testing.assert_allclose(
        built.mutual_information(SNR), shipped.mutual_information(SNR), rtol=0, atol=1e-10
    )
    np.testing.assert_allclose(built.ln_mmse(SNR), shipped.ln_mmse(SNR), rtol=1e-10, atol=1e-10)


def pam_information(levels, weights, snr):
    def integrand(y):
        density = weights @ np.exp(-((y - np.sqrt(snr) * levels) ** 2)) / np.sqrt(np.pi)
        return -density * np.log2(density + 1e-300)

    edge = np.sqrt(snr) * abs(levels).max() + 8
    entropy = quad(integrand, -edge, edge, points=np.sqrt(snr) * levels, limit=500, epsabs=1e-12)[0]
    return entropy - np.log2(np.pi * np.e) / 2


@pytest.mark.parametrize("name", ["16qam", "8psk", "64qam-bicm"])
def test_a_rebuilt_table_equals_the_shipped_one(name, tables):
    assert_same_curves(build_constellation(name).constellation, name)


def test_the_energy_is_normalised(tables):
    built = build_constellation("square", 1.414 * np.array(SQUARE))
    assert built.scale == pytest.approx(1 / (1.414 * np.sqrt(2)))
    assert_same_curves(built.constellation, "qpsk")


def test_rotated_16qam(tables):
    levels = np.array([-3, -1, 1, 3])
    points = (levels[:, None] + 1j * levels).ravel() * np.exp(0.37j)
    assert_same_curves(build_constellation("turned", points).constellation, "16qam")


def test_on_off_keying_is_bpsk_at_half_the_snr(tables):
    ook = build_constellation("ook", [0, 1]).constellation
    assert ook.mmse(0) == pytest.approx(0.5)
    found = allocators.short_term(GAINS, constellation="OOK", power=3).powers
    assert_powers(
        found, allocators.short_term(np.divide(GAINS, 2), constellation="bpsk", power=3).powers
    )


@pytest.mark.parametrize(
    ("levels", "weights"),
    [
        ([-3, -1, 1, 3], [0.1, 0.4, 0.4, 0.1]),
        ([0, 1], [0.99, 0.01]),
        ([-11, -10, 10, 11], [0.25] * 4),
        ([-1, 0.2, 1, 5], [0.5, 1e-8, 0.5 - 1e-8, 1e-40]),
    ],
    ids=["shaped", "flash", "hierarchical", "rare"],
)
def test_against_direct_integration_and_kkt(levels, weights, tables):
    built = build_constellation("mine", levels, probabilities=weights)
    for snr in (0.03, 1.0, 8.0, 300.0):
        expected = pam_information(built.scale * np.array(levels), np.array(weights), snr)
        assert built.constellation.mutual_information(snr) == pytest.approx(expected, abs=1e-8)
    gains = np.geomspace(1e-2, 1e3, 200)
    powers = allocators.short_term(gains, constellation=["mine", "qpsk"] * 100, power=5).powers
    on = np.flatnonzero(powers)
    levels = [
        np.log(gains[b])
        + allocators.constellation(("mine", "qpsk")[b % 2]).ln_mmse(powers[b] * gains[b])
        for b in on
    ]
    assert np.ptp(levels) < 1e-6


def shaped_qam(side, shaping):
    levels = np.arange(1.0 - side, side, 2)
    weights = np.exp(-shaping * levels**2)
    weights /= weights.sum()
    return (
        levels,
        weights,
        (levels[:, None] + 1j * levels).ravel(),
        np.outer(weights, weights).ravel(),
    )


@pytest.mark.parametrize(("side", "shaping"), [(16, 0.01), (64, 0.02)])
def test_shaped_square_qam_is_two_pams(side, shaping, tables):
    levels, weights, points, joint = shaped_qam(side, shaping)
    order = np.random.default_rng(0).permutation(side**2)
    rounded = [float(f"{p:.6g}") for p in joint[order]]
    built = build_constellation("shaped", points[order], probabilities=rounded)
    assert built.scale == pytest.approx((joint @ abs(points) ** 2) ** -0.5, rel=1e-6)
    for snr in (0.5, 40.0, 900.0):
        expected = 2 * pam_information(built.scale * levels, weights, snr)
        assert built.constellation.mutual_information(snr) == pytest.approx(expected, abs=1e-6)


def test_only_independent_and_equal_axes_are_two_pams(tables):
    levels, weights, points, joint = shaped_qam(32, 0.003)
    ringed = np.exp(-1e-6 * abs(points) ** 4)
    for plane, probabilities in [
        (points, ringed / ringed.sum()),
        (points, np.outer(weights, np.full(32, 1 / 32)).ravel()),
        ((levels[:, None] + 2j * levels).ravel(), joint),
        (points[1:], None),
    ]:
        with pytest.raises(InputError, match="independent, with the same levels"):
            build_constellation("other", plane, probabilities=probabilities)
    tied = build_constellation("tied", SQUARE, probabilities=[0.4, 0.1, 0.1, 0.4])
    assert tied.constellation.bits == pytest.approx(-0.8 * np.log2(0.4) - 0.2 * np.log2(0.1))


def test_a_rebuild_takes_effect_and_makes_thresholds_stale(tables):
    build_constellation("my-set", SQUARE)
    table = allocators.calibrate(constellation="myset", blocks=2, rate=0.5, samples=4096)
    assert not allocators.long_term([1, 1], constellation="myset", rate=0.5).outage
    build_constellation("myset", [-3, -1, 1, 3])
    with pytest.raises(allocators.MissingTableError, match=f"{table.path.name}.*stale"):
        allocators.long_term([1, 1], constellation="myset", rate=0.5)


@pytest.mark.parametrize(
    ("name", "points", "weights", "message"),
    [
        ("a", [1, -1, 1], None, r"points\[0\] and points\[2\] are duplicates"),
        ("a", [*SQUARE, 1 + 1j], [0.125, 0.25, 0.25, 0.25, 0.125], "duplicates"),
        ("a", [1], None, "2 to 512"),
        ("a", np.arange(513), None, "2 to 512"),
        ("a", [1, np.nan], None, r"points\[1\]"),
        ("a", [1, -1], [0.5, 0.2], "sum to 0.7"),
        ("a", [1, -1], [0.5, -0.5], r"probabilities\[1\]"),
        ("a", [1, -1], [0.5, 0.25, 0.25], "3 entries"),
        ("QAM-16", [1, -1], None, "built-in"),
        ("../a", [1, -1], None, "letters, digits"),
    ],
)
def test_refusals(name, points, weights, message, tables):
    with pytest.raises(InputError, match=message):
        build_constellation(name, points, probabilities=weights)
    assert not tables.exists()


def test_a_curve_that_is_not_concave_is_refused():
    snr = grids.sample_snrs(0.1, 0.5)
    bump = grids.Slope(snr, np.log1p(2 * snr) - 0.5 * snr, 0.5)
    with pytest.raises(InputError, match="not concave"):
        building.verify("bump", bump, bump, 2)
