"""Each warning keeps the answer, names an option, and ends when that option is given."""

import warnings

import numpy as np
import pytest

from allocators import FadepowerWarning, long_term, min_power, short_term
from allocators._internal import CollectedWarnings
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
def test_a_warning_and_its_remedy(call, gains, options, message, remedy):
    for _ in range(2):  # a request that is kept warns again
        with pytest.warns(FadepowerWarning, match=message) as caught:
            answered = call(gains, **options)
        assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_array_equal(answered.powers, call(gains, **options | remedy).powers)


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


@pytest.mark.parametrize("mcs", [0, 9, 16, 27])
@pytest.mark.parametrize("resources", [24, 14_400])
def test_a_negative_gap_warns_just_where_it_has_stopped_acting(mcs, resources):
    def cost(gap_db):
        with CollectedWarnings() as told:
            found = min_power([1.0], mcs=mcs, resources=resources, gap_db=gap_db)
        return found.mean_power, any("noise_power_db" in message for message in told)

    least, warned = cost(-50)
    assert warned
    for gap_db in np.arange(-8, 1, 0.25):
        power, warned = cost(gap_db)
        assert warned == (power == pytest.approx(least, rel=1e-9))


@pytest.mark.parametrize("code", ["nr-ldpc", "ideal"])
def test_a_payload_that_cannot_fit_the_default_constellation(code):
    grant = {"symbols": 12, "resources": 144, "code": code}
    with pytest.warns(FadepowerWarning, match="2.78 bits a channel use.*constellation or mcs"):
        assert min_power([1, 1], tbs=800, **grant).outage
    with CollectedWarnings() as told:
        assert not min_power([1, 1], tbs=400, **grant).outage
        assert not min_power([1, 1], tbs=800, constellation="16qam", **grant).outage
        assert min_power([1, 1], tbs=800, constellation="qpsk", **grant).outage
    assert not told


def test_whole_symbols_that_do_not_divide_the_resources():
    gains, link = np.linspace(0.5, 2, 100), {"mcs": 27, "resources": 150}
    with pytest.warns(FadepowerWarning, match="symbols=12.5"):
        min_power(gains, symbols=13, **link)
    with CollectedWarnings() as told:
        min_power(gains, symbols=[12.5, 15, 0], **link)
        min_power(np.ones(100), symbols=13, **link)
        assert min_power(gains[:4], symbols=13, **link).code_blocks == 1
    assert not told
