import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance,response_headers_conformance"
)


@pytest.mark.programs
def test_the_live_service_keeps_to_its_document(server, tmp_path):
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    options = [
        "--seed=1",
        "--max-examples=40",
        f"--checks={CHECKS}",
        "--phases=examples,coverage,fuzzing",
    ]
    done = subprocess.run(
        [*command, *options], capture_output=True, text=True, cwd=tmp_path, timeout=200
    )
    assert done.returncode == 0, done.stdout[-4000:]
    assert "Tested: 15" in done.stdout
