"""Reads a PyPSA network from its folder of CSV files."""

import io
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .....models.arrays import Floats
from .....models.errors import Fault, InputError
from ...files import InputFiles, unreadable
from ...findings import Findings, nearest, quoted
from ...limits import MAX_NETWORK_BYTES
from ...raw import Unreadable
from ...sheets.csv_grid import read_csv_grid
from ...sheets.grid import find_header, plain_name
from ...sheets.notation import Notation
from .attributes import DEFAULTS, is_result
from .stored import WEIGHTINGS, Stored, StoredList

_TIME_COLUMNS = ("", "name", "snapshot", "snapshots", "timestep", "period")
_OTHER_FILES = ("network", "snapshots", "investment_periods")
_TRUTH = {"true": 1.0, "false": 0.0, "1": 1.0, "0": 0.0, "1.0": 1.0, "0.0": 0.0, "": math.nan}
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity|nan)", re.IGNORECASE)
_WORTH_A_FAST_PARSER = 100_000


@dataclass(frozen=True)
class _Sheet:
    file: str
    header: list[str]
    rows: list[int]
    columns: list[list[str]]
    notation: Notation
    findings: Findings

    def numbers(self, position: int, of_truth: bool = False) -> Floats:
        """NaN for a blank."""
        values, doubts = np.empty(len(self.rows)), []
        for k, cell in enumerate(self.columns[position]):
            text, is_in_doubt = self.notation.number(cell) if cell and not of_truth else (cell.lower(), False)
            place = self.file, self.rows[k], self.header[position]
            if isinstance(text, Unreadable):
                raise InputError(Fault(text.cause, *place))
            if not (text in _TRUTH if of_truth else not text or _NUMBER.fullmatch(text)):
                expected = "True or False" if of_truth else "a number"
                raise InputError(Fault(f"{quoted(cell)} is not {expected}", *place))
            values[k] = _TRUTH[text] if of_truth else float(text or "nan")
            if is_in_doubt:
                doubts.append(Fault(f"{quoted(cell)} is read as {text}", *place))
        self.findings.warn_once(doubts)
        return values


def read_folder(folder: Path, files: InputFiles, findings: Findings) -> Stored:
    return _Reader(folder, files, findings).stored


class _Reader:
    def __init__(self, folder: Path, files: InputFiles, findings: Findings) -> None:
        self._files, self._findings, self.stored = files, findings, Stored(str(folder))
        self._has_snapshots, self._row_labels = False, list[list[str]]()
        try:
            paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
        except OSError as error:
            raise unreadable(folder, error) from None
        left = {path.stem.lower(): path for path in paths if path.suffix.lower() == ".csv"}
        if "buses" not in left:
            raise InputError(Fault("this PyPSA network has no buses.csv", str(folder)))
        if path := left.pop("network", None):
            sheet = self._sheet(path, ("name", "pypsa_version", "srid"))
            cells = zip(sheet.header, sheet.columns, strict=True)
            self.stored.attributes = {name: column[0] for name, column in cells if column}
        if path := left.pop("snapshots", None):
            self._read_snapshots(path)
        if path := left.pop("investment_periods", None):
            self._read_periods(path)
        for component in DEFAULTS:
            if path := left.pop(component, None):
                self.stored.lists[component] = self._read_list(component, path)
        for stem, path in left.items():
            self._read_other(stem, path)

    def _sheet(self, path: Path, headings: Collection[str], content: bytes | None = None) -> _Sheet:
        file = str(path)
        content = self._files.read_bytes(path) if content is None else content
        grid = read_csv_grid(content, file, headings, self._findings)
        if not grid.rows:
            raise InputError(Fault("is empty", file))
        (top, header), *rows = grid.rows[find_header(grid.rows, headings) :]
        for number, cells in rows:
            if any(cells[len(header) :]) or any(header[len(cells) :]):
                raise InputError(Fault(f"has {len(cells)} cells, and the header {len(header)}", file, number))
        columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(len(header))]
        used = [k for k, name in enumerate(header) if name or any(columns[k])]
        header, columns = [header[k] for k in used], [columns[k] for k in used]
        if twice := [name for name, count in Counter(header).items() if count > 1]:
            cause = f"the heading {quoted(twice[0])} stands twice" if twice[0] else "a column has no heading"
            raise InputError(Fault(cause, file, top))
        notation = Notation((cell for column in columns[1:] for cell in column), grid.separator)
        return _Sheet(file, header, [number for number, _ in rows], columns, notation, self._findings)

    def _read_snapshots(self, path: Path) -> None:
        stored, sheet = self.stored, self._sheet(path, (*_TIME_COLUMNS[1:], "weightings", *WEIGHTINGS))
        self._has_snapshots, stored.snapshots = True, sheet.columns[0]
        self._row_labels.append(sheet.columns[0])
        for position, name in enumerate(map(plain_name, sheet.header)):
            if name in ("snapshot", "timestep"):
                stored.snapshots = sheet.columns[position]
                self._row_labels.append(stored.snapshots)
            elif name == "period":
                stored.snapshot_periods = sheet.numbers(position)
            elif name in ("weightings", *WEIGHTINGS):
                stored.weigh(name, sheet.numbers(position))
            elif position:
                stored.unknown.append(f"the column {name} of {path.name}")

    def _read_periods(self, path: Path) -> None:
        sheet = self._sheet(path, ("period", "objective", "years"))
        for position, name in list(enumerate(map(plain_name, sheet.header)))[1:]:
            if name in ("objective", "years"):
                weights = zip(sheet.numbers(0).tolist(), sheet.numbers(position).tolist(), strict=True)
                self.stored.period_weightings[name] = dict(weights)
            else:
                self.stored.unknown.append(f"the column {name} of {path.name}")

    def _read_list(self, component: str, path: Path) -> StoredList:
        defaults = DEFAULTS[component]
        sheet = self._sheet(path, ("name", *defaults))
        plain = [plain_name(name) for name in sheet.header]
        key = plain.index("name") if "name" in plain else 0
        if plain[key] in defaults:
            raise InputError(
                Fault("the first column must hold the names, under the heading name", sheet.file)
            )
        found = StoredList(sheet.file, sheet.columns[key], sheet.rows)
        for position, heading in enumerate(sheet.header):
            # A column of the user's own may differ from one of PyPSA's only by its spelling.
            name = plain[position] if plain[position] in defaults.keys() - sheet.header else heading
            if position == key or is_result(component, name):
                continue
            values: NDArray[Any] = np.array(sheet.columns[position], dtype=object)
            if not isinstance(default := defaults.get(name, ""), str):
                values = sheet.numbers(position, of_truth=isinstance(default, bool))
            found.static[name] = values[None]
        return found

    def _read_other(self, stem: str, path: Path) -> None:
        component, _, attribute = stem.partition("-")
        found = self.stored.lists.get(component)
        if found is None:
            absent = [name for name in (*DEFAULTS, *_OTHER_FILES) if name not in self.stored.lists]
            if component in DEFAULTS:
                raise InputError(Fault(f"there is no {component}.csv beside it", str(path)))
            if match := nearest(component, absent, likeness=0.85):
                raise InputError(Fault(f"PyPSA has no such file; did you mean {match}?", str(path)))
            self.stored.unknown.append(path.name)
        elif attribute.endswith("-pw"):
            self.stored.piecewise.append(f"{component}.{attribute[:-3]}")
        elif attribute in DEFAULTS[component]:
            names, values = self._read_series(path, found.names)
            found.series[attribute] = names, values[:, None, :]
        else:
            found.series[attribute] = [], np.empty((0, 0, 0))

    def _read_series(self, path: Path, known: list[str]) -> tuple[list[str], Floats]:
        content = self._files.read_bytes(path, limit=MAX_NETWORK_BYTES)
        if plain := _plain_series(content, known):
            labels, names, values = plain
        else:
            sheet = self._sheet(path, {plain_name(name) for name in known}, content)
            own = [
                k for k, name in enumerate(sheet.header) if name in known or (k and name not in _TIME_COLUMNS)
            ]
            labels = [] if 0 in own else sheet.columns[0]
            names = [sheet.header[k] for k in own]
            values = np.array([sheet.numbers(k) for k in own]).reshape(len(own), len(sheet.rows)).T
        if len(values) != len(self.stored.snapshots):
            there = f"has {len(self.stored.snapshots):,}" if self._has_snapshots else "is missing"
            raise InputError(
                Fault(f"has {len(values):,} rows of values, but snapshots.csv {there}", str(path))
            )
        if labels not in self._row_labels and any(sorted(labels) == sorted(one) for one in self._row_labels):
            raise InputError(Fault("its rows are not in the order of snapshots.csv", str(path)))
        return names, values


def _plain_series(content: bytes, known: list[str]) -> tuple[list[str], list[str], Floats] | None:
    """A long file just as PyPSA writes it, without an object for each cell. None for any other."""
    if len(content) < _WORTH_A_FAST_PARSER:
        return None
    try:
        table = pd.read_csv(io.BytesIO(content), converters={0: str}, on_bad_lines="error")
    except ValueError:
        return None
    names, values = list(table.columns[1:]), table.iloc[:, 1:]
    is_numeric = all(dtype.kind in "if" for dtype in values.dtypes) and not values.isna().any(axis=None)
    is_laid_out = isinstance(table.index, pd.RangeIndex) and table.columns[0] not in known
    if not (names and is_numeric and is_laid_out and set(names) <= set(known)):
        return None
    return table.iloc[:, 0].tolist(), names, values.to_numpy(dtype=float)
