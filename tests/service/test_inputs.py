"""Files laid out as instruments, loggers and MATLAB write them, by every way in."""

import gzip
import io
import json
import os
import re
import subprocess
from functools import partial
from urllib.parse import urlencode

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import allocators
from allocators import InputError
from service.client import Client, ServiceError
from tests.service import in_process
from tests.support import DATA, ROOT, npy_bytes, program

command = in_process.command
INPUTS = DATA / "inputs"
G = [1.643, 0.990, 1.367, 0]
BOTH = [G, [0, 1.272, 1.351, 1.377]]
TIMED = [[1.2, 0.4, 2.1], [0.3, 0.9, 1.1], [0.5, 0.7, 0.2]]
MEDIA = dict.fromkeys([".csv", ".txt", ".lvm", ".s2p"], "text/csv")
MEDIA |= {".npy": "application/x-npy", ".json": "application/json"}


def powers_for(gains, **options):
    return allocators.short_term(gains, **options).powers


def linear(levels):
    return 10 ** (np.array(levels) / 10)


@pytest.fixture
def by_command(command):
    def allocate(path, options):
        flags = [word for name, value in options.items() for word in (f"--{name}", value)]
        printed = command("allocate", "short-term", path, *flags).out
        return np.loadtxt(io.StringIO(printed), delimiter=",")

    return allocate


@pytest.fixture
def by_service(http):
    def allocate(path, options):
        reply = http.post(
            "/v1/allocate/short-term",
            params=options,
            content=path.read_bytes(),
            headers={"Content-Type": MEDIA.get(path.suffix, "application/octet-stream")},
        )
        if reply.status_code == 422:
            raise InputError(reply.json()["detail"])
        return np.array(reply.json()["powers"])

    return allocate


# For each file: the remedies that its refusals offer first, in turn, and the powers they lead to.
CASES = {
    "freq_gain.csv": (["columns=2"], G),
    "tones_from33.txt": (["columns=2", "unit=db"], [0.016, 0.645, 0.107, 3.232]),
    "subcarrier_db.csv": (["columns=2", "unit=db"], [1.644, 0.984, 1.371, 0]),
    "time_other_name.csv": (["columns=2:4"], lambda: powers_for(TIMED)),
    "savetxt_time.csv": ([], lambda: powers_for(TIMED)),
    "labview.lvm": (["columns=2:3"], lambda: powers_for([[1.2, 0.4], [0.3, 0.9]])),
    "long_form.csv": (["columns=3"], lambda: powers_for(TIMED[:2])),
    "real_imag.csv": (["blocks=3"], [1.386, 0.393, 1.221]),
    "long_iq.csv": (["columns=5:6"], lambda: powers_for([900 - 400j, 850 - 520j, -30 + 610j])),
    "sweep_db.s2p": (["columns=4 and unit=db"], lambda: powers_for(linear([-3, -9, -6]))),
    "savetxt_db.csv": (
        ["unit=db"],
        lambda: [[1.509, 0.578, 0.912], powers_for(linear([4, 5, 12]))],
    ),
    "title_db.csv": (["unit=db"], lambda: [[1.509, 0.578, 0.912], powers_for(linear([4, 5, 12]))]),
    "SNRdB_1.csv": (["unit=db"], lambda: powers_for(linear([[3, 10], [4, 5]]))),
    "amplitude.csv": (
        ["unit=amplitude"],
        lambda: [[2.147, 0.739, 1.114, 0], powers_for([0.36, 0.81, 1, 1.21])],
    ),
    "minus_inf_db.json": ([], [0.036, 3.890, 0, 0.074]),
    "db_unlabelled.csv": (["unit=db"], [0.036, 3.890, 0, 0.074]),
    "dsl_nan.csv": (
        ["resources=0,0,1,1,0,1"],
        lambda: np.insert(powers_for([35.5, 31, 22.5]), [0, 0, 2], 0),
    ),
    "cell.mat": ([], BOTH),
    "v73.mat": ([], BOTH),
    "gains.xlsx": ([], BOTH),
    "gains.csv.gz": ([], BOTH),
    "sionna_siso.npy": ([], BOTH),
    "one_by_one_by_n.mat": ([], [1.629, 0.990, 1.381, 0]),
}


@pytest.mark.parametrize("name", CASES)
def test_following_the_remedies_gives_the_right_powers(name, by_command, by_service):
    path, (remedies, expected) = INPUTS / name, CASES[name]
    expected = expected() if callable(expected) else expected
    for allocate in [by_command, by_service][: 1 + (path.suffix in MEDIA)]:
        options = {}
        for remedy in remedies:
            # Nothing in this one file shows its unit, so its user must know it.
            if (name, remedy) != ("tones_from33.txt", "unit=db"):
                with pytest.raises(InputError, match=rf"^[^=]*[Ss]et {remedy}\b"):
                    allocate(path, options)
            options |= dict(re.findall(r"(\w+)=(\S+)", remedy))
        np.testing.assert_allclose(np.squeeze(allocate(path, options)), expected, rtol=0, atol=6e-4)


def test_layouts_are_refused_whatever_the_unit(by_command):
    causes = {"long_form.csv": "one gain a row", "long_iq.csv": "one gain a row"}
    causes |= {"real_imag.csv": "complex", "sweep_db.s2p": "Touchstone", "labview.lvm": "X_Value"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            by_command(INPUTS / name, {"unit": "db"})


def test_matlab_files_that_need_an_option(by_command):
    with pytest.raises(InputError, match=r"'ch\.H'.*--variable"):
        by_command(INPUTS / "struct.mat", {})
    np.testing.assert_allclose(
        by_command(INPUTS / "struct.mat", {"variable": "ch.H"}), G, atol=6e-4
    )
    by_packet = INPUTS / "subcarrier_by_packet.mat"
    assert by_command(by_packet, {}).mean(axis=1) == pytest.approx([1] * 4)
    np.testing.assert_allclose(by_command(by_packet, {"axis": 0}).T, BOTH, atol=6e-4)


def test_point_files(command):
    printed = command("tables", "build", "--points", INPUTS / "pts_px.csv", "--name", "pam").out
    assert "1.72193 bits\nThe mean energy was 2.6." in printed
    command("tables", "build", "--points", INPUTS / "pts_polar.csv", "--name", "polar")
    np.testing.assert_allclose(
        powers_for([1.2, 0.4, 2.1, 0.05], constellation="polar"), G, atol=6e-4
    )


def test_a_plan_in_utf16(command):
    command("calibrate", "--plan", INPUTS / "plan_utf16.toml", "--workers", 1)
    assert allocators.threshold_table(blocks=2, rate=0.5, fading="nakagami:2").blocks == 2


def outcome(call):
    try:
        return np.ravel(call())
    except (InputError, ServiceError) as error:
        return str(error)


def outcomes(values, in_db, by_command, by_service, server, folder):
    """Send one codeword by every way in that can carry it."""
    row, unit = np.atleast_2d(values), {"unit": "db"} if in_db else {}
    fields = {"gamma_db" if in_db else "gamma": row}
    if np.iscomplexobj(row):
        fields = {"h_real": row.real, "h_imag": row.imag}
    text = ",".join(map(str, row[0].tolist())).encode()
    written = {"g.csv": text, "g.csv.gz": gzip.compress(text), "g.npy": npy_bytes(row)}
    written["g.json"] = json.dumps({k: v.tolist() for k, v in fields.items()}).encode()
    for name, data in written.items():
        (folder / name).write_bytes(data)
    savemat(folder / "g.mat", {"s": {"g": row}})
    np.savez(folder / "g.npz", **fields)
    book = openpyxl.Workbook()
    book.active.append(
        [v if np.isfinite(v) and row.dtype == float else str(v) for v in row[0].tolist()]
    )
    book.save(folder / "g.xlsx")

    found = {}
    for path in folder.glob("g.*"):
        options = {} if path.suffix in (".json", ".npz") else unit
        found[f"command {path.name}"] = outcome(partial(by_command, path, options))
        if path.suffix in MEDIA:
            found[f"service {path.name}"] = outcome(partial(by_service, path, options))
    form = {k: ",".join(map(str, v[0].tolist())) for k, v in fields.items()}
    (folder / "form").write_text(urlencode(form))
    found["form"] = outcome(partial(by_service, folder / "form", {}))
    found["service g.npz"] = outcome(partial(by_service, folder / "g.npz", {}))
    gains = linear(values) if in_db else values
    found["library"] = outcome(lambda: powers_for(gains))
    with Client(server.url) as client:
        found["client"] = outcome(lambda: client.short_term(gains).powers)
    return found


@pytest.mark.parametrize(
    ("values", "in_db", "expected"),
    [
        (np.array([1.2, 0.4, 2.1, 0.05]), False, G),
        (np.sqrt([1.2, 0.4, 2.1, 0.05]) * np.exp(1j * np.arange(4)), False, G),
        (np.array([28.5, 6, -np.inf, 25.1]), True, [0.036, 3.890, 0, 0.074]),
        (np.array([1.2, -0.4]), False, "power gains cannot be negative"),
        (np.array([1.2, np.nan]), False, "resources"),
    ],
    ids=["linear", "complex", "dB", "negative", "NaN"],
)
def test_every_way_in_agrees(values, in_db, expected, by_command, by_service, server, tmp_path):
    found = outcomes(values, in_db, by_command, by_service, server, tmp_path)
    assert len(found) == 14
    for way, result in found.items():
        if isinstance(expected, str):
            assert expected in str(result), way
        else:
            np.testing.assert_allclose(result, found["library"], rtol=1e-12, err_msg=way)
            np.testing.assert_allclose(result, expected, atol=6e-4)


def test_h_conj_h_is_warned_of_from_its_file(command, http):
    path = INPUTS / "h_conj_h.npy"
    reply = http.post("/v1/allocate/short-term", content=path.read_bytes())
    for told in (command("allocate", "short-term", path).err, *reply.json()["warnings"]):
        assert "h * conj(h)" in told
    np.testing.assert_allclose(powers_for(np.load(INPUTS / "h_conj_h.npy").real), G, atol=6e-4)


@pytest.mark.programs
def test_h_conj_h_is_warned_of_from_octave(server):
    script = "fadepower('short-term', complex([1.2 0.4 2.1], [0 1e-17 0]))"
    done = subprocess.run(
        [program("octave"), "--no-gui", "--quiet", "--norc", "--eval", script],
        cwd=ROOT / "examples",
        env=os.environ | {"FADEPOWER_URL": server.url},
        capture_output=True,
        text=True,
    )
    assert "h * conj(h)" in done.stderr
