"""The case's limits that a power flow's solution breaks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .network import SetNetwork
from .state import State
from .tables import wrapped_deg

# Above the tolerances of an optimal power flow, whose exported state lies on its limits.
_NEGLIGIBLE = {"pu": 1e-5, "deg": 1e-3, "MW": 1e-3, "Mvar": 1e-3, "MVA": 1e-3}


def violations(network: SetNetwork, state: State, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """By kind, and within a kind the largest excess first."""
    buses, lines, units, links = network.buses, network.lines, network.units, network.links
    v_pu, angle = tables["voltages"]["v_pu"].where(network.energised), tables["voltages"]["angle_deg"]
    rating = (lines["rating_mva"] * lines["existing"]).to_numpy()
    flow, flow_unit = (
        tables["flows"]["loading"] * rating,
        "MVA" if network.study.flow_limit == "mva" else "MW",
    )
    across = wrapped_deg(angle.to_numpy()[network.start] - angle.to_numpy()[network.end])
    across = np.where(network.energised[network.start], across, np.nan)
    widest = lines["angle_max_deg"]
    live = np.where(network.energised[network.bus], 1.0, np.nan)
    p_mw, is_unit = state.p_mw * live, network.is_unit
    at_from, at_to = np.split(p_mw[~is_unit], 2)
    sent_mw = np.where(at_from > 0, at_to + (links["loss_mw"] * links["existing"]).to_numpy(), -at_from)
    link_limits = links["p_min_mw"].fillna(-links["p_max_mw"]), links["p_max_mw"]
    unit_limits = units["p_min_mw"], units["p_max_mw"]
    found = [
        _outside("supply", buses["bus"], tables["demand"]["shed_mw"], 0.0, 0.0, "MW"),
        _outside("overload", lines["line"], flow, 0.0, rating, flow_unit),
        _outside("voltage", buses["bus"], v_pu, buses["v_min_pu"], buses["v_max_pu"], "pu"),
        _outside("angle", lines["line"], across, lines["angle_min_deg"].fillna(-widest), widest, "deg"),
        _outside("active power", units["generator"], p_mw[is_unit], *_in_all(units, unit_limits), "MW"),
        _outside("active power", links["link"], sent_mw, *_in_all(links, link_limits), "MW"),
        _outside(
            "reactive power",
            network.source_names,
            state.q_mvar * live,
            *network.reactive_limits(state.p_mw),
            "Mvar",
        ),
    ]
    table = pd.DataFrame({name: np.concatenate([one[name] for one in found]) for name in found[0]})
    return table.astype(dict.fromkeys(("kind", "asset", "unit"), str))


def _in_all(rows: pd.DataFrame, limits: tuple[pd.Series, pd.Series]) -> tuple[pd.Series, pd.Series]:
    return limits[0] * rows["existing"], limits[1] * rows["existing"]


def _outside(kind: str, names: Any, values: Any, lowest: Any, highest: Any, unit: str) -> dict[str, Any]:
    """A blank value or limit breaks nothing."""
    values, lowest, highest = (np.asarray(one, dtype=float) for one in (values, lowest, highest))
    limit = np.where(values > highest, highest, np.where(values < lowest, lowest, values))
    excess = np.abs(values - limit)
    broken = np.flatnonzero(excess > _NEGLIGIBLE[unit])
    broken = broken[np.argsort(-excess[broken], kind="stable")]
    return {
        "kind": np.full(len(broken), kind),
        "asset": np.asarray(names, dtype=object)[broken],
        "value": values[broken],
        "limit_value": limit[broken],
        "amount": excess[broken],
        "unit": np.full(len(broken), unit),
    }
