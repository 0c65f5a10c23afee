"""Build the image with podman, and run it read-only: calibrate, allocate, overload, stop.

BASE_IMAGE names another base; PODMAN_FLAGS and BUILD_FLAGS add to podman's command lines.
Without an image registry, make a stand-in base, and mount any certificates that pip needs with
--volume in BUILD_FLAGS:

    apt-get install podman runc debootstrap
    mirror=$(apt-get indextargets --format '$(REPO_URI)' | grep -v security | sort -u | head -1)
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates \\
        bookworm base "$mirror"
    tar -C base -c . | podman import - localhost/python-base
    export BASE_IMAGE=localhost/python-base PODMAN_FLAGS='--runtime runc'
    export BUILD_FLAGS='--pull=never --ulimit nofile=1024:1024 --ulimit nproc=1024:1024'
    make image-check
"""

import os
import re
import shlex
import signal
import subprocess
import tempfile
from pathlib import Path

import httpx

import allocators
from benchmarks.load import overload
from benchmarks.servers import free_port, started
from tests.support import ROOT, assert_powers

PODMAN = ["podman", *shlex.split(os.environ.get("PODMAN_FLAGS", ""))]
IMAGE, NAME = "localhost/fadepower", f"fadepower-check-{os.getpid()}"
RUN = [
    *PODMAN, "run", "--rm", "--network=host", "--read-only", "--read-only-tmpfs=false",
    "--cap-drop=all", "--memory=2g", "--memory-swap=2g", "--ulimit=nofile=1024:1024",
    "--ulimit=nproc=1024:1024", "--env=FADEPOWER_HOST=127.0.0.1",
]  # fmt: skip
SHOW_THE_LEVEL = "import numba; print(numba.config.CPU_NAME)"
REQUEST = {"gamma": [1.0, 0.5, 2.0], "rate": 2, "constellation": "16qam", "power": 9}


def podman(*arguments):
    return subprocess.check_output([*PODMAN, *arguments], text=True)


def check(*options, overloaded):
    port = free_port()
    command = [
        *RUN,
        f"--name={NAME}",
        f"--volume={NAME}:/data:ro",
        *options,
        IMAGE,
        "serve",
        f"--port={port}",
    ]
    with started(command, port) as server:
        route = f"{server.url}/v1/allocate/long-term"
        assert "compiling the" not in server.log.read_text()
        print(*(line for line in server.log.read_text().splitlines() if "Loaded" in line), sep="\n")
        assert podman("exec", NAME, "id", "-u").strip() != "0"
        podman("healthcheck", "run", NAME)
        if overloaded:
            assert httpx.post(route, json=REQUEST).status_code == 404
            job = ["calibrate", "--constellation=16qam", "--blocks=3", "--rate=2"]
            subprocess.run([*RUN, f"--volume={NAME}:/data", IMAGE, *job], check=True)
            overload(server.url)
        expected = allocators.min_power(REQUEST["gamma"], rate=2, constellation="16qam").powers
        assert_powers(httpx.post(route, json=REQUEST).json()["powers"], expected, 1e-10)


def check_sigterm():
    """A job that waits for more of its trace must end when the container is stopped."""
    job = ["calibrate", "--trace=-", "--fading=mine", "--rate=1"]
    command = [*RUN, "--interactive", f"--name={NAME}", IMAGE, *job]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"1,2\n" * 1_000_000)  # more than the pipes hold, so it has started
        process.stdin.flush()
        podman("stop", NAME)
        assert process.wait(30) == 128 + signal.SIGTERM


def main():
    flags = shlex.split(os.environ.get("BUILD_FLAGS", ""))
    if base := os.environ.get("BASE_IMAGE"):
        flags.append(f"--build-arg=BASE_IMAGE={base}")
    # Only Docker's format keeps a HEALTHCHECK.
    subprocess.run(
        [*PODMAN, "build", "--format=docker", "--network=host", *flags, "-t", IMAGE, ROOT],
        check=True,
    )
    podman("volume", "create", NAME)
    try:
        check(overloaded=True)
        for level, lacks in (("x86-64-v3", r"avx512\w*"), ("generic", r"avx\w*")):
            with tempfile.NamedTemporaryFile("w") as older:
                older.write(re.sub(lacks, "", Path("/proc/cpuinfo").read_text()))
                older.flush()
                Path(older.name).chmod(0o644)
                as_older = f"--volume={older.name}:/proc/cpuinfo:ro"
                chosen = [*RUN, as_older, "--entrypoint=python", IMAGE, "-c", SHOW_THE_LEVEL]
                assert subprocess.check_output(chosen, text=True).strip() == level
                check(as_older, "--env=FADEPOWER_WORKERS=2", overloaded=False)
        check_sigterm()
    finally:
        podman("volume", "rm", "--force", NAME)
    print("The image works.")


if __name__ == "__main__":
    main()
