"""The scripts that the image runs. `make image-check` tries them in the image itself."""

import subprocess
import sys

import psutil
import pytest

from benchmarks.servers import FADEPOWER, free_port, started
from deploy.cpu_level import level_of
from tests.support import ROOT, program

HASWELL = "sse2 ssse3 fma cx16 sse4_2 movbe popcnt xsave avx f16c lahf_lm abm bmi1 avx2 bmi2"


@pytest.mark.parametrize(
    ("flags", "level"),
    [
        (f"{HASWELL} avx512f avx512dq avx512cd avx512bw avx512vl", "x86-64-v4"),
        (f"{HASWELL} avx512f avx512cd", "x86-64-v3"),
        (HASWELL.replace("avx2", ""), "generic"),
        ("fp asimd", "generic"),
    ],
)
def test_a_cpu_gets_the_best_level_whose_flags_it_all_has(flags, level):
    assert level_of(f"processor\t: 0\nflags\t\t: {flags}\n") == level


@pytest.mark.programs
def test_the_health_check_follows_the_port_flag():
    own = [
        program("unshare"),
        "--map-root-user",
        "--pid",
        "--fork",
        "--kill-child=TERM",
        "--mount-proc",
    ]
    if subprocess.run([*own, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make a PID namespace")
    port = free_port()
    with started([*own, FADEPOWER, "serve", "--port", str(port)], port) as server:
        (service,) = psutil.Process(server.process.pid).children()
        inside = [
            program("nsenter"),
            f"--target={service.pid}",
            "--user",
            "--mount",
            "--pid",
            "--preserve-credentials",
        ]
        try:
            subprocess.run([*inside, sys.executable, ROOT / "deploy/healthcheck.py"], check=True)
        finally:
            service.terminate()
