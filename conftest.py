"""Keeps the tests and the docstring examples away from the user's own settings and tables."""

import gc
import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def _clean_environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("FADEPOWER_")]:
            patch.delenv(name)
        patch.setenv("FADEPOWER_TABLES", str(tmp_path_factory.mktemp("no-tables")))
        yield


def pytest_collection_finish():
    """Each full collection would walk all the libraries' objects again."""
    gc.freeze()
