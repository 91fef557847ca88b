import itertools

import pytest

import gridhorizon


@pytest.fixture
def solve(tmp_path):
    """Runs an optimal power flow on a network file, with the CSV ``tables`` on top. Returns the summary."""
    numbers = itertools.count()

    def run(path, network, tables=None, **keys):
        folder = tmp_path / str(next(numbers))
        folder.mkdir()
        for name, text in (tables or {}).items():
            (folder / f"{name}.csv").write_text(text)
        case = [str(path), *map(str, folder.iterdir())]
        study = {"kind": "opf", "case": case, "network": network, "ac_check": "none", **keys}
        return gridhorizon.run(study, direct=True, cache=False, out=folder / "run").summary

    return run
