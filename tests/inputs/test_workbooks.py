import datetime
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from gridhorizon.tasks.examples import example_folders
from gridhorizon.tasks.inputs.load import load_inputs

LAYERED = "case: [., book.xlsx]"
LINE = ["line", "from_bus", "to_bus", "x_pu", "rating_mva"]


def rewrite(path, old, new):
    """Edits the XML, for what spreadsheet programs write and openpyxl does not."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in xml for xml in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml.replace(old, new))


def formatted(sheet, **formats):
    def edit(book):
        for cell, code in formats.items():
            book[sheet][cell].number_format = code

    return edit


@pytest.mark.parametrize("example", ["garver", "ieee30"])
def test_a_workbook_gives_the_case_of_its_csv_files(tmp_path, example):
    with pd.ExcelWriter(tmp_path / "case.xlsx") as writer:
        for file in example_folders()[example].glob("*.csv"):
            pd.read_csv(file).to_excel(
                writer, sheet_name=file.stem.title(), index=False, startrow=2, startcol=1
            )
    inputs = load_inputs(example, {"case": tmp_path / "case.xlsx"})
    assert inputs.warnings == ()
    for name, table in load_inputs(example).case.tables.items():
        pd.testing.assert_frame_equal(inputs.case[name], table, check_exact=True)


def test_titles_text_numbers_and_formats(write_study, write_workbook):
    def edit(book):
        book["lines"].merge_cells("A1:E1")
        formatted("lines", D3="0.0%", E3='0 "MVA days"', A4="000", E4="[Red]#,##0")(book)

    rows = [
        ["Candidates"],
        LINE,
        [1.1, "A", "B", 0.07, 90],
        [7, " A", "B ", "0,25", 1.234],
        [],
        ["=", "A", "B", "1", "80"],
    ]
    write_workbook(lines=rows, edit=edit)
    inputs = load_inputs(write_study(LAYERED))
    assert inputs.case["lines"][["line", "x_pu", "rating_mva"]].values.tolist()[1:] == [
        ["1.1", 0.07, 90],
        ["007", 0.25, 1.234],
        ["=", 1, 80],
    ]
    assert inputs.warnings == ()


@pytest.mark.parametrize(
    ("row", "edit", "column", "cause"),
    [
        (["L", "A", "B", 0.1, "=40*2"], None, "rating_mva", "no saved result"),
        (["L", "A", "B", 0.1, "#DIV/0!"], None, "rating_mva", "error #DIV/0!"),
        (["L", "#N/A", "B", 0.1], None, "from_bus", "error #N/A"),
        ([datetime.date(2025, 2, 6), "A", "B", 0.1], None, "line", "(2025-02-06), as a spreadsheet may"),
        ([45694, "A", "B", 0.1], formatted("lines", A2="d-mmm"), "line", "(2025-02-06)"),
        (["L", "A", "B", datetime.date(2025, 5, 1)], None, "x_pu", "a number like 1.5"),
        (["L", "A", "B", 0.1, 0.8], formatted("lines", E2="0%"), "rating_mva", "'80%' is a percentage"),
        (["L", "A", "B", 0.1, True], None, "rating_mva", "'TRUE' is not a number"),
        (["L", "A", "B", 0.1, "1,200"], None, "rating_mva", "ambiguous"),
        (["L", "A", "B", 0.1, 80], lambda book: book["lines"].merge_cells("E2:E3"), "rating_mva", "merged"),
    ],
)
def test_a_cell_with_no_sure_value_is_refused(write_study, write_workbook, faults, row, edit, column, cause):
    write_workbook(lines=[LINE, row, ["M", "A", "B", 0.1]], edit=edit)
    (fault,) = faults(write_study(LAYERED))
    assert fault.startswith(f"book.xlsx, sheet lines, row 2, column {column}: ") and cause in fault


def test_a_formula_gives_its_saved_result(write_study, write_workbook, faults):
    book = write_workbook(buses=[["bus", "p_mw", "q_mvar"], ["B", "=40*2", "=1-1"]])
    rewrite(book, "<v />", "<v></v>")
    rewrite(book, "40*2</f><v>", "40*2</f><v>80")
    rewrite(book, "1-1</f><v>", "1-1</f><v>0")
    (fault,) = faults(write_study(LAYERED))  # a script's 0 stands for any result
    assert "column q_mvar: this formula has no saved result" in fault
    rewrite(book, 'fullCalcOnLoad="1"', "")
    assert load_inputs("study.yaml").case["buses"][["p_mw", "q_mvar"]].values.tolist() == [[0, 0], [80, 0]]


def test_shared_strings_with_runs_and_a_phonetic_guide(write_study, write_workbook):
    book = write_workbook(buses=[["bus", "area"], ["B", 12345]])
    rewrite(book, 't="n"><v>12345', 't="s"><v>0')
    link = '<Relationship Id="s" Type="a/sharedStrings" Target="/xl/strings.xml"/>'
    rewrite(book, "</Relationships>", f"{link}</Relationships>")
    with zipfile.ZipFile(book, "a") as archive:
        runs = "<x:r><x:t>No</x:t></x:r> <x:r><x:t>rth_x000D_</x:t></x:r><x:rPh><x:t>guide</x:t></x:rPh>"
        archive.writestr("xl/strings.xml", f'<x:sst xmlns:x="a"><x:si>{runs}</x:si></x:sst>')
    assert load_inputs(write_study(LAYERED)).case["buses"]["area"].tolist() == ["", "North"]


def test_hidden_and_extra_sheets(write_study, write_workbook):
    def edit(book):
        book["buses"].row_dimensions[2].hidden = True
        book["buses"].sheet_state = book["lookup"].sheet_state = "hidden"

    write_workbook(buses=[["bus", "p_mw"], ["B", 70]], lookup=[[1]], about=[["Draft"]], edit=edit)
    inputs = load_inputs(write_study(LAYERED))
    assert inputs.case["buses"]["p_mw"].tolist() == [0, 70]
    assert [(w.file.split()[-1], w.row, w.cause.split()[0]) for w in inputs.warnings] == [
        ("buses", None, "this"),
        ("buses", 2, "rows"),
        ("about", None, "ignored:"),
    ]


def test_a_lone_sheet_takes_its_table_from_the_file_name(write_study, write_workbook):
    write_workbook("periods.xlsx", Tabelle1=[["period", "hours"], [datetime.date(2030, 1, 15), 24]])
    periods = load_inputs(write_study("case: [., periods.xlsx]")).case["periods"]
    assert periods[["period", "hours"]].values.tolist() == [["2030-01-15", 24]]


def test_a_misnamed_sheet_does_not_drop_out(write_study, write_workbook, faults):
    write_workbook(line=[LINE])
    assert faults(write_study(LAYERED)) == [
        "book.xlsx, sheet line: no table has this name; did you mean 'lines'?"
    ]
    write_workbook(candidates=[LINE])
    assert faults("study.yaml")[0].startswith("book.xlsx: holds no table")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "is damaged"), (b"bus,p_mw", "is damaged"), (b"\xd0\xcf\x11\xe0\xa1\xb1", "has a password")],
)
def test_a_file_that_is_no_workbook(write_study, faults, content, cause):
    study = write_study(LAYERED)
    Path("book.xlsx").write_bytes(content)
    (fault,) = faults(study)
    assert fault.startswith(f"book.xlsx: {cause}")


@pytest.mark.parametrize(
    ("old", "new"), [("</sheetData>", ""), ("<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet')]
)
def test_a_damaged_sheet(write_study, write_workbook, faults, old, new):
    rewrite(write_workbook(lines=[LINE]), old, new)
    (fault,) = faults(write_study(LAYERED))
    assert fault.startswith("book.xlsx, sheet lines: is damaged")
