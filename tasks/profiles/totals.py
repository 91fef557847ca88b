"""The system's load and net load, as sums over the series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.case.growth import yearly_loads
from ...models.case.study import Study
from ...models.case.tables import Case


@dataclass(frozen=True, eq=False)
class Total:
    name: str
    weather: str
    mw_by_series: Floats
    constant_mw: float

    def of(self, factors: Floats) -> Floats:
        return factors @ self.mw_by_series + self.constant_mw


def system_totals(case: Case, study: Study, labels: pd.Index, bindings: pd.DataFrame) -> list[Total]:
    """The plan is not yet known, so the net load is taken at both ends: as it starts, and with all built."""
    buses, units, loads = case["buses"]["bus"], case["generators"], yearly_loads(case, study)
    first, last = (dict(zip(buses, loads[study.years[k]][0], strict=True)) for k in (0, -1))
    existing, most = (
        dict(zip(units["generator"], units["p_max_mw"] * count, strict=True))
        for count in (units["existing"], units["existing"] + units["max_new"])
    )
    kinds: list[tuple[str, dict[str, float], dict[str, float]]] = [
        ("load", first, {}),
        ("net load", first, existing),
    ]
    if last != first:
        kinds += [("final load", last, {}), ("final net load", last, existing)]
    if any(most[name] != existing[name] for name in bindings["name"][bindings["kind"] == "availability"]):
        kinds += [("final net load with all built", last, most)]
    totals = []
    for weather in dict.fromkeys(case["scenarios"]["weather"]) or [""]:
        follows: dict[str, dict[str, int]] = defaultdict(dict)
        for kind, name, own, label in bindings.sort_values("weather").itertuples(index=False):
            if own in ("", weather):
                follows[kind][name] = labels.get_indexer(pd.Index([label]))[0]
        for name, load_mw, supply_mw in kinds:
            weights = np.zeros(len(labels))
            for bus, column in follows["load"].items():
                weights[column] += load_mw[bus]
            for unit, column in follows["availability"].items():
                weights[column] -= supply_mw.get(unit, 0.0)
            constant = sum(mw for bus, mw in load_mw.items() if bus not in follows["load"])
            totals.append(Total(name, weather, weights, constant))
    return totals


def series_sizes_mw(case: Case, labels: pd.Index, bindings: pd.DataFrame, totals: Sequence[Total]) -> Floats:
    """By series, the MW that a value of one stands for, so that days can be compared in MW."""
    size_mw: Floats = np.abs([total.mw_by_series for total in totals]).max(axis=0)
    size_mw[labels.isin(bindings["series"][bindings["kind"] == "inflow"])] = 1.0
    for kind, table, column in (
        ("line_rating", "lines", "rating_mva"),
        ("must_run", "generators", "p_max_mw"),
    ):
        assets, bound = case[table].set_index(case.schema[table].key[0]), bindings[bindings["kind"] == kind]
        sizes = assets[column].abs() * (assets["existing"] + assets["max_new"].clip(upper=1))
        sums = bound["name"].map(sizes).groupby(bound["series"]).sum()
        size_mw[labels.get_indexer(sums.index)] = sums.to_numpy()
    return size_mw
