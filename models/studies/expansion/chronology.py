"""What representative days get wrong about stores that carry energy through the year.

The plan is operated twice on the lossless DC network, on the linked days and in every hour, so that the two
differ by the reduction alone.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...algorithms.solvers.solution import Deadline
from ...case.study import value_in
from ...case.tables import Case
from ...features.co2 import Co2Keys
from ...outcome import Findings
from ..model import Solved
from .model import Expansion
from .replay import yearly_totals

_MOST_ELEMENT_HOURS = 600_000
"""Hours times buses and assets, over all scenarios. A year is one linear program."""
_COMPARED = ("running_cost", "unserved_mwh", "co2_t")
_NOTABLE_SHARE = 0.05
_CAP_TOLERANCE = 1e-4


def has_linked_days(case: Case) -> bool:
    stores = case["storage"]
    is_seasonal = (stores["cycle"] == "year") & (stores["existing"] + stores["max_new"] > 0)
    return bool(case.hourly and len(case["periods"]) < len(case.hourly.series) and is_seasonal.any())


def check_chronology(expansion: Expansion, solved: Solved, deadline: Deadline) -> Findings:
    """In the last modelled year, which has the most storage; with ``profiles.replay``, in all."""
    case, study, grid = expansion.case, expansion.study, expansion.model.grid
    assert case.hourly
    size = len(case.hourly.series) * max(len(case["scenarios"]), 1) * (len(grid.buses) + len(grid.elements))
    if size > _MOST_ELEMENT_HOURS and not study.profiles.replay:
        message = (
            "The error of the representative days for stores with cycle: year was not measured, as a whole "
            "year of this network is slow to solve. It can be large; profiles.replay: true measures it."
        )
        return Findings(
            {"chronology": {"passed": None, "message": message, "years": []}}, warnings=(message,)
        )
    lossless, rows, solves = study.model_copy(update={"network": "dc", "losses": False}), [], 0
    for year in study.years if study.profiles.replay else study.years[-1:]:
        (days, some), (hours, more) = (
            yearly_totals(expansion, solved, lossless, year, in_every_hour=is_hourly, deadline=deadline)
            for is_hourly in (False, True)
        )
        solves += some + more
        cap = {"co2_cap_t": value_in(year, Co2Keys.of(study).co2_cap_t)}
        rows += [_compared(*pair) | cap for pair in zip(days, hours, strict=True)]
    doubts = [words for row in rows if (words := _doubt(row))]
    summary = {"passed": not doubts, "message": " ".join(doubts), "years": rows}
    table = pd.DataFrame(rows).drop(columns=[] if len(case["scenarios"]) else ["scenario"])
    fails = study.value_of_lost_load is None and any(row["hourly_unserved_mwh"] for row in rows)
    fails |= any(map(breaks_co2_cap, rows))
    verdict = " ".join([*doubts, solved.outcome.message]).strip()
    return Findings(
        {"chronology": summary},
        {"chronology": table},
        tuple(doubts),
        solves,
        verdict=("feasible", verdict) if fails else None,
    )


def _compared(days: dict[str, Any], hours: dict[str, Any]) -> dict[str, Any]:
    row = {"year": days["year"], "scenario": days["scenario"]}
    for name in _COMPARED:
        row |= {name: days[name], f"hourly_{name}": hours[name]}
    return row | {
        f"hourly_{name}": hours[name] for name in ("overloaded_hours", "unbalanced_hours", "unsolved_hours")
    }


def breaks_co2_cap(row: Mapping[str, Any]) -> bool:
    cap_t, emitted_t = row.get("co2_cap_t"), row.get("hourly_co2_t")
    return cap_t is not None and emitted_t is not None and emitted_t > cap_t + _CAP_TOLERANCE * abs(cap_t) + 1


def _doubt(row: dict[str, Any]) -> str:
    place = f"year {row['year']}" + f", scenario {row['scenario']}," * bool(row["scenario"])
    found = [
        f"{words} {row[f'hourly_{name}']:,.1f}{unit} and not {row[name]:,.1f}"
        for name, words, unit in (
            ("unserved_mwh", "leaves unserved", " MWh"),
            ("co2_t", "emits", " t"),
            ("running_cost", "costs", ""),
        )
        if row[f"hourly_{name}"] > row[name] + _NOTABLE_SHARE * abs(row[name]) + 0.05
    ]
    if breaks_co2_cap(row):
        found.append(f"breaks the CO2 cap of {row['co2_cap_t']:,.0f} t with {row['hourly_co2_t']:,.0f} t")
    for name, words in (
        ("overloaded", "overloads lines"),
        ("unbalanced", "cannot balance the buses"),
        ("unsolved", "finds no operation"),
    ):
        found += [f"{words} in {row[f'hourly_{name}_hours']:,.6g} hours"] * bool(row[f"hourly_{name}_hours"])
    if not found:
        return ""
    return (
        f"Operated in every hour, {place} {', and '.join(found)}: the representative days flatter the stores "
        "with cycle: year. Raise profiles.representative_days."
    )
