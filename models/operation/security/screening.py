"""Add outages to a problem lazily: only those that some plan failed are enforced."""

import math
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from ...algorithms.benders.cuts import Evaluation
from ...algorithms.benders.problem import Coupling, NewConstraints, Plan
from ...algorithms.benders.runtime import Runtime
from ...algorithms.programs.program import Rows, digest
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ..states.state import StateModel
from .dc_screen import DcScreen, Overload
from .outages import Outage
from .screen import Pair, Screen, screen_pairs
from .states import OutageStates


class ContingencyScreening(ABC):
    """Outages as lazy constraints. A study says what a plan's states are, and how outages join it."""

    def __init__(
        self,
        base: StateModel,
        states: OutageStates,
        points: Sequence[OperatingPoint],
        only: Collection[str] | None = None,
    ) -> None:
        self.base, self.states, self.points, self._only = base, states, points, only
        self._dc_screen = DcScreen(base, points) if DcScreen.suits(base) else None
        self.reads_operations = states.reads_base_case
        self.enforced: dict[Pair, None] = {}
        self.solves = self.cache_hits = 0
        self._screen = Screen(states, points)
        self._survived: set[tuple[int, bytes]] = set()
        self._passed: defaultdict[tuple[int, bytes], set[Outage]] = defaultdict(set)
        """The outages that a point has passed so far, where it has not passed them all."""
        self._recalled: set[tuple[str, bytes]] | None = None
        self._keys: dict[int, str] = {}
        self._seconds, self._screened = {True: 0.0, False: 0.0}, {True: 0, False: 0}
        """By whether the inspection was thorough."""
        self.extremes = extreme_points(points)

    @abstractmethod
    def base_values(self, plan: Plan) -> Mapping[int, Floats]:
        """By point, the values of its base state's columns."""

    @abstractmethod
    def couplings_for(self, pairs: Sequence[Pair]) -> dict[int, Coupling]:
        """The couplings, by number, that are new or change when these pairs are enforced too."""

    def rows_for(self, overloads: Sequence[Overload]) -> Rows | None:
        """Rows of the master that prevent these overloads, if a study can do without subproblems for them."""
        return None

    def most_urgent(self, violations: Mapping[Pair, float]) -> list[Pair]:
        """Each outage at its worst point of a year; the others often follow from those."""
        worst = {
            (self.points[pair[0]].year, pair[1]): pair
            for pair in sorted(violations, key=violations.__getitem__)
        }
        return list(worst.values())

    def pairs(self, numbers: Iterable[int]) -> list[Pair]:
        return [(n, outage) for n in numbers for outage in self._outages_at(n)]

    def _outages_at(self, number: int) -> list[Outage]:
        outages = self.states.outages.in_year[self.points[number].year]
        return outages if self._only is None else [outage for outage in outages if outage.name in self._only]

    def everything(self) -> NewConstraints:
        return self.enforcing(self.pairs(range(len(self.points))))

    def enforcing(self, pairs: Sequence[Pair]) -> NewConstraints:
        return NewConstraints(self._enforce(pairs))

    def seconds_to_inspect_all(self) -> float:
        count = sum(len(self._outages_at(number)) for number in range(len(self.points)))
        if self._screened[True]:
            return count * self._seconds[True] / self._screened[True]
        # Projections serve all the points of a year by one factorisation, so more of them cost less each.
        saving = math.sqrt(len(self.extremes) / len(self.points)) if self.states.suits_projection else 1.0
        return count * saving * self._seconds[False] / max(self._screened[False], 1)

    def inspect(self, plan: Plan, thorough: bool, runtime: Runtime, deadline: Deadline) -> NewConstraints:
        """Screen a plan at the extreme points, or at all of them; return how the problem must grow."""
        return self._inspect(self.base_values(plan), thorough, runtime, deadline, plan)

    def preview(self, values: Floats, runtime: Runtime, deadline: Deadline) -> NewConstraints:
        return NewConstraints({})

    def _inspect(
        self,
        values: Mapping[int, Floats],
        thorough: bool,
        runtime: Runtime,
        deadline: Deadline,
        plan: Plan | None = None,
    ) -> NewConstraints:
        inputs = {number: found[self.states.base_columns] + 0.0 for number, found in values.items()}
        # Distribution factors are cheap enough for every point.
        wanted = inputs if thorough or self._dc_screen else self.extremes
        numbers = [n for n in wanted if not self._is_known(n, inputs[n], runtime)]
        pairs = [pair for pair in self.pairs(numbers) if not self.is_held(pair)]
        pairs = pairs if plan else [pair for pair in pairs if pair not in self.enforced]
        pairs = [(n, outage) for n, outage in pairs if self.states.can_happen(outage, inputs[n])]
        marks = {n: (n, inputs[n].tobytes()) for n in numbers}
        pairs = [(n, outage) for n, outage in pairs if outage not in self._passed.get(marks[n], ())]
        began, count = time.monotonic(), len(pairs)
        if self._dc_screen:
            pairs, overloads = self._dc_screen.sort(pairs, values)
            if plan and overloads and (rows := self.rows_for(overloads)):
                return NewConstraints({}, rows, float(rows.violation(plan.values).sum()))
            pairs += dict.fromkeys(overload.pair for overload in overloads)
        found = screen_pairs(
            self._screen, pairs, values, "verify" if thorough else "screen", runtime, deadline
        )
        self.solves += found.solves
        self._seconds[thorough] += time.monotonic() - began
        self._screened[thorough] += count - len(pairs) + len(found.passed) + len(found.violations)
        for n, outage in found.passed:
            self._passed[marks[n]].add(outage)
        violations = found.violations
        unfinished = {n for n, outage in pairs if outage not in self._passed[marks[n]]}
        survivors = [n for n in numbers if n not in unfinished and (plan or not self.reads_operations)]
        for n in survivors:
            self._survived.add(marks[n])
            self._passed.pop(marks[n], None)
        if self._is_cached:
            # Enforced outages were not screened here. Only a costed plan is known to survive them.
            proved = survivors if plan else set(survivors) - {n for n, _ in self.enforced}
            runtime.remember([Evaluation(self._key(n), inputs[n], 0.0, 0.0, True, ()) for n in proved])
        if found.out_of_time and not violations:
            raise OutOfTimeError
        self.extremes |= {n for n, _ in self.most_urgent(violations)}
        return NewConstraints(self._enforce(self.most_urgent(violations)))

    def failing_outages(self, plan: Plan, runtime: Runtime, deadline: Deadline) -> list[str]:
        """Those that a plan does not survive, the worst first; all, if there is no time to tell."""
        values = self.base_values(plan)
        inputs = {number: found[self.states.base_columns] for number, found in values.items()}
        pairs = [(n, outage) for n, outage in self.pairs(values) if self.states.can_happen(outage, inputs[n])]
        if self._dc_screen:
            pairs, overloads = self._dc_screen.sort(pairs, values)
            pairs += dict.fromkeys(overload.pair for overload in overloads)
        found = screen_pairs(self._screen, pairs, values, "screen", runtime, deadline)
        violations = dict.fromkeys(pairs, 0.0) if found.out_of_time else found.violations
        self.solves += found.solves
        return list(
            dict.fromkeys(
                pair[1].name for pair in sorted(violations, key=violations.__getitem__, reverse=True)
            )
        )

    @property
    def _is_cached(self) -> bool:
        """A verdict that depends on the dispatch would hardly ever be asked for again."""
        return not self.states.reads_base_case and self.base.study.network != "ac"

    def _enforce(self, pairs: Sequence[Pair]) -> dict[int, Coupling]:
        pairs = [pair for pair in pairs if not self.is_held(pair)]
        self.enforced |= dict.fromkeys(pairs)
        return self.couplings_for(pairs)

    def is_held(self, pair: Pair) -> bool:
        """Whether every plan that is costed survives it."""
        return pair in self.enforced

    def _key(self, number: int) -> str:
        """The content of all the states after an outage at one point."""
        if number not in self._keys:
            point = self.points[number]
            whole = self.states.subproblem(point, Outage("", ()))
            self._keys[number] = digest(whole.key, [one.lost for one in self._outages_at(number)])
        return self._keys[number]

    def _is_known(self, number: int, inputs: Floats, runtime: Runtime) -> bool:
        if (number, inputs.tobytes()) in self._survived:
            return True
        if not self._is_cached:
            return False
        if self._recalled is None:
            found = runtime.recall({self._key(n) for n in range(len(self.points))})
            self._recalled = {(one.key, one.inputs.tobytes()) for one in found}
        if known := (self._key(number), inputs.tobytes()) in self._recalled:
            self.cache_hits += 1
            self._survived.add((number, inputs.tobytes()))
        return known


def extreme_points(points: Sequence[OperatingPoint]) -> set[int]:
    """In each year: the heaviest and lightest loads, and the heaviest beside the least that is available."""
    years = defaultdict(list)
    for number, point in enumerate(points):
        years[point.year].append(number)
    extremes = set()
    for numbers in years.values():
        load = np.array([points[n].load_mw.sum() for n in numbers])
        shares = [points[n].availability for n in numbers]
        supply = np.array([1.0 if share is None else share.mean() for share in shares])
        extremes |= {
            numbers[k] for k in (load.argmax(), load.argmin(), (load / np.maximum(supply, 1e-9)).argmax())
        }
    return extremes
