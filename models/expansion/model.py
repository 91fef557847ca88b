"""An expansion study as a master and its subproblems."""

from collections.abc import Sequence

from ..benders.problem import Link, Plan, Problem
from ..case import Case
from ..demand import OperatingPoint
from ..network.grid import build_grid
from ..network.state import StateModel
from ..network.tables import SolvedState
from ..operating.blocks import build_blocks
from ..study import Study
from .investment import Investment


class Expansion:
    """With no candidates and no discounting, this is an optimal power flow."""

    def __init__(
        self, case: Case, study: Study, points: Sequence[OperatingPoint], *, weighted: bool = True
    ) -> None:
        self.case, self.study, self.points = case, study, points
        grid = build_grid(case, study)
        self.model, self.investment = StateModel(grid, study, points), Investment(grid, study, points)
        self.blocks = build_blocks(self.model, points)
        discounted = study.kind == "expansion"
        links = [
            Link(
                block.subproblem,
                self.investment.inputs(block.year),
                weighted
                * block.hours
                * (self.investment.horizon.operating_weight(block.year) if discounted else 1.0),
                f"subproblems of year {block.year}" if discounted else "periods",
            )
            for block in self.blocks
        ]
        self.problem = Problem(self.investment.template.program(), links)

    def states(self, plan: Plan) -> dict[OperatingPoint, SolvedState]:
        """In the order of the points."""
        operated = zip(self.blocks, plan.operations, strict=True)
        solved = dict(pair for block, operation in operated for pair in block.states(self.model, operation))
        return {point: solved[point] for point in self.points}
