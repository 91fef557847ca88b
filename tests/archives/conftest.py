import pytest

import gridhorizon
from support.archives import write_study


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study(tmp_path / "triangle")


@pytest.fixture
def archive(study):
    return gridhorizon.run(study, out="run", cache=False, direct=True).folder
