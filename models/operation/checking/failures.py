"""Where each failed state is out of balance under exact AC, by how much, and what is in the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.benders.runtime import Runtime
from ...algorithms.programs.program import Program
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...physics.solved import SolvedState
from ..security.outages import Outage
from ..security.states import OutageStates
from ..states.state import StateModel
from .ac_state import PASS_TOLERANCE_PU, AcSolver, flat_start
from .limits import in_words, limits_in_the_way, with_circle_rows
from .shortfall import Imbalance, imbalances

_STATES_PER_TASK = 24
_LAST_RESORT = 100.0
_RELUCTANCE = 1.001

Place = tuple[int, Outage | None]
"""The number of an operating point, and its outage if it has one."""


@dataclass(frozen=True)
class Failure:
    worst: Imbalance | None
    """The largest imbalance; None if Ipopt did not converge, or found none."""
    limit: str = ""
    is_balanced: bool = False
    """This solve found a state within all limits, which the check had missed."""
    solves: int = 0


@dataclass(frozen=True, eq=False)
class _Job:
    places: Sequence[Place]
    linear: Mapping[int, SolvedState]
    """By point, for the states with no outage."""
    exact: Mapping[int, Floats]
    """By point, the values of its exact state with no outage."""
    deadline: Deadline


class FailureFinder:
    """Solves the least-imbalance problems of batches of states, here or in another process."""

    def __init__(
        self, solver: AcSolver, after: OutageStates | None, points: Sequence[OperatingPoint]
    ) -> None:
        self._solver, self._after, self._points = solver, after, points
        self._workbench = Workbench("ipopt")

    def find(
        self,
        places: Sequence[Place],
        linear: Sequence[SolvedState],
        exact: Mapping[int, Floats],
        runtime: Runtime,
        deadline: Deadline,
    ) -> dict[Place, Failure]:
        """In the order of ``places``, of as many as there is time for."""
        jobs = {}
        for first in range(0, len(places), _STATES_PER_TASK):
            some = places[first : first + _STATES_PER_TASK]
            intact = {n: linear[n] for n, outage in some if outage is None}
            job = _Job(some, intact, {n: exact[n] for n, _ in some}, deadline)
            jobs[f"AC check, failed states from {first + 1}"] = job
        batches = runtime.batches(self, jobs) if jobs else []
        return {place: failure for batch in batches for place, failure in batch.items()}

    def __call__(self, job: _Job) -> dict[Place, Failure]:
        found = {}
        try:
            for number, outage in job.places:
                job.deadline.check()
                before = self._workbench.solves
                failure = self._failure(number, outage, job)
                found[number, outage] = replace(failure, solves=self._workbench.solves - before)
        except OutOfTimeError:
            pass
        return found

    def _failure(self, number: int, outage: Outage | None, job: _Job) -> Failure:
        point, values = self._points[number], job.exact[number]
        if outage is None:
            model, parameters = self._solver.model, job.linear[number].parameters
            program = self._solver.least_imbalance(job.linear[number])
            program = replace(program, start=values[: program.width])
        else:
            assert self._after
            model, parameters = self._after.model, self._after.model.parameters(point, outage.lost)
            program = model.template.program(parameters).elastic()
            program = program.fixing(self._after.inputs, values[self._after.base_columns])
            program = replace(program, start=self._after.start_from(values))
        program = replace(program, cost=_prices_of_slacks(model, program, point))
        for start in (program.start, flat_start(model, program)):
            solvable = with_circle_rows(replace(program, start=start))
            if found := self._workbench.solve_with_exact_losses(solvable, outage is None, job.deadline):
                break
        else:
            return Failure(None)
        state = SolvedState(point.labels, parameters, found.values, np.zeros(0))
        worst = next(iter(imbalances(model, state, smallest_pu=0.0)), None)
        is_balanced = bool(solvable.slack_weight @ found.values <= PASS_TOLERANCE_PU)
        if worst is None or is_balanced:
            return Failure(None, is_balanced=is_balanced)
        limits = limits_in_the_way(model, program, found, state)
        # No limit binds at the nose of the voltage curve, nor at a bus that is cut off.
        carried = f"what the network can carry {'to' if worst.amount > 0 else 'from'} bus {worst.bus}"
        return Failure(worst, in_words(limits) or carried)


def _prices_of_slacks(model: StateModel, program: Program, point: OperatingPoint) -> Floats:
    """The imbalance shows at the buses, not as redispatch; and a shortage, given the choice, at a load."""
    cost = np.where(program.slack_weight > 0, _LAST_RESORT, 0.0)
    for name in ("p_short", "p_surplus", "q_short", "q_surplus"):
        cost[model.template.columns(name)] = 1.0
    cost[model.template.columns("p_short")[point.load_mw <= 0]] = _RELUCTANCE
    return cost
