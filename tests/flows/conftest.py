import pytest

from support.triangle import write_triangle


@pytest.fixture
def study(tmp_path, monkeypatch):
    """In a working folder of its own."""
    monkeypatch.chdir(tmp_path)
    return write_triangle(tmp_path / "triangle")
