"""Files that could be misread: each is read rightly, or its message leads to the right answer."""

import io
import json
import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import allocators
from allocators import InputError
from allocators._internal import CollectedWarnings, take_gains
from allocators._wire.protocol import CSV, FORM, JSON, NPY, NPZ
from service._bodies import request_body
from service._cli import files
from service._fields import Reading
from tests.service import in_process
from tests.service.test_bodies import npz_bytes
from tests.service.test_files import cell, save_version_73
from tests.support import DATA, npy_bytes

command = in_process.command
INPUTS = DATA / "inputs"
G = np.array([[1.2, 0.4, 2.1, 0.05], [0.3, 1.0, 0.9, 1.1]])
ROWS = "1.2,0.4,2.1,0.05\n0.3,1.0,0.9,1.1\n"
FIRST = [1.643, 0.990, 1.367, 0]
SWEEP, SWEEP_POWERS = np.array([0.9, 0.3, 1.8, 0.1, 0.6]), [1.714, 0.241, 1.463, 0, 1.581]


@pytest.fixture
def allocate(command):
    """Return the powers and the warnings for a file, with options written as a remedy has them."""

    def run(path, options="", question="short-term"):
        flags = [word for k, v in re.findall(r"(\w+)=(\S*\w)", options) for word in (f"--{k}", v)]
        out, err = command("allocate", question, path, *flags)
        return np.loadtxt(io.StringIO(out), delimiter=",", ndmin=2), re.findall("warning: .*", err)

    return run


def read(body, media=CSV, query=""):
    body = body.encode() if isinstance(body, str) else body
    with CollectedWarnings() as warned:
        return request_body.read(body, media, query.encode(), 10**6), warned


def read_file(path, variable=None, **reading):
    with CollectedWarnings() as warned:
        return files.read_gains(files.Source(path, variable, Reading(**reading))), warned


@pytest.mark.parametrize(
    ("name", "options", "remedy", "expected"),
    [
        ("beside_a_struct.mat", "", None, FIRST),
        ("beside_a_cell.mat", "", None, FIRST),
        ("beside_a_dict.npz", "", None, FIRST),
        ("setting_in_comment.csv", "", None, FIRST),
        ("null_unused.json", "", None, [0.947, 0, 1.053]),
        ("plain.h5", "", None, [1.611, 0, 1.389]),
        ("freq_index.csv", "index=true", "axis=1", [1.453, 0.547]),
        ("r_row_names.csv", "", "index=true", [1.593, 0.027, 1.380]),
    ],
)
def test_files_that_are_read_as_they_are_meant(allocate, name, options, remedy, expected):
    powers, warned = allocate(INPUTS / name, options)
    np.testing.assert_allclose(powers[0], expected, atol=6e-4)
    assert [remedy in warning for warning in warned] == [True] * bool(remedy)
    if remedy:
        settled, warned = allocate(INPUTS / name, f"{options} {remedy}")
        assert (settled.tolist(), warned) == (powers.tolist(), [])


@pytest.mark.parametrize(
    ("name", "question", "expected", "warning"),
    [
        ("real_h.json", "short-term", [1.161, 0.839], "conj"),
        ("zero_resources.json", "min-power", [0, 0, 0], "resources"),
        ("float_rate.json", "long-term", [2.759, 2.730, 2.017, 3.068], None),
    ],
)
def test_requests_that_the_library_warns_of(allocate, http, name, question, expected, warning):
    reply = http.post(f"/v1/allocate/{question}", content=(INPUTS / name).read_bytes()).json()
    served = [reply["powers"]], reply.get("warnings", [])
    for powers, warned in (served, allocate(INPUTS / name, question=question)):
        np.testing.assert_allclose(powers, [expected], atol=6e-4)
        assert [warning in told for told in warned] == [True] * bool(warning)


def test_planes_of_real_and_imaginary_parts(allocate):
    with pytest.raises(InputError, match="real and imaginary parts.*complex numbers"):
        allocate(INPUTS / "re_im_planes.npy")
    np.save("h.npy", [1, 1j] @ np.load(INPUTS / "re_im_planes.npy"))
    np.testing.assert_allclose(allocate("h.npy")[0], [[1.376, 0, 1.301, 1.322]], atol=6e-4)


def test_a_flat_matrix_is_told_to_nest(allocate, tmp_path):
    with pytest.raises(InputError, match="Nest the list"):
        allocate(INPUTS / "flat_matrix.json")
    nested = [[0.9, 0.2, 0.3], [1.5, 1.8, 0.6]]
    (tmp_path / "a.json").write_text(json.dumps({"gamma": nested, "blocks": 3}))
    assert allocate("a.json")[0].tolist() == allocators.short_term(nested).powers.tolist()


def test_max_rate_names_one_constellation_or_each(http):
    request = json.loads((INPUTS / "reply_type.json").read_text())
    alike, unlike = (
        http.post("/v1/allocate/max-rate", json=request | {"power": power}).json()
        for power in (2, [2, 200])
    )
    assert (type(alike["constellation"]), type(unlike["constellation"])) == (str, list)
    assert len(alike["mcs"]) == len(unlike["mcs"]) == 2


def test_a_log_of_snrs_leads_to_the_right_mcs(command):
    words = ["allocate", "max-rate", INPUTS / "ue_snr.csv", "--columns", "dl_snr", "--blocks", 1]
    assert "--unit db" in command(*words, "--resources", 3600).err
    right = allocators.max_rate(10 ** (np.c_[[13, 21, 8, 17, 24]] / 10), blocks=1, resources=3600)
    told = command(*words, "--resources", 3600, "--unit", "db").err
    assert f"MCS chosen: {','.join(map(str, right.mcs))}\n" in told
    assert "may be in dB" not in told


@pytest.mark.parametrize(
    "head",
    [
        *(
            ",".join(f"{name}{i}" for i in range(4))
            for name in ("SINR_", "puschSnr", "RxMER", "CNR")
        ),
        "dlsnr1,dlsnr2,dlsnr3,dlsnr4",
        "Es/N0 a,Es/N0 b,Es/N0 c,Es/N0 d",
        "# SNR of each subcarrier",
        "# linear gains, converted from dB",
    ],
)
def test_a_ratio_may_be_in_db(head):
    fields, (warning,) = read(f"{head}\n{ROWS}")
    assert (fields["gamma"].tolist(), "unit=db" in warning) == (G.tolist(), True)
    fields, warned = read(f"{head}\n{ROWS}", query="unit=db")
    assert (fields["gamma_db"].tolist(), warned) == (G.tolist(), [])


@pytest.mark.parametrize(
    "head",
    [
        "# SNR=10dB",
        "% snr_db = 7.5, seed = 3",
        "# Tx power (dBm): 23",
        "# noise floor -90 dBm",
        "Run with 3,5 dB backoff",
        "# amplitude=0.5",
        "# SNR 20",
        "# captured by an SDR in summer",
        "snr_lin1,snr_lin2,snr_lin3,snr_lin4",
    ],
)
@pytest.mark.parametrize("separator", ", ")
def test_a_setting_is_not_the_unit(head, separator):
    fields, warned = read(f"{head}\n{ROWS.replace(',', separator)}")
    assert (fields["gamma"].tolist(), warned) == (G.tolist(), [])


@pytest.mark.parametrize(
    "head",
    [
        "# gains in dB, at 10 dB SNR",
        "# level re 1 dBm",
        "# S21 dB",
        "# Gain (dB): 4 tones a row",
        "# Ch 1 dB, Ch 2 dB, Ch 3 dB, Ch 4 dB",
        "# 4 dB values a row",
    ],
)
def test_a_unit_beside_a_number_is_still_the_unit(head):
    with pytest.raises(InputError, match="Set unit=db"):
        read(f"{head}\n{ROWS}")


def test_a_frequency_in_a_matlab_matrix(allocate):
    _, (warning,) = allocate(INPUTS / "freq_gain.mat")
    powers, warned = allocate(INPUTS / "freq_gain.mat", re.search(r"set (.*?)\. ", warning)[1])
    np.testing.assert_allclose(powers.ravel(), SWEEP_POWERS, atol=6e-4)
    assert not warned


def test_a_map_from_tones_to_gains(allocate, tmp_path):
    assert "as a flat list" in allocate(INPUTS / "map.json")[1][0]
    assert not allocate(INPUTS / "map.json", "blocks=2")[1]
    pairs = json.loads((INPUTS / "map.json").read_text())["gamma"]
    (tmp_path / "flat.json").write_text(json.dumps({"gamma": [gain for _, gain in pairs]}))
    np.testing.assert_allclose(allocate("flat.json")[0][0], SWEEP_POWERS, atol=6e-4)


@pytest.mark.parametrize(
    "scale", [np.arange(5), 2.6 + 0.015 * np.arange(5), 2.6e9 + np.arange(5) ** 2]
)
def test_a_scale_is_noticed_in_every_body(scale):
    matrix = np.c_[scale, SWEEP]
    for media, body in {
        NPY: npy_bytes(matrix * [1, 1 + 0j]),
        NPZ: npz_bytes(gamma_db=matrix),
        JSON: json.dumps({"gamma": matrix.tolist()}),
        FORM: f"gamma={matrix.tolist()}",
    }.items():
        assert "column, number 1," in read(body, media)[1][0]
    if not 0 < scale[0] < 3:  # five small, even steps along a row may well be gains
        assert "first row" in read(npy_bytes(matrix.T), NPY)[1][0]


def test_ordinary_matrices_raise_no_warning():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        gains = rng.exponential(10.0 ** rng.integers(-12, 9), rng.integers(1, 9, 2))
        assert not read(npy_bytes(gains), NPY)[1]
    for gains in (np.arange(1, 13).reshape(3, 4), np.outer(np.arange(1, 30), G[0]), np.eye(4)):
        assert not read(npy_bytes(gains), NPY)[1]
    for odd in ([[1, 2], "ab", [3, 4]], [[1, 2, 3], [2], [3, {}]], [[1, [2]], [2, 1], [3, 0]]):
        assert not read(json.dumps({"gamma": odd}), JSON)[1]


@pytest.mark.parametrize(
    "text",
    [
        '"7" 0.8 0.3 1.9\n"12" 0.2 1.5 0.6',
        '"1";0,8;0,3;1,9\n"2";0,2;1,5;0,6',
        "1,0.8,0.3,1.9\n2,0.2,1.5,0.6",
        '"0","0.8","0.3","1.9"\n"1","0.2","1.5","0.6"',
    ],
)
def test_row_numbers_above_few_rows(text):
    assert "Set index=true" in read(text)[1][0]
    fields, warned = read(text, query="index=true")
    assert (fields["gamma"].tolist(), warned) == ([[0.8, 0.3, 1.9], [0.2, 1.5, 0.6]], [])
    assert read(text, query="index=false")[0]["gamma"].shape == (2, 4)


@pytest.mark.parametrize("options", ["#", "! by a VNA\n#  ! defaults", "# MHz", "#ma"])
def test_touchstone_with_default_options(options):
    text = (INPUTS / "bare.s2p").read_text().replace("#", options)
    with pytest.raises(InputError, match="Touchstone.*set columns=4 and unit=amplitude"):
        read(text)
    fields, _ = read(text, query="columns=4&unit=amplitude")
    assert fields["gamma"].tolist() == [9, 25, 1, 64, 4]
    assert read(f"#\n{ROWS.replace(',', ' ')}")[0]["gamma"].tolist() == G.tolist()


def edited_workbook(path, *changes):
    with zipfile.ZipFile(INPUTS / "formulas.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            for pattern, replacement in changes:
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    return path


def test_formulas(tmp_path):
    with pytest.raises(InputError, match="Row 1, column 2.*never calculated"):
        read_file(INPUTS / "formulas.xlsx")
    assert read_file(INPUTS / "formulas.xlsx", columns="1,3")[0].tolist() == G[:, ::2].tolist()
    path, saved = tmp_path / "a.xlsx", (' fullCalcOnLoad="1"', "")
    gains, warned = read_file(edited_workbook(path, saved))
    assert (gains[0].tolist(), warned) == ([1.2, 0, 2.1, 0], [])
    gains, (warning,) = read_file(edited_workbook(path, (r"(-4/10\)</f><v>)0", r"\g<1>0.4")))
    assert (gains[0].tolist(), "Row 1 has a formula" in warning) == ([1.2, 0.4, 2.1, 0], True)
    blank = '<row r="3"><c r="A3" t="str"><f>""</f><v></v></c></row></sheetData>'
    assert read_file(edited_workbook(path, saved, ("</sheetData>", blank)))[0].shape == (2, 4)
    with pytest.raises(InputError, match="Row 1, column 2 is empty"):
        read_file(edited_workbook(path, saved, ('"B1">.*?</c>', '"B1" t="str"><f>""</f><v/></c>')))
    book = openpyxl.Workbook()
    book.active.append(["=1+1"])
    book.active.append([2])
    book.save(path)
    with pytest.raises(InputError, match="never calculated"):
        read_file(path)


@pytest.mark.parametrize("save", [savemat, save_version_73])
def test_a_plain_array_beside_a_larger_nested_one(tmp_path, save):
    save(tmp_path / "a.mat", {"H_freq": G, "log": {"raw": np.ones(99)}, "c": cell(1.0, 2.0)})
    gains, (warning,) = read_file(tmp_path / "a.mat")
    assert (gains.tolist(), "'log.raw'" in warning) == (G.tolist(), True)
    assert not read_file(tmp_path / "a.mat", "H_freq")[1]


def test_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["run/h"] = np.rec.fromarrays([0.6 * G**0.5, 0.8 * G**0.5], names="Re,Im")
        file["run/level"], file["note"] = 10 * np.log10(G) + 20, "text"
        file["run/level"].attrs["Units"] = "dB"
    np.testing.assert_allclose(read_file(path, "/run/h")[0], G)
    np.testing.assert_allclose(read_file(path, "run.level", unit="db")[0], 100 * G)
    for variable, message in {None: "--variable", "run/level": "unit=db"}.items():
        with pytest.raises(InputError, match=message):
            read_file(path, variable)


def test_labels_beside_gamma_in_an_npz(allocate, command):
    np.savez("a.npz", gamma=G, fading="office", scheme="uniform")
    assert allocate("a.npz")[0].tolist() == np.ones((2, 4)).tolist()
    np.testing.assert_allclose(allocate("a.npz", "scheme=optimal")[0][0], FIRST, atol=6e-4)
    assert "B = 4" in command("calibrate", "--trace", "a.npz", "--fading", "lab", "--rate", 1).out
    np.savez("a.npz", gamma=G, mean_gain=2)
    with pytest.raises(InputError, match="mean_gain means nothing"):
        allocate("a.npz")


@pytest.mark.parametrize("rows", [1, 9000])
@pytest.mark.parametrize("spelt", ['"-Inf"', '"-Infinity"', '"-inf"'])
def test_strict_json_writes_a_lost_block_as_a_string(rows, spelt):
    text = (INPUTS / "null_db.json").read_text().strip()
    text = text.replace("[1.5,null,-2]", f"[{','.join(['[1.5,null,-2]'] * rows)}]")
    with pytest.raises(InputError, match=r'gamma_db\[0\]\[1\] is null.*"-Inf"'):
        read(text, JSON)
    gains = take_gains(read(text.replace("null", spelt), JSON)[0])
    np.testing.assert_allclose(gains, [[10**0.15, 0, 10**-0.2]] * rows)


@pytest.mark.parametrize("rows", [1, 9000])
@pytest.mark.parametrize("gap", [None, "NA", "NaN"])
def test_a_gap_is_spared_only_where_there_are_no_resources(http, rows, gap):
    fields = {"gamma": [[0.9, gap, 1.7]] * rows, "noise_power": [1, gap, 1]}
    spared, used = (
        http.post("/v1/allocate/short-term", json=fields | {"resources": [1, n, 1]}) for n in (0, 1)
    )
    np.testing.assert_allclose(spared.json()["powers"], [[0.947, 0, 1.053]] * rows, atol=6e-4)
    assert used.status_code == 422


def test_a_null_is_spared_by_a_flag(allocate, tmp_path):
    for text in ("[0.9,null,1.7]", '{"gamma":[0.9,null,1.7]}'):
        (tmp_path / "a.json").write_text(text)
        powers, _ = allocate("a.json", "resources=1,0,1")
        np.testing.assert_allclose(powers, [[0.947, 0, 1.053]], atol=6e-4)
        with pytest.raises(InputError, match=r"\[1\] is null"):
            allocate("a.json")
