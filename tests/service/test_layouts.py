"""Files whose columns differ in kind or whose unit is not |h|^2, and innocent ones like them."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocators import InputError
from allocators._internal import take_gains
from service._bodies import request_body

G = np.array([[1.2, 0.4, 2.1], [0.3, 0.9, 1.1], [0.5, 0.7, 0.2], [1.7, 0.1, 0.6]])
TIMES = [0.51, 0.73, 0.74, 1.9]
pytestmark = pytest.mark.filterwarnings("error::allocators.FadepowerWarning")
H = np.sqrt(G) * np.exp(1j * np.arange(1, 13).reshape(4, 3))


def read(text, query="", media="text/csv"):
    body = text.encode() if isinstance(text, str) else text
    return take_gains(request_body.read(body, media, query.encode(), 10**6))


def followed(text, query=""):
    """Read a file, taking the first remedy that each refusal offers."""
    for _ in range(4):
        try:
            return read(text, query)
        except InputError as error:
            remedy = re.search(r"[Ss]et (\w+=[\w:,]*\w(?: and \w+=\w+)?)", str(error))
            assert remedy, error
            query += "&" + remedy[1].replace(" and ", "&")
    raise AssertionError(f"The remedies lead nowhere: {query}")


def table(head, *columns, separator=","):
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    return head + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("position", [0, 1, 3])
@pytest.mark.parametrize(
    "name",
    [
        "t",
        "Time (s)",
        "TIMESTAMP_LOW",
        "unixtime",
        "elapsed_ms",
        "Zeit",
        "时间",
        "pktNo",
        "seq",
        "X_Value",
        "Time (h)",
        "when [s]",
        "rssi_a",
        "RSSI (dBm)",
        "noise",
        "phase1",
        "counter",
        "sfn",
        "Temperature",
    ],
)
def test_a_named_column_that_is_no_gain(name, position):
    names, columns = ["left", "mid", "right"], list(G.T)
    names.insert(position, name)
    columns.insert(position, TIMES)
    np.testing.assert_array_equal(followed(table(",".join(names), *columns)), G)


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        ("foo,g1,g2,g3", ","),
        ("foo;SC 1;SC 2;SC 3", ";"),
        ("foo,2412 MHz,2417 MHz,2422 MHz\n", ","),
        ("foo,gain_a,gain_b,gain_c", ","),
        ("snr,ch1,ch2,ch3", ","),
        ("# time,g1,g2,g3", ","),
        ("# time,g1,g2,g3", " "),
        ("# time g1 g2 g3", ","),
        ("% t a b c\n% -------", " "),
        ("# Made today\n# Columns: time, a, b, c", "\t"),
        ("#,a,b,c", ","),
        ("Time (s) g1 g2 g3", " "),
        ("Time stamp   rx a   rx b   rx c", "   "),
        ("time,a,b,c\ns,-,-,-", ","),
        ("when,a,b,c\n[ms],[W],[W],[W]", ","),
        ("time,gains,,", ","),
        ("[Setup]\nPoints,4,1,1\nSpan,20,1,1\ntime,a,b,c", ","),
        ("".join(f"Setting {i},on\n" for i in range(100)) + "time,a,b,c", ","),
        ("g1,g2,g3", ","),
    ],
    ids=lambda value: value[-30:],
)
def test_headers_in_other_places_and_shapes(head, separator):
    text = table(head, TIMES, *G.T, separator=separator)
    np.testing.assert_array_equal(followed(text, "header=true" * ("MHz" in head)), G)


@pytest.mark.parametrize(
    "head",
    [
        "a,b,c",
        "r,s,t",
        "f,g,h",
        "x,y,z",
        "subcarrier_1,subcarrier_2,subcarrier_3",
        "A1,B1,C1",
        "tone-1,tone0,tone1",
        "sc_m1,sc_p1,sc_p2",
        "slot0,slot1,slot2",
        "f1,f2,f3",
        "t1,t2,t3",
        "gain,gain.1,gain.2",
        "low_tone,mid_tone,high_tone",
        "bandA,bandB,bandC",
        "h11,h12,h21",
        "feedback_1,feedback_2,feedback_3",
        "FeedBack1,FeedBack2,FeedBack3",
        "alice,bob,eve",
        "first,second,third",
        "# rate=1, noise=0.1, taps=4",
        "# Run 3, 4 taps, noise 2",
        "broadband,midband,standby",
        "real,simulated,fitted",
        "|h1|^2,|h2|^2,|h3|^2",
        "I1,I2,I3",
        "|h1|²,|h2|²,|h3|²",
        "abs(h1)**2,abs(h2)**2,abs(h3)**2",
        "mag_sq_1,mag_sq_2,mag_sq_3",
        "# squared magnitude",
        "# gain per subcarrier",
        "# channel frequency response",
        "Measured channel gains",
        "Channel gains, run 7, office",
        "# sample example amplifier",
        "# commit 3fa41db from results.db, a4:db:30:00:11:22",
        "# H linear",
        "! from the sandbox",
    ],
)
@pytest.mark.parametrize("separator", [",", " "])
def test_innocent_files_need_no_option(head, separator):
    np.testing.assert_array_equal(read(table(head, *G.T, separator=separator)), G)


@pytest.mark.parametrize(
    "matrix",
    [
        np.arange(1.0, 13).reshape(4, 3),
        np.column_stack([np.linspace(0.1, 2, 20), np.ones(20)]),
        [[1e12, 1], [1e15, 1e-3]],
        np.random.default_rng(0).integers(0, 4, (4, 500)),
        (2 + np.sin(np.arange(30)[:, None] / 40 + np.arange(56))).round(2),
    ],
    ids=["all even", "one swept", "far apart", "quantised", "slow"],
)
def test_regular_gains_are_gains(matrix):
    np.testing.assert_array_equal(read(table("", *np.transpose(matrix))), matrix)


@pytest.mark.parametrize(
    ("position", "scale"),
    [
        (0, [0.5, 0.6, 0.7, 0.8]),
        (0, [2.4e9, 2.401e9, 2.403e9, 2.41e9]),
        (1, [33, 34, 35, 36]),
        (3, [1767607200.1, 1767607200.23, 1767607200.3, 1767607201]),
    ],
)
def test_a_scale_without_a_name(position, scale):
    text = table("", *np.insert(G, position, scale, axis=1).T)
    np.testing.assert_array_equal(followed(text), G)
    assert read(text, "columns=1:4").shape == (4, 4)


@pytest.mark.parametrize(
    "name",
    [
        "Frequency (Hz)",
        "f",
        "freqMHz",
        "Freq(GHz)",
        "Frequenz",
        "Fréquence",
        "周波数",
        "tone",
        "SC",
        "bin",
        "PRB",
    ],
)
def test_one_block_a_row(name):
    tones = [-2, -1, 1, 2]
    for encoding in ("utf-8", "cp1252" if name == "Fréquence" else "utf-16"):
        text = table(f"a,{name}", G[:, 0], tones).encode(encoding)
        np.testing.assert_array_equal(followed(text), G[:, 0])
    several = table(f"{name},a,b,c", tones, *G.T)
    with pytest.raises(InputError, match="axis=0 if each column"):
        read(several, "columns=a:c")
    np.testing.assert_array_equal(read(several, "columns=a:c&blocks=3"), G)
    np.testing.assert_array_equal(followed(table(f"{name},a,b,c", [5180] * 4, *G.T)), G)


def test_long_form():
    packets, tones = np.divmod(np.arange(12), 3)
    for text in (
        table("packet,subcarrier,gain", packets, tones, G.ravel()),
        table("power,freq,t", G.ravel(), 2412 + 5 * tones, packets / 7),
        table("packet,gain", packets, G.ravel()),
        table("frame,tone,Q,I", packets, tones, H.imag.ravel(), H.real.ravel()),
        table("tone,mag,phase", tones, abs(H).ravel(), np.angle(H).ravel()),
    ):
        np.testing.assert_allclose(followed(text), G)
    with pytest.raises(InputError, match="Column 2 rises"):
        read(table("", packets + 5, tones, G.ravel()))
    for order in (np.argsort(tones, kind="stable"), np.delete(np.arange(12), 4)):
        text = table("packet,tone,gain", packets[order], tones[order], G.ravel()[order])
        with pytest.raises(InputError, match="Sort the rows"):
            read(text, "columns=gain")
    with pytest.raises(InputError, match="Choose one channel"):
        read(table("tone,g1,g2", tones, G.ravel(), G.ravel()), "columns=2:3&axis=0")


@pytest.mark.parametrize(
    ("real", "imaginary"),
    [
        ("re{}", "im{}"),
        ("I_{}", "Q_{}"),
        ("Re(h{})", "Im(h{})"),
        ("h{}Real", "h{}Imag"),
        ("h{}_r", "h{}_i"),
        ("In-phase {}", "Quadrature {}"),
        ("Realteil {}", "Imaginärteil {}"),
    ],
)
def test_parts_of_h_are_joined(real, imaginary):
    names = np.array([[name.format(b) for b in range(3)] for name in (real, imaginary)])
    parts = np.stack([H.real.T, H.imag.T])
    np.testing.assert_allclose(read(table(",".join(names.ravel()), *parts.reshape(6, 4))), G)
    woven = table("# " + ",".join(names.T.ravel()), *parts.swapaxes(0, 1).reshape(6, 4))
    np.testing.assert_allclose(read(woven), G)
    with pytest.raises(InputError, match="in pairs"):
        read(woven, "columns=1:3")


@pytest.mark.parametrize(
    ("options", "pair"),
    [
        ("# GHz S DB R 50", (20 * np.log10(abs(H[0])), np.angle(H[0], deg=True))),
        ("#hz s ri r 75.0 ! note", (H[0].real, H[0].imag)),
        ("# MHz S R 50", (abs(H[0]), np.angle(H[0], deg=True))),
    ],
)
def test_touchstone(options, pair):
    other = [[0.1, 0.2, 0.4]] * 2
    text = table(f"! a sweep\n{options}", [1, 2, 3], *other, *pair, *other, *other, separator=" ")
    np.testing.assert_allclose(followed(text), G[0])
    with pytest.raises(InputError, match="Touchstone.*complex numbers"):
        read(table(options, [1, 2, 3], *pair, separator=" "), "unit=db")


@pytest.mark.parametrize(
    "head",
    [
        "SNRdB_1,SNRdB_2,SNRdB_3",
        "snrdb1,snrdb2,snrdb3",
        "GAINDB_A,GAINDB_B,GAINDB_C",
        "# in Decibels",
        "dBgain1,dBgain2,dBgain3",
        "# PSD, dBm/Hz",
        "Magnitude [DB]\na,b,c",
        "a,b,c\ndB,dB,dB",
        "# 20*log10(|h|)",
        "% snrDbAvg",
        "Усиление, дБ",
        "rssi1,rssi2,rssi3",
        "a,b,c\n# unit: dBW",
        "Amplitudes",
        "amp1,amp2,amp3",
        "|h1|,|h2|,|h3|",
        "# abs(H)",
        "csiMag0,csiMag1,csiMag2",
        "// LinMag",
        "Betrag 1,Betrag 2,Betrag 3",
    ],
)
def test_units_are_asked_for(head):
    amplitude = re.search(r"^(Amp|amp|\||# abs|csi|//|Bet)", head)
    text = table(head, *(np.sqrt(G) if amplitude else 10 * np.log10(G) + 10).T)
    np.testing.assert_allclose(followed(text), G if amplitude else 10 * G)
    assert read(table(head, *G.T), "unit=linear").tolist() == G.tolist()


def test_columns():
    text = "site,who,Gain A (lin),b,rssi_dBm,note\n"
    text += 'lab,"Doe, J",1.5,2,-40,\nhall,kim,3,4,-41,door open\n'
    for columns in ("3:4", "gain a,B", "Gain A (lin):b", "3,4", "[3,4]"):
        assert read(text, f"columns={columns}").tolist() == [[1.5, 2], [3, 4]]
    assert read(text, "columns=4,3").tolist() == [[2, 1.5], [4, 3]]
    assert read("x 1 2\ny 3 4", "columns=2:3").tolist() == [[1, 2], [3, 4]]
    assert read("a,b,c\nx,y,2\nz,w,4", "columns=c").tolist() == [[2], [4]]


@pytest.mark.parametrize(
    ("text", "query", "message"),
    [
        ("a,b\n1,2", "columns=c", "from 1 to 2.*'a', 'b'"),
        ("1,2", "columns=0", "from 1 to 2"),
        ("1,2", "columns=", "from 1 to 2"),
        ("1,2", "columns=2:1", "backwards"),
        ("1,2", "columns=1,1:2", "twice"),
        ("a,a\n1,2", "columns=a", "by number"),
        ("1,2", "columns=1&index=true", "Leave index out"),
        ("1 2 3\n4 6", "columns=1:2", "Row 2, column 3 is empty"),
        ("time,a,b\n0.5,1,2\n0.6,3,4\nTotal,4,6", "", "Row 4 is labelled 'Total'"),
        ("# g1,g2,g3\n1,2,\n3,4,", "", "3 names, but the rows have 2"),
        ("1,2\n3,4\nEND", "", "Row 3 is text"),
        ("1,-2", "unit=amplitude", "column 2 is -2.0, but amplitudes"),
        ("1,-2", "", "unit=db.*re1, im1"),
        ("1,,2", "unit=db", "-Inf in dB"),
        ("phase1,phase2\n1,2", "", "names no gains"),
        ("gain,gain_dB\n1,0", "unit=db", "differ in kind"),
        ("PathLoss1_dB,PathLoss2_dB\n80,90", "unit=db", "minus the loss"),
    ],
)
def test_refusals(text, query, message):
    with pytest.raises(InputError, match=message):
        read(text, query)


def test_text_is_left_out_without_losing_a_row():
    days = [f"2026-01-0{day} 10:00" for day in range(1, 5)]
    np.testing.assert_array_equal(read(table("time\ta\tb\tc", days, *G.T, separator="\t")), G)
    np.testing.assert_array_equal(followed(table("", days, *G.T)), G)
    np.testing.assert_array_equal(followed(table("site,a,b,c", list("wxyz"), *G.T)), G)
    np.testing.assert_array_equal(followed(table("MHz,2412,2417,2422", ["gain"] * 4, *G.T)), G)
    np.testing.assert_array_equal(followed(table("1st,2nd,3rd", *G.T)), G)


@pytest.mark.parametrize("tones", [2.4e9 + 1e6 * np.arange(3), np.arange(1, 13)])
def test_a_first_row_of_frequencies(tones):
    gains = G.reshape(-1, len(tones))
    text = table(",".join(map(str, tones)), *gains.T)
    np.testing.assert_array_equal(followed(text), gains)
    assert len(read(text, "header=false")) == len(gains) + 1


def test_the_media_type_may_declare_a_header():
    text = "2412,2417\n1.5,2\n"
    assert read(text, media="text/csv; header=present").tolist() == [[1.5, 2]]
    assert read(text, "header=false", "text/csv; header=present").shape == (2, 2)
    assert read("0,1\n1.5,2\n", media='text/csv;Header="absent"').shape == (2, 2)
    assert read("# a,b\n" + text, media="text/csv; header=present").shape == (2, 2)


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    "",
                    "1",
                    "0",
                    "2.5",
                    "nan",
                    "1j",
                    "re",
                    "im",
                    "g1",
                    "g2",
                    "time",
                    "tone",
                    "#",
                    "dB",
                    "note",
                    '"',
                ]
            ),
            max_size=4,
        ),
        max_size=5,
    ),
    st.sampled_from([",", " ", "\t"]),
    st.sampled_from(["", "header=true", "index=true", "index=false", "columns=2", "columns=1:2"]),
)
def test_any_table_is_read_or_refused(rows, separator, query):
    try:
        assert read("\n".join(map(separator.join, rows)), query).size
    except InputError as error:
        assert "\n" not in str(error)
