import io

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import allocators
from allocators import InputError
from service._cli import output
from service._codecs import files, points
from service._codecs.files import Source
from service.client import Client
from tests.support import ROOT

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
        b"MATLAB 7.3 MAT-file".ljust(126) + b"IM",
        b"# Created by Octave\n# name: g\n# type: matrix\n 1 2\n",
    ],
)
def test_other_matlab_formats_name_the_remedy(tmp_path, content):
    (tmp_path / "g.mat").write_bytes(content)
    with pytest.raises(InputError, match="save -v7"):
        files.read_gains(Source(tmp_path / "g.mat"))


def test_outputs(tmp_path):
    result = allocators.short_term(MATRIX)
    readers = {
        "csv": lambda path: np.loadtxt(path, delimiter=","),
        "npy": np.load,
        "mat": lambda path: loadmat(path)["powers"],
    }
    for suffix, read in readers.items():
        output.write(result, tmp_path / f"p.{suffix}")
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
    ],
)
def test_point_files(tmp_path, text, expected, weights):
    (tmp_path / "p.csv").write_text(text)
    np.testing.assert_equal(points.read(tmp_path / "p.csv", None, None), (expected, weights))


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
