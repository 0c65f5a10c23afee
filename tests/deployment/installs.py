"""Install a built wheel and a git URL into a new environment, and ask each for an allocation."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.servers import serving
from tests.support import GAINS, ROOT


def main():
    with tempfile.TemporaryDirectory() as scratch:

        def run(*command):
            subprocess.run(command, check=True, cwd=scratch, stdout=subprocess.DEVNULL)

        run(sys.executable, "-m", "build", "--outdir", scratch, ROOT)
        run(sys.executable, "-m", "venv", "venv")
        programs = Path(scratch, "venv/bin")
        for source in (next(Path(scratch).glob("*.whl")), f"git+{ROOT.as_uri()}"):
            run(
                programs / "pip",
                "install",
                "--quiet",
                "--constraint",
                ROOT / "constraints.txt",
                source,
            )
            with (
                serving(program=str(programs / "fadepower")) as server,
                server.http() as http,
            ):
                reply = http.post(
                    "/v1/allocate/long-term", json={"gamma": GAINS, "rate": 1, "power": 2}
                )
                assert reply.json()["outage"] is False
                assert http.get("/explorer/main.js").status_code == 200
                # This needs the client's package, and the tables of the decoder model.
                client = f"fadepower.Client({server.url!r})"
                call = f"import fadepower; {client}.max_rate({GAINS}, resources=144)"
                run(programs / "python", "-c", call)
            run(programs / "pip", "uninstall", "--yes", "--quiet", "fadepower")
            print(f"Served from {source}")


if __name__ == "__main__":
    main()
