"""The list of needs, and its ranking."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...case.demand import OperatingPoint

if TYPE_CHECKING:  # The report uses this module, and needs no solver.
    from ...operation.security.outages import Outage

Place = tuple[int, "Outage | None"]
"""The number of an operating point, and an outage or none."""
KINDS = ("supply", "overload", "voltage")
"""The gravest first."""
_TYPES: dict[str, Any] = {"year": "int64", "amount": float, "value": float, "limit": float}


class Need(NamedTuple):
    kind: str
    asset: str
    amount: float
    unit: str
    value: float
    limit: float
    """For supply, ``value`` is the bus's load and ``limit`` what can be served."""


def state_columns(points: Sequence[OperatingPoint]) -> list[str]:
    return [*({"year": 0} | points[0].labels), "outage"]


def state_labels(points: Sequence[OperatingPoint], place: Place) -> tuple[int | str, ...]:
    point, outage = points[place[0]], place[1]
    return *({"year": point.year} | point.labels).values(), outage.name if outage else ""


def needs_table(points: Sequence[OperatingPoint], found: Mapping[Place, list[Need] | None]) -> pd.DataFrame:
    state = state_columns(points)
    rows = [(*state_labels(points, place), *need) for place, needs in found.items() for need in needs or ()]
    table = pd.DataFrame(rows, columns=[*state, *Need._fields])
    table = table.astype({name: _TYPES.get(name, str) for name in table.columns})
    # The units of a row share the name of their outages, and the worst of those stands for them all.
    worst = table.sort_values("amount", key=np.abs, ascending=False, kind="stable")
    return worst.drop_duplicates([*state, "kind", "asset", "unit"]).sort_index(ignore_index=True)


def ranked(needs: pd.DataFrame) -> pd.DataFrame:
    """The soonest first; then those that need no outage in that year; then by kind, and by size."""
    state, asset = list(needs.columns[: list(needs.columns).index("kind")]), ["kind", "asset"]
    # Rounded, so that a solver's last digits do not choose among equals.
    size = (needs["amount"] / needs["limit"].where(needs["kind"] == "overload", 1.0)).abs().round(5)
    own = [needs[name] for name in asset]
    table = needs.assign(
        size=-size,
        gravity=needs["kind"].map(KINDS.index),
        is_minor=needs["unit"].isin(["deg", "Mvar"]),
        first_year=needs["year"].groupby(own).transform("min"),
        first_year_intact=needs["year"]
        .where(needs["outage"] == "")
        .groupby(own)
        .transform("min")
        .astype(float),
        states=(~needs.duplicated([*state, *asset])).groupby(own).transform("sum"),
    )
    table["needs_outage"] = table["first_year_intact"] != table["first_year"]
    worst = table.sort_values(["is_minor", "size"], kind="stable").drop_duplicates(asset)
    worst = worst.sort_values(
        ["first_year", "needs_outage", "gravity", "is_minor", "size"], ignore_index=True
    )
    columns = [
        *asset,
        "first_year",
        "first_year_intact",
        "amount",
        "unit",
        "value",
        "limit",
        *state,
        "states",
    ]
    return worst.assign(rank=np.arange(len(worst)) + 1)[["rank", *columns]]


def shortages_mw(needs: pd.DataFrame) -> pd.DataFrame:
    """The ``amount`` that is short in each state, over all its buses."""
    short = needs[(needs["kind"] == "supply") & (needs["unit"] == "MW") & (needs["amount"] > 0)]
    state = [name for name in ("year", "scenario", "period", "outage") if name in short]
    return short.groupby(state, as_index=False)[["amount"]].sum()
