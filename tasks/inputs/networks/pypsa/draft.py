"""The case and the study keys that a network is turned into, while they are being written."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .....models.arrays import Floats
from .....models.features.inputs import TABLES
from ...raw import RawRow, RawTable
from ..network import Cell, as_text
from .assets import Asset, Remarks, Varying, settled
from .timeline import Timeline


@dataclass(eq=False)
class Draft:
    timeline: Timeline
    scenarios: dict[str, float]
    assets: dict[str, list[Asset]]
    """Those that are in service at some time, by component."""
    remarks: Remarks
    base_mva: float
    plans: bool
    """Whether the study decides on sizes."""
    given_keys: dict[str, Any]
    hours: Floats
    durations_h: Floats
    cost_factor: Varying = 1.0
    """The objective's weighting over the hours."""
    ample_mw: float = math.inf
    """Stands for no limit."""
    ample_mwh: float = math.inf
    emissions: dict[str, float] = field(default_factory=dict)
    """By carrier, for each MWh of fuel."""
    most_t_per_h: float = 0.0
    keys: dict[str, Any] = field(default_factory=dict)
    """Defaults for the study, by dotted key."""
    steps: dict[Asset, float] = field(default_factory=dict)
    """The size of one of each extendable asset."""
    assumed_max_new: dict[str, float] = field(default_factory=dict)
    _rows: dict[str, list[RawRow]] = field(default_factory=lambda: defaultdict(list))
    _series: dict[str, list[tuple[str, dict[str, Varying]]]] = field(
        default_factory=lambda: defaultdict(list)
    )

    def add(self, table: str, source: Asset | None, /, **cells: Cell) -> None:
        written = {
            name: as_text(cell) for name, cell in cells.items() if cell == cell and cell not in (None, "")
        }
        place = (source.file, source.row) if source else (self.remarks.file, None)
        self._rows[table].append(RawRow(written, *place, is_converted=True))

    def add_series(self, table: str, name: str, /, **cells: Varying | None) -> None:
        """A row for each period, and for each scenario if they differ."""
        if given := {column: value for column, value in cells.items() if value is not None}:
            self._series[table].append((name, given))

    def cost(self, asset: Asset, attribute: str) -> Varying:
        """A running cost, which the hours weigh as the objective's weighting does."""
        return settled(asset.varying(attribute) * self.cost_factor)

    def constant_cost(self, asset: Asset, attribute: str) -> float:
        if isinstance(self.cost_factor, np.ndarray) and asset.number(attribute):
            cause = (
                "needs the snapshot weightings objective and generators in proportion, under a yearly limit"
            )
            asset.refuse(attribute, cause)
            return 0.0
        return asset.constant(attribute, self.cost(asset, attribute))

    def expected(self, value: Varying) -> float:
        """Of a value that may differ by scenario."""
        return float(value[0] @ list(self.scenarios.values())) if isinstance(value, np.ndarray) else value

    @property
    def has_weathers(self) -> bool:
        return any(_by_scenario(cells) for entries in self._series.values() for _, cells in entries)

    def tables(self) -> dict[str, RawTable]:
        return {
            name: RawTable(
                self.remarks.file,
                columns=tuple(column.name for column in table.columns),
                rows=self._rows[name],
                frame=self._frame(name) if name in self._series else None,
            )
            for name, table in TABLES.items()
            if table.required or self._rows[name] or name in self._series
        }

    def _frame(self, table: str) -> pd.DataFrame:
        """Built from arrays, as it may have millions of rows."""
        count, (period, asset, weather) = len(self.timeline.names), TABLES[table].key
        blocks = [
            (name, label, k, cells)
            for name, cells in self._series[table]
            for k, label in enumerate(self.scenarios if _by_scenario(cells) else [""])
        ]
        each = np.repeat(np.arange(len(blocks)), count)
        columns: dict[str, Any] = {
            period: _texts(self.timeline.names, np.tile(np.arange(count), len(blocks))),
            asset: _texts([block[0] for block in blocks], each),
            weather: _texts([block[1] for block in blocks], each),
        }
        for column in TABLES[table].columns[3:]:
            values = np.empty((len(blocks), count))
            for row, (_, _, k, cells) in zip(values, blocks, strict=True):
                value = cells.get(column.name, math.nan)
                row[:] = value[:, k % value.shape[1]] if isinstance(value, np.ndarray) else value
            columns[column.name] = values.ravel()
        return pd.DataFrame(columns, copy=False)


def if_varying(value: Varying) -> Floats | None:
    return value if isinstance(value := settled(value), np.ndarray) else None


def _by_scenario(cells: dict[str, Varying]) -> bool:
    return any(isinstance(value, np.ndarray) and value.shape[1] > 1 for value in cells.values())


def _texts(labels: list[str], positions: Any) -> Any:
    return pd.Series(labels, dtype=str).array.take(positions)
