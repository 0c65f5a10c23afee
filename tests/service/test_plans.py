import contextlib
import multiprocessing
import os
import pathlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import allocators
from benchmarks.servers import FADEPOWER, free_port
from service._cli import app, calibrate, workers
from service._cli.calibrate import read_plan, run_plan
from service._fields import FILE_FIELDS
from tests.support import wait_for

PLAN = """
blocks = 2
samples = 524288
[[table]]
rate = [0.3, 0.4, 0.6, 0.7]
scheme = ["optimal", "uniform"]
"""
QUICK_PLAN = "blocks = 2\nsamples = 4096\nrate = [0.5, 0.6]\n"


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


@pytest.mark.programs
def test_a_killed_plan_resumes(plan, fadepower, tables):
    with process(FADEPOWER, "calibrate", "--plan", plan, "--workers", 2) as first:
        first.stdout.readline()
        assert first.stdout.readline().startswith("[1/8]")
    before = {path: path.stat().st_mtime_ns for path in tables.glob("thresholds/*.json")}
    assert 0 < len(before) < 8
    assert f"{len(before)} already done" in fadepower("calibrate", "--plan", plan)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert all(job.is_done() for job in read_plan(plan, tables).jobs)


@pytest.mark.programs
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
        with process(FADEPOWER, "calibrate", "--plan", plan, "--scheduler", address) as running:
            wait_for(lambda: sum(map(bool, client.processing().values())) >= 2)
            doomed.kill()
            assert running.wait(120) == 0
    assert all(job.is_done() for job in read_plan(plan, tables).jobs)
    here = allocators.calibrate(blocks=2, rate=0.3, samples=524288, tables=tmp_path / "here").path
    assert here.read_bytes() == (tables / "thresholds" / here.name).read_bytes()


@pytest.mark.programs
def test_a_killed_local_worker_costs_at_most_its_own_table(plan, tables):
    plan.write_text(QUICK_PLAN)
    seen = set(multiprocessing.active_children())
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_plan, plan, None, 1, tables)
        for _ in range(3):  # both tries of the first table, and one of the second
            (worker,) = wait_for(lambda: set(multiprocessing.active_children()) - seen)
            worker.kill()
            seen.add(worker)
        with pytest.raises(allocators.FadepowerError, match=r"1 tables failed.*killed twice"):
            running.result(60)
    assert [job.is_done() for job in read_plan(plan, tables).jobs] == [False, True]


@pytest.mark.programs
def test_a_cluster_is_waited_for_with_a_hint_and_exchanges_no_path(
    plan, tables, capsys, monkeypatch
):
    def refuse(*_):
        raise NotImplementedError("Windows cannot load a PosixPath, nor Linux a WindowsPath")

    (plan.parent / "lab.csv").write_text("1,2\n3,4\n")
    plan.write_text('rate = 1\ntrace = "lab.csv"\nfading = "lab"\nconstellation = "16qam"')
    monkeypatch.setattr(pathlib.PurePath, "__reduce_ex__", refuse)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        ThreadPoolExecutor(1) as thread,
        LocalCluster(
            n_workers=0, processes=False, scheduler_kwargs={"dashboard": False}, **local
        ) as cluster,
    ):
        running = thread.submit(run_plan, plan, cluster.scheduler_address, 1, tables)
        wait_for(lambda: f"dask worker {cluster.scheduler_address}" in capsys.readouterr().err)
        cluster.scale(1)
        running.result(60)
    assert "too short to check for drift" in capsys.readouterr().out
    table = allocators.threshold_table(blocks=2, rate=1, fading="lab", constellation="16qam")
    assert table.path.parent == tables / "thresholds"


def test_workers_default_to_the_cores_that_the_process_may_use(plan, monkeypatch):
    counts = []
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6}, raising=False)
    monkeypatch.setattr(calibrate, "run_plan", lambda _plan, _at, cores, _in: counts.append(cores))
    calibrate.calibrate(plan=plan)
    monkeypatch.delattr(os, "sched_getaffinity")
    calibrate.calibrate(plan=plan)
    assert counts == [3, 128]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_plan_may_have_any_encoding_that_csv_may(plan, encoding):
    plan.write_text("# Büro\n" + QUICK_PLAN, encoding=encoding, newline="\r\n")
    assert [job.channel.samples for job in read_plan(plan, None).jobs] == [4096, 4096]


@pytest.mark.parametrize(
    "traces", ['trace = ["a.csv", "{}"]', '[[table]]\ntrace = "a.csv"\n[[table]]\ntrace = "{}"']
)
def test_two_traces_cannot_share_a_name(plan, traces):
    for name, rows in (("a", "1,2\n3,4\n"), ("copy", "1,2\n3,4\n"), ("b", "1,2\n3,5\n")):
        (plan.parent / f"{name}.csv").write_text(rows)
    plan.write_text('rate = 1\nfading = "lab"\n' + traces.format("copy.csv"))
    assert len(read_plan(plan, None).jobs) == 1
    plan.write_text('rate = 1\nfading = "lab"\n' + traces.format("b.csv"))
    with pytest.raises(allocators.InputError, match="two different traces are both named 'lab'"):
        read_plan(plan, None)


def test_a_traces_codewords_may_lie_along_any_axes(plan, tables, capsys):
    gains, file = np.random.default_rng(0).exponential(size=(2, 70, 3)), plan.parent / "lab.npy"
    np.save(file, gains)
    rows = gains.transpose(1, 0, 2).reshape(70, 6)
    plan.write_text('rate = 1\nfading = "lab"\ntrace = "lab.npy"\naxis = [0, 2]')
    (job,) = read_plan(plan, None).jobs
    np.testing.assert_array_equal(job.channel, rows)
    command = ["calibrate", "--trace", str(file), "--fading", "lab", "--rate", "1", "--axis", "0,2"]
    app(command, standalone_mode=False)
    assert "B = 6" in capsys.readouterr().out
    written = job.path.read_bytes()
    assert written == allocators.calibrate(trace=rows, fading="lab", rate=1).path.read_bytes()


def test_a_plan_makes_a_table_for_each_mcs(plan, tables, capsys, monkeypatch):
    monkeypatch.setattr(workers, "_new_pool", ThreadPoolExecutor)  # spare a process
    plan.write_text("blocks = 2\nsamples = 4096\nresources = 300\nmcs = [4, 10]")
    run_plan(plan, None, 1, tables)
    lines = capsys.readouterr().out.splitlines()[1:]
    for mcs, name, line in zip((4, 10), ("qpsk-bicm", "16qam-bicm"), lines, strict=True):
        result = allocators.long_term([9, 9], mcs=mcs, resources=300, power=3)
        table = allocators.threshold_table(blocks=2, mcs=mcs, resources=300)
        assert (table.constellation, table.rate) == (name, result.required_information)
        assert table.rate > result.rate
        assert result.bler == pytest.approx(0.1, rel=1e-3)
        assert line.endswith(f"for mcs = {mcs}, resources = 300")


def test_the_summary_says_what_the_rate_of_an_mcs_table_is(tables, capsys):
    flags = ["calibrate", "--blocks", "2", "--samples", "4096"]
    app([*flags, "--mcs", "10", "--resources", "300"], standalone_mode=False)
    said = " ".join(capsys.readouterr().out.split())
    assert "the decoder requires with mcs = 10, resources = 300. Requests" in said
    app([*flags, "--rate", "1"], standalone_mode=False)
    assert "decoder" not in capsys.readouterr().out
    with pytest.raises(allocators.InputError, match="rate is required"):
        app(flags, standalone_mode=False)


def test_file_options_without_a_trace_are_all_named():
    with pytest.raises(allocators.InputError, match="describe --trace") as refusal:
        calibrate.calibrate(unit="db")
    assert all(f"--{name}" in str(refusal.value) for name in FILE_FIELDS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate = ", "not valid TOML"),
        ("blocks = 2\nrate = 1\nseed = [1, 2]", "seed is a list.*overwrite"),
        ("rat = 1", "'rat' is unknown"),
        ("blocks = 2\n[[table]]\nrate = 1\n[[table]]\nrate = [1, 3]", "table 2: rate is 3"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(plan, text, message):
    plan.write_text(text)
    with pytest.raises(allocators.InputError, match=message):
        read_plan(plan, None)
