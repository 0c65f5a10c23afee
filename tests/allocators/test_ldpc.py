"""The decoder model, held to reference values and to the counts of real decoding."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

from allocators import constellation, min_power
from allocators._receivers.ldpc import Waterfall, waterfall, why_not_covered
from allocators._receivers.mcs import TABLES
from allocators._receivers.segments import LIFTINGS, segment
from allocators._storage import table_files

DATA = Path(__file__).parents[1] / "data"
NAMES = {2: "qpsk-bicm", **{bits: f"{2**bits}qam-bicm" for bits in (4, 6, 8, 10)}}


def reference(name):
    with (DATA / "reference" / name).open() as file:
        return [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]


def decoded(name):
    """Return the counts of real decoding that `make ldpc` and `make ldpc-check` keep."""
    path = DATA / "decoding" / f"{name}.csv"
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None).view(np.recarray)


def snr_db(bits, information):
    return 10 * np.log10(constellation(NAMES[bits]).snr_for(float(information)))


def of_table(table, uses):
    bits, rates = np.array(TABLES[table]).T
    return waterfall(bits, rates / 1024, uses)


def test_the_mcs_tables_are_the_standard_s():
    ours = [[table, i, *entry] for table in TABLES for i, entry in enumerate(TABLES[table])]
    assert ours == reference("nr_mcs.csv")


@pytest.mark.parametrize(("table", "mcs", "uses", "expected"), reference("ldpc_awgn.csv"))
def test_the_flat_snr_is_that_of_sionna_s_decoder(table, mcs, uses, expected):
    bits, rate = TABLES[table][int(mcs)]
    needed = waterfall(bits, rate / 1024, uses).information_for(0.1)
    assert snr_db(bits, needed) == pytest.approx(expected, abs=0.15)


def flat_excess_db():
    """Return codes that the fit has not seen, and how much more the model asks than they need."""
    rows = decoded("flat")
    below, above = (
        ndtri((lost + 0.4) / (rows.sent + 0.8)) for lost in (rows.lost_below, rows.lost_above)
    )
    measured = rows.snr_db + rows.offset_db * (2 * (ndtri(0.1) - below) / (above - below) - 1)
    needed = waterfall(rows.bits_per_symbol, rows.code_rate, rows.channel_uses).information_for(0.1)
    return rows, list(map(snr_db, rows.bits_per_symbol, needed)) - measured


def test_the_flat_snr_is_right_for_new_codes():
    rows, excess = flat_excess_db()
    below_every_mcs = (rows.bits_per_symbol >= 8) & (rows.code_rate < 0.66)
    assert len(rows) == 100
    assert excess.min() > -0.15
    assert excess[~below_every_mcs].max() < 0.15


@pytest.mark.xfail(strict=True, reason="what fading costs is counted on a flat channel too")
def test_the_flat_snr_is_right_for_256_and_1024_qam_at_rates_below_every_mcs():
    assert flat_excess_db()[1].max() < 0.15


@pytest.mark.parametrize("target", [0.1, 0.01, 0.001])
def test_min_power_s_answers_meet_their_target_in_fading(target):
    rows = decoded("fading")
    rows = rows[rows.target_bler == target]
    assert len(set(zip(rows.mcs_table, rows.mcs, rows.channel_uses, strict=True))) >= 14
    for row in rows:
        code = {"mcs": row.mcs, "mcs_table": row.mcs_table, "resources": row.channel_uses}
        needed = min_power([1.0], target_bler=target, **code).required_information
        assert needed == pytest.approx(row.information, rel=1e-5), "decode again: make ldpc"
        assert row.lost / row.sent <= 2 * target, row


OVERSHOOTS = pytest.mark.xfail(strict=True, reason="the tail's margin adds up over 100 segments")


@pytest.mark.parametrize("full_slot", [False, pytest.param(True, marks=OVERSHOOTS)])
def test_min_power_s_answers_do_not_overshoot_their_target(full_slot):
    rows = decoded("fading")
    rows = rows[(rows.target_bler == 0.1) & ((rows.channel_uses > 100_000) == full_slot)]
    assert (rows.lost / rows.sent).min() >= 0.3 * 0.1


def test_the_fast_decoder_loses_the_words_that_sionna_s_loses():
    rows = decoded("sionna")
    assert rows.verdicts_that_differ.sum() <= 0.01 * rows.lost_by_sionna.sum()
    deviation = np.sqrt(rows.lost_by_link + rows.lost_by_sionna)
    assert (abs(rows.lost_by_link - rows.lost_by_sionna) < 3 * deviation).all()


def test_the_shipped_fit_is_safe_for_the_shipped_runs():
    runs = table_files.read_table(
        table_files.SHIPPED / "codes/nr-ldpc-runs.json", "decoding-runs", 1
    )
    points = [(*run[:3], *count) for run in runs["runs"] for count in run[4]]
    bits, rate, uses, level, lost, sent = np.array(points).T
    curves = waterfall(bits, rate, uses)
    predicted = curves.bler(-bits * np.expm1(-(level**2)))
    for low, high, least in [
        (0.03, 0.5, 0.8),
        (3e-3, 0.03, 0.6),
        (5e-4, 3e-3, 0.4),
        (0, 5e-4, 0.2),
    ]:
        band = curves.covers(0.1) & (low < predicted) & (predicted <= high)
        assert least < lost[band].sum() / (predicted * sent)[band].sum() < 1.05


@pytest.mark.parametrize(
    ("rate", "bits", "expected"),
    [
        (0.9, 308, (1, 2, 8, 40)),
        (0.9, 309, (1, 1, 22, 15)),
        (0.5, 192, (1, 2, 6, 32)),
        (0.5, 193, (1, 2, 8, 26)),
        (0.5, 561, (1, 2, 9, 64)),
        (0.5, 641, (1, 2, 10, 72)),
        (0.67, 3840, (1, 2, 10, 384)),
        (0.68, 3840, (1, 1, 22, 176)),
        (0.5, 3841, (1, 1, 22, 176)),
        (0.25, 3841, (2, 2, 10, 208)),
        (0.5, 8448, (1, 1, 22, 384)),
        (0.5, 8449, (2, 1, 22, 208)),
    ],
)
def test_segmentation_follows_the_standard_at_its_boundaries(rate, bits, expected):
    found = segment(rate, bits / rate)
    assert (found.number, found.graph, found.columns, LIFTINGS[found.lifting]) == expected


@pytest.mark.parametrize(("table", "shortest"), [(1, 48), (2, 48), (3, 180), (4, 48)])
def test_every_mcs_is_covered_and_needs_more_than_its_rate(table, shortest):
    uses = np.geomspace(shortest, 175_000, 300)[:, None]
    curves = of_table(table, uses)
    assert curves.covers(0.5).all()
    assert curves.covers(0.01).all()
    assert of_table(table, uses[uses < 18_000, None]).covers(0.001).all()
    bits, rates = np.array(TABLES[table]).T
    assert (curves.information_for(0.1) > bits * rates / 1024).all()
    assert (curves.information_for(0.001) < bits).all()


@pytest.mark.parametrize("target", [0.001, 0.02, 0.1, 0.5])
def test_bler_inverts_information_for_and_falls(target):
    curves = of_table(4, np.array([48, 500, 20_000, 170_000])[:, None])
    assert curves.bler(curves.information_for(target)) == pytest.approx(target, rel=1e-6)
    falling = curves.bler(np.linspace(0, 1, 200)[:, None, None] * curves.bits)
    assert (np.diff(falling, axis=0) <= 0).all()
    assert falling[0] == pytest.approx(1, abs=1e-3)
    assert falling[-1].max() < 1e-6


def test_a_code_gives_the_same_bits_alone_as_among_others():
    uses = np.array([0, 60.5, 700, 30_000])
    curves = of_table(2, uses[:, None])
    needed = curves.information_for(0.03)
    blers = curves.bler(needed * 1.001)
    for row, mcs in np.ndindex(needed.shape):
        bits, rate = TABLES[2][mcs]
        for alone in (
            waterfall(bits, rate / 1024, uses[row]),
            Waterfall(*(field[row, mcs] for field in curves)),
        ):
            assert alone.information_for(0.03) == needed[row, mcs]
            assert alone.bler(needed[row, mcs] * 1.001) == blers[row, mcs]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.sampled_from([0, 1, 2, 3, 4, 10, 12, 1e308]),
    st.floats(0, 1) | st.floats(0, 1e308),
    st.floats(0, 1e4) | st.floats(0, 1e308),
)
def test_any_code_gives_finite_numbers_and_a_reason_if_it_is_not_covered(bits, rate, uses):
    curve = waterfall(bits, rate, uses)
    assert np.isfinite([*curve, curve.information_for(0.1), curve.bler(0), curve.bler(bits)]).all()
    assert curve.covers(0.1) or "gap_db" in why_not_covered(bits, rate, uses, 0.1)


@pytest.mark.parametrize(
    ("code", "target", "reason"),
    [
        ((12, 0.8, 500), 0.1, "not for 12 bits a symbol"),
        ((2, 0.95, 500), 0.1, "QPSK at code rates from 0.029 to 0.93"),
        ((8, 0.3, 500), 0.1, "256-QAM at code rates from 0.45"),
        ((4, 0.5, 23), 0.1, "from 24 channel uses up, and this codeword has 23"),
        ((2, 30 / 1024, 179), 0.1, "from 180 channel uses up"),
        ((6, 948 / 1024, 22), 0.1, "may fail even without noise; .* at least 35 channel uses"),
        ((2, 0.5, 500), 0.0009, "from 0.001 to 0.5"),
        ((2, 0.5, 500), 0.6, "from 0.001 to 0.5"),
        ((8, 0.9, 100_000), 0.001, "at least 0.0043 for the 86 code blocks"),
    ],
)
def test_what_was_not_measured_is_refused_with_its_cause(code, target, reason):
    assert not waterfall(*code).covers(target)
    assert re.search(reason, why_not_covered(*code, target))
