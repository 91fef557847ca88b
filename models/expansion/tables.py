"""The tables that describe a plan."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from ..demand import OperatingPoint
from ..network.state import StateModel
from ..network.tables import SolvedState
from .investment import Build, Investment


def builds_table(investment: Investment, builds: Sequence[Build]) -> pd.DataFrame:
    keys = [(build.order_year, build.year, build.element.kind, build.element.name) for build in builds]
    counts, example = Counter(keys), dict(zip(keys, builds, strict=True))
    rows = [
        (
            *(key[3], key[2], counts[key], key[0], key[1]),
            counts[key] * example[key].element.row.build_cost,
            counts[key] * investment.present_cost(example[key]),
        )
        for key in sorted(counts)
    ]
    types = {"asset": str, "kind": str, "count": "int64", "order_year": "int64", "year": "int64"}
    types |= {"build_cost": float, "present_cost": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)  # type: ignore[arg-type]


def costs_table(
    investment: Investment,
    builds: Sequence[Build],
    model: StateModel,
    states: Sequence[tuple[OperatingPoint, SolvedState]],
) -> pd.DataFrame:
    """By calendar year: what is paid, and its value at the start. The values sum to the objective."""
    horizon = investment.horizon
    years = pd.RangeIndex(horizon.years[0], horizon.last_year + 1, name="year")
    paid = {name: dict.fromkeys(years, 0.0) for name in ("build_cost", "running_cost", "shedding_cost")}
    present = dict.fromkeys(years, 0.0)
    for build in builds:
        paid["build_cost"][build.order_year] += build.element.row.build_cost
        present[build.order_year] += investment.present_cost(build)
    for point, state in states:
        outputs = model.template.outputs(state.values, state.parameters)
        outputs["running_cost"] += outputs["link_cost"]
        for name in ("running_cost", "shedding_cost"):
            for year in horizon.span(point.year):
                paid[name][year] += point.hours * outputs[name][0]
                present[year] += point.hours * outputs[name][0] * horizon.at_start(year + 1)
    return pd.DataFrame(paid | {"present_cost": present}, index=years).reset_index()
