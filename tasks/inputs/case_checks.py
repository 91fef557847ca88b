"""Validates the layers of a case against the schema, whichever reader they came from."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import pandas as pd

from ...models.case.row_checks import RowCheck
from ...models.case.schema import Column, Table
from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.errors import Fault
from ...models.features.inputs import TABLES, complete_case
from ...models.features.registry import FEATURES
from .cells import BadCellError, OutOfRangeError, Value, parse_cell
from .connections import check_connections, give_ties_a_reactance
from .findings import Findings, nearest, quoted, shown_name, suggestion
from .future_checks import check_futures
from .genco_checks import check_genco
from .long_tables import describe_long, samples_of, with_long_tables
from .raw import RawRow, RawTable, Unreadable
from .rules import fault_in, rules_for
from .slips import slips_for
from .stacking import describe, stack_rows
from .table_checks import Parsed, check_across_rows, never_serves
from .totals import without_totals

# A search for the nearest name reads the whole table, so doing it for every fault is quadratic.
_FAULTS_WITH_SUGGESTIONS = 10
_ROWS_WORTH_A_SEARCH = 50_000
_AS_REMARK = "; or start its name with 'note' to have it ignored"


def validate_case(
    layers: Sequence[Mapping[str, RawTable] | None], place: str, study: Study | None, findings: Findings
) -> Case | None:
    """The complete case, or None when there are faults.

    ``place`` names the case as a whole. A layer that could not be read is None.
    """
    layers = without_totals(layers, findings)
    _check_currencies([raw for layer in layers if layer for raw in layer.values()], findings)
    parsed: dict[str, Parsed] = {}
    long = {name: raw for layer in layers if layer for name, raw in layer.items() if raw.frame is not None}
    incomplete = set(TABLES) if None in layers else set()
    for name, table in TABLES.items():
        given = [layer[name] for layer in layers if layer and name in layer]
        if not all(raw.readable and _naming_columns(table) <= set(raw.columns) for raw in given):
            incomplete.add(name)
        whole = name not in incomplete
        if not given and table.required and whole:
            findings.add_fault(Fault(f"the {name} table ({name}.csv) is missing", place))
        given = [raw for raw in given if raw.readable]
        lacking = _check_headers(table, given, whole, findings)
        rows = stack_rows(table, given, findings)
        if table.required and not rows:
            incomplete.add(name)
            if given and whole:
                findings.add_fault(Fault("the table has no rows", given[0].file))
        if whole:
            _check_added_rows(table, given, rows, findings)
        rules = [*rules_for(table, study), *slips_for(table, study)] if whole and rows else []
        parsed[name] = _parse_rows(table, rows, rules, lacking, findings)
        if table.buildable and whole:
            _check_existing_is_given(given, parsed[name], findings)
    for name, table in TABLES.items():
        for column in table.columns:
            if column.refers_to and incomplete.isdisjoint(column.refers_to):
                _check_references(column, parsed[name], parsed, findings)
    check_across_rows(
        {name: rows for name, rows in parsed.items() if name not in incomplete}, study, findings
    )
    if study is not None and not findings.faults:
        give_ties_a_reactance(parsed["lines"], study, findings)
        check_connections(parsed, study, findings)
        sampled = parsed | {name: parsed[name] + samples_of(name, raw) for name, raw in long.items()}
        check_futures(sampled, study, place, findings)
        check_genco(parsed, study, findings)
    if findings.faults:
        return None
    filled = {name: [values for _, values in rows] for name, rows in parsed.items() if rows}
    case = complete_case({name: pd.DataFrame(rows, dtype=object) for name, rows in filled.items()})
    case = with_long_tables(case, long, findings)
    _check_by_features(case, parsed, place, findings)
    return None if findings.faults else case


def _check_by_features(case: Case, parsed: Mapping[str, Parsed], place: str, findings: Findings) -> None:
    warnings = defaultdict(list)
    for note in (note for feature in FEATURES for note in feature.check_case(case)):
        if note.row < len(parsed[note.table]):
            fault = parsed[note.table][note.row][0].fault(note.column, note.cause)
        else:
            fault = Fault(f"{describe_long(case[note.table].iloc[note.row])}: {note.cause}", place)
        if note.is_warning:
            warnings[note.cause].append(fault)
        else:
            findings.add_fault(fault)
    for alike in warnings.values():
        findings.warn_once(alike)


def _naming_columns(table: Table) -> set[str]:
    return {column.name for column in table.columns[: table.key_length] if column.required}


def _check_headers(
    table: Table, given: Sequence[RawTable], whole: bool, findings: Findings
) -> dict[str, set[str]]:
    """By file, the required columns whose blank cells are not to be reported one by one.

    Each layer needs the columns that name a row. The others may come from any layer.
    """
    known = [column.name for column in table.columns]
    required = {column.name for column in table.columns if column.required}
    in_no_layer = required.difference(*(raw.columns for raw in given))
    lacking: dict[str, set[str]] = {}
    for raw in given:
        unused = [name for name in known if name not in raw.columns]
        for name in raw.columns:
            if name not in known:
                hint = suggestion(name, unused if nearest(name, unused) else known)
                cause = f"unknown column; {hint}{'' if nearest(name, known) else _AS_REMARK}"
                findings.add_fault(raw.header_fault(shown_name(name), cause))
        first = whole and raw is given[0]
        for name in unused:
            if name in _naming_columns(table) or (first and name in in_no_layer):
                findings.add_fault(raw.header_fault(name, "this required column is missing"))
        lacking[raw.file] = in_no_layer if first else required.intersection(unused)
    return lacking


def _check_added_rows(
    table: Table, given: Sequence[RawTable], rows: Sequence[RawRow], findings: Findings
) -> None:
    """A later layer's row that matches no earlier one is new, or else its name is misspelt."""
    if len(given) < 2:
        return
    columns = {raw.file: raw.columns for raw in given}
    required = [column.name for column in table.columns if column.required]
    names = {row.cells.get(table.key[0], ""): None for row in given[0].rows}
    for row in rows:
        if row.file == given[0].file or row.file not in columns or table.key[0] not in row.cells:
            continue
        if needed := [name for name in required if name not in row.cells and name not in columns[row.file]]:
            hint = _hint(row.cells[table.key[0]], names, findings)
            cause = (
                f"no earlier layer has {describe(table, row)}, and a new one needs {', '.join(needed)}{hint}"
            )
            findings.add_fault(row.fault(table.key[0], cause))


def _check_existing_is_given(given: Sequence[RawTable], rows: Parsed, findings: Findings) -> None:
    """A first layer with no such column describes what exists. Anywhere else, a blank may be meant as 0."""
    files = {raw.file for raw in given if raw is not given[0] or "existing" in raw.columns}
    cause = "existing is blank, so one of these is in service already; write 0 for a pure candidate"
    findings.warn_once(
        [
            row.fault("existing", cause)
            for row, values in rows
            if row.file in files
            and "existing" not in row.cells
            and (values.get("max_new") or (values.get("build_cost") and "max_new" not in row.cells))
        ]
    )


def _check_currencies(given: Sequence[RawTable], findings: Findings) -> None:
    """A bare $ or ¥ agrees with any currency that is written so."""
    signs = {"$": r".*\$|[A-Z]{2}D|MXN|BRL", "¥": "JPY|CNY"}
    seen: dict[str, str] = {}
    for raw in given:
        for column, currency in raw.currencies.items():
            for other, place in seen.items():
                pairs = ((currency, other), (other, currency))
                if other != currency and not any(re.fullmatch(signs.get(a, ""), b) for a, b in pairs):
                    cause = f"this column is in {currency}, but {place} is in {other}; use one currency"
                    findings.add_fault(raw.header_fault(column, cause))
                    return
            seen.setdefault(currency, f"{column} of {raw.file}")


def _parse_rows(
    table: Table,
    rows: Sequence[RawRow],
    rules: Sequence[RowCheck],
    lacking: Mapping[str, set[str]],
    findings: Findings,
) -> Parsed:
    """Each row's valid values. A column missing from the header is one fault, not one a row."""
    used = {name for row in rows for name in row.cells}
    columns = [column for column in table.columns if column.name in used or column.required]
    defaults = {column.name: column.default for column in table.columns if column not in columns}
    rules = [rule for rule in rules if used.intersection(rule.columns)]
    warnings: defaultdict[RowCheck, list[Fault]] = defaultdict(list)
    parsed: Parsed = []
    for row in rows:
        values: dict[str, Value] = dict(defaults)
        errors: dict[str, BadCellError] = {}
        for column in columns:
            text = row.cells.get(column.name)
            try:
                values[column.name] = parse_cell(column, text)
            except BadCellError as error:
                if text is not None or column.name not in lacking.get(row.file, ()):
                    errors[column.name] = error
        unused = never_serves(values)
        for name, problem in errors.items():
            if unused and isinstance(problem, OutOfRangeError):
                values[name] = problem.number  # Kept, to be refused if a later study switches the row on.
            else:
                findings.add_fault(row.fault(name, str(problem)))
        for rule in rules:
            if (not row.is_converted if rule.warning else not unused) and (
                fault := fault_in(rule, row, values)
            ):
                (warnings[rule].append if rule.warning else findings.add_fault)(fault)
        parsed.append((row, values))
    for alike in warnings.values():
        findings.warn_once(alike)
    return parsed


def _check_references(column: Column, rows: Parsed, tables: Mapping[str, Parsed], findings: Findings) -> None:
    known: dict[str, None] = {}
    for target in column.refers_to if rows else ():
        key = TABLES[target].key[0]
        known.update((row.cells[key], None) for row, _ in tables[target] if key in row.cells)
    if any(isinstance(name, Unreadable) for name in known):
        return  # the name that cannot be read may be the one that is meant
    for row, values in rows:
        name = values.get(column.name)
        if isinstance(name, str) and name not in known:
            cause = f"{quoted(name)} is not in the {' or '.join(column.refers_to)} table"
            findings.add_fault(row.fault(column.name, cause + _hint(name, known, findings)))


def _hint(name: str, known: Mapping[str, None], findings: Findings) -> str:
    # The nearest number to a wrong bus number is no better a guess than any other.
    if (
        len(findings.faults) >= _FAULTS_WITH_SUGGESTIONS
        or len(known) > _ROWS_WORTH_A_SEARCH
        or name.isdigit()
    ):
        return ""
    match = nearest(name, known)
    return f"; did you mean {quoted(match)}?" if match else ""
