"""Operate a finished plan in every hour of the profiles: what goes unserved, and what is overloaded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.benders.primal import evaluate
from ...algorithms.benders.runtime import Runtime
from ...algorithms.benders.subproblem import Question, Subproblem
from ...algorithms.solvers.solution import Deadline
from ...algorithms.solvers.workbench import Workbench
from ...case.demand import OperatingPoint, operating_points
from ...case.hourly import HOURS_IN_DAY
from ...case.planned import changes_in, plan_changes, planned_case
from ...case.scenarios import ALL_SCENARIOS
from ...case.study import Security, Study
from ...case.tables import Case
from ...errors import UnconvergedError
from ...features.co2 import co2_price_in
from ...features.state_of_charge import has_seasonal_stores
from ...operation.blocks import Operation, Recipe
from ...operation.linking import yearly_limits
from ...operation.states.build import build_grid
from ...operation.states.state import StateModel
from ...outcome import Findings
from ...per_unit import BASE_MVA
from ...physics.frame import Frame
from ...physics.grid import Grid
from ...physics.soft_limits import add_soft_ratings
from ...physics.solved import SolvedState
from ...wording import listed
from ..model import Solved
from .model import Expansion

_HOURS_IN_JOB = 31 * HOURS_IN_DAY
_MOST_LOADING = 2.0
_PRICE_STEP = 30.0
"""Each resort costs this many times the one before: the costliest unit, overload, shedding, imbalance."""
_TOLERANCE = 1e-6
_NOTICEABLE_MW = 1e-3
_LABELS = ["year", "scenario", "time"]
_AMOUNTS = ["load_mw", "unserved_mw", "overload_mva", "imbalance_mva", "running_cost", "co2_t"]
_COLUMNS = {
    "replay_hours": [*_LABELS, "hours", *_AMOUNTS],
    "replay_unserved": [*_LABELS, "bus", "unserved_mw"],
    "replay_overloads": [*_LABELS, "line", "flow_mva", "rating_mva"],
}

Row = tuple[str, tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class _Job:
    case: Case
    """With the hours to replay as its periods."""
    study: Study
    year: int
    assets: Case
    path: str
    """The one scenario that has these assets, or ``ALL_SCENARIOS``."""
    deadline: Deadline = field(default_factory=Deadline)


def replay(expansion: Expansion, solved: Solved, runtime: Runtime) -> Findings:
    case, study = expansion.case, expansion.study
    assert case.hourly
    rows, solves = list[Row](), 0
    hours = range(len(case.hourly.series))
    is_whole_year = has_seasonal_stores(expansion.model.grid)
    length = len(hours) if is_whole_year else _HOURS_IN_JOB
    spans = [hours[start : start + length] for start in hours[::length]]
    parts = [_in_hours(case, span) for span in spans]
    for year, path in product(study.years, expansion.tree.paths):
        assets, place = _assets(expansion, solved, year, path), f"year {year}" + f" of {path}" * bool(path)
        jobs = {
            f"Replay {place} from day {span.start // HOURS_IN_DAY + 1}": _Job(part, study, year, assets, path)
            for span, part in zip(spans, parts, strict=True)
        }
        for found, count in runtime.batches(_replay, jobs):
            rows += found
            solves += count
    tables = {
        name: pd.DataFrame([row for table, row in rows if table == name], columns=columns).sort_values(
            _LABELS, kind="stable", ignore_index=True
        )
        for name, columns in _COLUMNS.items()
    }
    totals = [_totals(hours) for _, hours in tables["replay_hours"].groupby(["year", "scenario"])]
    tables["replay"] = pd.DataFrame(totals)
    unused = [] if len(case["scenarios"]) else ["scenario"]
    tables = {name: table.drop(columns=unused) for name, table in tables.items()}
    short = [total for total in totals if any(total[name] for name in total if name.endswith("_hours"))]
    notes = [_in_words(total) for total in short]
    limits = list(
        dict.fromkeys(name for year in study.years for name in yearly_limits(expansion.model, year))
    )
    if limits and not is_whole_year:
        notes.append(f"The replay solves each day alone, so it does not hold to {listed(limits)}.")
    return Findings({"replay": {"passed": not short, "years": totals}}, tables, tuple(notes), solves)


def yearly_totals(
    expansion: Expansion, solved: Solved, study: Study, year: int, *, in_every_hour: bool, deadline: Deadline
) -> tuple[list[dict[str, Any]], int]:
    """By scenario, those of a replay on that study's network, and the number of solves."""
    case = expansion.case
    assert case.hourly
    periods = _in_hours(case, range(len(case.hourly.series))) if in_every_hour else case
    rows, solves = list[Row](), 0
    for path in expansion.tree.paths:
        found, count = _replay(
            _Job(periods, study, year, _assets(expansion, solved, year, path), path, deadline)
        )
        rows, solves = rows + found, solves + count
    hours = pd.DataFrame(
        [row for table, row in rows if table == "replay_hours"], columns=_COLUMNS["replay_hours"]
    )
    return [_totals(own) for _, own in hours.groupby("scenario")], solves


def _in_hours(case: Case, hours: range) -> Case:
    assert case.hourly
    dates = case.hourly.days["date"]
    return replace(case, hourly=None).replacing(
        **case.hourly.tables_of(hours), day_sequence=pd.DataFrame({"date": dates, "day": dates})
    )


def _assets(expansion: Expansion, solved: Solved, year: int, path: str) -> Case:
    """What is in service in a year, less any units that the plan keeps off."""
    case, study, grid = replace(expansion.case, hourly=None), expansion.study, expansion.model.grid
    if "builds" in solved.outcome.tables:
        case = planned_case(case, study, changes_in(plan_changes(solved.outcome.tables), path, case), year)
    units = case["generators"]
    if study.commitment == "yearly":
        committed = solved.decisions[expansion.tree.inputs(year, path)][len(grid.candidates) :]
        running = np.zeros(len(units))
        for unit, on in zip(grid.units, committed, strict=True):
            running[unit.row.number] += unit.count * (on > 0.5 and unit.stands_in(year))
        units = units.assign(existing=running, retire_year=math.nan)
    return case.replacing(generators=units)


def _replay(job: _Job) -> tuple[list[Row], int]:
    points = [point for point in operating_points(job.case, job.study) if point.year == job.year]
    points = [point for point in points if job.path in (ALL_SCENARIOS, point.scenario)]
    overload_price = _PRICE_STEP * _highest_price(job, points)
    study = job.study.model_copy(
        update={
            "value_of_lost_load": _PRICE_STEP * overload_price,
            "commitment": "relaxed" if job.study.commitment == "relaxed" else "always",
            "security": Security(),
        }
    )
    grid = build_grid(job.assets, study)
    loose = tuple(replace(line, rating=_MOST_LOADING * line.rating) for line in grid.circuits)
    soft_ratings = partial(_add_priced_overloads, grid, overload_price)
    model = StateModel(replace(grid, circuits=loose), study, points, more_parts=[soft_ratings])
    operation, workbench = (
        Operation(model, points, is_whole_year=has_seasonal_stores(grid)),
        Workbench(study.solver),
    )
    question = Question(model.without_builds(), True, _TOLERANCE, job.deadline)
    rows: list[Row] = []
    for group, numbers in enumerate(operation.groups):
        block = operation.block(Recipe(group))
        subproblem = _with_limits_priced(replace(block.subproblem, home=None), overload_price)
        try:
            solution = evaluate(subproblem, question, workbench).operation
            if solution is None:
                soft = _with_imbalance(subproblem, _PRICE_STEP**2 * overload_price)
                solution = evaluate(soft, question, workbench).operation
        except UnconvergedError:
            solution = None
        if solution is None:
            unknown = [math.nan] * len(_AMOUNTS)
            rows += [("replay_hours", (*_labels(points[n]), points[n].hours, *unknown)) for n in numbers]
            continue
        for point, state in operation.states(block, solution):
            rows += _read(model, grid, point, state)
    return rows, workbench.solves


def _highest_price(job: _Job, points: Sequence[OperatingPoint]) -> float:
    """At least the running cost of any unit's dearest MWh."""
    co2_price = co2_price_in(job.year, job.study)
    highest = 1.0
    for point in {point.scenario: point for point in points}.values():
        for unit in build_grid(job.assets, job.study).units:
            row, p_max_mw = unit.row, max(abs(unit.row.p_max_mw), 1.0)
            price = abs(row.cost_per_mwh if point.cost_per_mwh is None else point.cost_per_mwh[row.number])
            price += 2 * row.cost_per_mw2h * p_max_mw + abs(row.cost_per_h) / p_max_mw
            price += max((abs(slope) for _, slope in unit.cost_segments), default=0.0) / BASE_MVA
            fuel = 1.0 if point.fuel_factor is None else point.fuel_factor[row.number]
            highest = max(highest, fuel * price + co2_price * row.co2_t_per_mwh)
    return float(highest)


def _add_priced_overloads(grid: Grid, price: float, frame: Frame) -> None:
    add_soft_ratings(grid, frame)
    overloads = (frame.sketch["overload"] or {}).items()
    frame.pay("overload_cost", [price * BASE_MVA * grid.circuits[k].count * over for k, over in overloads])


def _with_limits_priced(subproblem: Subproblem, price: float) -> Subproblem:
    """A yearly limit is passed before any load is shed for its sake."""
    program = subproblem.program
    terms = program.rows.matrix[program.joining_rows].indices
    excess = terms[program.slack_weight[terms] > 0]
    cost, upper = program.cost.copy(), program.upper.copy()
    cost[excess], upper[excess] = price * BASE_MVA, np.inf
    return replace(subproblem, program=replace(program, cost=cost, upper=upper), part_of_column=None)


def _with_imbalance(subproblem: Subproblem, price: float) -> Subproblem:
    """For hours that shedding cannot mend, such as those with more must-run output than load."""
    program = subproblem.program
    cost = program.cost + price * BASE_MVA * program.slack_weight
    return Subproblem(subproblem.name, replace(program.elastic(), cost=cost), subproblem.inputs, home="soft")


def _labels(point: OperatingPoint) -> tuple[int, str, str]:
    return point.year, point.scenario, point.period


def _read(model: StateModel, grid: Grid, point: OperatingPoint, state: SolvedState) -> Iterator[Row]:
    def noticeable(*names: str) -> np.ndarray:
        amounts = BASE_MVA * np.concatenate([state.values[model.template.columns(name)] for name in names])
        return np.where(amounts > _NOTICEABLE_MW, amounts, 0.0)

    outputs, labels = model.template.outputs(state.values, state.parameters), _labels(point)
    shed, overload = noticeable("shed"), 0.0
    for k in np.flatnonzero(shed):
        yield "replay_unserved", (*labels, grid.buses[k].name, shed[k])
    if grid.circuits:
        ends = [np.hypot(outputs[f"flow_p_{end}"], outputs[f"flow_q_{end}"]) for end in ("from", "to")]
        ratings = np.maximum(model.rating_scales(state.values), 1e-12) * [
            line.rating for line in grid.circuits
        ]
        for line, flow, rating in zip(
            grid.circuits, np.maximum(*ends).tolist(), ratings.tolist(), strict=True
        ):
            if (excess := BASE_MVA * (flow - rating)) > _NOTICEABLE_MW:
                overload += line.count * excess
                yield "replay_overloads", (*labels, line.name, BASE_MVA * flow, BASE_MVA * rating)
    imbalance = noticeable("p_short", "p_surplus", "q_short", "q_surplus").sum()
    cost = outputs["running_cost"].sum()
    amounts = (
        point.load_mw.sum(),
        shed.sum(),
        overload,
        imbalance,
        cost,
        np.sum(outputs.get("unit_co2", 0.0)),
    )
    yield "replay_hours", (*labels, point.hours, *amounts)


def _totals(hours: pd.DataFrame) -> dict[str, Any]:
    def yearly(amounts: pd.Series) -> float:
        return float((amounts * hours["hours"]).sum())

    return {
        "year": int(hours["year"].iloc[0]),
        "scenario": hours["scenario"].iloc[0],
        "load_mwh": yearly(hours["load_mw"]),
        "unserved_mwh": yearly(hours["unserved_mw"]),
        "unserved_hours": yearly(hours["unserved_mw"] > 0),
        "largest_unserved_mw": float(hours["unserved_mw"].fillna(0).max()),
        "overloaded_hours": yearly(hours["overload_mva"] > 0),
        "largest_overload_mva": float(hours["overload_mva"].fillna(0).max()),
        "unbalanced_hours": yearly(hours["imbalance_mva"] > 0),
        "unsolved_hours": yearly(hours["load_mw"].isna()),
        "running_cost": yearly(hours["running_cost"]),
        "co2_t": yearly(hours["co2_t"]),
    }


def _in_words(total: dict[str, Any]) -> str:
    found = {
        "unserved_hours": f"leaves {total['unserved_mwh']:,.6g} MWh unserved",
        "overloaded_hours": f"overloads lines by up to {total['largest_overload_mva']:,.4g} MVA",
        "unbalanced_hours": "cannot balance the buses",
        "unsolved_hours": "finds no operation",
    }
    parts = [f"{words} in {total[name]:,.6g} hours" for name, words in found.items() if total[name]]
    scenario = f", scenario {total['scenario']}," if total["scenario"] else ""
    return f"The replay of year {total['year']}{scenario} {', and '.join(parts)}."
