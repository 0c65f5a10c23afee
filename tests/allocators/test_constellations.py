import json

import numpy as np
import pytest
from scipy.special import logsumexp

import allocators
from tests.support import DATA, reference_rows

FINITE = [c for c in allocators.constellations(tables=DATA) if np.isfinite(c.bits)]
SNR = np.geomspace(1e-6, 1e6, 3000)
every_finite = pytest.mark.parametrize("constellation", FINITE, ids=lambda c: c.name)


@pytest.mark.parametrize(
    "row", reference_rows("information.csv"), ids=lambda r: f"{r['constellation']}{r['snr_db']}"
)
def test_reference_information(row):
    constellation, snr = (
        allocators.constellation(row["constellation"]),
        10 ** (float(row["snr_db"]) / 10),
    )
    assert constellation.mutual_information(snr) == pytest.approx(
        float(row["mutual_information"]), abs=1e-8
    )
    assert constellation.ln_mmse(snr) == pytest.approx(float(row["ln_mmse"]), rel=1e-6, abs=1e-6)


def test_published_information():
    for row in json.loads((DATA / "reference/published.json").read_text())["information"]:
        found = allocators.constellation(row["constellation"]).mutual_information(
            10 ** (row["snr_db"] / 10)
        )
        assert found == pytest.approx(row["mutual_information"], abs=2e-3)


@every_finite
def test_mmse_is_the_slope_of_the_information(constellation):
    above, below = (constellation.mutual_information(SNR * (1 + step)) for step in (1e-4, -1e-4))
    np.testing.assert_allclose(
        (above - below) * np.log(2) / 2e-4, SNR * constellation.mmse(SNR), atol=1e-7
    )


@every_finite
def test_information_is_concave_and_bounded(constellation):
    information = constellation.mutual_information(SNR)
    assert (np.diff(constellation.ln_mmse(SNR)) < 0).all()
    assert (information <= np.minimum(np.log2(1 + SNR) + 1e-10, constellation.bits)).all()
    assert constellation.mutual_information([0, 1e12]).tolist() == [0, constellation.bits]


@every_finite
@pytest.mark.parametrize("share", [1e-12, 0.1, 0.5, 0.9, 1 - 1e-12])
def test_snr_for_inverts_the_information(constellation, share):
    bits = share * constellation.bits
    assert constellation.mutual_information(constellation.snr_for(bits)) == pytest.approx(
        bits, rel=1e-13
    )


@every_finite
def test_delta_rate_bounds_the_approximation_closely(constellation):
    snr = np.geomspace(1e-9, 1e7, 100_001)
    excess = (constellation.approximation(snr) - constellation.mutual_information(snr)).max()
    assert excess <= constellation.approximation.delta_rate <= excess + 0.0021


def test_the_tail_follows_the_binary_asymptote():
    snr = np.array([1e6, 1e9, 1e15])
    expected = -snr + np.log(np.sqrt(np.pi / snr) / 2)
    np.testing.assert_allclose(allocators.constellation("bpsk").ln_mmse(snr), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("16-QAM", "16qam"),
        ("QAM16", "16qam"),
        ("4qam", "qpsk"),
        ("8 PSK", "8psk"),
        ("QAM-64 BICM", "64qam-bicm"),
    ],
)
def test_spellings(spelling, name):
    assert allocators.constellation(spelling).name == name


@pytest.mark.parametrize("name", [c.name for c in FINITE if c.name.endswith("-bicm")])
def test_bicm_never_exceeds_coded_modulation(name):
    coded = allocators.constellation(name.removesuffix("-bicm")).mutual_information(SNR)
    loss = coded - allocators.constellation(name).mutual_information(SNR)
    assert loss.min() > -1e-10
    assert loss.max() < 1e-12 if name == "qpsk-bicm" else loss.max() > 0.05


def test_bicm_per_coded_bit():
    assert allocators.constellation("16qam-bicm").mutual_information(1.053) / 4 == pytest.approx(
        0.2339, abs=1e-3
    )
    assert allocators.constellation("64qam-bicm").mutual_information(16) / 6 == pytest.approx(
        0.6321, abs=1e-3
    )


def gray_points(name):
    gray = [0, 1, 3, 2, 6, 7, 5, 4]
    if name == "8psk":
        return np.exp(2j * np.pi * np.arange(8) / 8), np.array(gray)
    side = {"16qam": 4, "64qam": 8}[name]
    i, q = np.divmod(np.arange(side**2), side)
    points = (2 * i - side + 1) + 1j * (2 * q - side + 1)
    return points / np.sqrt(np.mean(abs(points) ** 2)), np.take(gray, i) * side + np.take(gray, q)


@pytest.mark.parametrize(("name", "snr"), [("8psk", 2.0), ("16qam", 1.0), ("64qam", 8.0)])
def test_bicm_against_monte_carlo(name, snr):
    rng, (points, labels) = np.random.default_rng(1), gray_points(name)
    sent = rng.integers(len(points), size=60_000)
    received = np.sqrt(snr) * points[sent] + rng.normal(size=(len(sent), 2)) @ [1, 1j] / np.sqrt(2)
    likelihoods = -(abs(received[:, None] - np.sqrt(snr) * points) ** 2)
    bits = np.zeros(len(sent))
    for bit in range(int(np.log2(len(points)))):
        agrees = (labels[sent, None] ^ labels) >> bit & 1 == 0
        bits += 1 + (logsumexp(likelihoods, 1, agrees) - logsumexp(likelihoods, 1)) / np.log(2)
    found = allocators.constellation(f"{name}-bicm").mutual_information(snr)
    assert found == pytest.approx(bits.mean(), abs=4 * bits.std() / np.sqrt(len(sent)))
