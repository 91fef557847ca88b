"""The rules of a study that can make it infeasible, each with the way to lift it."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ...case.study import Study
from ...case.tables import Case
from ...features.feature import Rule
from ...features.registry import FEATURES
from ...physics.grid import Grid


def rules_in_force(study: Study, grid: Grid) -> Iterator[Rule]:
    first, last = study.years[0], study.years[-1]
    columns: list[tuple[str, str, Any, Callable[[Any], bool]]] = [
        ("the lead time", "lead_years", 0, lambda years: years > 0),
        ("the earliest year", "earliest_year", math.nan, lambda year: year > first),
        ("the last year of entry", "last_entry_year", math.nan, lambda year: year < last),
        ("the obligation to build", "min_new", 0, lambda count: count > 0),
        ("the lifetime", "lifetime_years", math.nan, lambda years: first + years <= last),
        ("the retirement", "retire_year", math.nan, lambda year: year <= last),
    ]
    for words, column, lifted, applies in columns:
        concerned = [one for one in grid.elements if one.is_new != (column == "retire_year")]
        if held := list(dict.fromkeys(one.name for one in concerned if applies(getattr(one.row, column)))):
            yield Rule(f"{words} ({column})", tuple(held), {column: lifted})
    for feature in FEATURES:
        yield from feature.rules(grid, study)


def lift(case: Case, study: Study, rules: Sequence[Rule]) -> tuple[Case, Study]:
    for rule in rules:
        for column, value in rule.columns.items():
            having = [name for name in case.schema if column in case[name]]
            case = case.replacing(**{name: case[name].assign(**{column: value}) for name in having})
        if rule.table:
            case = case.replacing(**{rule.table: case[rule.table].iloc[:0]})
        if rule.key:
            section, key = rule.key
            study = study.model_copy(update={section: getattr(study, section).model_copy(update={key: None})})
    return case, study


def up_to(case: Case, last_year: int, study: Study) -> Case:
    """The case without the builds that are given for, or only due in, later years."""
    tables = {"given_builds": case["given_builds"].query(f"year <= {last_year}")}
    rules = case["build_rules"]
    due = (
        rules["year"]
        .groupby(rules["rule"])
        .transform("max")
        .fillna(study.years[-1])
        .clip(upper=study.years[-1])
    )
    tables["build_rules"] = rules[due <= last_year]
    for name, table in case.schema.items():
        if table.buildable:
            due = case[name]["latest_year"].fillna(study.years[-1]).clip(upper=study.years[-1]) <= last_year
            tables[name] = case[name].assign(min_new=case[name]["min_new"].where(due, 0))
    return case.replacing(**tables)
