import subprocess

import httpx
import pytest

from benchmarks.servers import FADEPOWER, serving


@pytest.fixture(scope="session")
def served_tables(tmp_path_factory):
    return tmp_path_factory.mktemp("served")


@pytest.fixture(scope="session")
def server(served_tables):
    with serving("--tables", str(served_tables)) as running:
        yield running
        assert "Traceback" not in running.log.read_text()


@pytest.fixture(scope="session")
def http(server):
    with httpx.Client(base_url=server.url, timeout=60) as client:
        yield client


@pytest.fixture(scope="session")
def guarded():
    """A server with a key, small limits and the access log."""
    with serving(
        "--access-log",
        FADEPOWER_API_KEY="s3cret-key",
        FADEPOWER_MAX_GAINS="5000",
        FADEPOWER_MAX_BODY_BYTES="200000",
        FADEPOWER_MAX_IN_FLIGHT_BYTES="700000",
        FADEPOWER_BODY_TIMEOUT="1",
    ) as running:
        yield running


@pytest.fixture
def fadepower(tables, tmp_path):
    """Run the command line as a user would."""

    def run(*arguments, stdin=b"", check=True):
        done = subprocess.run(
            [FADEPOWER, *map(str, arguments)], input=stdin, capture_output=True, cwd=tmp_path
        )
        assert (done.returncode == 0) == check, done.stderr
        return (done.stdout if check else done.stderr).decode()

    return run
