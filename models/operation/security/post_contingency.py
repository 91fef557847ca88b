"""The states after outages for a finished result: each moved as little as it can be from its base case."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.benders.subproblem import TEST_TOLERANCE
from ...algorithms.programs.distance import with_distance
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...errors import SolverError
from ...features.registry import ASSET_KINDS
from ...outcome import Outcome
from ...physics.solved import SolvedState
from ..states.state import StateModel
from ..states.tables import state_tables
from .screen import Pair
from .screening import ContingencyScreening
from .states import OutageStates

MOST_STATES = 300
MOST_STATES_SHOWN = 30
_MOST_SECONDS_TO_SHOW = 10.0
_SHARE_OF_TIME_LEFT = 0.1
_STATES_PER_TASK = 50
_SLACK_PRICE = 1e3
_MOVES = {"p": 1.0} | {name: 1.0 for kind in ASSET_KINDS for name in kind.outputs}
_MOVES |= {"shift": 0.1, "interrupted": 10.0}


@dataclass(frozen=True)
class _Job:
    pairs: Sequence[Pair]
    base_values: Mapping[int, Floats]
    deadline: Deadline


class _Mover:
    def __init__(self, base: StateModel, states: OutageStates, points: Sequence[OperatingPoint]) -> None:
        self._base, self._states, self._points = base, states, points
        self._workbench = Workbench("ipopt" if base.study.network == "ac" else None)

    def __call__(self, job: _Job) -> list[Floats | None]:
        found: list[Floats | None] = []
        with suppress(OutOfTimeError):
            for pair in job.pairs:
                found.append(self._least_move(pair, job.base_values[pair[0]], job.deadline))
        return found + [None] * (len(job.pairs) - len(found))

    def _least_move(self, pair: Pair, base_values: Floats, deadline: Deadline) -> Floats | None:
        states, template = self._states, self._states.model.template
        test = states.subproblem(self._points[pair[0]], pair[1])
        program = test.program.elastic().fixing(test.inputs, base_values[states.base_columns])
        start = states.start_from(base_values)
        moving = np.concatenate([template.columns(name) for name in _MOVES])
        before = np.concatenate([base_values[self._base.template.columns(name)] for name in _MOVES])
        weights = np.concatenate(
            [np.full(len(template.columns(name)), weight) for name, weight in _MOVES.items()]
        )
        priced, origins = with_distance(
            replace(program, cost=_SLACK_PRICE * program.cost, start=start), moving, weights
        )
        priced = priced.fixing(origins, before)
        found = self._workbench.solve(priced, "move", 0.0, deadline)
        if found.solved and priced.slack_weight @ found.values > 10 * TEST_TOLERANCE:
            # A slack was cheaper than the moves that would replace it, so it is capped instead.
            most = TEST_TOLERANCE / np.maximum(priced.slack_weight, 1)
            priced = replace(priced, upper=np.where(priced.slack_weight > 0, most, priced.upper))
            found = self._workbench.solve(priced, "move", 0.0, deadline)
        real = self._workbench.make_losses_exact(priced, "move", found, 0.0, deadline)
        return (
            real.values if real and (priced.slack_weight * real.values).max() <= 10 * TEST_TOLERANCE else None
        )


def add_outage_states(
    outcome: Outcome,
    screening: ContingencyScreening,
    base_values: Mapping[int, Floats],
    binding: Sequence[Pair],
    runtime: Runtime,
    deadline: Deadline,
) -> None:
    """Solve each state again into ``outage_`` tables; only those that bind, if there are many."""
    pairs = screening.pairs(base_values)
    pairs = pairs if len(pairs) <= MOST_STATES else list(binding)[:MOST_STATES]
    jobs = {}
    for first in range(0, len(pairs), _STATES_PER_TASK):
        chunk = pairs[first : first + _STATES_PER_TASK]
        jobs[f"states after outages, from {first + 1}"] = _Job(
            chunk, {n: base_values[n] for n, _ in chunk}, deadline
        )
    found = [
        one
        for batch in runtime.batches(_Mover(screening.base, screening.states, screening.points), jobs)
        for one in batch
    ]
    solved: list[SolvedState] = []
    for (number, outage), values in zip(pairs, found, strict=True):
        if values is not None:
            solved.append(screening.states.solved(screening.points[number], outage, values, np.zeros(0)))
        else:
            place = f"{screening.points[number]} after the outage of {outage.name}"
            outcome.warn(f"the state of {place} was not found again")
            outcome.status, outcome.repeatable = "feasible", False
            outcome.message = outcome.message or "Some states after an outage could not be solved again."
    outcome.solves += len(pairs)
    outcome.tables |= _tables(screening.states, solved)


def states_to_show(
    screening: ContingencyScreening,
    base_values: Mapping[int, Floats],
    pairs: Sequence[Pair],
    deadline: Deadline,
) -> tuple[dict[str, pd.DataFrame], int]:
    """``outage_`` tables of the first few pairs, and the number of solves.

    They only illustrate a result that is verified already, so a state that is not found is left out.
    """
    states, points = screening.states, screening.points
    deadline = Deadline.after(min(_MOST_SECONDS_TO_SHOW, _SHARE_OF_TIME_LEFT * deadline.seconds_left()))
    mover, solved, solves = _Mover(screening.base, states, points), [], 0
    for number, outage in () if states.model.is_relaxed else pairs[:MOST_STATES_SHOWN]:
        if not deadline.seconds_left():
            break
        solves += 1
        with suppress(SolverError):
            if (values := mover(_Job([(number, outage)], base_values, deadline))[0]) is not None:
                solved.append(states.solved(points[number], outage, values, np.zeros(0)))
    return _tables(states, solved), solves


def _tables(states: OutageStates, solved: Sequence[SolvedState]) -> dict[str, pd.DataFrame]:
    return {
        f"outage_{name}": table.drop(columns="cost_per_h", errors="ignore")
        for name, table in state_tables(states.model, solved).items()
    }
