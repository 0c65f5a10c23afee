"""Building, storing and listing a receiver's measured curves."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import allocators
from allocators import FadepowerWarning, InputError, build_code
from allocators._internal import table_problems
from allocators._receivers.measured import store
from allocators._warnings import CollectedWarnings
from tests.allocators.test_building import SQUARE
from tests.allocators.test_labels import QAM16
from tests.support import DATA, reference_rows

pytestmark = pytest.mark.filterwarnings("error::allocators.FadepowerWarning")

ONE = {"mcs": 0, "constellation": "qpsk", "code_rate": "1/2", "snr_db": 2, "bler": 0.1}


def stored(bler, **columns):
    """Return the points that are stored for a curve that starts at 1 dB, in steps of 1 dB."""
    columns = ONE | {"snr_db": 1 + np.arange(len(bler)), "bler": bler} | columns
    (mcs,) = build_code("mine", **columns).code.mcs
    return dict(zip(mcs.snr_db, mcs.bler, strict=True))


def test_columns_broadcast_and_falling_points_are_kept(tables):
    built = build_code(
        "My Receiver",
        mcs=[[7], [2]],
        constellation=[["16-QAM"], ["bpsk"]],
        code_rate=[["3/4"], [0.5]],
        snr_db=[[12, 11], [-1, 0]],
        bler=[[0.01, 0.4], [0.3, 0.02]],
    )
    assert built.changes == ()
    assert built.path == tables / "receivers" / "my-receiver.json"
    assert built.code.mcs == (
        allocators.Mcs(2, None, "bpsk", 0.5, 0.5, (-1, 0), (0.3, 0.02)),
        allocators.Mcs(7, None, "16qam-bicm", 0.75, 3, (11, 12), (0.4, 0.01)),
    )
    assert allocators.codes()[2:] == [built.code]


def test_nr_is_listed_with_its_tables():
    listed = [(m.mcs_table, m.mcs, m.rate, m.code_rate) for m in allocators.codes()[1].mcs]
    rows = [tuple(map(float, row.values())) for row in reference_rows("nr_mcs.csv")]
    assert listed == [(*row[:2], row[2] * row[3] / 1024, row[3] / 1024) for row in rows]


@pytest.mark.parametrize(
    ("bler", "expected"),
    [
        ([1, 1, 0.5, 0, 0, 0], {3: 0.5, 4: 0.1, 5: 0.01}),
        ([1, 0], {2: 0.1}),
        ([1, 0.15, 0], {2: 0.15, 3: 0.01}),
        ([0.3, 0.002, 0, 0], {1: 0.3, 2: 0.002}),
    ],
)
def test_runs_of_one_and_zero_are_trimmed_without_a_warning(bler, expected, tables):
    assert stored(bler) == pytest.approx(expected)


def test_a_zero_is_trusted_as_far_as_any_curve_resolves(tables):
    curves = {"mcs": [[0], [1]], "snr_db": [2, 3, 4], "bler": [[0.03, 0, 0], [0.5, 0.1, 5e-4]]}
    built = build_code("mine", **ONE | curves)
    assert built.code.mcs[0].bler == pytest.approx((0.03, 0.01, 0.001))
    assert built.changes == ("MCS 0: the run of 0 counts as 0.01 at 3 dB, 0.001 at 4 dB.",)


@pytest.mark.parametrize(
    ("bler", "columns", "expected", "message"),
    [
        ([0.6, 0.08, 0.12, 0.01], {}, {1: 0.6, 2: 0.1001, 3: 0.1, 4: 0.01}, "0.08 to 0.1|0.12 to"),
        ([0.5, 0.01, 0.01, 0.01], {}, {1: 0.5, 2: 0.01001, 4: 0.01}, "level"),
        ([0.4, 0.5, 0.1], {"snr_db": [1, 1, 2]}, {1: 0.5, 2: 0.1}, "highest was kept"),
        ([0.1, 0.01], {"snr_db": [2, 20]}, {2: 0.1}, "left out"),
        ([0, 0, 0], {}, {1: 0.1, 2: 0.01}, "no codeword was lost"),
        ([0.4, 0.01], {"snr_db": [0, 3]}, {0: 0.4, 3: 0.01}, "capacity limit of 0.19 dB"),
        ([0.4, 0.2, 0.06], {"snr_db": [3, 7, 12]}, {3: 0.4, 7: 0.2, 12: 0.06}, "in fading"),
    ],
)
def test_other_changes_are_warnings(bler, columns, expected, message, tables):
    with CollectedWarnings() as warned:
        assert stored(bler, **columns) == pytest.approx(expected)
    with pytest.raises(FadepowerWarning, match=message):
        stored(bler, **columns)
    assert all(warning.startswith("MCS 0: ") for warning in warned)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([30, 200, 10_000]), st.floats(0.5, 4))
def test_a_noisy_curve_falls_and_stays_near_the_true_one(tmp_path_factory, seed, sent, steepness):
    snr_db = np.arange(-1, 12, 0.25)

    def true(snr_db):
        return 1 / (1 + np.exp(steepness * (np.asarray(snr_db) - 5)))

    bler = np.random.default_rng(seed).binomial(sent, true(snr_db)) / sent
    tables = tmp_path_factory.getbasetemp() / "noisy"
    with CollectedWarnings():
        (mcs,) = build_code("a", **ONE | {"snr_db": snr_db, "bler": bler}, tables=tables).code.mcs
    assert (np.diff(mcs.snr_db) > 0).all()
    assert (np.diff([1, *mcs.bler, 0]) < 0).all()
    assert (true(mcs.snr_db) - mcs.bler).max() < 2 / np.sqrt(sent)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"snr_db": [1, 2, 3], "bler": [0.1, 0.5, 0.9]}, "rises with the SNR"),
        ({"snr_db": [1, 2, 3, 4, 5], "bler": [1, 0.1, 0.9, 0, 0]}, "more than noise"),
        ({"snr_db": 0.1}, "beats capacity.*0.19 dB.*Eb/N0"),
        ({"snr_db": [-2, 3], "bler": [0.4, 0.01]}, "beats capacity"),
        ({"snr_db": 30}, "free of errors"),
        ({"snr_db": [1, 2], "bler": 1}, "loses every codeword"),
        ({"snr_db": [2, 9], "constellation": ["qpsk", "16qam"]}, "both qpsk-bicm and 16qam-bicm"),
        ({"snr_db": [2, 9], "code_rate": [0.5, 0.75]}, "both the code rates"),
        ({"snr_db": [1, 2, 3], "bler": [0.5, 0.1]}, r"snr_db \(3,\), bler \(2,\)"),
        ({"snr_db": [2, np.nan]}, r"snr_db\[1\] is nan"),
        ({"bler": 10}, "percentage"),
        ({"bler": []}, "empty"),
        ({"mcs": 1.5}, "whole number"),
        ({"mcs": 10_000}, "0 to 9999"),
        ({"code_rate": 512}, "768/1024"),
        ({"code_rate": ["1/2", "1/0"]}, r"code_rate\[1\] is '1/0'"),
        ({"code_rate": 1}, "below 1"),
        ({"constellation": "gaussian"}, "carries no code"),
        ({"constellation": ["qpsk", "32qam"]}, r"constellation\[1\] '32qam' is unknown"),
        ({"name": "NR_LDPC"}, "built-in"),
        ({"name": "../mine"}, "letters, digits"),
    ],
)
def test_bad_curves_leave_the_earlier_table_whole(columns, message, tables):
    path = build_code("mine", **ONE).path
    earlier = path.read_bytes()
    with pytest.raises(InputError, match=message):
        build_code(**{"name": "mine"} | ONE | columns)
    assert list(tables.rglob("*.*")) == [path]
    assert path.read_bytes() == earlier


def test_a_code_is_one_object_until_it_or_its_constellation_is_rebuilt(tables):
    own = allocators.build_constellation("own", SQUARE)
    columns = ONE | {"constellation": "own", "snr_db": 6}
    build_code("my-code", **columns)
    first = store.find("My_Code", None)
    os.utime(tables / "receivers")
    assert store.find("mycode", None) is first
    assert build_code("mycode", **columns | {"snr_db": 7}).path.name == "my-code.json"
    assert store.find("mycode", None).modes[0].snr == pytest.approx([10**0.7])
    allocators.build_constellation("own", QAM16)
    assert store.find("mycode", None).modes[0].rate == 2
    own.path.unlink()
    with pytest.raises(InputError, match="constellation own is missing"):
        store.find("mycode", None)
    assert [path.name for path in table_problems(None)] == ["my-code.json"]
    assert len(allocators.codes()) == 2


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda text: text[:-20], "corrupt"),
        (lambda text: text.replace("0.1]", "0.01]"), "checksum"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "upgrade"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(spoil, reason, tables):
    path = build_code("mine", **ONE).path
    build_code("other", **ONE)
    path.write_text(spoil(path.read_text()))
    assert reason in table_problems(None)[path]
    with pytest.raises(InputError, match=reason):
        store.find("mine", None)
    with pytest.raises(InputError, match="Use: ideal, nr-ldpc, other"):
        store.find("third", None)


def test_format_1_opens():
    code = allocators.codes(tables=DATA / "format-1")[2]
    assert (code.name, code.mcs) == (
        "modem",
        (
            allocators.Mcs(4, None, "qpsk-bicm", 0.5, 1, (1, 2), (0.3, 0.001)),
            allocators.Mcs(19, None, "16apsk-bicm", 0.75, 3, (10, 11), (0.3, 0.001)),
        ),
    )
