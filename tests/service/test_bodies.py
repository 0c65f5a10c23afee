"""The JSON, form, .npy and .npz bodies."""

import contextlib
import io
import json
import tracemalloc
import zipfile
from urllib.parse import urlencode

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import allocators
from allocators import InputError
from allocators._internal import TooLargeError
from allocators._wire import npy, npz, protocol
from allocators._wire.protocol import CSV, FORM, JSON, NPY, NPZ
from service._bodies import json_text, reply_body, request_body
from service._bodies.reply_body import reply_type
from tests.support import npy_bytes

LARGE = np.random.default_rng(0).exponential(size=(5000, 5))


def read(body, media, query=b""):
    return request_body.read(body.encode() if isinstance(body, str) else body, media, query, 10**6)


@given(
    arrays(
        st.sampled_from(["<f4", ">f8", "<i2", ">u4", "<c8", ">c16", "<f2"]),
        array_shapes(max_dims=5, max_side=3),
        elements=st.integers(0, 2000),
    ),
    st.sampled_from("CF"),
)
def test_npy_in_any_type_and_order(array, order):
    np.testing.assert_array_equal(read(npy_bytes(array.copy(order)), NPY)["gamma"], array)


def peak_of_refusal(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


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
        (declaring((1,) * 70), "70 dimensions"),
        (b"1,2,3", "header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_npy_is_refused_before_allocating(body, message):
    assert peak_of_refusal(lambda: read(body, NPY), message) < 1 << 20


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
        ("7]}", "ragged"),
        ("[1,1,[1],1,1]]}", "ragged"),
        ("[1,1,1,1,1 1]]}", "malformed"),
        ("[1,1,1,1,]1]}", "malformed"),
        ("1[,1,1,1,1]]}", "malformed"),
        ("[1,1,1,1,1][1,1,1,1,1]]}", "malformed"),
        ("[]]}", "empty list"),
        ('[1,1,1,"1,1"]]}', "comma"),
        (f"[1,1,1,1,{10**400}]]}}", r"gamma\[5000\]\[4\] is a huge integer"),
        ("]}", "malformed"),
        ("[1,1,1,1,1]", "malformed"),
        ('[1,1,1,1,1]],"gamma":[1]}', "twice"),
    ],
    ids=lambda value: value[:25],
)
def test_faults_deep_in_a_large_matrix(last, message):
    with pytest.raises(InputError, match=message):
        read(json.dumps({"gamma": LARGE.tolist()})[:-2] + "," + last, JSON)


@pytest.fixture
def tiny_slices(monkeypatch):
    monkeypatch.setattr(json_text, "SLICE", 7)


SHAPES = array_shapes(max_dims=5, max_side=3)


@settings(max_examples=60)
@given(
    arrays(float, SHAPES),
    arrays(bool, SHAPES),
    arrays("U5", SHAPES, elements=st.sampled_from(["qpsk", "16qam"])),
    st.sampled_from([None, 1]),
)
def test_json_arrays_of_any_depth_and_type(tiny_slices, levels, flags, names, indent):
    fields = {"gamma_db": levels, "resources": flags, "constellation": names}
    found = read(json.dumps({k: v.tolist() for k, v in fields.items()}, indent=indent), JSON)
    for name, array in fields.items():
        assert np.shape(found[name]) == array.shape
        np.testing.assert_array_equal(found[name], array)


@settings(max_examples=300)
@given(SHAPES, st.integers(0), st.integers(0, 2), st.text("[],1 ", max_size=3))
def test_a_changed_array_is_read_as_python_reads_it_or_refused(tiny_slices, shape, at, cut, new):
    text = json.dumps(np.ones(shape, int).tolist(), separators=",:")
    at = 1 + at % (len(text) - 1)
    document = f'{{"gamma":{text[:at]}{new}{text[at + cut :]}}}'

    def gains(parse):
        try:
            array = np.array(parse(document)["gamma"], float)
        except ValueError:
            return None
        return array.tolist() if array.size else None

    assert gains(lambda text: read(text, JSON)) == gains(json.loads)


def test_a_ragged_row_is_named_at_any_depth():
    nested = np.ones((30, 40, 5, 4)).tolist()
    nested[21][7].pop()
    with pytest.raises(
        InputError, match=r"gamma\[21\]\[7\] has 4 entries, but gamma\[0\]\[0\] has 5"
    ):
        read(json.dumps({"gamma": nested}), JSON)


def npz_bytes(save=np.savez, **fields):
    stream = io.BytesIO()
    save(stream, **fields)
    return stream.getvalue()


READERS = {
    "json": lambda fields, limit: request_body.read(
        json.dumps({k: v.tolist() for k, v in fields.items()}).encode(), JSON, b"", limit
    ),
    "form": lambda fields, limit: request_body.read(
        urlencode({k: v.tolist() for k, v in fields.items()}).encode(), FORM, b"", limit
    ),
    "npz": lambda fields, limit: request_body.read_npz(
        npz_bytes(np.savez_compressed, **fields), limit
    ),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("rows", [5, 15_000])
def test_each_array_counts_against_the_limit(reader, rows):
    fields = {"gamma": np.ones(2), "max_power": np.ones((rows, 2))}
    assert np.shape(READERS[reader](fields, 2 * rows)["max_power"]) == (rows, 2)
    with pytest.raises(TooLargeError, match="max_power has more than"):
        READERS[reader](fields, 2 * rows - 1)


@pytest.mark.parametrize("reader", READERS)
def test_all_arrays_together_have_a_limit(reader, monkeypatch, tiny_slices):
    monkeypatch.setattr("allocators._wire.limits._ALWAYS_ALLOWED", 0)
    names = ("h_real", "h_imag", "noise_power", "max_power", "gamma")
    with pytest.raises(TooLargeError, match="together"):
        READERS[reader](dict.fromkeys(names, np.ones((2, 3))), 6)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz_as_numpy_writes_it(save):
    arrays = {
        "gamma": np.asfortranarray(LARGE.reshape(50, 100, 5)).astype(">c8"),
        "max_power": np.arange(5, dtype="u1"),
        "constellation": [["qpsk"], ["16qam"]],
    }
    scalars = {"rate": 1.5, "seed": 2**64 - 1, "scheme": "tw"}
    found = request_body.read_npz(
        npz_bytes(save, **arrays, **scalars, fading=b"rayleigh"), LARGE.size
    )
    for name, array in arrays.items():
        np.testing.assert_array_equal(found.pop(name), array, strict=True)
    assert found == scalars | {"fading": "rayleigh"}


def zipped(*members, compression=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression) as archive:
        for name, content in members:
            archive.writestr(name, content)
    return stream.getvalue()


def with_size(archive, size):
    """Make the directory declare another size for the last member."""
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + size.to_bytes(4, "little") + archive[at + 4 :]


ONES = npy_bytes(np.ones(9))
BAD_NPZ = {
    "pickled": lambda: npz_bytes(gamma=np.array([1, None])),
    "more than 1000000": lambda: npz_bytes(np.savez_compressed, gamma=np.zeros(2_000_000, "u1")),
    "too long to be names": lambda: npz_bytes(np.savez_compressed, scheme="x" * 10**6),
    "'arr_0' is unknown": lambda: zipped(("arr_0.npy", ONES)),
    "twice": lambda: zipped(("gamma.npy", ONES), ("gamma", ONES)),
    "truncated": lambda: zipped(("gamma.npy", declaring((10**6, 500)))),
    "more than one array": lambda: zipped(("gamma.npy", ONES + bytes(5 << 20))),
    "CRC-32 for file": lambda: with_size(zipped(("gamma.npy", ONES + bytes(5 << 20))), len(ONES)),
    "cut short": lambda: with_size(zipped(("gamma.npy", declaring((3,)))), 128 + 24),
    "bad CRC": lambda: npz_bytes(gamma=np.ones(9)).replace(b"\xf0?", b"\xf0@", 1),
    "damaged:": lambda: npz_bytes(gamma=np.ones(9))[:-30],
    "header": lambda: zipped(("gamma.csv", b"1,2")),
    "compression": lambda: zipped(("gamma.npy", ONES), compression=zipfile.ZIP_BZIP2),
    "over 64 arrays": lambda: zipped(*((str(i), b"") for i in range(3000)), compression=0),
    "not ASCII": lambda: npz_bytes(scheme=b"\xff"),
    "damaged strings": lambda: npz_bytes(scheme=np.array([2**31], "u4").view("U1")),
}


@pytest.mark.parametrize("message", BAD_NPZ)
def test_bad_npz_is_refused_before_unpacking(message):
    body = BAD_NPZ[message]()
    assert peak_of_refusal(lambda: request_body.read_npz(body, 10**6), message) < 1 << 20


@settings(max_examples=300)
@given(st.sampled_from([np.savez, np.savez_compressed]), st.integers(0), st.integers(0, 255))
def test_a_damaged_npz_never_gives_other_gains(save, at, byte):
    body = bytearray(npz_bytes(save, gamma=[1.5, 2.5]))
    body[at % len(body)] = byte
    try:
        found = request_body.read_npz(bytes(body), 100)
    except InputError:
        return
    assert {name: value.tolist() for name, value in found.items()} == {"gamma": [1.5, 2.5]}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from NumPy's parser of headers
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_no_flipped_bit_of_an_npz_drops_or_renames_a_field(save):
    fields = {"gamma": [1.5, 2.5], "power": 3, "rate": 1}
    whole = npz_bytes(save, **fields)
    for bit in range(8 * len(whole)):
        body = bytearray(whole)
        body[bit // 8] ^= 1 << bit % 8
        with contextlib.suppress(InputError):
            found = {k: v.tolist() for k, v in npz.Archive(bytes(body)).arrays().items()}
            assert found == fields, bit


@pytest.mark.parametrize("zip64_from", [0, 1 << 31])
@pytest.mark.parametrize("comment", [b"", b"saved at noon"])
def test_archives_pass_both_ways_between_us_and_zipfile(zip64_from, comment, monkeypatch):
    monkeypatch.setattr(npz, "_ZIP64_FROM", zip64_from)
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", zip64_from)
    monkeypatch.setattr(npz, "_frames", npz._frames.__wrapped__)
    files = {"a": b"1", "long.npy": np.random.default_rng(0).bytes(200_000), "z": bytes(300_000)}
    arrays = {name: np.frombuffer(content, np.uint8) for name, content in files.items()}
    assert {
        k: v.tobytes() for k, v in np.load(io.BytesIO(b"".join(npz.write(arrays)))).items()
    } == files
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as theirs:
            theirs.comment = comment
            for name, content in files.items():
                theirs.writestr(name, content)
        data = stream.getbuffer()
        assert {m.name: bytes(m.unpacked(data)) for m in npz._members_of(data)} == files


def test_archives_of_one_length_are_not_taken_for_each_other():
    alike = [{"gamma": [1.0, 2], "power": 3}, {"gamma": [4.0, 5], "power": 6}]
    others = [{"gamma": [1.0, 2], "alpha": 3}, {"gamma": [1, 2], "power": 3.5}]
    for fields in 2 * [*alike, *others, {"gamma": [[1.0], [2]], "power": 3}]:
        found = request_body.read_npz(npz_bytes(np.savez, **fields))
        assert {name: np.asarray(value).tolist() for name, value in found.items()} == fields


def test_an_npz_reply_is_numpys_and_is_read_back_in_place():
    result = allocators.long_term(LARGE[:, :4], rate=1, power=100)
    body = b"".join(protocol.write_npz(result))
    reply = np.load(io.BytesIO(body))
    for name in ("powers", "mean_power", "outage", "scheme", "blocks"):
        np.testing.assert_array_equal(reply[name], getattr(result, name), strict=True)
    assert (result.threshold.s_star, reply["threshold.s_star"]) == (None, np.inf)
    assert "beta" not in reply
    assert body.index(result.powers.tobytes()) % 64 == 0


def test_a_large_reply_is_whole_json():
    result = allocators.long_term(LARGE[:, :4], rate=1)
    reply = json.loads(b"".join(reply_body.write_json(result)))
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


def test_a_large_form_that_lost_its_pluses():
    text = json.dumps((LARGE * 1e30).tolist())
    np.testing.assert_array_equal(read(f"gamma={text}", FORM)["gamma"], LARGE * 1e30)


def test_a_large_form():
    np.testing.assert_array_equal(read(urlencode({"gamma": LARGE.tolist()}), FORM)["gamma"], LARGE)


@pytest.mark.parametrize(
    ("accept", "media"),
    [
        ("*/*", JSON),
        ("text/csv", CSV),
        ("text/csv;q=0.2, application/x-npy", NPY),
        ("text/csv;q=0", JSON),
        ("text/*", CSV),
        ("text/html, *; q=.2, */*; q=.2", JSON),
        ("*/*, Application/X-NPZ", NPZ),
        ("application/json;q=0, application/*", NPZ),
        ("text/csv;q=0.2, */*", JSON),
        ("text/*, text/csv;q=0", JSON),
        ("text/csv; charset=utf-8; q=0.9; header=absent, application/json;q=0.5", CSV),
        ("text/csv;seq=0", CSV),
        ("text/csv, application/json", CSV),
    ],
)
def test_accept(accept, media):
    assert reply_type(accept) == media


SPELLERS = {
    JSON: lambda fields: (json.dumps({k: v.tolist() for k, v in fields.items()}), JSON),
    FORM: lambda fields: (urlencode({k: v.tolist() for k, v in fields.items()}), FORM),
    NPZ: lambda fields: (npz_bytes(**fields), NPZ),
}


@pytest.mark.parametrize("media", SPELLERS)
@pytest.mark.parametrize("gains", [LARGE[:2], LARGE], ids=["short", "long"])
def test_names_ignore_case_underscores_and_hyphens(media, gains):
    for name, budget in (("GammaDb", "totalPower"), ("GAMMA-DB", "Total_Power")):
        found = read(*SPELLERS[media]({name: gains, budget: np.array(3)}))
        np.testing.assert_array_equal(found.pop("gamma_db"), gains)
        assert found == {"total_power": 3}
    for second in (gains, np.array(1)):
        with pytest.raises(InputError, match="'gamma' is given twice, the second time as 'Gamma'"):
            read(*SPELLERS[media]({"gamma": gains, "Gamma": second}))


def test_names_in_a_query_ignore_them_too():
    assert read("3,4", CSV, b"Unit=dB&maxPower=2").keys() == {"gamma_db", "max_power"}


def test_empty_arrays_are_left_to_the_library():
    fields = {"gamma": np.empty((0, 4)), "power": np.empty(0), "constellation": np.empty(0, "U4")}
    for body in (npz_bytes(**fields), npz_bytes(np.savez_compressed, **fields)):
        assert [a.shape for a in read(body, NPZ).values()] == [(0, 4), (0,), (0,)]
    assert read(npy_bytes(fields["gamma"]), NPY)["gamma"].shape == (0, 4)
    assert np.load(io.BytesIO(b"".join(npy.write(fields["gamma"])))).shape == (0, 4)
    with pytest.raises(InputError, match="which no gains have"):
        read(declaring((2**62, 0, 2**62))[:-16], NPY)


def test_strings_come_last_in_an_npz_reply():
    body = b"".join(protocol.write_npz(allocators.long_term([1, 2, 3, 4], rate=1), ["A warning."]))
    is_text = [array.dtype.kind == "U" for array in np.load(io.BytesIO(body)).values()]
    assert is_text == sorted(is_text)
    assert sum(is_text) == 3
