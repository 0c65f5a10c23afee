"""Judging powers, sweeps and slots without users, over HTTP and on the command line."""

import io
import json
import re

import numpy as np
import pytest
import typer
from scipy.io import loadmat

import allocators
from allocators import InputError
from allocators._wire.protocol import CSV, JSON, NPY, NPZ
from service._cli import figures
from tests.service import in_process
from tests.service.test_fields import as_npz, route_of
from tests.support import npy_bytes

command = in_process.command
GAINS = np.array([[1.2, 0.4, 2.1], [0.3, 0.9, 1.1]])
SENT = ("--mcs", 10, "--resources", 144, "--symbols", 12)


@pytest.fixture
def gains(command):
    np.savetxt("gains.csv", GAINS, delimiter=",")
    return "gains.csv"


def table(printed):
    return np.genfromtxt(io.StringIO(printed), delimiter=",", names=True, ndmin=1)


def test_gaussian_inputs_give_shannons_formula(command, gains, http):
    expected = np.log2(1 + GAINS * [1, 2, 3]).mean(axis=1)
    printed = command("evaluate", gains, "--powers", "1,2,3", "--constellation", "gaussian").out
    np.testing.assert_allclose(table(printed)["mutual_information"], expected)
    reply = http.post("/v1/evaluate?powers=1,2,3&constellation=gaussian", content=npy_bytes(GAINS))
    np.testing.assert_allclose(reply.json()["mutual_information"], expected)
    assert re.search(r'codewords_total\{question="evaluate".*\} [1-9]', http.get("/metrics").text)


@pytest.mark.parametrize("saved", ["p.csv", "p.npy", "p.mat", "p.json", "p.npz:powers"])
def test_saved_powers_meet_the_target_that_they_were_chosen_for(command, gains, saved):
    command("allocate", "min-power", gains, *SENT, "--output", saved.partition(":")[0])
    found = table(command("evaluate", gains, *SENT, "--powers", saved).out)
    np.testing.assert_allclose(found["bler"], 0.1, rtol=1e-2)
    assert found["code_blocks"].tolist() == [1, 1]
    assert {"effective_snr", "bler_resolved", "outage", "tbs"} < set(found.dtype.names)


def test_the_figures_in_files(command, gains, tmp_path):
    expected = allocators.evaluate(GAINS, mcs=10, resources=144, symbols=12, powers=3).bler
    readers = {
        "csv": lambda path: table(path.read_text()),
        "json": lambda path: json.loads(path.read_text()),
        "npz": np.load,
        "mat": loadmat,
    }
    for suffix, read in readers.items():
        command("evaluate", gains, *SENT, "--powers", 3, "--output", f"a.{suffix}")
        assert np.ravel(read(tmp_path / f"a.{suffix}")["bler"]).tolist() == expected.tolist()
    with pytest.raises(InputError, match="Use .npz"):
        command("evaluate", gains, "--output", "a.npy")


def test_evaluating_is_no_way_to_allocate(command, gains, http):
    assert http.post("/v1/allocate/evaluate", json={"gamma": [1]}).status_code == 404
    for words in (("allocate", "evaluate", gains), ("evaluate", gains, "--power", 2)):
        with pytest.raises(typer.TyperException):
            command(*words)


def test_an_unresolved_error_rate_is_told(command, gains):
    code = ("--code", "nr-ldpc", "--resources", 1000)
    told = command("allocate", "min-power", gains, *code, "--rate", "0.01,1").err
    assert "1 of 2 codewords have bler_resolved false" in told
    assert "bler_resolved" not in command("allocate", "min-power", gains, *SENT).err


def test_a_sweep_is_printed_and_drawn_a_codeword_at_a_time(command, gains, monkeypatch):
    flags = ("short-term", gains, "--power", "[[1],[2],[4]]")
    expected = np.vstack([allocators.short_term(GAINS, power=p).powers for p in (1, 2, 4)])
    printed, told = command("allocate", *flags)
    assert "a sweep, with codewords in the shape (3, 2)" in told
    np.testing.assert_allclose(np.loadtxt(io.StringIO(printed), delimiter=","), expected)
    drawn = []
    monkeypatch.setattr(figures, "allocation", lambda *arrays: drawn.append(arrays))
    monkeypatch.setattr(figures, "save", lambda *_: None)
    command("plot", "allocation", *flags, "--row", 3)
    np.save("columns.npy", GAINS.T)
    command(
        "plot",
        "allocation",
        flags[0],
        "columns.npy",
        "--axis",
        0,
        "--power",
        "[[[2,2]],[[4,4]]]",
        "--row",
        1,
    )
    for shown_gains, shown_powers, _ in drawn:
        np.testing.assert_allclose([shown_gains, shown_powers], [GAINS[1], expected[3]])


@pytest.mark.parametrize("question", ["short-term", "max-rate", "evaluate"])
def test_a_slot_without_users(command, http, question):
    empty = np.empty((0, 3))
    bodies = [
        {"content": npy_bytes(empty), "params": {"resources": 144}},
        {"content": as_npz({"gamma": empty, "resources": empty, "gap_db": np.empty(0)})},
        {"json": {"gamma": [], "blocks": 3, "resources": [], "gap_db": []}},
    ]
    for body in bodies:
        replies = {
            accept: http.post(route_of(question), headers={"Accept": accept}, **body).content
            for accept in (JSON, NPZ, NPY, CSV)
        }
        assert json.loads(replies[JSON]).get("powers") == [], replies[JSON]
        assert np.load(io.BytesIO(replies[NPZ]))["mean_power"].shape == (0,)
        assert np.load(io.BytesIO(replies[NPY])).size == len(replies[CSV]) == 0
    np.save("empty.npy", empty)
    words = (question, "empty.npy", "--resources", 144)
    out, err = command(*["allocate"] * (question != "evaluate"), *words)
    assert (out.splitlines()[question == "evaluate" :], err) == ([], "There are no codewords.\n")
    with pytest.raises(InputError, match="no codewords"):
        command("plot", "allocation", *words)


def test_calibrate_takes_the_slots_flags(command):
    flags = (*SENT, "--tbs", 400, "--blocks", 2, "--samples", 4096)
    assert "tbs = 400" in " ".join(command("calibrate", *flags).out.split())
    result = allocators.long_term([9, 9], mcs=10, resources=144, symbols=12, tbs=400, power=3)
    assert (result.tbs, result.bler) == (400, pytest.approx(0.1, rel=1e-2))
