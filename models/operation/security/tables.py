"""The list of a study's outages, and what became of each."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...outcome import Outcome
from .outages import SPLITS
from .screen import Pair
from .screening import ContingencyScreening
from .states import OutageStates


def add_outages_table(
    outcome: Outcome,
    screening: ContingencyScreening,
    binding: Mapping[Pair, str],
    builds: Mapping[int, Floats] | None = None,
) -> None:
    """``binding`` gives the reason of each pair that binds, and ``builds`` a plan's inputs by year."""
    outcome.tables["outages"] = _outages_table(screening.states, screening.points, binding, builds)
    outcome.details["security"] = _outages_summary(outcome.tables["outages"])


def _outages_table(
    states: OutageStates,
    points: Sequence[OperatingPoint],
    binding: Mapping[Pair, str],
    builds: Mapping[int, Floats] | None,
) -> pd.DataFrame:
    rows: dict[tuple[int, str, str], tuple[str, str, str]] = {}
    for year, outages in states.outages.in_year.items():
        rows |= {(year, one.name, one.kind): ("survived", "", "") for one in outages}
        rows |= {
            (year, one.name, one.kind): ("left out", "", SPLITS)
            for one in states.outages.left_out[year]
            if builds is None or states.can_happen(one, builds[year])
        }
    for (number, outage), reason in reversed(list(binding.items())):
        rows[points[number].year, outage.name, outage.kind] = ("binds", points[number].period, reason)
    columns = ["year", "outage", "kind", "status", "period", "reason"]
    table = pd.DataFrame([(*key, *value) for key, value in rows.items()], columns=columns)
    return table if "year" in points[0].labels else table.drop(columns="year")


def _outages_summary(table: pd.DataFrame) -> dict[str, Any]:
    def named(status: str) -> list[str]:
        return list(dict.fromkeys(table.loc[table["status"] == status, "outage"]))

    considered = table[table["status"] != "left out"].drop_duplicates(["outage", "kind"])
    return {"outages": len(considered), "binding": named("binds"), "left_out": named("left out")}
