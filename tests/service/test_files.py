import datetime
import gzip
import io
import sys

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.sparse
from scipy.io import loadmat, savemat

import allocators
from allocators import FadepowerError, InputError
from service._cli import allocate, files, point_files
from service._cli.files import Source
from service._fields import Reading
from service._files import unpacking
from service.client import Client
from tests.support import DATA, ROOT

MATRIX = np.array([[1.5, 0.25, 2], [0.75, 0, 3]])
CHANNELS = ROOT.parent / "shared" / "channels"


def test_containers_give_their_one_numeric_variable(tmp_path):
    savemat(
        tmp_path / "a.mat",
        {"h": 1j * np.sqrt(MATRIX), "note": "x", "used": np.array([True])},
        do_compression=True,
    )
    np.savez_compressed(tmp_path / "a.npz", gains=MATRIX, note="x")
    (tmp_path / "a.json").write_text(str(MATRIX.tolist()), encoding="utf-16")
    for name in ("a.mat", "a.npz", "a.json"):
        np.testing.assert_allclose(files.read_gains(Source(tmp_path / name)), MATRIX)


@pytest.mark.parametrize(
    ("name", "save"), [("b.mat", savemat), ("b.npz", lambda path, held: np.savez(path, **held))]
)
def test_several_variables_need_a_name(tmp_path, name, save):
    path = tmp_path / name
    save(path, {"g": MATRIX, "snr": 3.0})
    np.testing.assert_array_equal(files.read_gains(Source(path, "g")), MATRIX)
    for variable in (None, "h"):
        with pytest.raises(InputError, match="'g', 'snr'.*--variable"):
            files.read_gains(Source(path, variable))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        files.read_gains(Source(path, "g"))


@pytest.mark.parametrize(
    "content",
    [
        b"Octave-1-L\0",
        b"# Created by Octave\n# name: g\n# type: matrix\n 1 2\n",
    ],
)
def test_other_matlab_formats_name_the_remedy(tmp_path, content):
    (tmp_path / "g.mat").write_bytes(content)
    with pytest.raises(InputError, match="save -v7"):
        files.read_gains(Source(tmp_path / "g.mat"))


def save_version_73(path, held):
    """Write as MATLAB does: HDF5 after a header, axes reversed, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, member in value.items():
                put(node, key, member)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif np.asarray(value).dtype == object:
            refs = group.file.require_group("#refs#")
            links = [[put(refs, str(len(refs)), member).ref for member in value]]
            node, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
        else:
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            kind = "logical" if array.dtype == bool else "double"
            stored = {"b": np.uint8, "c": [("real", float), ("imag", float)]}
            data = array.view(stored.get(array.dtype.kind, array.dtype))
            node = group.create_dataset(name, data=data, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in held.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def cell(*members):
    array = np.empty(len(members), object)
    array[:] = members
    return array


@pytest.mark.parametrize("save", [savemat, save_version_73])
@pytest.mark.parametrize(
    ("held", "variable", "message"),
    [
        ({"a": {"b": {"H": 1j * np.sqrt(MATRIX), "site": "lab"}}, "ok": MATRIX > 0}, None, None),
        ({"g": MATRIX, "settings": {"fc": 2.4e9}}, None, None),
        ({"ch": {"H": MATRIX}, "fc": 2.4e9}, "ch", None),
        ({"ch": {"H": MATRIX}, "fc": 2.4e9}, "ch.H", None),
        ({"csi": cell(MATRIX[:1].T, MATRIX[1:])}, None, None),
        ({"log": cell({"g": MATRIX[0], "t": 1.0}, {"g": MATRIX[1], "t": 2.0})}, "log.g", None),
        ({"fc": 2.4e9, "ch": {"H": MATRIX}}, None, "'ch.H', 'fc'"),
        ({"fc": 2.4e9, "csi": cell(*MATRIX)}, None, "'csi', 'fc'"),
        ({"f": MATRIX[0], "ch": {"H": MATRIX}}, None, "'ch.H', 'f'"),
        ({"csi": cell(MATRIX[0], MATRIX[1, :2])}, None, "differ in size"),
        ({"h_real": MATRIX, "h_imag": MATRIX}, "h_real", r"h_real \+ 1j \* h_imag"),
        ({"run": {"snrdB": MATRIX}}, None, "unit=db"),
        ({"note": "text"}, None, "Save a numeric array"),
    ],
)
def test_structs_and_cells(tmp_path, save, held, variable, message):
    save(tmp_path / "a.mat", held)
    source = Source(tmp_path / "a.mat", variable)
    if message is None:
        np.testing.assert_allclose(files.read_gains(source), MATRIX)
    else:
        with pytest.raises(InputError, match=message):
            files.read_gains(source)


def test_a_scalar_is_not_picked_beside_data_that_cannot_be_read(tmp_path):
    savemat(tmp_path / "a.mat", {"fc": 2.4e9, "H": scipy.sparse.csc_array(MATRIX)})
    np.savez(tmp_path / "a.npz", fc=2.4e9, H=cell(*MATRIX))
    for name in ("a.mat", "a.npz"):
        with pytest.raises(InputError, match="'H' is an object"):
            files.read_gains(Source(tmp_path / name))


def test_a_trace_leaves_unused_tones_out():
    path = DATA / "inputs" / "dsl_nan.csv"
    with pytest.raises(InputError, match="set columns=3:4,6"):
        files.read_gains(Source(path))
    found = files.read_gains(Source(path, None, Reading(columns="3:4,6")))
    assert found.tolist() == [[35.5, 31, 22.5]]


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in (["Run 7"], [], ["time", "g1", "g2", "g3", "note"]):
        book.active.append([None, *row])
    for row, note in zip(MATRIX.tolist(), ['a "door",\nopen', None], strict=True):
        book.active.append([None, datetime.datetime(2026, 1, 5), *row, note])
    book.create_sheet("Empty")
    book.save(path)
    with pytest.raises(InputError, match="columns=2:4"):
        files.read_gains(Source(path))
    assert files.read_gains(Source(path, None, Reading(columns="2:4"))).tolist() == MATRIX.tolist()

    for title, rows in {
        "Gap": [[1, 2], [], [3, 4]],
        "Sum": [[1, "=A1*2"]],
        "Two": [[0, 5]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    assert files.read_gains(Source(path, "Two")).tolist() == [[0, 5]]
    refusals = {None: "'Sheet', 'Gap'.*--variable", "Gap": "Row 2, column 1", "Sum": "formula"}
    for sheet, message in refusals.items():
        with pytest.raises(InputError, match=message):
            files.read_gains(Source(path, sheet))


@pytest.mark.parametrize(("name", "library"), [("v73.mat", "h5py"), ("gains.xlsx", "openpyxl")])
def test_a_missing_library_names_the_extra(monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(FadepowerError, match=f"needs {library}.*extra `files`"):
        files.read_gains(Source(DATA / "inputs" / name))


def test_limits_apply_after_unpacking(tmp_path, monkeypatch):
    zeros = np.zeros((1000, 1000))
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0,0\n" * 10**6))
    np.savez_compressed(tmp_path / "a.npz", g=zeros)
    savemat(tmp_path / "a.mat", {"s": {"g": zeros}}, do_compression=True)
    save_version_73(tmp_path / "b.mat", {"g": zeros})
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED", 10**6)
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="unpacks to more than"):
            files.read_gains(Source(path))
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1," * 200_000))
    with pytest.raises(InputError, match="65536 blocks"):
        files.read_gains(Source(tmp_path / "a.gz"))


@pytest.mark.parametrize("name", ["gains.csv.gz", "gains.xlsx", "v73.mat", "struct.mat"])
def test_a_file_that_is_cut_short(tmp_path, name):
    (tmp_path / name).write_bytes((DATA / "inputs" / name).read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged"):
        files.read_gains(Source(tmp_path / name))


def test_outputs(tmp_path):
    result = allocators.short_term(MATRIX)
    readers = {
        "csv": lambda path: np.loadtxt(path, delimiter=","),
        "npy": np.load,
        "mat": lambda path: loadmat(path)["powers"],
    }
    for suffix, read in readers.items():
        allocate.write_result(result, tmp_path / f"p.{suffix}")
        np.testing.assert_array_equal(read(tmp_path / f"p.{suffix}"), result.powers)


@pytest.mark.parametrize(
    ("text", "expected", "weights"),
    [
        ("0\n1\n", [0, 1], None),
        ("0,1\n1,0\n2,0\n", [1j, 1, 2], None),
        ("I,Q,p\n1,0,0.25\n0,-1,0.75\n", [1, -1j], [0.25, 0.75]),
        ("1+1i,0.25\n-1-1i,0.75\n", [1 + 1j, -1 - 1j], [0.25, 0.75]),
        ("level,probability\n0,0.25\n1,0.75\n", [0, 1], [0.25, 0.75]),
        ("1+1i,-1-1i,2\n", [1 + 1j, -1 - 1j, 2], None),
        ("Prob,Imag,Real\n0.25,0,1\n0.75,-1,0\n", [1, -1j], [0.25, 0.75]),
        ("# p_x x\n0.25 0\n0.75 1\n", [0, 1], [0.25, 0.75]),
        ("y;bits;x\n0;00;1\n-1;01;0\n", [1, -1j], None),
        ("label,Quadrature,In-phase\nA,0,1\nB,-1,0\n", [1, -1j], None),
        ("symbol,Pr(X=x)\n0,0.25\n1,0.75\n", [0, 1], [0.25, 0.75]),
        ("symbol,I,Q\n0,1,0\n1,0,-1\n", [1, -1j], None),
        (",amplitude,pmf\n0,-1,0.25\n1,3,0.75\n", [-1, 3], [0.25, 0.75]),
        ("a,b\n1,0\n0,-1\n", [1, -1j], None),
        ("Angle (rad),r\n0,1\n1.5707963267948966,2\n", [1, 2j], None),
        ("mag_dB,phase [°]\n0,0\n20,-90\n", [1, -10j], None),
    ],
)
def test_point_files(tmp_path, text, expected, weights):
    (tmp_path / "p.csv").write_text(text)
    found, probabilities, _ = point_files.read(tmp_path / "p.csv", None, None)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14)
    np.testing.assert_equal(probabilities, weights)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1,0.25\n1,0.75\n", "Q or probabilities"),
        ("mag,phase\n1,0\n1,3\n", "polar form"),
        ("I,Q,energy\n1,0,1\n0,1,1\n", "leaves a doubt"),
        ("1,2,3,4\n5,6,7,8\n", "one point a row"),
        ("a,b\n1,2,3\n4,5\n", "Row 3, column 3 is empty"),
    ],
)
def test_ambiguous_point_files(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        point_files.read(tmp_path / "p.csv", None, None)


@pytest.mark.programs
@pytest.mark.skipif(not CHANNELS.is_dir(), reason="the measured channels are not distributed")
def test_measured_channels_agree_by_every_way_in(http, server, fadepower):
    paths = [*CHANNELS.glob("*.csv"), *CHANNELS.glob("*.npy")]
    assert paths
    for path in paths:
        binary = path.suffix == ".npy"
        given = np.load(path) if binary else np.loadtxt(path, delimiter=",")
        expected = allocators.short_term(given, constellation="64qam").powers
        headers = {"Content-Type": "application/x-npy" if binary else "text/csv"}
        reply = http.post(
            "/v1/allocate/short-term?constellation=64qam",
            content=path.read_bytes(),
            headers=headers,
        )
        printed = fadepower("allocate", "short-term", path, "--constellation", "64qam")
        np.testing.assert_array_equal(reply.json()["powers"], expected)
        np.testing.assert_array_equal(np.loadtxt(io.StringIO(printed), delimiter=","), expected)
        with Client(server.url) as client:
            np.testing.assert_array_equal(
                client.short_term(given, constellation="64qam").powers, expected
            )
        assert not expected[given == 0].any()
