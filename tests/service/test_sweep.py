import contextlib
import subprocess
import sys
import time

import pytest
from distributed import Client

import allocators
from benchmarks.servers import FADEPOWER, free_port
from service._cli.sweep import read_plan

PLAN = """
blocks = 2
samples = 524288
[[table]]
rate = [0.3, 0.4, 0.6, 0.7]
scheme = ["optimal", "uniform"]
"""


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    return tmp_path / "plan.toml"


@contextlib.contextmanager
def process(*command, **options):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, text=True, **options
    ) as running:
        try:
            yield running
        finally:
            running.kill()


def test_a_killed_plan_resumes(plan, fadepower, tables):
    with process(FADEPOWER, "calibrate", "--plan", plan, "--workers", 2) as first:
        first.stdout.readline()
        assert first.stdout.readline().startswith("[1/8]")
    before = {path: path.stat().st_mtime_ns for path in tables.glob("thresholds/*.json")}
    assert 0 < len(before) < 8
    assert f"{len(before)} already done" in fadepower("calibrate", "--plan", plan)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert all(job.is_done() for job in read_plan(plan, tables))


def test_a_cluster_survives_the_loss_of_a_worker(plan, tables, tmp_path):
    port, quiet = free_port(), {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    address = f"tcp://127.0.0.1:{port}"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    dask = (sys.executable, "-m", "dask")
    worker = (*dask, "worker", address, *local, "--no-nanny", "--nthreads", 1)
    with (
        process(*dask, "scheduler", "--port", port, *local, **quiet),
        process(*worker, "--name", "doomed", **quiet) as doomed,
        process(*worker, **quiet),
        Client(address, timeout=60) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        with process(FADEPOWER, "calibrate", "--plan", plan, "--scheduler", address) as sweep:
            deadline = time.monotonic() + 60
            while sum(map(bool, client.processing().values())) < 2:
                assert time.monotonic() < deadline
                time.sleep(0.02)
            doomed.kill()
            assert sweep.wait(120) == 0
    assert all(job.is_done() for job in read_plan(plan, tables))
    here = allocators.calibrate(blocks=2, rate=0.3, samples=524288, tables=tmp_path / "here").path
    assert here.read_bytes() == (tables / "thresholds" / here.name).read_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate = ", "not valid TOML"),
        ("rat = 1", "'rat' is unknown"),
        ("blocks = 2\n[[table]]\nrate = 1\n[[table]]\nrate = [1, 3]", "table 2: rate is 3"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(plan, text, message):
    plan.write_text(text)
    with pytest.raises(allocators.InputError, match=message):
        read_plan(plan, None)
