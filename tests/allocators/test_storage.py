import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

import allocators
from allocators import MissingTableError, calibrate, threshold_table
from allocators._long_term import store
from tests.support import DATA

LINK = {"blocks": 3, "rate": 0.7}
STEADY = {"blocks": 2, "rate": 1, "fading": "steady"}


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    return calibrate(**LINK, samples=4096, tables=tmp_path_factory.mktemp("calibrated")).path


@pytest.fixture
def stored(calibrated, tables):
    (tables / "thresholds").mkdir(parents=True)
    return Path(shutil.copy(calibrated, tables / "thresholds"))


def test_format_version_1_still_opens(tables):
    shutil.copytree(DATA / "format-1", tables)
    assert store.problems(None) == {}
    bpsk = allocators.constellation("bpsk")
    assert allocators.constellation("ook").mutual_information(2) == pytest.approx(
        bpsk.mutual_information(1), abs=1e-10
    )
    law = threshold_table(constellation="ook", blocks=1, rate=0.5)
    assert law.power_at(0.1)[0] == pytest.approx(-2 * bpsk.snr_for(0.5) / np.log(0.9), rel=1e-3)
    gate = allocators.long_term(
        [1, 1], constellation="gaussian", rate=1, fading="two-state", power=0.85
    ).threshold
    assert (gate.s_star, gate.w_star) == pytest.approx((4, 0.3))
    tuned = threshold_table(
        blocks=2, rate=0.75, scheme="refined", information="approximate", fading="rician:2"
    )
    assert (tuned.tuned, tuned.seed, tuned.samples) == (True, 0, 4096)


def test_a_version_1_trace_keeps_its_gate_but_claims_nothing(tables):
    shutil.copytree(DATA / "format-1", tables)
    old = threshold_table(**STEADY)
    assert json.loads(old.path.read_text())["format_version"] == 1
    before, old_curve = allocators.long_term([1, 1], **STEADY).threshold, old.outage([0.5, 1])
    assert (old.drifts, before.resolved) == (None, False)
    assert not old_curve.short_term_resolved.any()
    assert not old_curve.long_term_resolved.any()

    shutil.copytree(DATA / "format-2", tables, dirs_exist_ok=True)
    new, after = threshold_table(**STEADY), allocators.long_term([1, 1], **STEADY).threshold
    assert json.loads(new.path.read_text())["format_version"] == 2
    assert (new.drifts, after.resolved) == (False, True)
    assert astuple(before)[:3] == pytest.approx(astuple(after)[:3], rel=1e-9)
    assert before.standard_error <= after.standard_error


def test_format_version_2_still_opens(tables):
    shutil.copytree(DATA / "format-2", tables)
    assert store.problems(None) == {}
    link = {"constellation": "gaussian", "rate": 1, "fading": "step", "blocks": 2}
    assert threshold_table(**link).drifts is True
    gate = allocators.long_term([1, 1], power=0.72, **link).threshold
    assert (gate.s_star, gate.w_star, gate.outage_probability) == pytest.approx((4, 0.325, 0.47))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda text: text[: len(text) // 2], "corrupt"),
        (lambda text: "", "corrupt"),
        (lambda text: "[]", "not a Fadepower"),
        (lambda text: text.replace('"outage":[0.9', '"outage":[0.8'), "checksum"),
        (lambda text: text.replace('"content"', '"contents"'), "corrupt"),
        (
            lambda text: text.replace('"format_version": 1', '"format_version": 3'),
            "version 3.*upgrade",
        ),
    ],
)
def test_a_spoilt_file_is_named_and_the_rest_serve(stored, spoil, reason):
    stored.write_text(spoil(stored.read_text()))
    with pytest.raises(MissingTableError, match=f"{stored.name}.*{reason}"):
        threshold_table(**LINK)
    assert list(store.problems(None)) == [stored]
    assert threshold_table(blocks=4, rate=1).blocks == 4


def test_a_file_overwritten_in_place_is_read_again(stored, tmp_path, monkeypatch):
    os.utime(stored.parent, (1, 1))
    assert threshold_table(**LINK).seed == 0
    shutil.copyfile(calibrate(**LINK, samples=4096, seed=9, tables=tmp_path / "b").path, stored)
    monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 2)
    assert threshold_table(**LINK).seed == 9


def test_a_file_may_be_renamed_and_reformatted(stored):
    stored.with_name("mine.json").write_text(json.dumps(json.loads(stored.read_text()), indent=4))
    stored.unlink()
    assert threshold_table(**LINK).path.name == "mine.json"


def test_the_users_table_lies_over_the_shipped_one(tables):
    own = calibrate(blocks=4, rate=1, samples=4096)
    assert threshold_table(blocks=4, rate=1).path == own.path


def test_a_full_disk_leaves_the_earlier_table(stored, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = stored.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=stored.name):
        calibrate(**LINK, samples=4096, seed=1)
    assert list(stored.parent.iterdir()) == [stored]
    assert stored.read_bytes() == before


@pytest.mark.programs
def test_a_job_killed_while_writing_leaves_the_earlier_table(stored):
    job = (
        "import os, allocators; os.fsync = lambda _: os.kill(os.getpid(), 9); "
        f"allocators.calibrate(**{LINK}, samples=4096, seed=1)"
    )
    assert subprocess.run([sys.executable, "-c", job]).returncode == -signal.SIGKILL
    assert threshold_table(**LINK).seed == 0
    assert store.problems(None) == {}


@pytest.mark.programs
def test_jobs_at_once_never_show_half_a_table(stored):
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(calibrate, **LINK, samples=4096, seed=seed) for seed in range(1, 5)]
        while not all(job.done() for job in jobs):
            assert store.problems(None) == {}
    assert threshold_table(**LINK).seed in {job.result().seed for job in jobs}


@pytest.mark.parametrize(
    "name", ["../up", "/etc/x", "a/b", "..", "a\\b", "a\0b", ".hidden", "x" * 65]
)
def test_no_name_becomes_a_path(name, tables):
    with pytest.raises(allocators.InputError, match="letters, digits"):
        calibrate(trace=[[1, 2]], fading=name, rate=1)
    assert not list(tables.parent.iterdir())


@pytest.mark.parametrize("name", ["rayleigh", "Ray-leigh", "ray_leigh", "Naka gami:2"])
def test_a_trace_cannot_take_the_place_of_a_law(name, tables):
    with pytest.raises(allocators.InputError, match="name of its own"):
        calibrate(trace=[[1, 2]], fading=name, rate=1)
