"""The base case of an operating study."""

from collections.abc import Sequence

import numpy as np

from ..algorithms.benders.problem import FINEST_TOLERANCE
from ..algorithms.programs.assembly import Attachment, attach
from ..algorithms.programs.program import Program
from ..algorithms.solvers.solution import Deadline, Solution
from ..algorithms.solvers.workbench import Workbench
from ..arrays import Floats, Indices
from ..case.demand import OperatingPoint
from ..case.planned import without_candidates
from ..case.study import Study
from ..case.tables import Case
from ..operation.blocks import Recipe
from ..physics.solved import SolvedState
from .expansion.model import Expansion


class BaseCase:
    """The optimal power flow of all periods, as one program."""

    def __init__(self, case: Case, study: Study, points: Sequence[OperatingPoint]) -> None:
        self.opf = Expansion(without_candidates(case), study, points)
        self.model, self.points, couplings = self.opf.model, points, self.opf.problem.couplings
        parts = [
            Attachment(
                coupling.subproblem.program, coupling.subproblem.inputs, coupling.columns, coupling.weight
            )
            for coupling in couplings
        ]
        self.program, placements = attach(self.opf.problem.master, parts)
        self._blocks = [(self.opf.operation.block(Recipe(group)), at) for group, at in enumerate(placements)]
        self.columns: dict[int, Indices] = {
            number: at.columns[within.columns]
            for block, at in self._blocks
            for number, within in block.placements.items()
        }
        """By point, the program's column for each column of its state."""

    def rows(self, number: int, name: str) -> Indices:
        """The program's rows that are these rows of a point's state."""
        block, at = self._blocks[self.opf.operation.group_of[number]]
        return np.asarray(
            at.rows.start + block.placements[number].rows.start + self.model.template.rows(name)
        )

    def solve(self, program: Program, deadline: Deadline) -> Solution:
        """This program, or one that extends it, with exact losses."""
        study = self.model.study
        workbench = Workbench("ipopt" if study.network == "ac" else study.solver)
        found = workbench.solve(program, "base", FINEST_TOLERANCE, deadline)
        if not found.solved:
            return found
        return workbench.make_losses_exact(program, "base", found, FINEST_TOLERANCE, deadline) or Solution(
            "unconverged"
        )

    def states(self, values: Floats, row_duals: Floats | None = None) -> dict[OperatingPoint, SolvedState]:
        solved: dict[OperatingPoint, SolvedState] = {}
        for block, at in self._blocks:
            duals = np.zeros(0) if row_duals is None else row_duals[at.rows] / (at.weight or np.nan)
            solved.update(
                self.opf.operation.states(block, Solution("solved", values[at.columns], row_duals=duals))
            )
        return self.opf.operation.in_order(solved)
