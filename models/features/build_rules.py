"""The user's own linear rules on how many of each asset are built."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ..algorithms.programs.sketch import quicksum
from ..case.schema import ANY_ASSET, Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..physics.grid import Grid, Retirement
from ..physics.rows import rows_of
from .choices import Choices
from .feature import Feature, RowNote, Rule, ambiguous_assets

_TABLE = Table(
    "build_rules",
    "Limits on a sum of coefficient times number built. A rule's limits and year go on any one of its rows.",
    (
        name_column("rule", "Name"),
        name_column("asset", "Name", ANY_ASSET),
        Column("coefficient", "Multiplies the number built", default=1),
        Column("at_least", "Least sum"),
        Column("at_most", "Largest sum"),
        Column("year", "Count what has entered service by this year; blank for all", "integer"),
    ),
    key_length=2,
)
_OF_THE_RULE = {"at_least": -math.inf, "at_most": math.inf, "year": math.inf}


def _by_rule(rows: Any) -> dict[str, list[Any]]:
    rules = defaultdict(list)
    for row in rows:
        rules[row.rule].append(row)
    return rules


def _given(rows: list[Any], column: str) -> float:
    return next(
        (value for row in rows if not math.isnan(value := getattr(row, column))), _OF_THE_RULE[column]
    )


class BuildRules(Feature):
    tables = (_TABLE,)

    def check_case(self, case: Case) -> Iterator[RowNote]:
        yield from ambiguous_assets(case, _TABLE.name, case.asset_tables.values())
        homes = case.asset_tables.values() if len(case[_TABLE.name]) else ()
        offered = {
            name for home in homes for name in case[home][case.schema[home].key[0]][case[home]["max_new"] > 0]
        }
        for name, rows in _by_rule(rows_of(case, _TABLE.name)).items():
            for column in _OF_THE_RULE:
                first = _given(rows, column)
                for row in (one for one in rows if abs(getattr(one, column) - first) > 0):
                    yield RowNote(
                        _TABLE.name, row.number, column, f"an earlier row of rule {name!r} has {first:g}"
                    )
            for row in (one for one in rows if one.asset not in offered):
                cause = f"{row.asset!r} has no max_new, so it counts for nothing: a rule counts what is built"
                yield RowNote(_TABLE.name, row.number, "asset", cause, is_warning=True)
            least, most = _given(rows, "at_least"), _given(rows, "at_most")
            if least > most or (math.isinf(least) and math.isinf(most)):
                cause = (
                    "is above at_most" if least > most else f"rule {name!r} needs at_least, at_most or both"
                )
                yield RowNote(_TABLE.name, rows[0].number, "at_least", cause)

    def add_build_rows(self, choices: Choices) -> None:
        candidates = defaultdict(list)
        for one in choices.grid.candidates:
            if not isinstance(one, Retirement):
                candidates[one.name].append(one)
        for name, rows in (
            _by_rule(choices.grid.tables[_TABLE.name]).items() if choices.study.kind == "expansion" else ()
        ):
            least, most, year = (_given(rows, column) for column in _OF_THE_RULE)
            scale = max(abs(row.coefficient) for row in rows) or 1.0
            total = quicksum(
                row.coefficient / scale * choices.built_by(one, year)
                for row in rows
                for one in candidates[row.asset]
            )
            choices.sketch.within("build_rule", name, least / scale, total, most / scale)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        if names := tuple(_by_rule(grid.tables[_TABLE.name])):
            yield Rule("the build_rules", names, table=_TABLE.name)


FEATURE = BuildRules()
