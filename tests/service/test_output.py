"""What the commands do to the file that they write."""

import io
import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import allocators
from allocators._internal import replacing
from service._cli import main
from tests.support import GAINS

ALLOCATE = "allocate short-term gains.csv --output"
POWERS = allocators.short_term([GAINS]).powers


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in this process, and return its error message, if any."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("gains.csv", [GAINS], delimiter=",")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["fadepower", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or None

    return run


def powers_in(text):
    return np.loadtxt(text.splitlines(), delimiter=",").tolist()


def test_version(run, capsys):
    assert run("--version") is None
    assert capsys.readouterr().out == f"fadepower {metadata.version('fadepower')}\n"


@pytest.mark.parametrize("dangling", [False, True])
def test_a_link_is_followed(run, dangling):
    target = Path("runs/7.csv")
    target.parent.mkdir()
    if not dangling:
        target.write_text("earlier")
    Path("latest.csv").symlink_to(target)
    assert run(f"{ALLOCATE} latest.csv") is None
    assert Path("latest.csv").readlink() == target
    assert powers_in(target.read_text()) == POWERS.ravel().tolist()


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_keeps_its_mode_and_owner(run, mode):
    path = Path("p" * 250 + ".csv")
    path.touch()
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, 1, 1)
    before = path.stat()
    assert run(f"{ALLOCATE} {path}") is None
    after = path.stat()
    assert after.st_size
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, *before[4:6])


def test_a_private_file_is_never_open_to_others(tmp_path):
    (tmp_path / "private").touch(0o600)
    with replacing(tmp_path / "private") as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600


def test_a_table_keeps_its_link_and_mode(tables):
    link = allocators.calibrate(blocks=3, rate=1, samples=4096).path
    target = link.rename(tables / "kept")
    target.chmod(0o640)
    link.symlink_to(target)
    allocators.calibrate(blocks=3, rate=1, samples=4096, seed=5)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert allocators.threshold_table(blocks=3, rate=1).seed == 5


def through_fifo(run, command, name):
    os.mkfifo(name)
    reading = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(reading, True)
    with os.fdopen(reading, "rb") as fifo, ThreadPoolExecutor(1) as pool:
        with Path(name).open("wb"):  # or the reader would see the end at once
            content = pool.submit(fifo.read)
            assert run(f"{command} {name}") is None
        assert Path(name).is_fifo()
        return content.result()


@pytest.mark.parametrize(
    ("name", "read"), [("p.npy", np.load), ("p.mat", lambda file: loadmat(file)["powers"])]
)
def test_a_fifo_is_written_to(run, name, read):
    assert (read(io.BytesIO(through_fifo(run, ALLOCATE, name))) == POWERS).all()


def test_a_figure_is_written_to_a_fifo(run):
    command = "plot information --constellation qpsk --output"
    assert through_fifo(run, command, "figure.svg").rstrip().endswith(b"</svg>")


def test_a_device_is_written_to(run):
    terminal, device = os.openpty()
    assert run(f"{ALLOCATE} {os.ttyname(device)}") is None
    assert powers_in(os.read(terminal, 999).decode()) == POWERS.ravel().tolist()
    os.close(terminal), os.close(device)


def test_a_redirected_descriptor_keeps_what_comes_before_and_after(run):
    with Path("log").open("wb", buffering=0) as log:
        Path("stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        log.write(b"before\n")
        assert run(f"{ALLOCATE} stdout") is None
        log.write(b"after\n")
    first, powers, last = Path("log").read_text().splitlines()
    assert (first, powers_in(powers), last) == ("before", POWERS.ravel().tolist(), "after")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{ALLOCATE} .", "is a directory"),
        (f"{ALLOCATE} folder.svg", "is a directory"),
        (f"{ALLOCATE} absent/p.csv", "folder that does not exist"),
        (f"{ALLOCATE} loop", "symbolic links"),
        ("plot information --constellation qpsk --output folder.svg", "Is a directory"),
        ("plot information --constellation qpsk --output absent/i.svg", "'absent/i.svg': No such"),
    ],
)
def test_an_output_that_cannot_be_written(run, command, message):
    Path("folder.svg").mkdir()
    Path("loop").symlink_to("loop")
    before = sorted(Path().rglob("*"))
    assert message in run(command)
    assert sorted(Path().rglob("*")) == before


def test_npz_holds_the_whole_reply(run):
    assert run(f"{ALLOCATE} reply.npz --rate 1") is None
    expected = allocators.short_term([GAINS], rate=1)
    with np.load("reply.npz") as reply:
        for name in ("powers", "mutual_information", "outage", "scheme"):
            np.testing.assert_array_equal(reply[name], getattr(expected, name))
