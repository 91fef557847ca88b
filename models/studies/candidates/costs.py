"""What each kind of candidate costs, as a table that users can edit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...case.schema import Column, Table

ITEMS = (
    *("second circuit", "second transformer", "reconductoring", "new route"),
    *("capacitor", "reactor", "gas turbine", "combined cycle", "battery"),
)

COSTS = Table(
    "costs",
    "The costs of candidates. An item's size is its rating in MVA, or its Mvar or MW.",
    (
        Column("item", "Kind of candidate", "text", required=True, choices=ITEMS),
        Column("base_cost", "Cost of one, whatever its size", default=0, at_least=0),
        Column("cost_per_size", "Further cost of each MVA, Mvar or MW", default=0, at_least=0),
        Column("cost_per_size_km", "Further cost of each MVA for each km of a line", default=0, at_least=0),
        Column("cost_per_mwh", "A unit's running cost", default=0),
        Column("co2_t_per_mwh", "A unit's emissions", default=0),
        Column("lead_years", "Years from order to service", "integer", required=True, at_least=0),
        Column("lifetime_years", "Years in service", "integer", required=True, at_least=1),
        Column("cost_source", "Where the figures come from; blank for the file's name", "text"),
    ),
)


@dataclass(frozen=True)
class ItemCost:
    base_cost: float
    cost_per_size: float
    cost_per_size_km: float
    cost_per_mwh: float
    co2_t_per_mwh: float
    lead_years: int
    lifetime_years: int
    cost_source: str

    def build_cost(self, size: float, length_km: float = 0.0) -> float:
        return float(
            f"{self.base_cost + size * (self.cost_per_size + self.cost_per_size_km * length_km):.3g}"
        )

    def yearly_cost(self, size: float, discount_rate: float) -> float:
        """Roughly: interest, and straight-line depreciation."""
        return self.build_cost(size) * (max(discount_rate, 0.0) + 1 / self.lifetime_years)


Costs = Mapping[str, ItemCost]
Row = dict[str, Any]
