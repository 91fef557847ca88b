"""AC repair: add to a plan until it passes the AC check, then drop, delay and swap what no longer pays.

This is a local search on a non-convex model. It gives no bound, and no proof where it finds nothing.
"""

import math
from collections.abc import Callable, Iterator
from typing import Self

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Floats, Indices
from ...operation.checking.ac_check import AcCheck, AcChecker
from .ac_changes import Changes
from .ac_relieving import Relieving, within_yearly_limits
from .ac_trials import AcTrials, fails, is_cheaper
from .model import Expansion

_MOST_ROUNDS = 300
_SOLVES_FOR_SWAPS = 600
"""Swaps get as many solves as the repair took before them, and at least these."""
_RIVALS_PER_ROUND = 4
_CHECKS_KEPT_IN_HAND = 1.5


class AcRepair:
    def __init__(
        self, expansion: Expansion, benders: Benders, checker: AcChecker, deadline: Deadline
    ) -> None:
        self._expansion, self._benders, self._deadline = expansion, benders, deadline
        self._trials = AcTrials(expansion, benders, checker, deadline)
        self._changes = Changes(expansion, benders.master)
        self._solves_before = benders.solves
        self._unverifiable: set[bytes] = set()
        self._rivals: dict[tuple[int, int], None] = {}
        """Additions that would have relieved too, each as a year and the master's column for it."""
        self.rounds = self._checks = 0
        self.found: tuple[Plan, AcCheck] | None = None
        """Verified in the linear model, with the full check that it passed."""
        self.every_build_pays: bool | None = None
        self._unrelieved = ""
        self.out_of_time = self.interrupted = False

    @property
    def solves(self) -> int:
        return self._benders.solves - self._solves_before + self._trials.solves

    @property
    def message(self) -> str:
        stopped = "ran out of time (time_limit_s)" if self.out_of_time else "was interrupted"
        is_cut_short, linear = self.out_of_time or self.interrupted, "this is the linear model's plan"
        if self.found:
            return f"Repair {stopped}, so a cheaper plan may pass too." * is_cut_short
        if is_cut_short:
            return f"Repair {stopped} before it found a plan that passes; {linear}."
        cause = f" It stopped after {self.rounds} rounds."
        if self._unrelieved:
            further = " any further" * (self.rounds > 1)
            cause = f" No candidate that the study allows by then relieves {self._unrelieved}{further}."
            if self._expansion.study.builds == "given":
                cause = f" The builds are given, and nothing else relieves {self._unrelieved}{further}."
        return f"Repair found no plan that passes; {linear}.{cause}"

    def run(self, plan: Plan, check: AcCheck) -> Self:
        self._benders.evaluator.deadline = self._deadline.with_grace()
        self._trials.learn(check)
        try:
            with self._benders.bounds.heartbeat("repairing"):
                self._add_what_is_needed(plan)
                if self.found:
                    self._drop_what_does_not_pay()
                    self._swap()
        except OutOfTimeError:
            self.out_of_time = True
        except KeyboardInterrupt:
            self.interrupted = True
        return self

    @property
    def _best(self) -> Plan:
        assert self.found
        return self.found[0]

    def _report(self, violation: float) -> None:
        self._benders.incumbent.violation = violation if math.isfinite(violation) else 0.0
        self._benders.bounds.report()

    def _add_what_is_needed(self, plan: Plan) -> None:
        seen, history = {_mark(plan.values)}, [plan]
        while history and max(self.rounds, self._checks) < _MOST_ROUNDS and not self.found:
            self._deadline.check()
            plan = history[-1]
            if failures := self._trials.earliest_failures(plan):
                self._report(sum(one.violation for one in failures))
                step = Relieving(
                    self._trials, self._changes, plan, failures, lambda one: _mark(one) not in seen
                )
                relieved, wanting = step.by_any_change(), str(step.worst[0])
                self._note_rivals(plan, step)
            elif broken := self._trials.broken_limits(plan):
                year = broken[0].labels["year"]
                relieved = within_yearly_limits(
                    self._trials, self._changes, plan, year, lambda one: _mark(one) not in seen
                )
                wanting = f"the excess over {broken[0].limit}"
            else:
                self._put_to_the_checks(history)
                continue
            self.rounds += 1
            if relieved is None:
                self._unrelieved = wanting
                return
            seen.add(_mark(relieved.values))
            history.append(relieved)

    def _put_to_the_checks(self, history: list[Plan]) -> None:
        """The last plan passes the critical states. If the linear model refuses it, it is taken back."""
        plan = history.pop()
        if (verified := self._trials.verified(plan)) is None:
            return
        history.append(verified)
        if verified is plan:
            self._checks += 1
            self._adopt_if_it_passes(plan)

    def _note_rivals(self, plan: Plan, step: Relieving) -> None:
        columns = self._expansion.investment.inputs(step.year)
        for values in step.helpful[:_RIVALS_PER_ROUND]:
            for column in columns[(values > plan.values)[columns]][:1]:
                self._rivals[step.year, int(column)] = None

    def _adopt_if_it_passes(self, verified: Plan) -> bool:
        check = self._trials.check(verified)
        if passes := not fails(check):
            self.found, self.every_build_pays = (verified, check), None
            self._report(0.0)
        return passes

    def _adopt_if_better(self, plan: Plan) -> bool:
        """If it fails the full check, the states that it fails are critical from now on."""
        verified = self._trials.verified(plan)
        if verified and is_cheaper(verified.cost, self._best.cost) and self._adopt_if_it_passes(verified):
            return True
        self._unverifiable.add(_mark(plan.values))
        return False

    @property
    def _is_late(self) -> bool:
        """What has been saved so far counts only if there is time to check it in full."""
        return self._deadline.seconds_left() < _CHECKS_KEPT_IN_HAND * self._trials.check_seconds

    def _pruned(self, plan: Plan, keeps: Callable[[Floats], bool] = lambda _: True) -> Plan:
        """Take the savings that pass the critical states, the largest first. Each is tried once."""
        trials, refused = self._trials, set[bytes]()
        while not self._is_late:
            savings = [one for one in self._changes.savings(plan.values) if keeps(one)]
            for values in sorted(savings, key=trials.least_cost):
                change = (values != plan.values).tobytes()
                if change in refused or _mark(values) in self._unverifiable or self._is_late:
                    continue
                if (cheaper := trials.operated(values, plan.cost)) and trials.passes_critical(cheaper):
                    plan = cheaper
                    break
                refused.add(change)
            else:
                break
        return plan

    def _drop_what_does_not_pay(self) -> None:
        while (pruned := self._pruned(self._best)) is not self._best and not self._adopt_if_better(pruned):
            pass
        self._prove_that_builds_pay()

    def _prove_that_builds_pay(self) -> None:
        """By the linear search's own test, in which a cheaper plan counts only if it passes."""
        payback, moves, trials = self._benders.payback, self._expansion.moves, self._trials
        assert payback and moves
        judged: list[AcCheck | None] = []

        def passes(plan: Plan) -> bool:
            self._deadline.check()
            judged.append(check := trials.check(plan) if trials.passes_critical(plan) else None)
            return check is not None and not fails(check)

        while cheaper := payback.cheaper_plan(self._best, passes):
            if moves.is_given:
                self.every_build_pays = False
                return
            assert judged[-1]
            self.found, judged[:] = (cheaper, judged[-1]), []
        # Not every commitment of a plan that failed was put to the check.
        is_open = moves.has_commitment and bool(judged)
        self.every_build_pays = (payback.is_decided and not is_open) or None

    def _swap(self) -> None:
        budget, before = self.solves + max(self.solves, _SOLVES_FOR_SWAPS), self._best
        is_stale = True
        while is_stale and self.solves < budget:
            is_stale = False
            for other in self._swaps():
                if (
                    other
                    and is_cheaper(other.cost, self._best.cost)
                    and _mark(other.values) not in self._unverifiable
                ):
                    # Whether it passes or shows more critical states, the swaps are worth trying again.
                    self._adopt_if_better(other)
                    is_stale = True
                if is_stale or self.solves >= budget:
                    break
                if self._is_late:
                    raise OutOfTimeError
        if self._best is not before:
            self._prove_that_builds_pay()

    def _swaps(self) -> Iterator[Plan | None]:
        """Plans that pass the critical states: with a build made good by others, or others by one build."""
        best, trials = self._best, self._trials
        for values in sorted(self._changes.savings(best.values), key=trials.least_cost):
            yield self._made_good(values)
        for year, column in self._rivals:
            added = [
                one for one in self._changes.additions(best.values, year) if one[column] > best.values[column]
            ]
            if added and (wider := trials.operated(added[0])) and trials.passes_critical(wider):
                yield self._pruned(wider, lambda one, column=column: one[column] > 0.5)

    def _made_good(self, values: Floats) -> Plan | None:
        """The plan with this saving, and with what relieves it for less than is saved."""
        best, trials, removed = self._best, self._trials, values < self._best.values
        plan = trials.operated(values, best.cost)
        while plan and (failures := trials.earliest_failures(plan)):
            columns = self._expansion.investment.inputs(failures[0].point.year)
            barred = columns[removed[columns]]

            def is_open(one: Floats, barred: Indices = barred) -> bool:
                return not one[barred].any()

            plan = Relieving(trials, self._changes, plan, failures, is_open, best.cost).by_likely_addition()
        return plan and self._pruned(plan)


def _mark(values: Floats) -> bytes:
    return (values > 0.5).tobytes()
