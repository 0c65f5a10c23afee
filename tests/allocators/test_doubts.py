"""Each warning keeps the answer, names an option, and ends when that option is given."""

import warnings

import numpy as np
import pytest

from allocators import FadepowerWarning, long_term, min_power, short_term
from tests.support import GAINS

SQUARE = np.random.default_rng(0).exponential(size=(4, 4))
MASKED = np.ma.array(np.arange(1.0, 201), mask=np.arange(200) % 2)
NAMES = ["qpsk", "16qam", "qpsk", "64qam"]


@pytest.fixture(autouse=True)
def _other_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FadepowerWarning)
        yield


@pytest.mark.parametrize(
    ("call", "gains", "options", "message", "remedy"),
    [
        (min_power, GAINS, {"mcs": 20, "resources": 2400}, "symbols=0", {"symbols": 0}),
        (min_power, MASKED, {"mcs": 3}, "Give resources", {"resources": 1}),
        (
            short_term,
            SQUARE,
            {"noise_power": GAINS},
            r"\(1, 4\).*\(4, 1\)",
            {"noise_power": [GAINS]},
        ),
        (short_term, SQUARE, {"constellation": NAMES}, r"\(4, 1\)", {"constellation": [NAMES]}),
    ],
)
def test_a_doubt_and_its_remedy(call, gains, options, message, remedy):
    for _ in range(2):  # a request that is kept warns again
        with pytest.warns(FadepowerWarning, match=message) as caught:
            doubted = call(gains, **options)
        assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_array_equal(doubted.powers, call(gains, **options | remedy).powers)


@pytest.mark.parametrize("gains", [np.array(GAINS), SQUARE])
@pytest.mark.parametrize("scale", [1e-13, 1e4])
def test_gains_that_a_tables_law_never_gives(gains, scale):
    with pytest.warns(FadepowerWarning, match="mean_gain"):
        long_term(gains * scale, rate=1)
    settled = long_term(gains * scale, rate=1, mean_gain=scale, noise_power=scale)
    assert settled.powers == pytest.approx(long_term(gains, rate=1).powers)


def test_no_codeword_has_resources():
    with pytest.warns(FadepowerWarning, match="No codeword has resources"):
        assert not min_power(GAINS, mcs=10, resources=0).outage


def test_a_real_h():
    with pytest.warns(FadepowerWarning, match="conj"):
        found = short_term(np.array([1, 2], complex))
    assert found.powers.tolist() == short_term([1, 4]).powers.tolist()
    assert short_term(np.ones(3, complex)).powers == pytest.approx(1)


def test_ordinary_input_raises_none():
    for gains in np.random.default_rng(0).exponential(size=(2000, 4)):
        assert long_term(gains, rate=1).threshold.resolved
    assert min_power([2.0] * 4, mcs=20, resources=2400).code_blocks > 1
    assert short_term(SQUARE, noise_power=[2] * 4, constellation=["qpsk"] * 4).blocks == 4


@pytest.mark.parametrize("scheme", ["truncated", "refined"])
def test_identical_names_are_one_name(scheme):
    link = {"rate": 1, "scheme": scheme}
    for call in (min_power, long_term):
        listed = call(GAINS, constellation=["qpsk", "4QAM"] * 2, **link)
        assert listed.powers.tolist() == call(GAINS, **link).powers.tolist()


def test_a_gap_of_zero_suits_mixed_constellations():
    found = min_power(GAINS, constellation=NAMES, rate=2, gap_db=0)
    assert found.powers.tolist() == min_power(GAINS, constellation=NAMES, rate=2).powers.tolist()
    assert (found.required_information, found.effective_snr) == (2, None)
