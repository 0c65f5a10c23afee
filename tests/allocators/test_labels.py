"""BICM curves from a constellation's labels."""

import numpy as np
import pytest

import allocators
from allocators import FadepowerWarning, InputError, build_constellation
from allocators._constellations import points, quadrature
from tests.allocators.test_building import assert_same_curves
from tests.support import DATA, bitwise_information

# DVB-S2's, at code rate 2/3, in the order of their labels.
OUTER = 3.15 * np.exp(1j * np.pi / 12 * np.array([3, -3, 9, -9, 1, -1, 11, -11, 5, -5, 7, -7]))
APSK16 = np.append(OUTER, np.exp(1j * np.pi / 4 * np.array([1, -1, 3, -3])))
LEVELS = np.array([-3, -1, 1, 3])
QAM16 = (LEVELS[:, None] + 1j * LEVELS).ravel()
GRAY, ANTI_GRAY = np.array([[0, 1, 3, 2], [0, 3, 2, 1]])


def test_16apsk_against_a_separate_quadrature():
    """It takes 10 s to build, so the table is stored, and some of its samples are made again."""
    stored = allocators.constellation("16apsk-bicm", tables=DATA / "format-1")
    signal, _ = points.normalised(APSK16, None, range(16))
    for snr in (0.05, 1.0, 8.0, 30.0, 200.0):
        expected = bitwise_information(APSK16, range(16), snr)
        assert stored.mutual_information(snr) == pytest.approx(expected, abs=1e-8)
        assert stored.ln_mmse(snr) == pytest.approx(quadrature.ln_slope(signal, snr), abs=1e-7)


@pytest.mark.parametrize("spelled", [int, float, "{:04b}".format, lambda label: int(f"{label:b}")])
def test_gray_16qam_is_the_built_in_curve(spelled, tables):
    labels = (4 * GRAY[:, None] + GRAY[::-1]).ravel() ^ 0b0110
    order = np.random.default_rng(0).permutation(16)
    built = build_constellation("mine-bicm", QAM16[order], labels=[*map(spelled, labels[order])])
    assert_same_curves(built.constellation, "16qam-bicm")


def test_axes_with_unlike_labels_are_not_taken_for_one_pam():
    natural = np.arange(4)
    for in_phase, quadrature_labels, copies in [(GRAY, natural, 1), (natural, natural, 2)]:
        labels = (4 * in_phase[:, None] + quadrature_labels).ravel()
        signal, _ = points.normalised(QAM16, None, labels)
        assert signal.copies == copies
        below, above = (bitwise_information(QAM16, labels, 3 + step) for step in (-1e-3, 1e-3))
        slope = np.log(2) * (above - below) / 2e-3
        assert np.exp(quadrature.ln_slope(signal, 3)) == pytest.approx(slope, rel=1e-6)


def test_a_curve_that_is_not_concave_is_exact_and_its_powers_are_close(tables):
    plane, labels = QAM16, (4 * ANTI_GRAY[:, None] + ANTI_GRAY).ravel()
    with pytest.warns(FadepowerWarning, match="not concave"):
        build_constellation("odd-bicm", plane, labels=labels)
    curve = allocators.constellation("odd-bicm")
    assert curve.mmse(0.1) > curve.mmse(0)
    for snr in (0.02, 0.3, 2.0, 20.0):
        expected = bitwise_information(plane, labels, snr)
        assert curve.mutual_information(snr) == pytest.approx(expected, abs=1e-8)
    gains = np.random.default_rng(0).exponential(size=(50, 2))
    share = np.linspace(0, 2, 401)[:, None, None] * [1, -1] + [0, 2]
    best = curve.mutual_information(gains * share).mean(axis=2).max(axis=0)
    found = allocators.short_term(gains, constellation="odd-bicm").mutual_information
    assert (found > best - 0.006).all()
    powers = allocators.min_power(gains, constellation="odd-bicm", rate=0.2).powers
    np.testing.assert_allclose(curve.mutual_information(gains * powers).mean(axis=1), 0.2, 1e-7)


def test_the_built_in_curves_set_their_own_powers():
    finite = [c for c in allocators.constellations() if c.name != "gaussian"]
    assert all(curve._falling is curve._slope for curve in finite)


def test_a_bicm_name_without_labels_is_told(tables):
    with pytest.warns(FadepowerWarning, match="no labels.*joint"):
        assert_same_curves(build_constellation("mine_BICM", QAM16).constellation, "16qam")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a", {"labels": GRAY}, "must end in -bicm"),
        ("a-bicm", {"labels": [0, 1, 2]}, "3 entries"),
        ("a-bicm", {"labels": [1, 2, 3, 4]}, r"labels\[3\] is 4.*0 to 3"),
        ("a-bicm", {"labels": ["00", "01", "11", "100"]}, r"labels\[3\] is '100'.*2 bits"),
        ("a-bicm", {"labels": ["a", "b", "c", "d"]}, r"labels\[0\]"),
        ("a-bicm", {"labels": [0, 1, 2, 1]}, r"labels\[3\].*earlier point"),
        ("a-bicm", {"labels": GRAY, "probabilities": [0.1, 0.4, 0.4, 0.1]}, "equally likely"),
        ("a-bicm", {"labels": [0, 1, 2], "points": [0, 1, 2]}, "2, 4, 8"),
        ("a-bicm", {"labels": GRAY, "points": None}, "needs points"),
    ],
)
def test_refusals(name, options, message, tables):
    with pytest.raises(InputError, match=message):
        build_constellation(name, **{"points": LEVELS} | options)
    assert not tables.exists()
