"""The package `fadepower`, which is the front door to the library and the client."""

import subprocess
import sys
import tomllib

import pytest

import allocators
import fadepower
import service.client
from tests.support import ROOT

PROGRAM = """
import sys
import numpy as np
import fadepower, service

with fadepower.Client(sys.argv[1]) as client:
    print(client.short_term([2.0, 2.0], power=3).powers.round(6))
    print(client.long_term(np.ones((900, 4)), rate=1, seed=1, noise_power=[1] * 4).powers.shape)
print(service.OWNER, {"numba", "scipy", "fastapi"} & set(sys.modules))
"""


def test_it_offers_the_librarys_names_and_the_client():
    assert set(fadepower.__all__) == {*allocators.__all__, "Client", "ServiceError"}
    for name in allocators.__all__:
        assert getattr(fadepower, name) is getattr(allocators, name)
    assert service.client.Client is fadepower.Client
    assert service.client.ServiceError is fadepower.ServiceError
    assert set(fadepower.__all__) <= set(dir(fadepower))
    with pytest.raises(AttributeError, match="shortterm"):
        _ = fadepower.shortterm


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert fadepower.__version__ == project["version"]


def test_a_client_needs_neither_numba_nor_the_name_service(server, tmp_path):
    (tmp_path / "service.py").write_text("OWNER = 'user'")
    printed = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, server.url], cwd=tmp_path, text=True
    )
    assert printed.splitlines() == ["[3. 3.]", "(900, 4)", "user set()"]
