import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from allocators import FadepowerWarning, InputError
from allocators._internal import take_gains
from service._bodies import request_body
from service._files.csv import csv_text

MATRIX = [[1.5, 0.25, 2], [0.75, 0, 3e-05]]
PLAIN = "1.5,0.25,2\n0.75,0,3e-05\n"


def read(text, query=""):
    body = text.encode() if isinstance(text, str) else text
    return take_gains(request_body.read(body, "text/csv", query.encode(), 10**6)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Verstärkung\n" + PLAIN).encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ", "),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("\n", "\n\n"),
        PLAIN.replace("e-", "D-"),
        PLAIN + ",,\n,,\n",
        "1,5;0,25;2\n0,75;0;3E-05\n",
        "sep=;\n1.5;0.25;2;\n0.75;0;3e-05;",
        "1,5\t0,25\t2\n0,75\t0\t3E-05\n",
        "1,5 0,25 2\n0,75 0 3E-05\n",
        '"1,5","0,25",2\n"0,75",0,"3e-05"\n',
        "Channel gains, run 7; office\n" + PLAIN,
        "5G measurements 2026,,\n,,\nsc0,sc1,sc2\n" + PLAIN,
        "Measured gains in the office on day 2\n" + PLAIN.replace(",", " "),
        "# 0,1,2\n% MATLAB\n" + PLAIN,
        "|h1|^2,|h2|^2,|h3|^2\n" + PLAIN,
        ",0,1,2\n0,1.5,0.25,2\n1,0.75,0,3e-05\n",
        "\t0\t1\t2\n7\t1.5\t0.25\t2\n9\t0.75\t0\t3e-05\n",
        '"","a","b","c"\n"x",1.5,0.25,2\n"y",0.75,0,3e-05\n',
        "packet,0,1,2\n4,1.5,0.25,2\n5,0.75,0,3e-05\n",
        "Unnamed: 0,a,b,c\n0,1.5,0.25,2\n1,0.75,0,3e-05\n",
        ",2412,2417,2422\n0,1.5,0.25,2\n1,0.75,0,3e-05\n",
    ],
)
def test_ordinary_files(text):
    assert read(text) == MATRIX


@pytest.mark.parametrize(
    ("text", "query", "expected"),
    [
        ("0.1+2.1i,-5e-05+2.5e-18i,3+0i", "", [[4.42, 2.5e-9, 9]]),
        (" (1+2j), (0.0e+00-3.0e+00j),2j", "", [[5, 9, 4]]),
        ("1 + 2i   3 - 4i", "", [[5, 25]]),
        ("0,10,-Inf", "unit=db", [[1, 10, 0]]),
        ("a_dB,b_dB\n0,10", "unit=dB", [[1, 10]]),
        ("0,1,2", "", [[0, 1, 2]]),
        ("0,1,2\n3,4,5", "header=true", [[3, 4, 5]]),
        ("a,b,c\n3,4,5\n6,7,8", "header=true", [[3, 4, 5], [6, 7, 8]]),
        ("0,1\n1,2\n2,3", "header=false", [[0, 1], [1, 2], [2, 3]]),
        (",0,1\n0,3,4", "header=false", [[3, 4]]),
        ("0,1.5\n1,2.5\n2,3.5", "index=true", [[1.5], [2.5], [3.5]]),
        ("0,1.5\n1,2.5\n2,3.5", "index=false", [[0, 1.5], [1, 2.5], [2, 3.5]]),
        ("Channel gains\n1.5\n2.5", "", [[1.5], [2.5]]),
        (",0\n0,1.5\n1,2.5", "", [[1.5], [2.5]]),
    ],
)
def test_other_forms(text, query, expected):
    np.testing.assert_allclose(read(text, query), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n3,4,5", "header=true.*header=false"),
        ("0,1.5\n1,2.5\n2,3.5", "index=true.*index=false"),
        ("a,b\n1,0.5,0.7\n2,0.1,0.2", "index=true"),
        ("Sample gains\n0.5 0.7", "index=true"),
        ("1,2,3\n4,,6", "Row 2, column 2 is empty"),
        ("1,2,3\n4,5,", "Row 2, column 3 is empty"),
        ("1,2,\n4,5,6", "Row 1, column 3 is empty"),
        (",2,3\n4,5,6", "Row 1, column 1 is empty"),
        ("1\t\t3\n4\t5\t6", "Row 1, column 2 is empty"),
        ("1,2\n,\n3,4", "Row 2, column 1 is empty"),
        ("a,b,c\n1,2,\n3,4,", "Row 2, column 3 is empty"),
        ("x,2,3\n4,5,6", "Row 1, column 1 is 'x'"),
        ("NA,NA\n1,2", "Row 1, column 1"),
        ("#N/A,2\n1,2", "Row 1, column 1"),
        ("nan,nan\n1,2", "Row 1, column 1"),
        ("1,2\n3,Inf", "Row 2, column 2"),
        ("1,1_0", "column 2"),
        ("1.5 dB,2 dB", "column 1"),
        ("gain (dB),gain (dB)\n1,2", "unit=db"),
        ("1.234,5;2,5", "thousands"),
        ("9.769;512", "thousands"),
        ('"9,769",512', "thousands"),
        ("0,05\n1,2", "decimal"),
        ("0,4412\n1,119\n2,707", "decimal"),
        ("1 +2i 3 -4i", "commas"),
        ("a,b", "Row 1, column 1"),
        ("# only this", "no numbers"),
        (b"\x1f\x8b\x08\x01\x00\x00", "binary"),
        ("1," * 140000, "65536"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_ambiguous_or_spoilt_files(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(
    arrays(float, st.tuples(st.integers(1, 5), st.integers(2, 5)), elements=st.floats(0, 1e300)),
    st.sampled_from([",", ";", "\t", " ", " , "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["", "# note", "Run 3 of the day, as measured by us"]),
    st.booleans(),
)
def test_any_dialect_reads_back_exactly(matrix, separator, newline, encoding, title, commas):
    stream = io.StringIO()
    np.savetxt(stream, matrix, delimiter=separator, header=title, comments="")
    text = stream.getvalue().replace("\n", newline)
    if commas and "," not in separator:
        text = text.replace(".", ",")
    assert read(text.encode(encoding), "index=false") == matrix.tolist()


@given(
    st.text('0123456789.,;\t \n"-+eijn#(a', max_size=30) | st.binary(max_size=30),
    st.sampled_from(["", "header=true", "index=true"]),
)
def test_any_bytes_are_read_or_refused(text, query):
    try:
        values = read(text, query)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.ndim(values) == 2
        assert np.size(values) > 0


def test_a_long_file_survives_slicing():
    matrix = np.random.default_rng(0).exponential(size=(9000, 7))
    text = b"".join(csv_text.write(matrix)).decode().replace("\n", "\r\n")
    assert read(text.encode("utf-16")) == matrix.tolist()
    with pytest.raises(InputError, match="Row 9001, column 2"):
        read(text + "1,x,1,1,1,1,1")


def test_a_lone_columns_empty_cell_is_not_skipped_in_silence():
    with pytest.warns(FadepowerWarning, match="Row 3 is empty"):
        assert read("gain\n1.5\n\n2\n4") == [[1.5], [2], [4]]
    with warnings.catch_warnings(action="error"):
        for text in ("\n1\n2\n\n", "1\n# second sweep\n2", "1\n\n2\n\n3\n\n4", "1,5\n\n2,7"):
            assert read(text)
