"""Which outages shaped a plan, and which were left out."""

from collections.abc import Iterator

import numpy as np

from ...algorithms.benders.pool import CutPool
from ...algorithms.benders.problem import Plan
from ...algorithms.benders.subproblem import TEST_TOLERANCE
from ...algorithms.solvers.solution import Deadline
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...operation.security.outages import Outage
from ...operation.security.screen import Pair
from ...operation.security.states import OutageStates
from ...operation.security.tables import add_outages_table
from ...outcome import Outcome
from ...physics.grid import LEAST_COUNT, Retirement
from .model import Expansion

_LARGE = 1000


def report_outages(
    expansion: Expansion, plan: Plan, states: OutageStates, pool: CutPool, outcome: Outcome
) -> list[Pair]:
    """An outage binds in a year if it raises the running cost, or fails without a build or a commitment."""
    assert expansion.screening
    workbench, reasons = Workbench(expansion.study.solver), dict(_priced(expansion, plan))
    explained = {(expansion.points[number].year, outage.name) for number, outage in reasons}
    trial = _Trial(expansion, states, workbench, pool)
    for number, outage in expansion.screening.enforced:
        year = expansion.points[number].year
        if (year, outage.name) not in explained and (asset := trial.needed_build(plan, number, outage)):
            reasons[number, outage] = f"fails without {asset}"
            explained.add((year, outage.name))
    tree = expansion.tree
    inputs = {
        year: np.max([plan.values[tree.inputs(year, path)] for path in tree.paths], axis=0)
        for year in expansion.study.years
    }
    add_outages_table(outcome, expansion.screening, reasons, inputs)
    outcome.solves += workbench.solves
    return list(reasons)


def _priced(expansion: Expansion, plan: Plan) -> Iterator[tuple[Pair, str]]:
    for block, solution in expansion.blocks(plan):
        noise = 1e-7 * float(np.abs(block.subproblem.program.cost).max())
        for number, outage, state in expansion.operation.outage_states(block, solution):
            assert expansion.operation.after
            if noise and expansion.operation.after.pull(state.row_duals) > noise:
                yield (number, outage), "raises the running cost"


class _Trial:
    def __init__(
        self, expansion: Expansion, states: OutageStates, workbench: Workbench, pool: CutPool
    ) -> None:
        self._pool = pool
        self._expansion, self._states, self._workbench = expansion, states, workbench
        self._known: dict[tuple[int, Outage, bytes], bool] = {}

    def needed_build(self, plan: Plan, number: int, outage: Outage) -> str | None:
        """A build that this outage needs, and that the intact network could do without."""
        candidates = self._expansion.model.grid.candidates
        inputs = plan.values[self._expansion.inputs(self._expansion.points[number])]
        last_of_row = {
            (one.kind, one.name): c
            for c, one in enumerate(candidates)
            if inputs[c] > LEAST_COUNT and not isinstance(one, Retirement)
        }
        # A unit that runs only for the sake of an outage costs more, though no price shows it.
        running = np.flatnonzero(inputs[len(candidates) :] > 0.5).tolist()
        units = self._expansion.model.grid.units
        last_of_row |= {("", f"{units[k].name} committed"): len(candidates) + k for k in running}
        for (_, name), c in last_of_row.items():
            is_divisible = c < len(candidates) and candidates[c].is_divisible
            fewer = self._expansion.model.switching(inputs, c, 0.0 if is_divisible else inputs[c] - 1)
            if (
                self._is_worth_trying(plan, (number, outage), c)
                and self._fails(number, outage, fewer)
                and not self._fails(number, Outage("", ()), fewer)
            ):
                return name
        return None

    def _is_worth_trying(self, plan: Plan, pair: Pair, candidate: int) -> bool:
        """On a large network, only if one of the outage's own cuts says that the build is needed."""
        coupling = next((k for k, coupling in enumerate(plan.couplings) if coupling.recipe == pair), None)
        if (
            coupling is None
            or plan.couplings[coupling].subproblem.program.width < _LARGE
            or self._expansion.study.method != "gbd"
        ):
            return True
        values = np.pad(plan.values, (0, self._pool.width - len(plan.values)))
        values[plan.couplings[coupling].columns[candidate]] = 0.0
        return bool(
            (self._pool.rows.violation(values)[self._pool.coupling == coupling] > TEST_TOLERANCE).any()
        )

    def _fails(self, number: int, outage: Outage, inputs: Floats) -> bool:
        """Whatever the dispatch before it."""
        if (key := (number, outage, inputs.tobytes())) not in self._known:
            test = self._states.subproblem(self._expansion.points[number], outage)
            program = test.program.elastic().fixing(self._states.model.inputs, inputs)
            solution = self._workbench.solve(program, test.shape, 0.0, Deadline())
            self._known[key] = solution.objective > TEST_TOLERANCE
        return self._known[key]
