"""The rows on firm capacity by which a plan is brought within a limit on the hours of lost load."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import Field

from ..algorithms.programs.sketch import quicksum
from ..case.demand import OperatingPoint
from ..case.scenarios import has_tree
from ..case.schema import ANY_ASSET, Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.grid import Element, Grid, Unit
from .alternatives import AlternativeKeys
from .choices import Choices
from .feature import Feature, FeatureKeys
from .forced_outages import AdequacyKeys
from .risk import wants_regret

CREDITS = Table(
    "lole_credits",
    "The rows that `adequacy.lole_max_h` put on a plan. A run writes this table; leave it out of a case.",
    (
        Column("round", "The round whose plan was short", "integer", required=True),
        Column("year", "The modelled year in which it was", "integer", required=True),
        name_column("kind", "The asset's kind, as in builds"),
        name_column("asset", "Name", ANY_ASSET),
        Column("credit_mw", "Firm capacity that one of it is worth", required=True),
        Column("least_mw", "Least credit of all that is built, less all that is retired", required=True),
    ),
    key_length=4,
)


class RoundKeys(FeatureKeys):
    section = "adequacy"

    max_rounds: int = Field(default=12, ge=1)
    """The most plans to make in search of the cheapest that meets `lole_max_h`."""


def lole_limit_h(study: Study) -> float | None:
    return AdequacyKeys.of(study).lole_max_h if study.kind == "expansion" else None


def _rows(grid: Grid, study: Study) -> dict[tuple[int, int], list[Any]]:
    """By round and year."""
    rows = defaultdict(list)
    for row in grid.tables[CREDITS.name] if lole_limit_h(study) else ():
        if row.year in study.years:
            rows[row.round, row.year].append(row)
    return rows


def _credited(elements: Sequence[Element], rows: Sequence[Any]) -> Iterator[tuple[Element, float]]:
    """The elements that the plan decides on, each with its credit in MW."""
    credits = {(row.kind, row.asset): row.credit_mw for row in rows}
    for one in elements:
        may_retire = isinstance(one, Unit) and one.retirement_number > 0
        if (one.kind, one.name) in credits and (one.is_new or may_retire):
            yield one, credits[one.kind, one.name] * one.count


def _least_mw(grid: Grid, rows: Sequence[Any]) -> float:
    """With the units that may retire, which count for as long as they stay."""
    kept = (one for one in grid.units if not one.is_new and one.stands_in(rows[0].year))
    return float(rows[0].least_mw + sum(mw for _, mw in _credited(list(kept), rows)))


class LoleLimit(Feature):
    keys = RoundKeys
    tables = (CREDITS,)

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        if not lole_limit_h(study):
            return
        if study.ac_check == "repair":
            yield (
                "adequacy.lole_max_h cannot be used with ac_check: repair, which changes the plan after it"
                " is sampled; use ac_check: report"
            )
        if has_tree(case):
            yield "adequacy.lole_max_h cannot be used with a scenario tree; leave out the scenarios' parent"
        if AlternativeKeys.of(study).within is not None:
            yield "adequacy.lole_max_h cannot be used with alternatives.within, whose plans are not sampled"
        if wants_regret(case, study) and not has_tree(case):
            yield (
                "adequacy.lole_max_h cannot be used with regret, as the scenarios' own plans are not"
                " sampled; set risk.regret: false"
            )

    def doubts(self, case: Case, study: Study) -> Iterator[str]:
        if AdequacyKeys.of(study).lole_max_h and study.kind == "adequacy":
            yield "adequacy.lole_max_h is a limit for kind expansion; kind adequacy only measures the LOLE"
        if len(case[CREDITS.name]) and not (lole_limit_h(study) and study.builds == "given"):
            yield f"the table {CREDITS.name} has no effect: a run with adequacy.lole_max_h finds its own"

    def add_build_rows(self, choices: Choices) -> None:
        grid = choices.grid
        decided = [one for own in grid.by_kind.values() for one in own]
        decided += [one for one in grid.changes if one.kind != Unit.kind]
        for (number, year), rows in _rows(grid, choices.study).items():
            terms = [mw / BASE_MVA * choices.in_service(one, year) for one, mw in _credited(decided, rows)]
            least = _least_mw(grid, rows) / BASE_MVA
            choices.sketch.at_most("firm_credit", (number, year), least, quicksum(terms))

    def why_needed(
        self, grid: Grid, study: Study, serving: Sequence[Element], points: Sequence[OperatingPoint]
    ) -> str:
        lacks = [
            _least_mw(grid, rows) - sum(mw for _, mw in _credited(serving, rows))
            for (_, year), rows in _rows(grid, study).items()
            if year == points[0].year
        ]
        if (short_mw := max(lacks, default=0.0)) <= 1e-4:
            return ""
        return (
            f"year {points[0].year} is {short_mw:.4g} MW short of the firm capacity"
            " that the search set for adequacy.lole_max_h"
        )


FEATURE = LoleLimit()
