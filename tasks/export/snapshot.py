"""One operating state of a finished run: the network in service, its loads and its set points."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.case.demand import OperatingPoint, operating_points
from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.errors import InputError
from ...models.wording import listed
from ..report.ac_check import ac_verdict
from ..runs.stored import StoredRun
from .selection import Selection, case_of_year, check_period, one_year_and_scenario, rows_of

_KEYS = {
    "dispatch": "generator",
    "voltages": "bus",
    "link_flows": "link",
    "conversion": "converter",
    "storage": "storage",
    "shunts": "shunt",
}
_LEAST_SHARE = 1e-9
"""A rating of 0 would be none."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The frames of results are indexed by asset."""

    study: Study
    case: Case
    """Its loads are those served in this state, and its units' limits those available."""
    dispatch: pd.DataFrame
    voltages: pd.DataFrame
    link_flows: pd.DataFrame
    conversion: pd.DataFrame
    storage: pd.DataFrame
    shunts: pd.DataFrame
    description: str
    warnings: tuple[str, ...]


def take_snapshot(run: StoredRun, chosen: Selection) -> Snapshot:
    """By default, the only year, the only scenario and the period of highest load."""
    if run.study.kind == "adequacy":
        raise InputError("an adequacy run holds no dispatch for an .m file; export it to .xlsx or to CSV")
    year, scenario = one_year_and_scenario(run, chosen, "an .m file")
    case = case_of_year(run, year, scenario)
    points = {
        point.period: point
        for point in operating_points(run.case, run.study)
        if (point.year, point.scenario) == (year, scenario or "")
    }
    period = (
        max(points, key=lambda name: points[name].load_mw.sum()) if chosen.period is None else chosen.period
    )
    check_period(run, period)
    if period not in points:
        raise InputError(f"period {period!r} does not belong to year {year}")
    state = {
        name: rows_of(table, Selection(year, scenario, period)) for name, table in run.result.tables.items()
    }

    is_checked = len(state.get("ac_voltages", ())) > 0
    prefix = "ac_" if is_checked else ""
    frames = {
        name: state.get(prefix + name, pd.DataFrame({key: []})).set_index(key) for name, key in _KEYS.items()
    }
    source = "the AC check" if is_checked else f"the {run.study.network} model"
    warnings = []
    if is_checked and not state["ac_check"]["passed"].all():
        warnings.append("this state failed the AC check, so a power flow will not accept it")
    elif not is_checked and run.study.network != "ac":
        warnings.append(f"the set points come from {source}, so an AC power flow will differ from them")
    warnings += _after_outages(state.get("ac_outages", pd.DataFrame()))
    check = run.result.summary["ac_check"]
    verdict = f"; the run's AC check: {ac_verdict(check)}" if is_checked else ""
    future = f", scenario {scenario}" if scenario else ""
    case = _with_available_output(_in_period(case, period), points[period])
    case = _with_shifts(case, state.get(f"{prefix}flows", pd.DataFrame()))
    return Snapshot(
        run.study,
        _with_served_loads(case, state.get(f"{prefix}demand", state["demand"])),
        **frames,
        description=f"year {year}{future}, period {period}, with set points from {source}{verdict}",
        warnings=tuple(warnings),
    )


def _after_outages(checked: pd.DataFrame) -> list[str]:
    names = list(dict.fromkeys(checked.loc[~checked["passed"], "outage"])) if len(checked) else []
    return [f"this state fails the AC check after the outage of {listed(names)}"] if names else []


def _in_period(case: Case, period: str) -> Case:
    """With that period's ratings, costs and limits as each row's own."""

    def own(table: str, column: str) -> pd.Series:
        rows, key = case[table][case[table]["period"] == period], case.schema[table].key[1]
        return case[case.schema[table].varies][key].map(rows.set_index(key)[column]).astype(float)

    lines, units, stores, converters = (
        case[name].copy() for name in ("lines", "generators", "storage", "converters")
    )
    for rating in ("rating_mva", "emergency_rating_mva"):
        lines[rating] *= own("line_periods", "rating_share").fillna(1.0).clip(lower=_LEAST_SHARE)
    units["cost_per_mwh"] = own("generator_periods", "cost_per_mwh").fillna(units["cost_per_mwh"])
    units["must_run_share"] = own("generator_periods", "must_run_share").fillna(units["must_run_share"])
    stores["charge_max_mw"] = stores["charge_max_mw"].fillna(stores["p_max_mw"])
    for column, share in (("charge_max_mw", "charge_share"), ("p_max_mw", "discharge_share")):
        stores[column] *= own("storage_periods", share).fillna(1.0)
    for column in ("cost_per_mwh", "charge_cost_per_mwh"):
        stores[column] = own("storage_periods", column).fillna(stores[column])
    for column in ("efficiency", "cost_per_mwh"):
        converters[column] = own("converter_periods", column).fillna(converters[column])
    least = own("converter_periods", "min_share") * converters["p_max_mw"]
    converters["p_min_mw"] = np.fmax(converters["p_min_mw"], least)
    converters["p_max_mw"] *= own("converter_periods", "max_share").fillna(1.0)
    floor = units["must_run_share"] * units["p_max_mw"]
    units["p_min_mw"] = np.fmax(units["p_min_mw"], floor)
    return case.replacing(lines=lines, generators=units, storage=stores, converters=converters)


def _with_available_output(case: Case, point: OperatingPoint) -> Case:
    if point.availability is None:
        return case
    units = case["generators"]
    ceiling = units["p_max_mw"].mask(units["p_max_mw"] > 0, units["p_max_mw"] * point.availability)
    return case.replacing(
        generators=units.assign(p_max_mw=ceiling, p_min_mw=units["p_min_mw"].clip(upper=ceiling))
    )


def _with_shifts(case: Case, flows: pd.DataFrame) -> Case:
    """``flows`` has ``shift_deg`` only when the case has a phase shifter."""
    if "shift_deg" not in flows:
        return case
    lines = case["lines"]
    moved = lines["line"].map(flows.set_index("line")["shift_deg"]).where(lines["shift_range_deg"] > 0)
    return case.replacing(lines=lines.assign(shift_deg=moved.fillna(lines["shift_deg"])))


def _with_served_loads(case: Case, demand: pd.DataFrame) -> Case:
    """Shedding, interruption and shifting keep a load's power factor."""
    demand = demand.set_index("bus").loc[case["buses"]["bus"]].reset_index()
    unserved_mw = demand["shed_mw"] + demand.get("interrupted_mw", 0.0) - demand.get("shifted_mw", 0.0)
    served = 1 - (unserved_mw / demand["p_mw"]).where(demand["p_mw"] > 0, 0.0)
    buses = case["buses"].assign(p_mw=served * demand["p_mw"], q_mvar=served * demand["q_mvar"])
    return case.replacing(buses=buses)
