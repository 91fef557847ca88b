"""Tidy tables of solved operating states, in users' units and by the case's own rows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.programs.template import Parameters
from ...arrays import Flags, Floats
from ...per_unit import BASE_MVA
from ...physics.grid import Element
from ...physics.topology import islands
from .prices import balance_prices, energy_prices
from .state import StateModel


@dataclass(frozen=True, eq=False)
class SolvedState:
    """The values of a state model's columns, and the duals of its rows per hour."""

    labels: Mapping[str, Any]
    """Leading columns of its rows in every table, such as the year and the period."""
    parameters: Parameters
    values: Floats
    row_duals: Floats
    stored: Floats | None = None
    """By store, the energy at the end of the period."""


Columns = dict[str, Any]
_RUNNING_PU = 1e-6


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

    def __init__(self, elements: Sequence[Element]) -> None:
        self.first = list({element.name: element for element in elements}.values())
        number = {element.name: k for k, element in enumerate(self.first)}
        self.row = np.array([number[element.name] for element in elements], dtype=np.int64)
        self.count = np.array([element.count for element in elements], dtype=float)
        self._texts: dict[str, Any] = {}

    def total(self, per_asset: Floats | float) -> Floats:
        return np.asarray(np.bincount(self.row, self.count * per_asset, len(self.first)), dtype=float)

    def texts(self, *names: str) -> Columns:
        for name in set(names) - set(self._texts):
            self._texts[name] = np.array([getattr(element.row, name) for element in self.first], dtype=str)
        return {name: self._texts[name] for name in names}


class StateReader:
    """Each table has a row for every asset in service, or for every bus."""

    def __init__(self, model: StateModel) -> None:
        self.model = model
        self._rows = {kind: _ByRow(elements) for kind, elements in model.grid.by_kind.items()}
        self._dead: dict[bytes, tuple[Any, ...]] = {}
        self._bus_names = np.array([bus.name for bus in model.grid.buses])
        self._ratings = np.array([getattr(line, "rating", np.inf) for line in self._rows["line"].first])
        self._ends = {
            kind: np.array(
                [(vars(one)["start"], vars(one)["end"]) for one in self._rows[kind].first], np.int64
            )
            .reshape(-1, 2)
            .T
            for kind in ("line", "dc_link")
        }

    def read(self, state: SolvedState) -> dict[str, Columns]:
        outputs, grid = self.model.template.outputs(state.values, state.parameters), self.model.grid
        tables = {
            "dispatch": self._in_service(state, "generator", "units", self._dispatch(state, outputs)),
            "flows": self._in_service(state, "line", "circuits", self._flows(state, outputs)),
            "voltages": self._voltages(state),
            "demand": self._demand(state),
        }
        if grid.links:
            columns = self._end_flows(state, "dc_link", "link", outputs, "link_flow")
            tables["link_flows"] = self._in_service(state, "dc_link", "links", columns)
        if grid.stores:
            tables["storage"] = self._in_service(state, "storage", "stores", self._storage(state))
        if grid.shunts:
            banks = self._rows["shunt"]
            columns = banks.texts("shunt", "bus") | {
                "q_mvar": banks.total(outputs.get("shunt_q", 0.0)) * BASE_MVA
            }
            tables["shunts"] = self._in_service(state, "shunt", "banks", columns)
        if len(state.row_duals):
            reactive = balance_prices(self.model, state.row_duals, "q")
            tables["prices"] = {
                "bus": self._bus_names,
                "price_per_mwh": self._prices(state),
                "price_per_mvarh": reactive,
            }
        tables["voltages"]["energised"] = energised = self._energised(state)
        if not energised.all():
            self._switch_off(tables, self._bus_names[~energised])
        return tables

    def _energised(self, state: SolvedState) -> Flags:
        """By bus. Units that feed no load keep an island alive only in the base case."""
        model, grid = self.model, self.model.grid
        serving = {kind: model.in_service(kind, state.values, state.parameters) > 0 for kind in grid.by_kind}
        present = serving | {name: state.parameters[name] > 0 for name in ("has_load", "has_infeed")}
        if (key := b"".join(flags.tobytes() for flags in present.values())) not in self._dead:
            dead = model.dead_islands.energisers.dead_buses(present)
            self._dead[key] = (
                dead.pop("no_load"),
                np.any(list(dead.values()), 0),
                islands(grid, serving["line"]),
            )
        loadless, sourceless, island = self._dead[key]
        if loadless.any() and not model.after_outage:
            outputs = np.abs(state.values[model.template.columns("p")])
            running = [grid.units[k].bus for k in np.flatnonzero(outputs > _RUNNING_PU)]
            loadless = loadless & ~np.isin(island, island[running])
        return np.asarray(~(sourceless | loadless))

    def _switch_off(self, tables: Mapping[str, Columns], buses: Any) -> None:
        for name in {"dispatch", "flows", "storage", "shunts"} & set(tables):
            columns = tables[name]
            is_dead = np.isin(columns["from_bus" if name == "flows" else "bus"], buses)
            for column in [one for one in columns if one.endswith(("_mw", "_mvar", "loading", "rent_per_h"))]:
                columns[column] = np.where(is_dead, 0.0 * columns[column] + 0.0, columns[column])

    def _count(self, state: SolvedState, kind: str) -> Any:
        return (
            self._rows[kind]
            .total(self.model.in_service(kind, state.values, state.parameters))
            .astype(np.int64)
        )

    def _in_service(self, state: SolvedState, kind: str, count_name: str, columns: Columns) -> Columns:
        """The rows in service, with their count after the columns of text."""
        count = self._count(state, kind)
        texts = {name: column for name, column in columns.items() if column.dtype.kind == "U"}
        return {name: column[count > 0] for name, column in (texts | {count_name: count} | columns).items()}

    def _values(self, state: SolvedState, name: str, otherwise: float = 0.0) -> Any:
        columns = self.model.template.columns(name)
        return state.values[columns] if len(columns) else otherwise

    def _prices(self, state: SolvedState) -> Floats:
        return energy_prices(self.model, state.values, state.row_duals, state.parameters)

    def _dispatch(self, state: SolvedState, outputs: Mapping[str, Floats]) -> Columns:
        units = self._rows["generator"]
        columns = units.texts("generator", "bus")
        if self.model.study.commitment == "yearly":
            columns["committed"] = units.total(self._values(state, "unit_on")).round().astype(np.int64)
        return columns | {
            "p_mw": units.total(self._values(state, "p")) * BASE_MVA,
            "q_mvar": units.total(self._values(state, "q")) * BASE_MVA,
            "cost_per_h": units.total(outputs.get("unit_cost", 0.0) / units.count),
            "co2_t_per_h": units.total(outputs.get("unit_co2", 0.0) / units.count),
        }

    def _end_flows(
        self, state: SolvedState, kind: str, key: str, outputs: Mapping[str, Floats], prefix: str
    ) -> Columns:
        rows = self._rows[kind]
        columns = rows.texts(key, "from_bus", "to_bus")
        for name in ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"):
            columns[name] = rows.total(outputs.get(f"{prefix}_{name.rpartition('_')[0]}", 0.0)) * BASE_MVA
        if len(state.row_duals):
            at_from, at_to = self._prices(state)[self._ends[kind]]
            columns["congestion_rent_per_h"] = (
                0.0 - at_from * columns["p_from_mw"] - at_to * columns["p_to_mw"]
            )
        return columns

    def _flows(self, state: SolvedState, outputs: Mapping[str, Floats]) -> Columns:
        flows = self._end_flows(state, "line", "line", outputs, "flow")
        largest = np.maximum(
            *(
                np.hypot(
                    flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"] * (self.model.study.flow_limit == "mva")
                )
                for end in ("from", "to")
            )
        )
        rating = self._ratings * np.maximum(self._count(state, "line"), 1) * BASE_MVA
        if keys := self.model.template.column_keys("shift"):
            shifts = np.array([line.shift for line in self.model.grid.circuits])
            shifts[np.array(keys)] += self._values(state, "shift")
            lines, serving = self._rows["line"], self.model.in_service("line", state.values, state.parameters)
            flows["shift_deg"] = np.degrees(
                lines.total(shifts * serving) / np.maximum(lines.total(serving), 1)
            )
        return flows | {"loading": np.where(np.isfinite(rating), largest / rating, np.nan)}

    def _storage(self, state: SolvedState) -> Columns:
        stores = self._rows["storage"]
        return stores.texts("storage", "bus") | {
            "p_mw": stores.total(self._values(state, "discharge") - self._values(state, "charge")) * BASE_MVA,
            "stored_mwh": stores.total(np.nan if state.stored is None else state.stored) * BASE_MVA,
        }

    def _voltages(self, state: SolvedState) -> Columns:
        v_pu = self._values(state, "v", 1.0) * np.ones(len(self._bus_names))
        return {"bus": self._bus_names, "v_pu": v_pu, "angle_deg": np.degrees(self._values(state, "angle"))}

    def _demand(self, state: SolvedState) -> Columns:
        p, q = state.parameters["load_p"], state.parameters["load_q"]
        shed = self._values(state, "shed") * np.ones(len(p))
        interrupted, template = np.zeros(len(p)), self.model.template
        interrupted[np.array(template.column_keys("interrupted"), np.int64)] = self._values(
            state, "interrupted"
        )
        return {
            "bus": self._bus_names,
            "p_mw": p * BASE_MVA,
            "q_mvar": q * BASE_MVA,
            "shed_mw": shed * BASE_MVA,
            "interrupted_mw": interrupted * BASE_MVA,
        }
