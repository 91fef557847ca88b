"""The rules of a study that can make it infeasible, each with the way to lift it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..case import Case
from ..checking.wording import listed
from ..network.grid import Element
from ..schema import TABLES
from ..study import Study


@dataclass(frozen=True)
class Rule:
    name: str
    columns: Mapping[str, Any] = field(default_factory=dict)
    """The value that lifts it, for a column of any table."""
    key: tuple[str, str] | None = None
    """The section and key that is null without it."""


_SECTIONS = {"build_limits": "the build cap", "reserve_margin": "the reserve margin"}


def rules_in_force(study: Study, candidates: Sequence[Element]) -> Iterator[Rule]:
    columns = (
        ("the lead time", "lead_years", 0, lambda years: years > 0),
        ("the earliest year", "earliest_year", math.nan, lambda year: year > study.years[0]),
    )
    for words, column, lifted, applies in columns:
        if held := list(dict.fromkeys(one.name for one in candidates if applies(getattr(one.row, column)))):
            yield Rule(f"{words} ({column}) of {listed(held, 4)}", {column: lifted})
    for section, words in _SECTIONS.items():
        for key, value in getattr(study, section):
            if value is not None:
                yield Rule(f"{words} {section}.{key} = {value}", key=(section, key))


def lift(case: Case, study: Study, rules: Sequence[Rule]) -> tuple[Case, Study]:
    for rule in rules:
        for column, value in rule.columns.items():
            having = [name for name in TABLES if column in case[name]]
            case = case.replacing(**{name: case[name].assign(**{column: value}) for name in having})
        if rule.key:
            section, key = rule.key
            study = study.model_copy(update={section: getattr(study, section).model_copy(update={key: None})})
    return case, study
