import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT, program


def test_the_ofdm_link(server):
    command = [sys.executable, "-W", "error", ROOT / "examples/ofdm_link.py", "--url", server.url]
    printed = subprocess.check_output([*command, "--slots", "50"], text=True)
    rows = [line.split() for line in printed.splitlines()[2:]]
    goodput = {name: np.array(values, float) for name, *values in rows}
    assert (goodput["optimal"] > goodput["uniform"]).all()
    assert (np.diff(goodput["optimal"]) > 0).all()


@pytest.fixture(scope="module")
def slot_loop(server, tmp_path_factory):
    program("curl-config")
    if not any(Path(usr, "include/nlohmann").exists() for usr in ("/usr", "/usr/local")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nlohmann-json is not installed")
    built = tmp_path_factory.mktemp("cpp") / "slot_loop"
    source = ROOT / "examples/slot_loop.cpp"
    subprocess.run([program("c++"), "-std=c++17", source, "-lcurl", "-o", built], check=True)
    direct = os.environ | {"no_proxy": "*"}
    return lambda changes: subprocess.run(
        [built, server.url, json.dumps(changes)], capture_output=True, text=True, env=direct
    )


def test_the_cpp_loop_learns_the_receivers_loss_on_one_connection(slot_loop):
    done = slot_loop({})
    summary = json.loads(done.stdout)
    assert (done.stderr, summary["connections"]) == ("", 1)
    assert np.mean(summary["gap_db"]) == pytest.approx(2, abs=0.75)
    assert 0.1 < summary["lost"] / summary["sent"] < 0.14  # the target, and the first 2 dB


def test_the_cpp_loop_shows_warnings_and_errors(slot_loop):
    (warning,) = slot_loop({"symbols": None}).stderr.splitlines()
    assert warning.startswith("warning: Several code blocks")
    refused = slot_loop({"target_bler": 2})
    assert refused.returncode == 1
    assert refused.stderr.startswith("error: HTTP 422: target_bler is 2")
