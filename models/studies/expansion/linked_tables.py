"""The tables of what joins the periods: the yearly limits with their shadow prices, and levels over time."""

from collections.abc import Mapping

import pandas as pd

from ...algorithms.benders.problem import Plan
from ...case.demand import OperatingPoint
from ...features.registry import FEATURES
from ...per_unit import BASE_MVA
from ...physics.solved import SolvedState
from .model import Expansion


def linked_tables(
    expansion: Expansion, plan: Plan, states: Mapping[OperatingPoint, SolvedState]
) -> dict[str, pd.DataFrame]:
    tables = {
        name: table
        for one in FEATURES
        for name, table in one.linked_results(expansion.model.grid, states).items()
    }
    rows = []
    for block, solution in expansion.blocks(plan):
        if not (block.linking and block.linking.measures):
            continue
        labels = dict(expansion.points[next(iter(block.placements))].labels)
        del labels["period"]
        limits = (
            block.linking.limit_names.items(),
            block.linking.measures,
            block.linking.totals(solution.values),
        )
        for (row, name), measure, total in zip(*limits, strict=True):
            # A block's cost and its limits are both per hour, so a dual is the price in the year's own money.
            price = abs(solution.row_duals[row]) / BASE_MVA / measure.count
            own = {"limit": name, "unit": measure.unit, "limit_value": measure.limit, "total": total}
            rows += [
                labels | own | {"shadow_price": price, "price_unit": f"per {measure.price_unit}"}
            ] * pd.notna(total)
    if rows:
        table = pd.DataFrame(rows)
        # The elements of one row have a limit each, and like prices.
        tables["yearly_limits"] = table.drop_duplicates([*labels, "limit"]).sort_values(
            list(labels), kind="stable", ignore_index=True
        )
    return tables
