"""Damaged copies of the samples in tests/inputs/samples, and what GridHorizon makes of them."""

import csv
import io
import traceback
import warnings
import zipfile
from pathlib import Path
from random import Random

import openpyxl

from gridhorizon.flows.direct import solve
from gridhorizon.models.errors import GridHorizonError
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.runs.contents import run_files, summarise
from gridhorizon.tasks.stages.stage import Run

from .mutators import mutate_text, mutate_workbook, zipped

SAMPLES = Path(__file__).parents[1] / "inputs" / "samples"
KINDS = ("m", "raw", "xlsx", "csv", "yaml")

_CASES = {"m": "grid.m", "raw": "grid.raw", "xlsx": "book.xlsx", "csv": "tables"}
_KEYS = "network: dc\nyears: [2030]\nac_check: none\nreasons: false\n"
_SEEDS_FOR_EACH_REPORT = 20


class Mutants:
    """The mutants of one kind of file, written one at a time into ``folder``."""

    def __init__(self, kind, folder):
        self.kind, self.folder = kind, Path(folder)
        self.files = {
            path.relative_to(SAMPLES).as_posix(): path.read_bytes().replace(b"\r\n", b"\n")
            for path in sorted(SAMPLES.rglob("*.*"))
        }
        self.files["book.xlsx"] = _workbook()
        if kind != "yaml":
            self.files["study.yaml"] = f"case: {_CASES[kind]}\n{_KEYS}".encode()
        (self.folder / "tables").mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            (self.folder / name).write_bytes(content)
        self._changed = "study.yaml"
        self._solved = set()

    def write(self, seed):
        """Puts this seed's mutant in place of the last."""
        (self.folder / self._changed).write_bytes(self.files[self._changed])
        random = Random(f"{self.kind} {seed}")
        names = [name for name in self.files if name.endswith(f".{self.kind}")]
        self._changed = random.choices(names, [len(self.files[name]) for name in names])[0]
        content = self.files[self._changed]
        if self.kind == "xlsx":
            content = mutate_workbook(content, random)
        else:
            content = mutate_text(content, self.kind, random)
        (self.folder / self._changed).write_bytes(content)

    def verdict(self, seed):
        """`refused`, `read as before`, the status of its solve, or `crashed`; and the message."""
        self.write(seed)
        return self.run(report=seed % _SEEDS_FOR_EACH_REPORT == 0)

    def run(self, report=True):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # an overflow would go on to a wrong number
            try:
                return self._read_and_solve(report)
            except GridHorizonError as error:
                return "refused" if str(error) else "crashed", str(error)
            except Exception:
                return "crashed", traceback.format_exc()

    def _read_and_solve(self, report):
        inputs = load_inputs(self.folder / "study.yaml")
        tables = [frame.to_numpy().tolist() for frame in inputs.case.tables.values() if len(frame)]
        if (reading := hash(repr((inputs.study, tables)))) in self._solved:
            return "read as before", ""
        check_solvable(inputs.case, inputs.study)
        with Run().active():
            outcome = solve(inputs).outcome
        if "traceback" in outcome.details:
            return "crashed", outcome.details["traceback"]
        if report:
            run_files(inputs, outcome, summarise(inputs.study, outcome, 0.0, []), {})
        self._solved.add(reading)
        return outcome.status, outcome.message


def _workbook():
    """The sample tables, with a title in merged cells, a percentage and a formula."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name in ("buses", "lines", "generators"):
        sheet = book.create_sheet(name)
        sheet.append([name.title()])
        sheet.merge_cells("A1:C1")
        for row in csv.reader((SAMPLES / "tables" / f"{name}.csv").read_text().splitlines()):
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book["lines"]["D3"].number_format = "0%"
    buffer = io.BytesIO()
    book.save(buffer)
    with zipfile.ZipFile(buffer) as archive:
        parts = {
            name: archive.read(name)
            for name in archive.namelist()
            if not name.startswith(("docProps", "xl/theme"))
        }
    return zipped(
        {name: xml.replace(b"<v>80.5</v>", b"<f>161/2</f><v>80.5</v>") for name, xml in parts.items()}
    )
