"""Tidy tables of solved operating states, in users' units and by the case's own rows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..programs.program import Floats
from ..programs.template import Parameters
from .grid import BASE_MVA, Element
from .state import StateModel


@dataclass(frozen=True, eq=False)
class SolvedState:
    """The values of a state model's columns, and the duals of its rows per hour."""

    labels: Mapping[str, Any]
    """Leading columns of its rows in every table, such as the year and the period."""
    parameters: Parameters
    values: Floats
    row_duals: Floats


Columns = dict[str, Any]


def state_tables(model: StateModel, states: Sequence[SolvedState]) -> dict[str, pd.DataFrame]:
    reader = StateReader(model)
    parts: dict[str, list[Columns]] = defaultdict(list)
    for state in states:
        for name, columns in reader.read(state).items():
            length = len(next(iter(columns.values())))
            labels = {label: np.full(length, value) for label, value in state.labels.items()}
            parts[name].append(labels | columns)
    return {
        name: pd.DataFrame({column: np.concatenate([one[column] for one in found]) for column in found[0]})
        for name, found in parts.items()
    }


class _ByRow:
    """Sums over the elements of each row of a case table."""

    def __init__(self, elements: Sequence[Element], model: StateModel) -> None:
        self.first = list({element.name: element for element in reversed(elements)}.values())[::-1]
        number = {element.name: k for k, element in enumerate(self.first)}
        self.row = np.array([number[element.name] for element in elements], dtype=np.int64)
        self.count = np.array([element.count for element in elements], dtype=float)
        built = model.template.columns("built")
        self.built = np.array(
            [built[model.grid.candidate_number(one)] if one.is_new else 0 for one in elements], dtype=np.int64
        )

    def total(self, per_asset: Floats | float) -> Floats:
        return np.asarray(np.bincount(self.row, self.count * per_asset, len(self.first)), dtype=float)

    def column(self, name: str) -> Any:
        return np.array([getattr(element.row, name) for element in self.first], dtype=str)


class StateReader:
    def __init__(self, model: StateModel) -> None:
        self.model = model
        self.units, self.lines = _ByRow(model.grid.units, model), _ByRow(model.grid.circuits, model)
        self.links = _ByRow(model.grid.links, model)
        self.bus_names = np.array([bus.name for bus in model.grid.buses])

    def read(self, state: SolvedState) -> dict[str, Columns]:
        outputs = self.model.template.outputs(state.values, state.parameters)
        tables = {
            "dispatch": self._dispatch(state, outputs),
            "flows": self._flows(state, outputs),
            "voltages": self._voltages(state),
            "demand": self._demand(state),
        }
        if self.model.grid.links:
            tables["link_flows"] = self._link_flows(state, outputs)
        if len(state.row_duals):
            tables["prices"] = self._prices(state)
        return tables

    def _prices(self, state: SolvedState) -> Columns:
        """The cost of serving one more MW or Mvar at each bus for an hour."""
        prices = {"bus": self.bus_names}
        for name, rows in (("price_per_mwh", "p_balance"), ("price_per_mvarh", "q_balance")):
            duals = state.row_duals[self.model.template.rows(rows)]
            prices[name] = duals / BASE_MVA + 0.0 if len(duals) else np.zeros(len(self.bus_names))
        return prices

    def _link_flows(self, state: SolvedState, outputs: Mapping[str, Floats]) -> Columns:
        links = self.links
        in_service = links.total(
            state.values[links.built].round() * state.parameters.get("link_present", 1.0)
        )
        columns = {name: links.column(name) for name in ("link", "from_bus", "to_bus")}
        columns["links"] = in_service.astype(np.int64)
        for name in ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"):
            columns[name] = links.total(outputs[f"link_flow_{name.rpartition('_')[0]}"]) * BASE_MVA
        return {name: column[in_service > 0] for name, column in columns.items()}

    def _values(self, state: SolvedState, name: str, otherwise: float = 0.0) -> Any:
        columns = self.model.template.columns(name)
        return state.values[columns] if len(columns) else otherwise

    def _dispatch(self, state: SolvedState, outputs: Mapping[str, Floats]) -> Columns:
        units = self.units
        in_service = units.total(
            state.values[units.built].round() * state.parameters.get("unit_present", 1.0)
        )
        columns = {
            "generator": units.column("generator"),
            "bus": units.column("bus"),
            "units": in_service.astype(np.int64),
            "p_mw": units.total(self._values(state, "p")) * BASE_MVA,
            "q_mvar": units.total(self._values(state, "q")) * BASE_MVA,
            "cost_per_h": units.total(outputs.get("unit_cost", 0.0) / units.count),
        }
        return {name: column[in_service > 0] for name, column in columns.items()}

    def circuits_in_service(self, state: SolvedState) -> Floats:
        return state.values[self.lines.built].round() * state.parameters.get("closed", 1.0)

    def _flows(self, state: SolvedState, outputs: Mapping[str, Floats]) -> Columns:
        lines = self.lines
        in_service = lines.total(self.circuits_in_service(state))
        p_from, q_from, p_to, q_to = (
            lines.total(outputs.get(f"flow_{name}", 0.0)) for name in ("p_from", "q_from", "p_to", "q_to")
        )
        rating = np.array([getattr(line, "rating", np.inf) for line in lines.first]) * np.maximum(
            in_service, 1
        )
        largest = np.maximum(np.hypot(p_from, q_from), np.hypot(p_to, q_to))
        columns = {
            **{name: lines.column(name) for name in ("line", "from_bus", "to_bus")},
            "circuits": in_service.astype(np.int64),
            "p_from_mw": p_from * BASE_MVA,
            "q_from_mvar": q_from * BASE_MVA,
            "p_to_mw": p_to * BASE_MVA,
            "q_to_mvar": q_to * BASE_MVA,
            "loading": np.where(np.isfinite(rating), largest / rating, np.nan),
        }
        return {name: column[in_service > 0] for name, column in columns.items()}

    def _voltages(self, state: SolvedState) -> Columns:
        v_pu = self._values(state, "v", 1.0) * np.ones(len(self.bus_names))
        return {"bus": self.bus_names, "v_pu": v_pu, "angle_deg": np.degrees(self._values(state, "angle"))}

    def _demand(self, state: SolvedState) -> Columns:
        p, q = state.parameters["load_p"], state.parameters["load_q"]
        shed = self._values(state, "shed") * np.ones(len(p))
        return {
            "bus": self.bus_names,
            "p_mw": p * BASE_MVA,
            "q_mvar": q * BASE_MVA,
            "shed_mw": shed * BASE_MVA,
        }
