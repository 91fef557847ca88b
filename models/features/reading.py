"""A solved state as a feature reads it, for its results and its explanations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..algorithms.programs.template import Template
from ..arrays import Floats
from ..case.study import Study
from ..per_unit import BASE_MVA
from ..physics.grid import Element, Grid
from ..physics.solved import SolvedState

Columns = dict[str, Any]


class ByRow:
    """Sums over the elements of each row of a case table."""

    def __init__(self, elements: Sequence[Element]) -> None:
        self.first = list({element.name: element for element in elements}.values())
        number = {element.name: k for k, element in enumerate(self.first)}
        self.row = np.array([number[element.name] for element in elements], dtype=np.int64)
        self.count = np.array([element.count for element in elements], dtype=float)
        ends = [(vars(one).get("start", 0), vars(one).get("end", 0)) for one in self.first]
        self.ends = np.array(ends, np.int64).reshape(-1, 2).T
        self._texts: dict[str, Any] = {}

    def total(self, per_asset: Floats | float) -> Floats:
        return np.asarray(np.bincount(self.row, self.count * per_asset, len(self.first)), dtype=float)

    def texts(self, *names: str) -> Columns:
        for name in set(names) - set(self._texts):
            self._texts[name] = np.array([getattr(element.row, name) for element in self.first], dtype=str)
        return {name: self._texts[name] for name in names}


@dataclass(frozen=True, eq=False)
class StateView:
    grid: Grid
    template: Template
    state: SolvedState
    rows: Mapping[str, ByRow]
    in_service: Mapping[str, Floats]
    """Both are by kind. This is how much of each element serves."""
    prices: Floats | None
    """Of energy, by bus."""
    study: Study

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        return self.template.outputs(self.state.values, self.state.parameters)

    def values(self, name: str, otherwise: float = 0.0) -> Any:
        columns = self.template.columns(name)
        return self.state.values[columns] if len(columns) else otherwise

    def spread(self, name: str, length: int) -> Floats:
        """A column that only some buses or elements have, with 0 for the others."""
        values = np.zeros(length)
        values[np.array(self.template.column_keys(name), np.int64)] = self.values(name)
        return values

    def end_flows(self, kind: str, key: str, prefix: str) -> Columns:
        """The power that enters at each end of a row's assets, from the outputs whose names start so."""
        rows = self.rows[kind]
        columns = rows.texts(key, "from_bus", "to_bus")
        for name in ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"):
            columns[name] = (
                rows.total(self.outputs.get(f"{prefix}_{name.rpartition('_')[0]}", 0.0)) * BASE_MVA
            )
        if self.prices is not None:
            at_from, at_to = self.prices[rows.ends]
            columns["congestion_rent_per_h"] = (
                0.0 - at_from * columns["p_from_mw"] - at_to * columns["p_to_mw"]
            )
        return columns
