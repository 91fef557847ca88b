import pytest

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs.load import load_inputs


class Loaded:
    def __init__(self, inputs):
        self.case = inputs.case
        self.warnings = "\n".join(map(str, inputs.warnings))

    def rows(self, table, columns):
        """Blank numbers are None."""
        cells = self.case[table][columns.split()].astype(object)
        return [tuple(row) for row in cells.where(cells.notna(), None).to_numpy()]

    def row(self, table, name, columns):
        return self.rows(table, columns)[list(self.case[table].iloc[:, 0]).index(name)]


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, content, **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Loaded(load_inputs({"kind": "opf", "case": name, **keys}))

    return run


@pytest.fixture
def refusal(load):
    def run(name, content):
        with pytest.raises(InputError) as error:
            load(name, content)
        return str(error.value)

    return run
