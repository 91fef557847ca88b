"""How much load a result sheds."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..case.periods import periods_of
from ..case.study import Study
from ..case.tables import Case
from ..wording import listed

_NOTICEABLE_MW = 1e-4
"""The solvers' tolerance on a bus's balance."""


def shedding_summary(case: Case, study: Study, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The fields of the summary: the year and scenario that shed the most energy, and where."""
    if "demand" not in tables:
        return {"shed_mwh": None}
    demand, periods = tables["demand"], periods_of(case, study)
    if not (demand["shed_mw"] > _NOTICEABLE_MW).any():
        return {"shed_mwh": 0.0}
    hours = demand["period"].map(dict(zip(periods.names, periods.hours, strict=True)))
    shed_mw = demand["shed_mw"].where(demand["shed_mw"] > _NOTICEABLE_MW, 0.0)
    demand = demand.assign(shed_mw=shed_mw, shed_mwh=hours * shed_mw, load_mwh=hours * demand["p_mw"].clip(0))
    labels = [name for name in ("year", "scenario") if name in demand]
    futures = [rows for _, rows in demand.groupby(labels, sort=False)] if labels else [demand]
    worst = max(futures, key=lambda rows: (rows["shed_mwh"].sum(), rows["shed_mw"].sum()))
    by_bus = worst[worst["shed_mw"] > 0].groupby("bus", sort=False)["shed_mwh"].sum()
    shed_mwh = float(by_bus.sum())
    where = worst.head(1)[labels].to_dict("records")[0] if labels else {}
    return {
        "shed_mwh": shed_mwh,
        "shedding": where
        | {
            "share": shed_mwh and shed_mwh / float(worst["load_mwh"].sum()),
            "peak_mw": float(worst.groupby("period")["shed_mw"].sum().max()),
            "buses": by_bus.sort_values(ascending=False, kind="stable").index.tolist(),
        },
    }


def unserved_shunts(case: Case, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """A warning, since ``shunt_mw`` may stand for a load."""
    if "voltages" not in tables:
        return []
    buses, voltages = case["buses"], tables["voltages"]
    drawing = buses["bus"][
        (buses["shunt_mw"] > 0) & buses["bus"].isin(voltages["bus"][~voltages["energised"]])
    ]
    text = f"the shunt_mw of bus {listed(drawing.tolist())} is left out while the bus is not energised"
    return [f"{text}; give it as p_mw if it must be served"] * bool(len(drawing))
