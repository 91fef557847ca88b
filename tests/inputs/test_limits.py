"""Input past a limit is refused, and the limit is named. benchmarks/reading.py times the refusals."""

import os
import zipfile

import pytest

from gridhorizon.tasks.inputs import limits
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.inputs.sheets import package, workbook

ALIASES = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
ALIAS_CHAIN = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        pytest.param("#" * limits.MAX_STUDY_BYTES, "1,000,000 bytes", id="size"),
        pytest.param("years: " + "[" * 100_000, "20 levels", id="nesting"),
        pytest.param(ALIASES, "50,000 values", id="aliases"),
        pytest.param(ALIAS_CHAIN, "20 levels", id="alias chain"),
        pytest.param("years: &a [*a]", "20 levels", id="holds itself"),
        pytest.param("".join(f"k{n}: 1\n" for n in range(500)), "500 keys", id="keys"),
        pytest.param("years: [2000]\nend_year: 9000", "200 years", id="years"),
    ],
)
def test_a_study_past_a_limit(write_study, faults, text, limit):
    (fault,) = faults(write_study(f"case: .\n{text}"))
    assert fault.startswith("study.yaml") and f"limit of {limit}" in fault


def test_aliases_within_the_limits_work(write_study):
    study = load_inputs(write_study("case: .\nyears: [1, 2]\ndemand_growth: {p: &r [0.1], q: *r}")).study
    assert study.demand_growth.q == [0.1]


def test_python_values_past_a_limit(faults):
    keys = {"case": "."}
    keys["security"] = keys
    assert "20 levels" in faults(keys)[0]
    assert "50,000 values" in faults({"case": ".", "years": range(10**10)})[0]
    assert "100 layers" in faults({"case": ["."] * 101})[0]


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        pytest.param("bus\n" + "A\n" * limits.MAX_ROWS, "500,000 rows", id="rows"),
        pytest.param("bus" + ",a" * limits.MAX_COLUMNS, "16,384 columns", id="columns"),
        pytest.param("bus,p_mw\n" + ("," * 1000 + "A\n") * 10_000, "10,000,000 cells", id="cells"),
    ],
)
def test_a_csv_file_past_a_limit(write_study, faults, text, limit):
    (fault,) = faults(write_study(buses=text))
    assert fault.startswith("buses.csv") and f"limit of {limit}" in fault


def test_a_huge_file_is_not_read(write_study, faults):
    study = write_study()
    os.truncate("buses.csv", limits.MAX_FILE_BYTES + 1)
    assert faults(study) == ["buses.csv: is past the limit of 100,000,000 bytes"]


def test_checking_stops_at_a_flood_of_faults(write_study, faults):
    found = faults(write_study(buses="bus,p_mw\n" + "".join(f"{n},x\n" for n in range(11_000))))
    assert len(found) == 10_001 and found[-1] == "checking stopped at the limit of 10,000 faults"


def test_a_workbook_that_unpacks_to_a_huge_size(write_study, write_workbook, faults, monkeypatch):
    with zipfile.ZipFile(write_workbook(buses=[["bus"]]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 11 * limits.MB)
    assert "200 bytes unpacked for each" in faults(write_study("case: book.xlsx"))[0]
    monkeypatch.setattr(package, "MAX_UNPACKED_BYTES", 10 * limits.MB)
    assert faults("study.yaml") == ["book.xlsx: is past the limit of 10,000,000 bytes unpacked"]


@pytest.mark.parametrize(("name", "held"), [("MAX_ROWS", 3), ("MAX_CELLS", 6)])
def test_a_sheet_is_read_up_to_a_limit(write_study, write_workbook, faults, monkeypatch, name, held):
    def format_a_blank(book):
        book["buses"]["A1000000"].number_format = "0%"

    write_workbook(buses=[["bus", "p_mw"], ["A", 1], ["B", 2]], edit=format_a_blank)
    monkeypatch.setattr(package, "MB", 5)  # so that the blocks read cut tags in two
    monkeypatch.setattr(workbook, name, held)
    assert load_inputs(write_study("case: [., book.xlsx]")).case["buses"]["p_mw"].tolist() == [1, 2]
    monkeypatch.setattr(workbook, name, held - 1)
    assert f"past the limit of {held - 1}" in faults("study.yaml")[0]
