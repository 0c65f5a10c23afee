"""The JSON, form and .npy codecs."""

import io
import json
import tracemalloc
from urllib.parse import urlencode

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import allocators
from allocators import InputError
from service._codecs import bodies, json_text
from service._codecs.media import CSV, FORM, JSON, NPY
from service._codecs.replies import reply_type
from tests.support import npy_bytes

LARGE = np.random.default_rng(0).exponential(size=(5000, 5))


def read(body, media, query=b""):
    return bodies.read(body.encode() if isinstance(body, str) else body, media, query, 10**6)


@given(
    arrays(
        st.sampled_from(["<f4", ">f8", "<i2", ">u4", "<c8", ">c16", "<f2"]),
        array_shapes(max_dims=2),
        elements=st.integers(0, 2000),
    ),
    st.sampled_from("CF"),
)
def test_npy_in_any_type_and_order(array, order):
    np.testing.assert_array_equal(read(npy_bytes(array.copy(order)), NPY)["gamma"], array)


def declaring(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue() + bytes(16)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (npy_bytes(np.array([1, None]), allow_pickle=True), "pickled"),
        (npy_bytes(np.array([True])), "bool"),
        (npy_bytes(np.ones(9))[:-1], "truncated"),
        (npy_bytes(np.ones(9))[:40], "header"),
        (npy_bytes(np.ones(9)) * 2, "more than one"),
        (declaring((10**6, 500)), "truncated"),
        (declaring((-1, -2)), "shape"),
        (b"1,2,3", "header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_npy_is_refused_before_allocating(body, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(body, NPY)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@settings(max_examples=30)
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 3, 700, 9000]),
    st.sampled_from([None, 1]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_json_matrices_survive_slicing(seed, width, indent, encoding):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rng.integers(9000, 12000) // width, width)).round(rng.integers(3, 17))
    document = {
        "scheme": "tw",
        "h_real": matrix.tolist(),
        "rate": 1,
        "h_imag": matrix[::-1].tolist(),
    }
    found = read(json.dumps(document, indent=indent).encode(encoding), JSON)
    assert {name: np.asarray(value).tolist() for name, value in found.items()} == document


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("[1,1,null,1,1]]}", r"gamma\[5000\]\[2\] is null"),
        ("[1,1,true,1,1]]}", r"gamma\[5000\]\[2\] is true"),
        ("[1,1]]}", r"gamma\[5000\] has 2 entries"),
        ("7]}", r"malformed|gamma\[5000\]"),
        ("]}", "malformed"),
        ("[1,1,1,1,1]", "malformed"),
        ('[1,1,1,1,1]],"gamma":[1]}', "twice"),
    ],
)
def test_faults_deep_in_a_large_matrix(last, message):
    with pytest.raises(InputError, match=message):
        read(json.dumps({"gamma": LARGE.tolist()})[:-2] + "," + last, JSON)


def test_a_large_reply_is_whole_json():
    result = allocators.long_term(LARGE[:, :4], rate=1)
    reply = json.loads(b"".join(json_text.write(result)))
    for name in ("powers", "mean_power", "mutual_information", "outage"):
        assert reply[name] == getattr(result, name).tolist()
    assert reply["threshold"]["s_star"] == result.threshold.s_star


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (
            "gamma=1,2.5e-17,3&scheme=Water-Filling",
            {"gamma": [1, 2.5e-17, 3], "scheme": "Water-Filling"},
        ),
        ("gamma=1e+05+2&power=1e+2", {"gamma": [1e5, 2], "power": 100}),
        ("gamma=1&gamma=2&seed=18446744073709551615", {"gamma": [1, 2], "seed": 2**64 - 1}),
        (
            "gamma=[[1,2],[3,4]]&constellation=qpsk,bpsk",
            {"gamma": [[1, 2], [3, 4]], "constellation": ["qpsk", "bpsk"]},
        ),
        (' {"gamma": [1, 2]}', {"gamma": [1, 2]}),
    ],
)
def test_forms(body, expected):
    assert read(body, FORM) == expected


def test_a_large_form():
    np.testing.assert_array_equal(read(urlencode({"gamma": LARGE.tolist()}), FORM)["gamma"], LARGE)


@pytest.mark.parametrize(
    ("accept", "media"),
    [
        ("*/*", JSON),
        ("text/csv", CSV),
        ("text/csv;q=0.2, application/x-npy", NPY),
        ("text/csv;q=0", JSON),
    ],
)
def test_accept(accept, media):
    assert reply_type(accept) == media
