import json
import re
import shlex

import numpy as np
import pytest

import allocators
from tests.support import GAINS


def test_standard_input_to_standard_output(fadepower):
    printed = fadepower(
        "allocate",
        "short-term",
        "-",
        "--unit",
        "db",
        "--power-db",
        "-3",
        "--max-power",
        "0.6,9",
        stdin=b"10;0\n",
    )
    expected = allocators.short_term([10, 1], power=10**-0.3, max_power=[0.6, 9]).powers
    np.testing.assert_allclose(np.array(printed.split(","), float), expected)


@pytest.mark.programs
def test_a_schedule_s_reply_goes_straight_to_evaluate(fadepower, tmp_path):
    (tmp_path / "cell.csv").write_text("9,8,0.1\n0.2,0.3,4\n")
    cell = "--symbols 12 --resources 144 --weights 1,2 --contiguous true --power-range nr"
    fadepower("allocate", "schedule", "cell.csv", *cell.split(), "--output", "slot.json")
    reply = json.loads((tmp_path / "slot.json").read_text())
    assert reply["resources"] == [[144, 144, 0], [0, 0, 144]]
    sent = "--symbols 12 --powers slot.json --resources slot.json --mcs slot.json"
    fadepower("evaluate", "cell.csv", *sent.split(), "--output", "judged.json")
    assert json.loads((tmp_path / "judged.json").read_text())["bler"] == reply["bler"]


@pytest.mark.programs
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("allocate short-term absent.csv", "absent.csv"),
        ("allocate short-term - --output kept.csv", "blocks=3"),
        ("allocate short-term - --blocks 3 --power lots --output kept.csv", "power is 'lots'"),
        ("allocate short-term - --blocks 3 --output no/folder.csv", "no/folder.csv"),
        ("allocate soon -", "short-term"),
        ("calibrate --trace - --blocks 1 --rate 1", "name of its own"),
        ("serve --port 99999", "FADEPOWER_PORT"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(fadepower, tmp_path, arguments, message):
    (tmp_path / "kept.csv").write_text("earlier")
    error = fadepower(*arguments.split(), stdin=b"1\n2\n3\n", check=False)
    assert message in error
    assert error.count("\n") == 1
    assert (tmp_path / "kept.csv").read_text() == "earlier"


@pytest.mark.programs
def test_the_command_in_a_404_makes_the_table_without_a_restart(http, fadepower):
    request = {
        "gamma": GAINS[:3],
        "rate": 0.8,
        "scheme": "ref",
        "rho0": 4,
        "information": "approximate",
    }
    refusal = http.post("/v1/allocate/long-term", json=request)
    assert refusal.status_code == 404
    command = shlex.split(re.search("`fadepower (.*)`", refusal.json()["detail"])[1])
    summary = fadepower(*command, "--samples", 8192)
    beta = http.post("/v1/allocate/long-term", json=request).json()["beta"]
    assert f"Best beta: {beta:g} long-term" in summary


@pytest.mark.programs
def test_own_points_work_everywhere_without_a_restart(http, fadepower, served_tables, tmp_path):
    (tmp_path / "square.csv").write_text("1.414,1.414\n-1.414,1.414\n1.414,-1.414\n-1.414,-1.414\n")
    np.save(tmp_path / "trace.npy", np.random.default_rng(0).exponential(size=(2000, 4)))
    place = ("--tables", served_tables)
    assert "energy was 3.99879" in fadepower(
        "tables", "build", "--points", "square.csv", "--name", "square", *place
    )
    summary = fadepower(
        "calibrate",
        "--trace",
        "trace.npy",
        "--fading",
        "lab",
        "--constellation",
        "square",
        "--rate",
        1,
        *place,
    )
    assert "2000 rows can show an outage down to 5.0e-03" in summary
    request = {"gamma": GAINS, "rate": 1, "constellation": "square", "fading": "lab", "power": 1.5}
    reply = http.post("/v1/allocate/long-term", json=request).json()
    np.testing.assert_allclose(
        reply["powers"], allocators.min_power(GAINS, rate=1).powers, atol=1e-8
    )

    (served_tables / "thresholds/broken.json").write_text("{")
    assert [problem["file"] for problem in http.get("/v1/thresholds").json()["problems"]] == [
        "broken.json"
    ]
    listing = fadepower("tables", "list", *place)
    assert "square, B = 4, R = 1, lab, optimal" in listing
    assert "broken.json" in listing
    (served_tables / "thresholds/broken.json").unlink()


@pytest.mark.programs
def test_a_json_request_in_and_the_whole_reply_out(fadepower, http, tmp_path):
    request = {"gamma": GAINS, "rate": 1}
    fadepower(
        "allocate", "min-power", "-", "--output", "reply.json", stdin=json.dumps(request).encode()
    )
    assert (
        json.loads((tmp_path / "reply.json").read_text())
        == http.post("/v1/allocate/min-power", json=request).json()
    )


@pytest.mark.programs
def test_plots(fadepower, tmp_path):
    fadepower("plot", "allocation", "short-term", "-", "--output", "a.png", stdin=b"1,0,2")
    fadepower("plot", "information", "--constellation", "qpsk,8psk", "--output", "i.pdf")
    fadepower("plot", "outage", "--scheme", "optimal", "--scheme", "tw", "--output", "o.svg")
    fadepower("plot", "paper", "--format", "svg")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "i.pdf").read_bytes().startswith(b"%PDF")
    assert "truncated, β = " in (tmp_path / "o.svg").read_text()
    *_, last = figures = sorted((tmp_path / "figures").iterdir())
    assert len(figures) == 4
    assert "qpsk: 12.3 dB" in last.read_text()
