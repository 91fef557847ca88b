"""Reading: ten times the rows beside one, and each refusal at a limit beside a small valid study."""

import os
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import openpyxl
from harness import Benchmark, Measured

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs import limits
from gridhorizon.tasks.inputs.load import load_inputs

Writer = Callable[[Path], str]
"""Writes a case into a folder, and returns the text of its study."""


def reading(write: Writer, refusal: str | None = None) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = Path(name, "study.yaml")
        study.write_text(write(study.parent))
        start, message = time.perf_counter(), None
        try:
            load_inputs(study)
        except InputError as error:
            message = str(error)
        seconds = time.perf_counter() - start
    if (message is None) != (refusal is None) or (refusal or "") not in (message or ""):
        raise AssertionError(f"expected {refusal!r}, but got {(message or 'no refusal')[:500]!r}")
    return Measured(seconds)


def chain(buses: int) -> dict[str, Iterator[tuple]]:
    def table(header: str, rows: Iterable[tuple]) -> Iterator[tuple]:
        yield tuple(header.split(","))
        yield from rows

    return {
        "buses": table("bus,p_mw,q_mvar", ((n, n % 90 + 0.5, 2.5) for n in range(buses))),
        "lines": table(
            "line,from_bus,to_bus,x_pu,rating_mva", ((f"L{n}", n - 1, n, 0.05, 300) for n in range(1, buses))
        ),
        "generators": table("generator,bus,p_max_mw", [("G", 0, 100)]),
    }


def csv_case(buses: int, folder: Path) -> str:
    for name, rows in chain(buses).items():
        with (folder / f"{name}.csv").open("w") as file:
            file.writelines(",".join(map(str, row)) + "\n" for row in rows)
    return "case: ."


def workbook_case(buses: int, folder: Path) -> str:
    book = openpyxl.Workbook(write_only=True)
    for name, rows in chain(buses).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "case.xlsx")
    return "case: case.xlsx"


def study_with(text: str, folder: Path) -> str:
    return f"{csv_case(2, folder)}\n{text}"


def huge_file(folder: Path) -> str:
    study = csv_case(2, folder)
    os.truncate(folder / "buses.csv", 20 * limits.MAX_FILE_BYTES)
    return study


def repeated_csv(line: str, folder: Path, size: int = limits.MAX_FILE_BYTES - 100) -> str:
    study = csv_case(2, folder)
    (folder / "buses.csv").write_text("bus,p_mw\n" + line * (size // len(line)))
    return study


def generated_sheet(row: str, count: int, folder: Path) -> str:
    """A workbook whose buses sheet is ``row`` over and over, with its number in place of ``#``."""
    workbook_case(2, folder)
    part = "xl/worksheets/sheet1.xml"
    with (
        zipfile.ZipFile(folder / "case.xlsx") as small,
        zipfile.ZipFile(folder / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=3) as big,
    ):
        for name in set(small.namelist()) - {part}:
            big.writestr(name, small.read(name))
        with big.open(part, "w") as sheet:
            sheet.write(b"<worksheet><sheetData>")
            for number in range(1, count + 1):
                sheet.write(row.replace("#", str(number)).encode())
            sheet.write(b"</sheetData></worksheet>")
    return "case: big.xlsx"


def sheet_row(cells: int) -> str:
    return '<row r="#">' + "".join(f"<c><v>{n}#</v></c>" for n in range(1, cells + 1)) + "</row>"


ALIASES = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(15))
REFUSALS: dict[str, tuple[Writer, str]] = {
    "file-size": (huge_file, "100,000,000 bytes"),
    "csv-rows": (partial(repeated_csv, "A,1\n"), "500,000 rows"),
    "csv-cells": (partial(repeated_csv, "1," * 999 + "1\n"), "10,000,000 cells"),
    "csv-columns": (partial(repeated_csv, "12,", size=29 * limits.MB), "16,384 columns"),
    "faults": (partial(repeated_csv, "A,x\n", size=4 * (limits.MAX_ROWS - 1)), "10,000 faults"),
    "unpacked-size": (partial(generated_sheet, " " * limits.MB, 1000), "400,000,000 bytes unpacked"),
    "sheet-rows": (partial(generated_sheet, sheet_row(15), limits.MAX_ROWS + 1), "500,000 rows"),
    "sheet-cells": (partial(generated_sheet, sheet_row(1000), 10_001), "10,000,000 cells"),
    "yaml-nesting": (partial(study_with, "years: " + "[" * 900_000), "20 levels"),
    "yaml-aliases": (partial(study_with, ALIASES), "50,000 values"),
    "yaml-values": (partial(study_with, "years: [" + "1," * 400_000 + "]"), "50,000 values"),
    "years": (partial(study_with, f"years: {list(range(9999))}"), "200"),
}

BENCHMARKS = [
    *(
        Benchmark(
            f"reading-{form}-100000-buses",
            partial(reading, partial(write, 100_000)),
            partial(reading, partial(write, 10_000)),
            "a tenth of the rows",
            agreement=None,
        )
        for form, write in (("csv", csv_case), ("xlsx", workbook_case))
    ),
    *(
        Benchmark(
            f"refusing-{name}",
            partial(reading, write, refusal),
            partial(reading, partial(csv_case, 1000)),
            "reading 1,000 buses",
            agreement=None,
        )
        for name, (write, refusal) in REFUSALS.items()
    ),
]
