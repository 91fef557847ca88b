"""Tidy tables of solved operating states, in users' units and by the case's own rows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Flags
from ...features.reading import ByRow, Columns, StateView
from ...features.registry import ASSET_KINDS, FEATURES
from ...per_unit import BASE_MVA
from ...physics.grid import Grid
from ...physics.solved import SolvedState
from ...physics.topology import islands
from .prices import balance_prices, energy_prices
from .state import StateModel

_RUNNING_PU = 1e-6
_COUNT_COLUMNS = {"dispatch": "units", "flows": "circuits"} | {
    kind.result_table: kind.count_column for kind in ASSET_KINDS
}


def state_tables(
    model: StateModel, states: Sequence[SolvedState], rated: Grid | None = None
) -> dict[str, pd.DataFrame]:
    """``rated`` has the ratings for ``loading``, where the model's own were lifted."""
    reader = StateReader(model, rated)
    parts: dict[str, list[Columns]] = defaultdict(list)
    for state in states:
        for name, columns in reader.read(state).items():
            length = len(next(iter(columns.values())))
            labels = {label: np.full(length, value) for label, value in state.labels.items()}
            parts[name].append(labels | columns)
    tables = {
        name: pd.DataFrame({column: np.concatenate([one[column] for one in found]) for column in found[0]})
        for name, found in parts.items()
    }
    for name, count in _COUNT_COLUMNS.items():
        if name in tables and not (tables[name][count] % 1).any():
            tables[name][count] = tables[name][count].astype(np.int64)
    return tables


class StateReader:
    """Each table has a row for every asset in service, or for every bus."""

    def __init__(self, model: StateModel, rated: Grid | None = None) -> None:
        self.model = model
        self._rows = {kind: ByRow(elements) for kind, elements in model.grid.by_kind.items()}
        self._dead: dict[bytes, tuple[Any, ...]] = {}
        self._bus_names = np.array([bus.name for bus in model.grid.buses])
        lines = ByRow(rated.circuits) if rated else self._rows["line"]
        self._ratings = np.array([getattr(line, "rating", np.inf) for line in lines.first])

    def view(self, state: SolvedState) -> StateView:
        model = self.model
        serving = {
            kind: model.in_service(kind, state.values, state.parameters) for kind in model.grid.by_kind
        }
        prices = (
            energy_prices(model, state.values, state.row_duals, state.parameters)
            if len(state.row_duals)
            else None
        )
        return StateView(model.grid, model.template, state, self._rows, serving, prices, model.study)

    def read(self, state: SolvedState) -> dict[str, Columns]:
        view = self.view(state)
        more: defaultdict[str, Columns] = defaultdict(dict)
        for feature in FEATURES:
            for name, columns in feature.state_results(view).items():
                more[name] |= columns
        assets = {
            "dispatch": _in_service(
                view, "generator", "units", self._dispatch(view) | more.pop("dispatch", {})
            ),
            "flows": _in_service(view, "line", "circuits", self._flows(view)),
        }
        for kind in (one for one in ASSET_KINDS if view.grid.by_kind[one.table.kind]):
            assets[kind.result_table] = _in_service(
                view, kind.table.kind, kind.count_column, kind.results(view) | more.pop(kind.result_table, {})
            )
        energised = self._energised(view)
        for columns in assets.values() if not energised.all() else ():
            _switch_off(columns, self._bus_names[~energised])
        tables = assets | {
            "voltages": self._voltages(view) | {"energised": energised},
            "demand": self._demand(view) | more.pop("demand", {}),
            **more,
        }
        if view.prices is not None:
            reactive = balance_prices(self.model, state.row_duals, "q")
            tables["prices"] = {
                "bus": self._bus_names,
                "price_per_mwh": view.prices,
                "price_per_mvarh": reactive,
            }
        return tables

    def _energised(self, view: StateView) -> Flags:
        """By bus. Units that feed no load keep an island alive only in the base case."""
        model, grid, state = self.model, view.grid, view.state
        serving = {kind: counts > 0 for kind, counts in view.in_service.items()}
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

    def _dispatch(self, view: StateView) -> Columns:
        units = self._rows["generator"]
        columns = units.texts("generator", "bus")
        if self.model.study.commitment == "yearly":
            columns["committed"] = units.total(view.values("unit_on")).round().astype(np.int64)
        return columns | {
            "p_mw": units.total(view.values("p")) * BASE_MVA,
            "q_mvar": units.total(view.values("q")) * BASE_MVA,
            "cost_per_h": units.total(view.outputs.get("unit_cost", 0.0) / units.count),
            "co2_t_per_h": units.total(view.outputs.get("unit_co2", 0.0) / units.count),
        }

    def _flows(self, view: StateView) -> Columns:
        flows = view.end_flows("line", "line", "flow")
        largest = np.maximum(
            *(
                np.hypot(
                    flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"] * (self.model.study.flow_limit == "mva")
                )
                for end in ("from", "to")
            )
        )
        rating = self._ratings * np.maximum(_count(view, "line"), 1) * BASE_MVA
        if self.model.template.column_keys("rating_scale"):
            scales = np.ones(len(rating))
            scales[self._rows["line"].row] = self.model.rating_scales(view.state.values)
            rating = rating * np.maximum(scales, 1e-12)
        if keys := self.model.template.column_keys("shift"):
            shifts = np.array([line.shift for line in self.model.grid.circuits])
            shifts[np.array(keys)] += view.values("shift")
            lines, serving = self._rows["line"], view.in_service["line"]
            flows["shift_deg"] = np.degrees(
                lines.total(shifts * serving) / np.maximum(lines.total(serving), 1)
            )
        return flows | {"loading": np.where(np.isfinite(rating), largest / rating, np.nan)}

    def _voltages(self, view: StateView) -> Columns:
        v_pu = view.values("v", 1.0) * np.ones(len(self._bus_names))
        return {"bus": self._bus_names, "v_pu": v_pu, "angle_deg": np.degrees(view.values("angle"))}

    def _demand(self, view: StateView) -> Columns:
        p, q = view.state.parameters["load_p"], view.state.parameters["load_q"]
        shed = view.values("shed") * np.ones(len(p))
        interrupted, template = np.zeros(len(p)), self.model.template
        interrupted[np.array(template.column_keys("interrupted"), np.int64)] = view.values("interrupted")
        return {
            "bus": self._bus_names,
            "p_mw": p * BASE_MVA,
            "q_mvar": q * BASE_MVA,
            "shed_mw": shed * BASE_MVA,
            "interrupted_mw": interrupted * BASE_MVA,
        }


def _count(view: StateView, kind: str) -> Any:
    return view.rows[kind].total(view.in_service[kind]).round(12)


def _in_service(view: StateView, kind: str, count_name: str, columns: Columns) -> Columns:
    """The rows in service, with their count after the columns of text."""
    count = _count(view, kind)
    texts = {name: column for name, column in columns.items() if column.dtype.kind == "U"}
    return {name: column[count > 0] for name, column in (texts | {count_name: count} | columns).items()}


def _switch_off(columns: Columns, dead_buses: Any) -> None:
    """What lies wholly in a dead island carries nothing."""
    is_dead = np.all(
        [np.isin(columns[end], dead_buses) for end in ("bus", "from_bus", "to_bus") if end in columns], 0
    )
    for name in [one for one in columns if one.endswith(("_mw", "_mvar", "loading", "rent_per_h"))]:
        columns[name] = np.where(is_dead, 0.0 * columns[name] + 0.0, columns[name])
