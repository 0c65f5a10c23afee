"""The cache of machine code: what recompiles, what the user is told, and what can never load."""

import compileall
import errno
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import allocators
from allocators._jit import cache, kernels
from tests.support import ROOT, assert_powers

PROGRAM = '''
import numpy as np
from allocators import _jit as jit
from allocators._types import Array

FACTOR, TABLE, MESSAGE = 2.0, np.array([0.0, 10.0]), "unused"


class Slot(jit.Enum):
    OFFSET = 1


class Pair(jit.Columns):
    first: Array
    second: Array


@jit.inlined
def scaled(x):
    """A part."""
    return FACTOR * x + TABLE[Slot.OFFSET]  # a comment


@jit.kernel("the example")
def example(memory: Array) -> float:
    return scaled(jit.carve(Pair, memory, 1)[0].first[0])
'''
ANSWER = 16  # for a first entry of 3


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """Run a program as a new process would. Return its answer, and its standard error."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(kernels, "_kernels", {})

    def start(program=PROGRAM):
        module = importlib.util.module_from_spec(importlib.util.spec_from_loader("example", None))
        monkeypatch.setitem(sys.modules, "example", module)
        exec(program, vars(module))
        return module.example(np.array([3.0, 4.0])), capsys.readouterr().err

    return start


def test_the_first_call_says_what_is_compiled_and_later_ones_are_silent(start):
    answer, told = start()
    assert (answer, "compiling the example" in told, "once" in told) == (ANSWER, True, True)
    assert start() == (ANSWER, "")


def test_words_recompile_nothing(start):
    start()
    reworded = PROGRAM.replace("A part.", "Other.").replace("a comment", "b").replace("unused", "c")
    assert start("\n\n" + reworded) == (ANSWER, "")


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("FACTOR * x", "FACTOR + x", 15),
        ("2.0", "3.0", 19),
        ("10.0", "11.0", 17),
        ("OFFSET = 1", "OFFSET = 0", 6),
        ("first: Array\n    second: Array", "second: Array\n    first: Array", 18),
    ],
)
def test_any_edit_to_compiled_code_takes_effect(start, tmp_path, old, new, answer):
    start()
    assert start(PROGRAM.replace(old, new))[0] == answer
    assert len(list((tmp_path / "cache").iterdir())) == 1


@pytest.mark.parametrize("written", [0, 0.5])
def test_a_full_disk_after_an_upgrade_never_brings_back_the_old_code(start, monkeypatch, written):
    write_bytes, upgraded = Path.write_bytes, PROGRAM.replace("2.0", "3.0")

    def fill_up(path, content):
        write_bytes(path, content[: int(written * len(content))])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    start()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        answer, told = start(upgraded)
    assert (answer, "NUMBA_CACHE_DIR" in told) == (19, True)
    assert start(upgraded)[0] == 19


@pytest.mark.parametrize("kept", [0, 40, -1])
def test_a_damaged_cache_heals(start, tmp_path, kept):
    start()
    (damaged,) = (tmp_path / "cache").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:kept])
    assert start()[0] == ANSWER
    assert start() == (ANSWER, "")


def test_a_cache_that_is_read_only_is_read_and_none_is_needed(start, tmp_path, monkeypatch):
    start()
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(cache, "directories", lambda chosen: [Path(chosen)])
    assert start() == (ANSWER, "")
    answer, told = start(PROGRAM.replace("2.0", "3.0"))
    assert (answer, "every start" in told) == (19, True)


SCRIPT = """
import sys, numpy as np, allocators
gains = np.random.default_rng(0).exponential(size=(9, 200))
results = allocators.short_term(gains[:, :5]), allocators.min_power(gains, rate=1)
np.save(sys.argv[1], np.hstack([result.powers for result in results]))
print(allocators.__file__)
"""


@pytest.mark.programs
def test_an_install_without_sources_on_a_generic_cpu(tmp_path):
    package = tmp_path / "allocators"
    shutil.copytree(ROOT / "allocators", package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(package, legacy=True, quiet=1)
    for source in package.rglob("*.py"):
        source.unlink()
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    gains = np.random.default_rng(0).exponential(size=(9, 200))
    here = allocators.short_term(gains[:, :5]).powers, allocators.min_power(gains, rate=1).powers
    for compiles in (True, False):
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, "out.npy"],
            env=os.environ | settings,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )
        assert done.stdout.strip() == str(package / "__init__.pyc")
        assert ("compiling the power split" in done.stderr) == compiles
        assert_powers(np.load(tmp_path / "out.npy"), np.hstack(here), 1e-10)
