"""The cost of unequal symbols. `test_real_decoding.py` holds its size to a decoder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocators import min_power
from allocators._receivers import unevenness as model
from allocators._receivers.band import Band, fill
from allocators._receivers.bler_curve import CodeBlocks
from allocators._receivers.nr import layers
from allocators._receivers.unevenness import CodeBlock, causes_of
from tests.support import reference_rows


def band_of(deficits):
    band = Band.empty(len(deficits) + 1)
    fill(band, np.ones(len(deficits)), 1, 1 - np.asarray(deficits, float), 1)
    return band


def block(uses, bits, lifting_size, rate, interleaved=False):
    size = round(uses * bits * rate, 0)
    ldpc = CodeBlocks(1, size, 1 if size > 10.5 * lifting_size else 2, lifting_size, 0)
    table = layers.read_table()[: None if lifting_size else 0]
    return CodeBlock(uses, bits, rate, interleaved, ldpc, layers.place_of(table, bits, ldpc, uses))


def unevenness(band, start, code):
    return model.unevenness(causes_of(band, start, code), code, model.WEIGHTS, model.MARGINS)


@pytest.mark.parametrize("deficit", [0, 0.1, 1 / 3, 0.97, 1])
def test_a_flat_channel_has_no_penalty(deficit):
    found = unevenness(band_of([deficit] * 3276), 30_000.5, block(1499.5, 6, 384, 0.9))
    assert found == (pytest.approx(deficit), 0, 0)


@pytest.mark.parametrize("deficits", [[0.1, 0.7], [0.1, 0.3, 0.8], [0, 0.2, 0.3, 0.9]])
@pytest.mark.parametrize(("subcarriers", "start"), [(120, 0), (121, 7), (2401, 4700)])
def test_the_variance_of_layers_is_found_whole(deficits, subcarriers, start):
    found = causes_of(band_of(deficits * subcarriers), start, block(2880, 4, 288, 0.5))
    assert found.layers.variance == pytest.approx(np.var(deficits))
    assert found.columns == pytest.approx(0, abs=1e-12)


def test_repeated_bits_cost_only_if_they_meet_the_same_fades():
    # 1000 bits with Z = 104 fill a buffer of 5160, which is sent twice.
    def repeats(blocks):
        band = band_of(np.where(np.arange(blocks) < blocks / 2, 0.99, 0.75))
        return causes_of(band, 0, block(10_320, 2, 104, 1000 / 20_640)).repeats

    assert repeats(1032) == pytest.approx(1.5 * 0.12**2, rel=1e-3)
    assert repeats(2064) == 0


def test_a_dead_band_is_flagged_and_scattered_fades_are_not():
    deficits = np.where(np.arange(1200) < 300, 1, 0.05)
    scattered = np.random.default_rng(0).permutation(deficits)
    code = block(2000, 6, 384, 0.65)
    assert unevenness(band_of(deficits), 0, code).doubt > 1
    assert unevenness(band_of(deficits), 0, code._replace(interleaved=True)).doubt <= 1
    assert unevenness(band_of(scattered), 0, code).doubt <= 1


@pytest.mark.parametrize("row", reference_rows("layers.csv"), ids=lambda row: row["layer_gains_db"])
def test_layers_that_split_the_graph_cost_more_than_their_information(row):
    """Each of these lost several times its target at the power for their information."""
    symbols, each = int(row["symbols"]), 10 ** (np.array(row["layer_gains_db"].split(), float) / 10)
    gains = np.tile(each, 12 * int(row["resource_blocks"]))
    link = {"mcs": int(row["mcs"]), "mcs_table": int(row["mcs_table"]), "target_bler": 0.01}
    link |= {"resources": symbols, "scheme": row["scheme"]}
    in_turn, mixed = (min_power(gains, symbols=count, **link) for count in (symbols, 0))
    assert in_turn.mean_power > 1.02 * mixed.mean_power


@pytest.mark.parametrize("count", range(2, 9))
def test_more_than_four_layers_are_flagged(count):
    ripple = 1 + 0.5 * np.sin(np.arange(48) / 9)
    gains = np.outer(ripple, np.geomspace(1, 0.3, count)).ravel()
    assert min_power(gains, mcs=12, symbols=12).bler_resolved == (count <= 4)


def test_one_layer_is_not_taken_for_many():
    gains = np.random.default_rng(0).gamma(4, size=(2000, 120))
    assert min_power(gains, mcs=12, symbols=12).bler_resolved.all()


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0, 0.99), min_size=1, max_size=30),
    st.floats(-30, 35) | st.floats(1, 4),
    st.sampled_from([2, 4, 10]),
    st.sampled_from([0, 2, 13, 288]),
    st.floats(0.01, 0.95),
)
def test_the_penalty_is_bounded_and_continuous(deficits, log_uses, bits, lifting_size, rate):
    code = block(10**log_uses, bits, lifting_size, rate)
    found = unevenness(band_of(deficits), 0, code)
    assert 0 <= found.penalty <= 1 - found.deficit
    moved = unevenness(band_of([deficits[0] + 1e-7, *deficits[1:]]), 0, code)
    assert moved.penalty == pytest.approx(found.penalty, abs=1e-5)
