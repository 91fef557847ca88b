"""What every kind of study offers to the stages of a run."""

import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from ..algorithms.benders.problem import Settings
from ..algorithms.benders.runtime import Runtime
from ..algorithms.solvers.solution import Deadline
from ..arrays import Floats
from ..case.demand import OperatingPoint
from ..case.study import Study
from ..case.tables import Case
from ..operation.checking.ac_check import AcCheck, AcChecker
from ..operation.security.outages import Outage, OutageList
from ..operation.security.screen import Pair
from ..operation.security.states import OutageStates
from ..operation.states.state import StateModel
from ..outcome import Findings, Outcome
from ..physics.solved import SolvedState
from .settings import settings_of


@dataclass(frozen=True, eq=False)
class Solved:
    """A search's result, with all that the later stages need. It is plain data, so the cache can hold it."""

    outcome: Outcome
    states: tuple[Floats, ...] = ()
    """By operating point, the values of its state's columns; none if there is nothing to check."""
    decisions: Floats = field(default_factory=lambda: np.zeros(0))
    """The values of a plan's master."""
    enforced: tuple[tuple[int, int], ...] = ()
    """The contingencies that joined the problem: a point, and an outage's place in its year's list."""
    needs_explanation: bool = False
    """No solution was found, and not for lack of time."""


@dataclass(frozen=True, eq=False)
class Network:
    """That on which a study's states lie."""

    case: Case
    model: StateModel
    points: Sequence[OperatingPoint]
    after: OutageStates | None = None

    @property
    def outages(self) -> OutageList | None:
        return self.after.outages if self.after else None


class StudyModel(ABC):
    """Built on first use, so a stage whose result is in the cache builds nothing."""

    def __init__(
        self,
        case: Case,
        study: Study,
        points: Sequence[OperatingPoint],
        runtime: Runtime,
        settings: Settings | None = None,
    ) -> None:
        self.case, self.study, self.points, self.runtime = case, study, points, runtime
        self.settings = settings or settings_of(study)

    @abstractmethod
    def solve(self) -> Solved: ...

    @property
    def network(self) -> Network:
        """Needed only by a study whose result has states, or enforces contingencies."""
        raise NotImplementedError

    def explain_infeasibility(self, solved: Solved) -> Findings:
        draft = Outcome(solved.outcome.status, message=solved.outcome.message)
        self._find_cause(draft, self.enforced(solved))
        verdict = draft.status, draft.message
        return Findings(draft.details, draft.tables, (), draft.solves, draft.repeatable, verdict)

    def _find_cause(self, draft: Outcome, enforced: Sequence[Pair]) -> None:
        """Needed only by a study whose result can need an explanation."""
        raise NotImplementedError

    def check_ac(self, solved: Solved) -> Findings:
        if self.study.network == "ac":
            return Findings(
                {"ac_check": {"passed": True, "message": "The result is itself an exact AC solution."}}
            )
        return self._in_detail(solved, self._checker(self.enforced(solved))).findings()

    def _in_detail(self, solved: Solved, checker: AcChecker) -> AcCheck:
        deadline = self.settings.deadline
        allowed = deadline.for_checks()
        check = self._checked(solved, checker)
        # A check that took all its time must still say where its worst failures are.
        later = Deadline(max(allowed.at, time.time() + deadline.grace_s))
        return checker.in_detail(check, self.runtime, later)

    def _checker(self, enforced: Collection[Pair]) -> AcChecker:
        network = self.network
        return AcChecker(network.case, network.model, network.points, network.outages, enforced)

    def _checked(self, solved: Solved, checker: AcChecker) -> AcCheck:
        states = {
            point: SolvedState(point.labels, self.network.model.parameters(point), values, np.zeros(0))
            for point, values in zip(self.network.points, solved.states, strict=True)
        }
        return checker.check(states, self.runtime, self.settings.deadline.for_checks())

    def heartbeat(self, phase: str) -> AbstractContextManager[None]:
        """Within this, the search's bounds are repeated every few seconds."""
        return nullcontext()

    def enforced(self, solved: Solved) -> list[Pair]:
        return [(number, self._outages_at(number)[place]) for number, place in solved.enforced]

    def _solved(
        self, outcome: Outcome, states: Mapping[OperatingPoint, SolvedState], enforced: Iterable[Pair]
    ) -> Solved:
        places = tuple((number, self._outages_at(number).index(outage)) for number, outage in enforced)
        values = tuple(state.values for state in states.values())
        return Solved(outcome, values, enforced=places, needs_explanation=not states and outcome.repeatable)

    def _outages_at(self, number: int) -> list[Outage]:
        assert self.network.outages
        return self.network.outages.in_year[self.network.points[number].year]
