"""The command line without the cost of starting a process."""

import pytest

from service._cli import app


@pytest.fixture
def command(tables, tmp_path, monkeypatch, capfd):
    """Run a command in an empty folder. Return what it printed, on both streams."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        app(list(map(str, arguments)), standalone_mode=False)
        return capfd.readouterr()

    return run
