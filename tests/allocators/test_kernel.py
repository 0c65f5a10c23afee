"""The kernel gives the same answers on another CPU, and without a usable cache."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import allocators
from allocators._kernels.compiling import compiled
from tests.support import assert_powers

SCRIPT = """
import sys, numpy as np, allocators
gains = np.random.default_rng(0).exponential(size=(9, 200))
results = allocators.short_term(gains[:, :5]), allocators.min_power(gains, rate=1)
np.save(sys.argv[1], np.hstack([result.powers for result in results]))
"""


def test_a_generic_cpu_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    environment = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path / "file/cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path / "out.npy"],
        env=os.environ | environment,
        check=True,
    )
    gains = np.random.default_rng(0).exponential(size=(9, 200))
    here = np.hstack(
        [allocators.short_term(gains[:, :5]).powers, allocators.min_power(gains, rate=1).powers]
    )
    assert_powers(np.load(tmp_path / "out.npy"), here, 1e-10)


def doubled(x):
    return 2 * x


def halved(x):
    return x / 2


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_heals(suffix, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    signature = (numba.float64,)
    compiled(doubled, signature), compiled(halved, signature)
    (damaged,) = tmp_path.rglob(f"*doubled*.{suffix}")
    damaged.write_bytes(damaged.read_bytes()[:kept])
    assert compiled(doubled, signature)(3.0) == 6
    for function in (doubled, halved):
        loaded = compiled(function, signature)
        assert loaded.stats.cache_hits
        assert loaded(3.0) == function(3.0)
