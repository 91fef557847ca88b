"""A year of a finished plan, as the first layer of an operating study's case."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ...models.case.demand import operating_points
from ...models.case.hourly import Hourly
from ...models.case.planned import plan_changes, planned_case
from ...models.case.scenarios import has_tree, scenario_named, scenarios_of
from ...models.case.study import PlannedYear, Study
from ...models.case.tables import Case
from ...models.errors import Fault, InputError
from ...models.features.inputs import TABLES, FullStudy
from ...models.physics.rows import can_fail
from ..files import parquet_bytes
from ..runs.stored import StoredRun, open_run
from .findings import Findings
from .layers import Layer
from .raw import RawRow, RawTable
from .study_source import StudySource

_KEPT_IN = "planned-year"


@dataclass(frozen=True, eq=False)
class Plan:
    case: Case
    study: Study
    builds: pd.DataFrame


def _open_plan(source: StudySource, keys: PlannedYear) -> Plan:
    folder = source.files.locate(keys.run)
    try:
        run = open_run(folder)
        objection = _objection(run)
    except InputError as error:
        objection = error.faults[0].cause
    if objection:
        cause = f"plan.run must be a finished expansion run. {folder}: {objection}"
        raise InputError(source.fault(("plan", "run"), cause))
    source.files.read_bytes(folder / "manifest.json", keep_as=f"{_KEPT_IN}/plan-manifest.json")
    return Plan(run.case, run.study, plan_changes(run.result.tables))


def _objection(run: StoredRun) -> str | None:
    if run.study.kind != "expansion":
        return f"its kind is {run.study.kind}"
    if (status := run.result.summary["status"]) not in ("optimal", "feasible"):
        return f"its status is {status}, so it holds no plan"
    return None if "builds" in run.result.tables else "it holds no builds table"


def on_planned_year(
    source: StudySource, study: Study, trial: Plan | None, findings: Findings
) -> tuple[Study, Layer, Hourly | None]:
    """The study with the keys that it takes from the plan, the year's tables, and any hours that it needs.

    ``trial`` stands in for a plan that is not solved yet, and is not kept among the inputs.
    """
    keys = study.plan
    assert keys
    plan = trial or _open_plan(source, keys)
    if keys.scenario is None and has_tree(plan.case):
        names = ", ".join(one.scenario for one in scenarios_of(plan.case))
        cause = f"each branch of a tree has its own builds, so plan.scenario must name one of {names}"
        raise InputError(source.fault(("plan",), cause))
    try:
        case = planned_case(plan.case, plan.study, plan.builds, keys.year, keys.scenario)
    except InputError as error:
        key = "scenario" if keys.year in plan.study.years else "year"
        raise InputError(source.fault(("plan", key), str(error))) from None
    if study.kind == "genco" and len(case["scenarios"]):
        names = ", ".join(case["scenarios"]["scenario"])
        cause = f"a genco study has one forecast, so plan.scenario must name one of {names}"
        raise InputError(source.fault(("plan",), cause))
    builds = (
        plan.builds[plan.builds["scenario"] == keys.scenario] if "scenario" in plan.builds else plan.builds
    )
    for kind, name in (("generator", "generators"), ("dc_link", "dc_links")):
        rows, key = plan.case[name], TABLES[name].key[0]
        built = builds["asset"][
            (builds["kind"] == kind) & (builds["year"] <= keys.year) & (builds["count"] > 0)
        ]
        mixed = rows[key][(rows["divisible"] > 0) & (rows["existing"] > 0) & rows[key].isin(built)]
        if len(mixed) and can_fail(study, name):
            cause = (
                f"{mixed.iloc[0]!r} has existing assets beside a divisible plant, and a planned year gives "
                "them one size, which would hide the largest outage; give the new plant a row of its own"
            )
            raise InputError(source.fault(("plan",), cause))
    taken: dict[str, Any] = {"base_mva": plan.study.base_mva, "years": [keys.year], "end_year": None}
    for key, value in taken.items():
        if key in source.keys and getattr(study, key) != value:
            cause = f"{key} comes from the plan and plan.year; leave it out"
            findings.add_fault(source.fault((key,), cause))
    if "currency" not in source.keys:
        taken["currency"] = plan.study.currency
    if "commitment" not in source.keys and plan.study.commitment != "always":
        taken["commitment"] = "relaxed"  # The plan may rest on turning units off.
    for key in ("policy", "value_of_lost_load", "flow_limit", "flexibility"):
        if (
            key not in source.keys
            and study.kind != "adequacy"
            and getattr(plan.study, key) != FullStudy.model_fields[key].default
        ):
            cause = f"the plan was made with {key}, which applies here only if this study gives it too"
            findings.warnings.append(source.fault(("plan",), cause))
    tables = {name: table for name, table in _without_idle_weathers(case).tables.items() if len(table)}
    if trial is None:
        source.files.contents |= {
            f"{_KEPT_IN}/{name}.parquet": parquet_bytes(tables[name]) for name in tables
        }
    layer = {name: _as_written(name, table, keys.year) for name, table in tables.items()}
    hourly = _hours_of(plan.case, keys.scenario) if study.kind == "adequacy" else None
    return study.model_copy(update=taken), layer, hourly


def _hours_of(case: Case, scenario: str | None) -> Hourly | None:
    """A chosen scenario's weather becomes the only one."""
    if case.hourly is None or scenario is None:
        return case.hourly
    bound = case.hourly.bindings
    own = bound[bound["weather"].isin(["", scenario_named(case, scenario).weather])]
    own = own.sort_values("weather", kind="stable").drop_duplicates(["kind", "name"], keep="last")
    return replace(case.hourly, bindings=own.assign(weather="").reset_index(drop=True))


def in_every_hour(case: Case, hourly: Hourly, layers: Sequence[Layer | None], findings: Findings) -> Case:
    """The plan's profiles take the place of the tables by period, so no later layer may give one."""
    for name in sorted({name for layer in layers for name in layer or () if "period" in TABLES[name].key}):
        cause = (
            f"{name}: this study runs over every hour of the plan's profiles, so it takes no table by period"
        )
        findings.add_fault(Fault(cause))
    return replace(case.replacing(day_sequence=case["day_sequence"].iloc[:0]), hourly=hourly)


def _without_idle_weathers(case: Case) -> Case:
    """Hourly profiles may leave a scenario's weather with no rows of its own, which is then no slip."""
    futures = case["scenarios"]
    used = {one for name, table in TABLES.items() if "weather" in table.key for one in case[name]["weather"]}
    weathers = futures["weather"].where(futures["weather"].isin(used), "")
    return case.replacing(scenarios=futures.assign(weather=weathers))


def _as_written(name: str, table: pd.DataFrame, year: int) -> RawTable:
    """As text, so that later layers stack on it as on any other. A float's text is exact."""
    place = f"the {name} of planned year {year}"
    defaults = {column.name: column.default for column in TABLES[name].columns if not column.required}
    defaults.pop("existing", None)  # Left blank beside a build_cost, it would look like a slip.
    rows = []
    for number, row in enumerate(table.to_dict("records"), 1):
        cells = {
            str(column): str(value)
            for column, value in row.items()
            if not pd.isna(value) and value not in ("", defaults.get(str(column)))
        }
        rows.append(RawRow(cells, place, number, is_converted=name == "periods"))
    return RawTable(place, None, tuple(table.columns), rows)


def at_peak(case: Case, study: Study) -> Case:
    """One hour of the period with the highest load in any scenario."""
    if not len(case["periods"]):
        return case
    peak = max(operating_points(case, study), key=lambda point: point.load_mw.sum()).period
    tables = {
        name: table[table["period"].isin([peak, ""])]
        for name, table in case.tables.items()
        if "period" in table
    }
    tables["periods"] = tables["periods"].assign(hours=1.0, duration_h=1.0)
    return replace(case, hourly=None).replacing(**tables)
