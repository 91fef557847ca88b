"""Plan an expansion: the least present cost of building and operating (eq. 8)."""

from collections.abc import Sequence

from ..benders.loop import solve_problem
from ..benders.outcome import outcome_of
from ..benders.problem import Link, Problem, Settings
from ..case import Case
from ..demand import OperatingPoint
from ..network.grid import build_grid
from ..network.state import StateModel
from ..network.tables import state_tables
from ..outcome import Outcome
from ..runtime import Runtime
from ..study import Study
from .investment import Investment
from .operation import build_blocks
from .tables import builds_table, costs_table


def solve_expansion(case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime) -> Outcome:
    settings, grid = Settings.of(study), build_grid(case, study)
    model, investment = StateModel(grid, study, points), Investment(grid, study, points)
    blocks = build_blocks(model, points)
    links = [
        Link(
            block.subproblem,
            investment.inputs(block.year),
            block.hours * investment.horizon.operating_weight(block.year),
            f"subproblems of year {block.year}",
        )
        for block in blocks
    ]
    search = solve_problem(Problem(investment.template.program(), links), settings, runtime)
    outcome = outcome_of(search)
    if search.status == "infeasible":
        outcome.message = "No plan within the build rules serves the load in every year."
    if search.best:
        operated = zip(blocks, search.best.operations, strict=True)
        solved = dict(pair for block, operation in operated for pair in block.states(model, operation))
        builds = investment.builds(search.best.values)
        outcome.tables["builds"] = builds_table(investment, builds)
        outcome.tables["costs"] = costs_table(investment, builds, model, list(solved.items()))
        outcome.tables |= state_tables(model, [solved[point] for point in points])
    return outcome
