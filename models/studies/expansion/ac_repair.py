"""AC repair: restrict the master until its plan passes the AC check.

The rows added here are guesses from a non-convex model. They live only in this master, are never cached,
and give no bound.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan
from ...algorithms.programs.program import Rows
from ...algorithms.solvers.solution import OutOfTimeError
from ...arrays import Flags, Floats
from ...operation.checking.ac_check import AcCheck, AcChecker, solve_exactly
from ...operation.security.outages import Outage
from .model import Expansion

MOST_ROUNDS = 40
_USEFUL_SHARE = 0.01

Failure = tuple[float, int, Outage | None]
"""A violation, the number of its point, and its outage if it has one."""


class AcRepair:
    def __init__(self, expansion: Expansion, benders: Benders, checker: AcChecker) -> None:
        self._expansion, self._benders, self._checker = expansion, benders, checker
        self.rounds = self.solves = 0
        self.found: tuple[Plan, AcCheck] | None = None
        self.cut_short = False

    def run(self, plan: Plan, check: AcCheck) -> Self:
        try:
            self._add_relief(plan, check)
            self._benders.master.lift_restrictions()
            if self.found:
                self._benders.search.every_build_pays = None
                self._prune()
        except KeyboardInterrupt:
            self.cut_short = True
            self._benders.master.lift_restrictions()
        return self

    def _add_relief(self, plan: Plan, check: AcCheck) -> None:
        benders = self._benders
        while (failures := self._worst_failures(check)) and self.rounds < MOST_ROUNDS and not self.cut_short:
            self.rounds += 1
            try:
                for failure in failures:
                    self._restrict(plan, check, failure)
            except OutOfTimeError:
                self.cut_short = True
                break
            search = benders.run_again()
            self.cut_short = search.cut_short
            if search.best is None:
                break
            plan = search.best
            check = self._checker.check(
                self._expansion.states(plan), benders.runtime, benders.settings.deadline
            )
            self.found = (plan, check) if check.passed else None
            self.solves += check.solves
            self.cut_short |= bool(check.unchecked or check.outages.out_of_time)

    def _prune(self) -> None:
        """Drop and delay what no longer pays, while the plan still passes. A given plan is only judged."""
        benders, deadline, moves = (
            self._benders,
            self._benders.settings.deadline.with_grace(),
            self._expansion.moves,
        )
        assert benders.payback and moves
        benders.evaluator.deadline, checks = deadline, list[AcCheck]()

        def passes(plan: Plan) -> bool:
            checks.append(self._checker.check(self._expansion.states(plan), benders.runtime, deadline))
            self.solves += checks[-1].solves
            if checks[-1].unchecked or checks[-1].outages.out_of_time:
                raise OutOfTimeError
            return bool(checks[-1].passed)

        try:
            while self.found and (cheaper := benders.payback.cheaper_plan(self.found[0], passes)):
                if moves.is_given:
                    benders.search.every_build_pays = False
                    return
                self.found, checks[:] = (cheaper, checks[-1]), []
            # Not every commitment of a plan that failed was put to the check.
            is_open = moves.has_commitment and bool(checks)
            benders.search.every_build_pays = (benders.payback.is_decided and not is_open) or None
        except OutOfTimeError:
            self.cut_short = True

    def _worst_failures(self, check: AcCheck) -> list[Failure]:
        """One for each year that fails."""
        points, failed = self._expansion.points, set(check.failed)
        failures: list[Failure] = [
            (check.exact[p].violation, n, None) for n, p in enumerate(points) if p in failed
        ]
        failures += [(check.outages.violations[pair], *pair) for pair in check.outages.failed]
        return list({points[one[1]].year: one for one in sorted(failures, key=lambda one: one[0])}.values())

    def _restrict(self, plan: Plan, check: AcCheck, failure: Failure) -> None:
        """Require as much relief in that year as the best single addition gives, or else any other plan."""
        expansion, (violation, number, _) = self._expansion, failure
        columns = expansion.investment.inputs(expansion.points[number].year)
        unused = (plan.values[columns] < 0.5) & (expansion.problem.master.upper[columns] > 0.5)
        gains = (
            self._gains(plan.values[columns], unused, check, failure)
            if math.isfinite(violation)
            else np.zeros(0)
        )
        useful = np.flatnonzero(gains > _USEFUL_SHARE * violation)
        if not len(useful):
            self._benders.master.exclude(plan.values, columns)
            return
        entries = (gains[useful] / gains.max(), columns[useful], [0, len(useful)])
        matrix = sparse.csr_array(entries, shape=(1, expansion.problem.master.width))
        self._benders.master.restrict(Rows(matrix, np.array([1 - _USEFUL_SHARE]), np.array([np.inf])))

    def _gains(self, inputs: Floats, unused: Flags, check: AcCheck, failure: Failure) -> Floats:
        """By input, how much of the violation goes when it alone is switched on."""
        model = self._expansion.model
        candidates = model.grid.candidates
        # Identical candidates give the same relief, so only the first unbuilt one is tried.
        twin = [
            k < len(candidates) and candidates[k].new_number > 1 and unused[k - 1] for k in range(len(unused))
        ]
        tried = [k for k in range(len(unused)) if unused[k] and not twin[k]]
        left = self._violations([model.switching(inputs, k, 1.0) for k in tried], check, failure)
        gains = np.zeros(len(unused))
        gains[tried] = np.maximum(failure[0] - np.array(left), 0.0)
        for k in range(len(unused)):
            gains[k] = gains[k - 1] if unused[k] and twin[k] else gains[k]
        return gains

    def _violations(self, trials: Sequence[Floats], check: AcCheck, failure: Failure) -> list[float]:
        _, number, outage = failure
        point, outages = self._expansion.points[number], self._checker.outages
        surroundings = (self._benders.runtime, self._benders.settings.deadline)
        if outage and outages and (base := check.exact[point].state):
            changed = [base.values.copy() for _ in trials]
            for values, trial in zip(changed, trials, strict=True):
                values[self._checker.solver.model.inputs] = trial
            found = [outages.violations([(number, outage)], {number: one}, *surroundings) for one in changed]
            self.solves += sum(solves for _, solves in found)
            return [violations[number, outage] for violations, _ in found]
        states = [replace(check.linear[point], values=check.linear[point].values.copy()) for _ in trials]
        for state, trial in zip(states, trials, strict=True):
            state.values[self._expansion.model.inputs] = trial
        results = solve_exactly(self._checker.solver, states, f"AC repair of {point}", *surroundings)
        self.solves += sum(result.solves for result in results)
        return [result.violation for result in results]
