"""A power flow's state in the tables that every study has, and beside the state that the case stores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...per_unit import BASE_MVA
from .network import SetNetwork
from .newton import Phasors
from .state import State


def state_tables(network: SetNetwork, point: OperatingPoint, state: State) -> dict[str, pd.DataFrame]:
    voltage, names = state.iterate.voltage, network.names
    tables = {
        "dispatch": _dispatch(network, point, state),
        "flows": _flows(network, voltage),
        "voltages": pd.DataFrame(
            {
                "bus": names,
                "v_pu": np.abs(voltage),
                "angle_deg": np.where(network.energised, np.angle(voltage, deg=True), 0.0),
                "energised": network.energised,
            }
        ),
        "demand": pd.DataFrame(
            {
                "bus": names,
                "p_mw": point.load_mw,
                "q_mvar": point.load_mvar,
                "shed_mw": np.where(network.energised, 0.0, np.maximum(point.load_mw, 0.0)),
                "interrupted_mw": 0.0,
            }
        ),
    }
    if len(network.links):
        entering = np.split(-(state.p_mw + 1j * state.q_mvar)[~network.is_unit], 2)
        tables["link_flows"] = _rows(network.links, "links", "link", "from_bus", "to_bus").assign(
            **_end_flows(*entering)
        )
    if len(stores := network.stores):
        tables["storage"] = _rows(stores, "stores", "storage", "bus").assign(p_mw=0.0, stored_mwh=np.nan)
    if len(banks := network.banks):
        q_mvar = (banks["q_mvar"] * banks["existing"]).to_numpy()
        squared = np.abs(voltage[network.numbers(banks["bus"])]) ** 2
        tables["shunts"] = _rows(banks, "banks", "shunt", "bus").assign(q_mvar=q_mvar * squared)
    return tables


def wrapped_deg(angle_deg: Any) -> Any:
    return (angle_deg + 180) % 360 - 180


def voltage_differences(network: SetNetwork, voltages: pd.DataFrame) -> pd.DataFrame:
    """The solution less the stored state, at each energised bus that has one."""
    stored = network.buses[["stored_v_pu", "stored_angle_deg"]]
    table = pd.concat([voltages[["bus", "v_pu", "angle_deg"]], stored], axis=1)
    table["difference_pu"] = table["v_pu"] - table["stored_v_pu"]
    table["difference_deg"] = wrapped_deg(table["angle_deg"] - table["stored_angle_deg"])
    return table[network.energised & stored.notna().any(axis=1)].reset_index(drop=True)


def labelled(tables: Mapping[str, pd.DataFrame], point: OperatingPoint) -> dict[str, pd.DataFrame]:
    return {name: table.assign(**point.labels)[[*point.labels, *table]] for name, table in tables.items()}


def _rows(assets: pd.DataFrame, count_name: str, *texts: str) -> pd.DataFrame:
    return assets[[*texts, "existing"]].rename(columns={"existing": count_name}).reset_index(drop=True)


def _end_flows(at_from: Phasors, at_to: Phasors) -> dict[str, Floats]:
    return {
        "p_from_mw": at_from.real + 0.0,
        "q_from_mvar": at_from.imag + 0.0,
        "p_to_mw": at_to.real + 0.0,
        "q_to_mvar": at_to.imag + 0.0,
    }


def _flows(network: SetNetwork, voltage: Phasors) -> pd.DataFrame:
    lines, start, end = network.lines, voltage[network.start], voltage[network.end]
    from_from, from_to, to_from, to_to = network.circuit_admittances
    at_from = BASE_MVA * start * np.conj(from_from * start + from_to * end)
    at_to = BASE_MVA * end * np.conj(to_from * start + to_to * end)
    flows = _rows(lines, "circuits", "line", "from_bus", "to_bus").assign(**_end_flows(at_from, at_to))
    if lines["shift_range_deg"].any():
        flows["shift_deg"] = lines["shift_deg"].to_numpy()
    ends = np.array([at_from, at_to])
    largest = np.abs(ends if network.study.flow_limit == "mva" else ends.real).max(axis=0)
    rating = lines["rating_mva"].where(lines["rating_mva"] > 0) * lines["existing"]
    return flows.assign(loading=largest / rating.to_numpy())


def _dispatch(network: SetNetwork, point: OperatingPoint, state: State) -> pd.DataFrame:
    units, p_mw = network.units, state.p_mw[network.is_unit]
    each_mw = pd.Series(p_mw, units.index) / units["existing"]
    price = units["cost_per_mwh"] if point.cost_per_mwh is None else point.cost_per_mwh[units.index]
    cost = units["cost_per_h"] + price * each_mw + units["cost_per_mw2h"] * each_mw**2
    points = network.case["cost_curves"].sort_values(["generator", "p_mw"])
    steps = points.groupby("generator")[["p_mw", "cost_per_h"]].diff()
    beyond_mw = points["generator"].map(each_mw.set_axis(units["generator"])) - points["p_mw"]
    on_segments = points["cost_per_h"] + steps["cost_per_h"] / steps["p_mw"] * beyond_mw
    cost += units["generator"].map(on_segments.groupby(points["generator"]).max()).astype(float).fillna(0.0)
    return _rows(units, "units", "generator", "bus").assign(
        p_mw=p_mw,
        q_mvar=state.q_mvar[network.is_unit],
        cost_per_h=(cost * units["existing"]).to_numpy(),
        co2_t_per_h=units["co2_t_per_mwh"].to_numpy() * p_mw,
    )
