"""Reads the costs of candidates: the bundled table, and a user's over it."""

from pathlib import Path
from typing import Any

from ...models.errors import Fault, InputError
from ...models.studies.candidates.costs import COSTS, Costs, ItemCost
from ..inputs.cells import BadCellError, parse_cell
from ..inputs.files import InputFiles
from ..inputs.findings import Findings, shown_name, suggestion
from ..inputs.sheets.csv_grid import read_csv_grid
from ..inputs.sheets.grid import Grid, plain_name
from ..inputs.sheets.grid_table import table_from_grid
from ..inputs.sheets.sources import WORKBOOK_SUFFIXES
from ..inputs.sheets.workbook import Workbook

DEFAULT_COSTS = Path(__file__).parents[2] / "data" / "costs.csv"
_COLUMNS = {column.name: column for column in COSTS.columns}


def read_costs(path: Path | None, findings: Findings) -> Costs:
    """An item that the user's table leaves out keeps its default."""
    return _read(DEFAULT_COSTS, findings) | (_read(path, findings) if path else {})


def _grid(path: Path, findings: Findings) -> Grid:
    content = InputFiles(path.parent).read_bytes(path)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return read_csv_grid(content, str(path), set(_COLUMNS), findings)
    workbook = Workbook(content, str(path))
    sheets = [sheet for sheet in workbook.sheets if not (sheet.hidden or workbook.is_empty(sheet))]
    sheets = [sheet for sheet in sheets if len(sheets) == 1 or plain_name(sheet.name) == COSTS.name]
    if not sheets:
        raise InputError(Fault("give the costs a workbook of their own, or a sheet named costs", str(path)))
    return workbook.grid(sheets[0], findings)


def _read(path: Path, findings: Findings) -> dict[str, ItemCost]:
    table, items = table_from_grid(_grid(path, findings), COSTS, findings), {}
    for name in (name for name in table.columns if name not in _COLUMNS):
        findings.add_fault(
            table.header_fault(shown_name(name), f"unknown column; {suggestion(name, _COLUMNS)}")
        )
    for row in table.rows:
        values: dict[str, Any] = {}
        for name, column in _COLUMNS.items():
            try:
                values[name] = parse_cell(column, row.cells.get(name))
            except BadCellError as error:
                findings.add_fault(row.fault(name, str(error)))
        if len(values) < len(_COLUMNS):
            continue
        if (item := values.pop("item")) in items:
            findings.add_fault(row.fault("item", f"{item!r} has a row already"))
        if not any(values[name] for name in ("base_cost", "cost_per_size", "cost_per_size_km")):
            findings.warnings.append(row.fault("base_cost", f"every {item} would be free"))
        values |= {name: int(values[name]) for name in ("lead_years", "lifetime_years")}
        values["cost_source"] = values["cost_source"] or path.name
        items[item] = ItemCost(**values)
    if findings.faults:
        raise findings.error()
    return items
