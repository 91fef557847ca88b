"""A candidate line that takes the place of an existing one, as in a reconductoring."""

from collections import defaultdict
from collections.abc import Iterator
from typing import ClassVar

from ..algorithms.programs.sketch import quicksum
from ..case.row_checks import RowCheck
from ..case.schema import Column
from ..case.study import Study
from ..case.tables import Case
from ..physics.grid import Grid
from ..physics.rows import rows_of
from .choices import Choices
from .feature import Feature, RowNote, Rule

_COLUMN = Column(
    "replaces",
    "The row whose existing circuits go out of service when this one's first new circuit enters",
    "text",
    refers_to=("lines",),
)
_NOT_ITSELF = RowCheck(
    ("replaces", "line"),
    lambda replaced, own: replaced == own,
    "a line cannot replace itself; give the new conductor a row of its own, with existing 0",
)


class Replacement(Feature):
    columns: ClassVar = {"lines": (_COLUMN,)}
    row_checks: ClassVar = {"lines": (_NOT_ITSELF,)}

    def check_case(self, case: Case) -> Iterator[RowNote]:
        existing = dict(zip(case["lines"]["line"], case["lines"]["existing"], strict=True))
        for row in rows_of(case, "lines") if (case["lines"]["replaces"] != "").any() else ():
            if row.replaces and row.existing:
                cause = (
                    f"it replaces {row.replaces!r}, so it is not in service yet; write 0, and give max_new"
                )
                yield RowNote("lines", row.number, "existing", cause)
            elif row.replaces and not existing[row.replaces]:
                cause = f"{row.replaces!r} has no existing circuit, so nothing is replaced"
                yield RowNote("lines", row.number, "replaces", cause, is_warning=True)

    def add_build_rows(self, choices: Choices) -> None:
        designs = defaultdict(list)
        for line in choices.grid.circuits:
            if line.new_number == 1 and line.row.replaces:
                designs[line.row.replaces].append(choices.is_built(line))
        for replaced, built in designs.items():
            if len(built) > 1:
                choices.sketch.at_most("replaced_once", replaced, quicksum(built), 1.0)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        if held := tuple(dict.fromkeys(one.name for one in grid.circuits if one.is_new and one.row.replaces)):
            yield Rule("the replacement (replaces)", held, {"replaces": ""})


FEATURE = Replacement()
