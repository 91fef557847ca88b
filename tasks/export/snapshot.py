"""One operating state of a finished run: the network in service, its loads and its set points."""

from dataclasses import dataclass

import pandas as pd

from ...models.case import Case
from ...models.demand import SINGLE_PERIOD
from ...models.errors import InputError
from ...models.study import Study
from ..runs.stored import StoredRun
from .selection import case_of_year, check_period, rows_of

_KEYS = {"dispatch": "generator", "voltages": "bus", "link_flows": "link"}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The frames of results are indexed by asset."""

    study: Study
    case: Case
    """Its loads are those served in this state."""
    dispatch: pd.DataFrame
    voltages: pd.DataFrame
    link_flows: pd.DataFrame
    description: str
    warnings: tuple[str, ...]


def take_snapshot(run: StoredRun, year: int | None, period: str | None) -> Snapshot:
    """By default, the only year and the period of highest load."""
    years, periods = run.study.years, run.case["periods"]
    if year is None and len(years) > 1:
        raise InputError(f"an .m file holds one year: give --year, one of {', '.join(map(str, years))}")
    year = years[0] if year is None else year
    if period is None:
        period = periods["period"].iloc[periods["load_factor"].argmax()] if len(periods) else SINGLE_PERIOD
    check_period(run, period)
    case = case_of_year(run, year)
    state = {name: rows_of(table, year, period) for name, table in run.result.tables.items()}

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
    return Snapshot(
        run.study,
        _with_served_loads(case, state.get(f"{prefix}demand", state["demand"])),
        **frames,
        description=f"year {year}, period {period}, with set points from {source}",
        warnings=tuple(warnings),
    )


def _with_served_loads(case: Case, demand: pd.DataFrame) -> Case:
    """Shedding keeps a load's power factor."""
    demand = demand.set_index("bus").loc[case["buses"]["bus"]].reset_index()
    served = 1 - (demand["shed_mw"] / demand["p_mw"]).where(demand["p_mw"] > 0, 0.0)
    buses = case["buses"].assign(p_mw=served * demand["p_mw"], q_mvar=served * demand["q_mvar"])
    return case.replacing(buses=buses)
