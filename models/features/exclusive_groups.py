"""Candidates that exclude each other, such as two designs for one route."""

from collections import defaultdict
from collections.abc import Iterator
from typing import ClassVar

from ..algorithms.programs.sketch import quicksum
from ..case.schema import ANY_ASSET, Column
from ..case.study import Study
from ..case.tables import Case
from ..physics.grid import Grid
from .choices import Choices
from .feature import Feature, RowNote, Rule


class ExclusiveGroups(Feature):
    columns: ClassVar = {
        ANY_ASSET: (Column("exclusive_group", "At most one of the rows with this label is built", "text"),)
    }

    def check_case(self, case: Case) -> Iterator[RowNote]:
        groups = defaultdict(list)
        for table in case.asset_tables.values():
            rows = case[table][(case[table]["max_new"] > 0) & (case[table]["exclusive_group"] != "")]
            for number, name, group, least in rows[
                [case.schema[table].key[0], "exclusive_group", "min_new"]
            ].itertuples():
                groups[group].append((table, number, name, least))
        for group, members in groups.items():
            required = [member for member in members if member[3]]
            if len(required) > 1:
                cause = f"only one row of exclusive_group {group!r} can be built, but {required[0][2]!r}"
                cause += " has a min_new too"
                yield RowNote(*required[1][:2], "min_new", cause)
            elif len(members) == 1:
                cause = f"no other candidate is in the group {group!r}, so it excludes nothing"
                yield RowNote(*members[0][:2], "exclusive_group", cause, is_warning=True)

    def add_build_rows(self, choices: Choices) -> None:
        groups = defaultdict(list)
        for element in choices.grid.candidates:
            if element.row.exclusive_group and element.new_number == 1:
                groups[element.row.exclusive_group].append(choices.is_built(element))
        for group, built in groups.items():
            choices.sketch.at_most("exclusive", group, quicksum(built), 1.0)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        if held := tuple(dict.fromkeys(one.name for one in grid.candidates if one.row.exclusive_group)):
            yield Rule("the exclusion (exclusive_group)", held, {"exclusive_group": ""})


FEATURE = ExclusiveGroups()
