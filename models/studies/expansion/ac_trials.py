"""Judge the plans that AC repair tries: in the linear model, at the states known to fail, and in full."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan
from ...algorithms.benders.runtime import Runtime
from ...algorithms.programs.program import digest
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...features.registry import FEATURES
from ...operation.checking.ac_check import AcCheck, AcChecker, solve_exactly
from ...operation.checking.ac_state import PASS_TOLERANCE_PU, AcState
from ...operation.checking.failures import Place
from ...operation.checking.relief import FailedState, Relief, failures_of, worst_of_each
from ...operation.checking.yearly_totals import YearlyTotal, yearly_totals
from ...operation.security.screen import Pair
from ...physics.solved import SolvedState
from .model import Expansion

_STEP = "a changed plan"
_INTACT_STATES_WATCHED = 3
_JUDGED_FIRST = 3
_MOST_TRIED_AGAIN = 24
_NOISE = 1e-8


def is_cheaper(cost: float, than: float) -> bool:
    return cost < than - _NOISE * abs(than) if math.isfinite(than) else cost < than


def mark(values: Floats) -> bytes:
    """Equal for plans that decide alike."""
    return (values.round(9) + 0.0).tobytes()


def decided(check: AcCheck, checker: AcChecker, runtime: Runtime, deadline: Deadline) -> AcCheck:
    """With the yearly totals and a second try of each failed state, wherever those could turn the verdict."""
    is_near = len(failures_of(check)) <= _MOST_TRIED_AGAIN
    return checker.in_detail(check, runtime, deadline) if is_near else check


def _not_met(totals: Iterable[YearlyTotal]) -> list[YearlyTotal]:
    return [total for total in totals if total.status == "not met"]


def fails(check: AcCheck) -> bool:
    """A check that ran out of time may neither fail nor pass."""
    return bool(failures_of(check) or _not_met(check.details.totals))


class AcTrials:
    """No state is solved twice, so a change costs solves only in the years that it touches."""

    def __init__(
        self, expansion: Expansion, benders: Benders, checker: AcChecker, deadline: Deadline
    ) -> None:
        self.expansion, self.benders, self._checker, self.deadline = expansion, benders, checker, deadline
        self.relief = Relief(checker, benders.runtime, deadline)
        self.critical: list[Place] = []
        """States that some plan failed; the latest to reject a plan first."""
        self.check_seconds = 0.0
        self._solves = 0
        self._intact: dict[tuple[int, str], AcState] = {}
        self._after_outage: dict[tuple[Pair, str], float] = {}
        self._totals: dict[str, Sequence[YearlyTotal]] = {}
        """Empty until some plan breaks a yearly limit."""

    @property
    def solves(self) -> int:
        """Under exact AC."""
        return self._solves + self.relief.solves

    def least_cost(self, values: Floats) -> float:
        """By the cuts, with no solve."""
        self.benders.collect_cuts()
        return self.benders.master.pool.least_cost(values)

    def operated(self, values: Floats, ceiling: float = math.inf) -> Plan | None:
        """Costed and screened in the linear model; None if it fails there, or is not under the ceiling."""
        self.deadline.check()
        if not is_cheaper(self.least_cost(values), ceiling):
            return None
        trial = self.benders.new_incumbent()
        trial.offer(values, _STEP, is_promising=math.isinf(ceiling), verifies=False)
        return trial.lead if trial.lead and is_cheaper(trial.lead.cost, ceiling) else None

    def verified(self, plan: Plan) -> Plan | None:
        """Against every outage in the linear model, for which it may have to be operated anew."""
        trial = self.benders.new_incumbent()
        trial.lead = plan
        trial.verify(_STEP)
        return trial.best

    def check(self, plan: Plan) -> AcCheck:
        """The study's own AC check, which either passes or fails. As ever, it may pass the time limit."""
        began, surroundings = time.monotonic(), (self.benders.runtime, self.deadline.for_checks())
        check = self._checker.check(self.expansion.states(plan), *surroundings)
        check = decided(check, self._checker, *surroundings)
        self.check_seconds = time.monotonic() - began
        self._solves += check.solves
        if not fails(check) and (not check.passed or check.details.totals_out_of_time):
            raise OutOfTimeError
        self.learn(check)
        return check

    def learn(self, check: AcCheck) -> None:
        """The check's verdicts replace any found here, as a local solver's can differ with its start."""
        if _not_met(check.details.totals):
            self._totals[digest(*(state.values for state in check.linear.values()))] = check.details.totals
        for number, (point, exact) in enumerate(check.exact.items()):
            if not exact.out_of_time:
                self._intact[number, digest(check.linear[point].values)] = exact
        failures = failures_of(check)
        for one in failures:
            # Nothing is to be built because Ipopt failed to converge just once.
            if one.outage and (math.isfinite(one.violation) or one.place in check.details.failures):
                self._after_outage[self._place((one.number, one.outage), one.state)] = one.violation
        watched = worst_of_each(failures)
        for _ in range(_INTACT_STATES_WATCHED - 1):
            watched += worst_of_each([one for one in failures if not one.outage and one not in watched])
        self._put_first(one.place for one in watched)

    def _put_first(self, keys: Iterable[Place]) -> None:
        self.critical = list(dict.fromkeys([*keys, *self.critical]))

    def earliest_failures(self, plan: Plan) -> list[FailedState]:
        """Of the critical states, those of the first year in which any fails."""
        points = self.expansion.points
        for year in sorted({points[number].year for number, _ in self.critical}):
            if found := self.failures(plan, [key for key in self.critical if points[key[0]].year == year]):
                return found
        return []

    def passes_critical(self, plan: Plan) -> bool:
        first, count = 0, _JUDGED_FIRST
        while keys := self.critical[first : first + count]:
            if found := self.failures(plan, keys):
                self._put_first(one.place for one in found)
                return False
            first, count = first + count, 2 * count
        return not self.broken_limits(plan)

    def broken_limits(self, plan: Plan) -> list[YearlyTotal]:
        """The yearly limits that exact AC cannot keep, the earliest first; none until a check finds one."""
        if not self._totals:
            return []
        linear = self._linear(plan)
        if (key := digest(*(state.values for state in linear.values()))) not in self._totals:
            exact = dict(zip(linear, self._exact(dict(enumerate(linear.values()))).values(), strict=True))
            surroundings = self.benders.runtime, self.deadline
            totals, solves, is_late = yearly_totals(
                self._checker.solver, self._checker.outages, linear, exact, *surroundings
            )
            self._solves += solves
            if is_late:
                raise OutOfTimeError
            self._totals[key] = totals
        return sorted(_not_met(self._totals[key]), key=lambda total: total.labels["year"])

    def _linear(self, plan: Plan) -> Mapping[OperatingPoint, SolvedState]:
        """As the check takes them."""
        model = self.expansion.model
        states: Mapping[OperatingPoint, SolvedState] = self.expansion.states(plan)
        for feature in FEATURES:
            states = feature.within_yearly_limit(model.grid, model.template, states)
        return states

    def failures(self, plan: Plan, keys: Sequence[Place]) -> list[FailedState]:
        """Among these states. One that fails with no outage stands for its states after an outage."""
        points, states = self.expansion.points, self._linear(plan)
        linear = {number: states[points[number]] for number, _ in keys}
        exact = self._exact(linear)
        found = [
            FailedState(number, points[number], None, one.violation, linear[number])
            for number, one in exact.items()
            if not one.passed
        ]
        before = {number: one.state for number, one in exact.items() if one.passed and one.state}
        pairs = [(number, outage) for number, outage in keys if outage and number in before]
        return found + [
            FailedState(number, points[number], outage, violation, before[number])
            for (number, outage), violation in self._violations(pairs, before).items()
            if violation > PASS_TOLERANCE_PU
        ]

    def _exact(self, linear: dict[int, SolvedState]) -> dict[int, AcState]:
        places = {number: (number, digest(state.values)) for number, state in linear.items()}
        if new := [number for number in linear if places[number] not in self._intact]:
            surroundings = "AC repair", self.benders.runtime, self.deadline
            solved = solve_exactly(self._checker.solver, [linear[number] for number in new], *surroundings)
            self._solves += sum(one.solves for one in solved)
            if any(one.out_of_time for one in solved):
                raise OutOfTimeError
            self._intact |= {places[number]: one for number, one in zip(new, solved, strict=True)}
        return {number: self._intact[place] for number, place in places.items()}

    def _place(self, pair: Pair, before: SolvedState) -> tuple[Pair, str]:
        assert self._checker.outages
        return pair, digest(before.values[self._checker.outages.states.base_columns])

    def _violations(self, pairs: Sequence[Pair], before: dict[int, SolvedState]) -> dict[Pair, float]:
        if not (outages := self._checker.outages):
            return {}
        places = {
            (number, outage): self._place((number, outage), before[number])
            for number, outage in pairs
            if outages.states.can_happen(outage, before[number].values[outages.states.base_columns])
        }
        if new := [pair for pair, place in places.items() if place not in self._after_outage]:
            values = {number: state.values for number, state in before.items()}
            found, solves = outages.violations(new, values, self.benders.runtime, self.deadline)
            self._solves += solves
            again = [
                FailedState(number, self.expansion.points[number], outage, size, before[number])
                for (number, outage), size in found.items()
                if math.isinf(size)
            ]
            for one, [size] in self.relief.violations(
                {one: [self.relief.inputs(one)] for one in again}
            ).items():
                assert one.outage
                found[one.number, one.outage] = size
            self._after_outage |= {places[pair]: violation for pair, violation in found.items()}
        return {pair: self._after_outage[place] for pair, place in places.items()}
