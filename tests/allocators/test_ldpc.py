"""The flat-channel model of the NR decoder. `test_real_decoding.py` holds whole answers to it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from allocators import constellation
from allocators._receivers.bler_curve import Knots
from allocators._receivers.nr import ldpc
from allocators._receivers.nr.mcs import TABLES
from allocators._receivers.nr.release_0_2 import former_information
from allocators._storage import table_files
from decoding.codes import Code
from tests.support import ROOT

DATA = Path(__file__).parents[1] / "data"


def rows(name):
    return np.loadtxt(DATA / name, delimiter=",", skiprows=1).tolist()


def traced(code):
    knots, bits, uses = Knots.empty(ldpc.KNOTS), code.bits_per_symbol, code.channel_uses
    ldpc.trace_waterfall(ldpc.fitted_model(), bits, code.code_blocks, uses, knots)
    return knots.amplitude, knots.log_hazard


def amplitude_for(code, target):
    amplitudes, log_hazards = traced(code)
    return np.interp(-np.log(-np.log1p(-target) / code.code_blocks.count), -log_hazards, amplitudes)


def measured(code, target=0.1):
    return ldpc.is_measured(code.bits_per_symbol, code.code_blocks, code.channel_uses, target)


@pytest.mark.parametrize(("table", "mcs", "uses", "expected"), rows("reference/ldpc_awgn.csv"))
def test_the_flat_snr_is_that_of_sionna_s_decoder(table, mcs, uses, expected):
    bits, rate = TABLES[table][int(mcs)]
    code = Code(bits, rate / 1024, uses)
    needed = -bits * np.expm1(-(amplitude_for(code, 0.1) ** 2))
    snr = constellation(code.constellation).snr_for(float(needed))
    assert 10 * np.log10(snr) == pytest.approx(expected, abs=0.15)


def test_the_shipped_fit_is_safe_for_the_shipped_runs():
    path = ROOT / "decoding/runs/nr-ldpc-runs.json"
    points = []
    for *code, faded, counts, tbs in table_files.read_table(path, "decoding-runs", 2)["runs"][::2]:
        if not faded and measured(Code(*code, tbs)):
            curve = traced(Code(*code, tbs))
            points += [
                (np.interp(amplitude, *curve), lost, sent) for amplitude, lost, sent in counts
            ]
    log_hazards, lost, sent = np.array(points).T
    predicted = -np.expm1(-np.exp(log_hazards))
    for low, high, least in [
        (0.03, 0.5, 0.8),
        (3e-3, 0.03, 0.6),
        (5e-4, 3e-3, 0.4),
        (0, 5e-4, 0.2),
    ]:
        band = (low < predicted) & (predicted <= high)
        assert least < lost[band].sum() / (predicted * sent)[band].sum() < 1.05


@pytest.mark.parametrize("table", TABLES)
def test_every_grant_up_to_a_true_rate_of_095_is_measured(table):
    for uses in [*range(24, 240, 6), *np.geomspace(240, 170_352, 40).astype(int)]:
        for mcs in range(len(TABLES[table])):
            code = Code.of_mcs(table, mcs, uses)
            assert measured(code, 0.01) == code.decodable == (code.true_rate <= 0.95), code


@pytest.mark.parametrize(
    ("code", "target"),
    [
        (Code(12, 0.8, 500), 0.1),
        (Code(3, 0.5, 500), 0.1),
        (Code(8, 0.3, 500), 0.1),
        (Code(2, 0.5, 23), 0.1),
        (Code(2, 0.03, 100), 0.1),
        (Code(2, 0.5, 1000, tbs=1784), 0.1),
        (Code(2, 0.9, 3000, tbs=600), 0.1),
        (Code(2, 0.5, 500), 0.0009),
        (Code(2, 0.5, 500), 0.6),
        (Code(8, 0.9, 100_000), 0.001),
    ],
)
def test_what_was_not_measured_is_known_as_such(code, target):
    assert code.decodable
    assert not measured(code, target)


def test_a_code_that_fails_without_noise_is_not_decodable():
    assert not Code(2, 130 / 140, 70).decodable
    assert Code(2, 129 / 140, 70).decodable


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from([1, 2, 4, 6, 8, 10, 12]),
    st.floats(0.01, 1),
    st.floats(-30, 35) | st.floats(1, 5),
    st.floats(0, 1.2),
)
def test_any_code_has_a_falling_curve_that_needs_more_than_its_rate(bits, rate, log_uses, filled):
    uses = 10**log_uses
    code = Code(bits, rate, uses, max(filled * bits * uses, 1))
    amplitudes, log_hazards = traced(code)
    assert np.isfinite(amplitudes).all()
    assert (np.diff(amplitudes) > 0).all()
    assert (np.diff(log_hazards) < 0).all()
    assert not code.decodable or -np.expm1(-(amplitude_for(code, 0.1) ** 2)) > code.true_rate


def test_the_model_of_release_0_2_gives_that_release_s_information():
    for *request, expected in rows("decoding/release_0_2.csv"):
        assert former_information(*request) == pytest.approx(expected, abs=1e-11)
