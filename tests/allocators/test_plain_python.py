"""With NUMBA_DISABLE_JIT=1 all of the library is ordinary Python, which checks every index."""

import os
import subprocess
import sys

import numpy as np
import pytest

import allocators
from tests import release_requests
from tests.support import ROOT

SCRIPT = """
import sys, numpy as np, allocators
from tests import release_requests as stored

entered = set()
sys.setprofile(lambda frame, *_: entered.add(frame.f_code.co_filename))
allocators.max_rate([1.0, 0.2, 3.0], symbols=12, resources=14400, power=100)
allocators.schedule([[9.0, 2, 1], [1, 3, 2], [0, 5, 5]], resources=144, backlog=200, max_users=2)
sys.setprofile(None)
print(*entered)
np.savez(sys.argv[1], **stored.answers(allocators, stored.slot_requests(range(60))))
"""


@pytest.mark.filterwarnings("ignore:No codeword has resources")
def test_slots_get_the_compiled_answers_and_a_debugger_can_follow(tmp_path):
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", SCRIPT, tmp_path / "plain.npz"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        cwd=ROOT,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    for stepped_into in ("_allocation/curves.py", "_link/searches.py", "_receivers/nr/ldpc.py"):
        assert stepped_into in done.stdout
    assert "_scheduling/runs.py" in done.stdout
    assert not (tmp_path / "cache").exists()
    compiled = release_requests.answers(allocators, release_requests.slot_requests(range(60)))
    for name, plain in np.load(tmp_path / "plain.npz").items():
        np.testing.assert_allclose(plain, compiled[name], rtol=1e-6, atol=1e-8, err_msg=name)
