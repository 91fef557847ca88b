"""Validates raw tables against the schema, whichever reader they came from."""

from collections.abc import Mapping

import pandas as pd

from ...models.case import Case, complete_case
from ...models.errors import Fault
from ...models.schema import TABLES, Column, Table
from ...models.study import Study
from .cells import BadCellError, Value, parse_cell
from .findings import Findings, nearest, quoted, suggestion
from .raw import RawRow, RawTable
from .rules import Rule, rules_for

HOURS_IN_LEAP_YEAR = 8784

# A search for the nearest name reads the whole table, so doing it for every fault is quadratic.
_FAULTS_WITH_SUGGESTIONS = 10


def validate_case(
    tables: Mapping[str, RawTable], place: str, study: Study | None, findings: Findings
) -> Case | None:
    """The complete case, or None when there are faults. ``place`` names the case as a whole."""
    values: dict[str, list[dict[str, Value]]] = {}
    for name, table in TABLES.items():
        raw = tables.get(name)
        if raw is None and table.required:
            findings.faults.append(Fault(f"the {name} table ({name}.csv) is missing", place))
        elif raw is not None and raw.readable:
            _check_header(table, raw, findings)
            values[name] = _parse_rows(table, raw, rules_for(table, study), findings)
            _check_unique(table, raw, findings)
            for column in table.columns:
                if column.refers_to:
                    _check_references(column, raw, tables, findings)
    if findings.faults:
        return None
    case = complete_case({name: pd.DataFrame(rows, dtype=object) for name, rows in values.items()})
    if (hours := case["periods"]["hours"].sum()) > HOURS_IN_LEAP_YEAR + 0.5:
        cause = f"the periods add up to {hours:g} hours, more than a year has"
        findings.warnings.append(tables["periods"].header_fault("hours", cause))
    return case


def _check_header(table: Table, raw: RawTable, findings: Findings) -> None:
    known = [column.name for column in table.columns]
    unused = [name for name in known if name not in raw.columns]
    for name in raw.columns:
        if name not in known:
            hint = suggestion(name, unused if nearest(name, unused) else known)
            shown = name if name.isprintable() else quoted(name)
            findings.faults.append(raw.header_fault(shown, f"unknown column; {hint}"))
    for column in table.columns:
        if column.required and column.name in unused:
            findings.faults.append(raw.header_fault(column.name, "this required column is missing"))
    if table.required and not raw.rows:
        findings.faults.append(Fault("the table has no rows", raw.file))


def _parse_rows(table: Table, raw: RawTable, rules: list[Rule], findings: Findings) -> list[dict[str, Value]]:
    """Each row's valid values. A column missing from the header is one fault, not one a row."""
    columns = [column for column in table.columns if column.name in raw.columns]
    defaults = {column.name: column.default for column in table.columns if column not in columns}
    parsed = []
    for row in raw.rows:
        values: dict[str, Value] = dict(defaults)
        for column in columns:
            try:
                values[column.name] = parse_cell(column, row.cells.get(column.name))
            except BadCellError as error:
                findings.faults.append(row.fault(column.name, str(error)))
        for rule in rules:
            _apply(rule, row, values, findings)
        parsed.append(values)
    return parsed


def _apply(rule: Rule, row: RawRow, values: dict[str, Value], findings: Findings) -> None:
    arguments = [values.get(name) for name in rule.columns]
    if None in arguments or any(name in row.cells for name in rule.if_blank) or not rule.broken(*arguments):
        return
    written = next((name for name in rule.columns if name in row.cells), rule.columns[0])
    found = findings.warnings if rule.warning else findings.faults
    found.append(row.fault(written, rule.cause.format(*arguments)))


def _check_unique(table: Table, raw: RawTable, findings: Findings) -> None:
    names = table.key
    first_rows: dict[tuple[str | None, ...], RawRow] = {}
    for row in raw.rows:
        key = tuple(row.cells.get(name) for name in names)
        first = first_rows.setdefault(key, row)
        if first is not row and None not in key:
            shown = ", ".join(f"{name} {quoted(cell)}" for name, cell in zip(names, key, strict=True))
            findings.faults.append(row.fault(names[-1], f"{shown} is already in row {first.number}"))


def _check_references(
    column: Column, raw: RawTable, tables: Mapping[str, RawTable], findings: Findings
) -> None:
    known: dict[str, None] = {}
    for target in (TABLES[name] for name in column.refers_to):
        given, key = tables.get(target.name), target.key[0]
        if given is None and not target.required:
            continue
        if given is None or key not in given.columns or (target.required and not given.rows):
            return  # that table's own fault explains every reference to it
        known.update((row.cells[key], None) for row in given.rows if key in row.cells)
    for row in raw.rows:
        name = row.cells.get(column.name)
        if name is not None and name not in known:
            # The nearest number to a wrong bus number is no better a guess than any other.
            worth_a_search = len(findings.faults) < _FAULTS_WITH_SUGGESTIONS and not name.isdigit()
            match = nearest(name, known) if worth_a_search else None
            hint = f"; did you mean {quoted(match)}?" if match else ""
            cause = f"{quoted(name)} is not in the {' or '.join(column.refers_to)} table{hint}"
            findings.faults.append(row.fault(column.name, cause))
