from pathlib import Path

import pytest


@pytest.fixture
def path(tmp_path: Path) -> Path:
    """Where to put a table, in a folder of its own."""
    return tmp_path / "table.smap"


@pytest.fixture(params=["map", "read", "load"])
def access(request: pytest.FixtureRequest) -> str:
    return request.param
