import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


@pytest.fixture
def tables(tmp_path, monkeypatch):
    """An empty user directory, which is also the default one."""
    monkeypatch.setenv("FADEPOWER_TABLES", str(tmp_path / "tables"))
    return tmp_path / "tables"
