"""The tables of a run, whole or for one year, scenario and period."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from ...models.case.demand import SINGLE_PERIOD
from ...models.case.planned import plan_changes, planned_case
from ...models.case.scenarios import scenario_named, scenarios_of
from ...models.case.tables import Case
from ...models.errors import Fault, InputError
from ..report.ac_check import ac_verdict
from ..report.branches import futures, is_tree
from ..runs.stored import StoredRun

_Label = TypeVar("_Label", int, str)


@dataclass(frozen=True)
class Selection:
    """None selects all."""

    year: int | None = None
    scenario: str | None = None
    period: str | None = None


def one_year_and_scenario(run: StoredRun, chosen: Selection, holder: str) -> tuple[int, str | None]:
    year, names = (
        _only("year", chosen.year, run.study.years, holder),
        [one.scenario for one in scenarios_of(run.case) if one.scenario],
    )
    return year, _only("scenario", chosen.scenario, names, holder) if names else chosen.scenario


def _only(label: str, chosen: _Label | None, known: list[_Label], holder: str) -> _Label:
    if chosen is None and len(known) > 1:
        raise InputError(f"{holder} holds one {label}: give --{label}, one of {', '.join(map(str, known))}")
    return known[0] if chosen is None else chosen


def case_of_year(run: StoredRun, year: int, scenario: str | None) -> Case:
    summary = run.result.summary
    if summary["status"] not in ("optimal", "feasible"):
        cause = f"the run's status is {summary['status']}, so it has no planned year to export"
        raise InputError(Fault(cause, str(run.result.folder)))
    if scenario is None and is_tree(run.result.tables):
        names = ", ".join(futures(run.case["scenarios"]))
        raise InputError(f"each branch of a tree has its own builds: give --scenario, one of {names}")
    return planned_case(run.case, run.study, plan_changes(run.result.tables), year, scenario)


def check_period(run: StoredRun, period: str) -> None:
    periods = list(run.case["periods"]["period"]) or [SINGLE_PERIOD]
    if period not in periods:
        listed = ", ".join(periods[:20]) + (", …" if len(periods) > 20 else "")
        raise InputError(f"period {period!r} is not in the run, whose periods are {listed}")


def rows_of(table: pd.DataFrame, chosen: Selection) -> pd.DataFrame:
    for label, value in vars(chosen).items():
        if value is not None and label in table:
            table = table[table[label] == value]
    return table


def case_tables(run: StoredRun, chosen: Selection) -> dict[str, pd.DataFrame]:
    case = run.case if chosen.year is None else case_of_year(run, chosen.year, chosen.scenario)
    return {name: table for name, table in case.tables.items() if len(table)}


def result_tables(run: StoredRun, chosen: Selection) -> dict[str, pd.DataFrame]:
    if chosen.period is not None:
        check_period(run, chosen.period)
    if chosen.scenario is not None:
        scenario_named(run.case, chosen.scenario)
    check = run.result.summary["ac_check"]
    summary = {**run.result.summary, "ac_check": {"verdict": ac_verdict(check), **check}}
    tables = {"summary": _fields(summary), "study": _fields(run.study.model_dump(mode="json"))}
    if (builds := run.result.tables.get("builds")) is not None:
        builds = rows_of(builds, Selection(scenario=chosen.scenario))
        tables["builds"] = builds if chosen.year is None else builds[builds["year"] <= chosen.year]
    # A part of these would pass for a whole plan.
    tables |= {
        name: run.result.tables[name] for name in ("orders", "alternatives") if name in run.result.tables
    }
    others = {name: table for name, table in run.result.tables.items() if name not in tables}
    return tables | {name: rows_of(table, chosen) for name, table in others.items()}


def _fields(fields: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(list(_flatten(fields, "")), columns=["field", "value"], dtype=object)


def _flatten(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
