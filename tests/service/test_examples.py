import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from examples import cell_loop
from examples.ns3 import compare
from tests.support import ROOT, program


def test_the_ofdm_link(server):
    command = [sys.executable, "-W", "error", ROOT / "examples/ofdm_link.py", "--url", server.url]
    printed = subprocess.check_output([*command, "--slots", "50"], text=True)
    rows = [line.split() for line in printed.splitlines()[2:]]
    goodput = {name: np.array(values, float) for name, *values in rows}
    assert (goodput["optimal"] > goodput["uniform"]).all()
    assert (np.diff(goodput["optimal"]) > 0).all()


def test_a_light_cell_carries_its_packets_with_less_energy_than_under_a_greedy_scheduler():
    ours = partial(cell_loop.with_fadepower, power_range="free")
    (usual, usual_energy), (rates, energy) = (
        cell_loop.run(scheduler, 0, 1, 300) for scheduler in (cell_loop.greedily, ours)
    )
    assert rates.sum() == pytest.approx(usual.sum(), rel=0.05)
    assert rates.sum() > 3
    assert energy < 0.85 * usual_energy


def need_headers(*folders):
    program("curl-config")
    for folder in folders:
        if not any(Path(usr, "include", folder).exists() for usr in ("/usr", "/usr/local")):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{folder} is not installed")


@pytest.mark.programs
def test_ns3_sends_what_the_service_schedules():
    need_headers("nlohmann", "ns3")
    subprocess.run([program("make"), "build/ns3-cell"], cwd=ROOT, check=True)
    stock, _, greedy, _, ours = compare.policies(outer_target=0.02)
    stock, greedy, ours = compare.compare(ROOT / "build/ns3-cell", [stock, greedy, ours], 2, 0.4)
    assert np.all(ours.most_spent < 1 + 1e-6)
    # With powers that missed the signal, the outer loop would give up a tenth of the rate.
    assert stats.gmean(ours.mbit_s, axis=None) > stats.gmean(greedy.mbit_s, axis=None)
    assert greedy.mbit_s.sum() > 1.1 * stock.mbit_s.sum()
    assert 0.01 < ours.lost.sum() / ours.sent.sum() < 0.04


@pytest.fixture(scope="module")
def slot_loop(server, tmp_path_factory):
    need_headers("nlohmann")
    built = tmp_path_factory.mktemp("cpp") / "slot_loop"
    source = ROOT / "examples/slot_loop.cpp"
    subprocess.run([program("c++"), "-std=c++17", source, "-lcurl", "-o", built], check=True)
    direct = os.environ | {"no_proxy": "*"}
    return lambda changes: subprocess.run(
        [built, server.url, json.dumps(changes)], capture_output=True, text=True, env=direct
    )


@pytest.mark.programs
def test_the_cpp_loop_learns_the_receivers_loss_on_one_connection(slot_loop):
    done = slot_loop({})
    summary = json.loads(done.stdout)
    assert (done.stderr, summary["connections"]) == ("", 1)
    assert np.mean(summary["offset_db"]) == pytest.approx(2, abs=0.75)
    assert 0.1 < summary["lost"] / summary["sent"] < 0.14  # the target, and the first 2 dB


@pytest.mark.programs
def test_the_cpp_loop_shows_warnings_and_errors(slot_loop):
    (warning,) = slot_loop({"symbols": None}).stderr.splitlines()
    assert warning.startswith("warning: Several code blocks")
    refused = slot_loop({"target_bler": 2})
    assert refused.returncode == 1
    assert refused.stderr.startswith("error: HTTP 422: target_bler is 2")
