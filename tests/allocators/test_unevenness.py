"""The cost of unequal symbols. `test_real_decoding.py` holds its size to a decoder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocators._receivers.band import Band
from allocators._receivers.unevenness import causes_of, unevenness


def band_of(deficits, interleaved=False):
    sums = [np.r_[0, np.cumsum(np.asarray(deficits, float) ** power)] for power in range(3)]
    return Band(*sums, interleaved)


@pytest.mark.parametrize("deficit", [0, 0.1, 1 / 3, 0.97, 1])
def test_a_flat_channel_has_no_penalty(deficit):
    found = unevenness(band_of([deficit] * 3276), 30_000.5, 31_500, 6, 384, 0.9)
    assert found == (pytest.approx(deficit), 0, True)


@pytest.mark.parametrize("layers", [[0.1, 0.7], [0.1, 0.3, 0.8], [0, 0.2, 0.3, 0.9]])
def test_the_variance_of_layers_is_found_whole(layers):
    found = causes_of(band_of(layers * 120), 0, 2880, 4, 288, 0.5)
    assert sum(found.layers) == pytest.approx(np.var(layers))
    assert found.columns == pytest.approx(0, abs=1e-12)


def test_repeated_bits_cost_only_if_they_meet_the_same_fades():
    # 1000 bits with Z = 104 fill a buffer of 5160, which is sent twice.
    def repeats(blocks):
        band = band_of(np.where(np.arange(blocks) < blocks / 2, 0.99, 0.75))
        return causes_of(band, 0, 10_320, 2, 104, 1000 / 20_640).repeats

    assert repeats(1032) == pytest.approx(1.5 * 0.12**2, rel=1e-3)
    assert repeats(2064) == 0


def test_a_dead_band_is_flagged_and_scattered_fades_are_not():
    deficits = np.where(np.arange(1200) < 300, 1, 0.05)
    scattered = np.random.default_rng(0).permutation(deficits)
    code = (0, 2000, 6, 384, 0.65)
    assert not unevenness(band_of(deficits), *code).checked
    assert unevenness(band_of(deficits, interleaved=True), *code).checked
    assert unevenness(band_of(scattered), *code).checked


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0, 0.99), min_size=1, max_size=30),
    st.floats(-30, 35) | st.floats(1, 4),
    st.sampled_from([2, 4, 10]),
    st.sampled_from([0, 2, 13, 288]),
    st.floats(0.01, 0.95),
)
def test_the_penalty_is_bounded_and_continuous(deficits, log_uses, bits, lifting_size, rate):
    code = (0, 10**log_uses, bits, lifting_size, rate)
    found = unevenness(band_of(deficits), *code)
    assert 0 <= found.penalty <= 1 - found.deficit
    moved = unevenness(band_of([deficits[0] + 1e-7, *deficits[1:]]), *code)
    assert moved.penalty == pytest.approx(found.penalty, abs=1e-5)
