import openpyxl
import pytest

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs.load import load_inputs

TWO_BUSES = {
    "buses": "bus,p_mw\nA,0\nB,50\n",
    "lines": "line,from_bus,to_bus,x_pu\nAB,A,B,0.1\n",
    "generators": "generator,bus,p_max_mw\nG,A,100\n",
}


@pytest.fixture
def write_study(tmp_path, monkeypatch):
    """Writes a valid study to the working directory. A table given replaces its own; None drops it."""
    monkeypatch.chdir(tmp_path)

    def write(study="case: .\n", **tables):
        (tmp_path / "study.yaml").write_text(study)
        for name, content in (TWO_BUSES | tables).items():
            if content is not None:
                (tmp_path / f"{name}.csv").write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
        return "study.yaml"

    return write


@pytest.fixture
def write_workbook(tmp_path):
    """Writes sheets given as lists of rows. ``edit`` gets the workbook before it is saved."""

    def write(file="book.xlsx", edit=None, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / file)
        return tmp_path / file

    return write


@pytest.fixture
def faults():
    """Loads a study that must be refused, and returns the messages."""

    def load(study, overrides=None):
        with pytest.raises(InputError) as refusal:
            load_inputs(study, overrides)
        return [str(fault) for fault in refusal.value.faults]

    return load
