"""AC repair: add to a plan until it passes the AC check, then drop, delay and swap what no longer pays.

This is a local search on a non-convex model. It gives no bound, and no proof where it finds nothing.
"""

import math
from typing import Self

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Floats
from ...operation.checking.ac_check import AcCheck, AcChecker
from .ac_changes import Changes
from .ac_relieving import Relieving, within_yearly_limits
from .ac_savings import Savings
from .ac_trials import AcTrials, fails, is_cheaper, mark
from .model import Expansion

_MOST_ROUNDS = 300
_SOLVES_FOR_SWAPS = 600
"""Swaps get as many solves as the repair took before them, and at least these."""


class AcRepair:
    def __init__(
        self, expansion: Expansion, benders: Benders, checker: AcChecker, deadline: Deadline
    ) -> None:
        self._expansion, self._benders, self._deadline = expansion, benders, deadline
        self._trials = AcTrials(expansion, benders, checker, deadline)
        self._changes = Changes(expansion, benders.master)
        self._solves_before = benders.solves
        self._savings = Savings(self._trials, self._changes)
        self.rounds = self._checks = 0
        self.found: tuple[Plan, AcCheck] | None = None
        """Verified in the linear model, with the full check that it passed."""
        self.every_build_pays: bool | None = None
        self._unrelieved, self._follows_dispatch = "", False
        self.out_of_time = self.interrupted = self._has_added = False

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
            further = " any further, after the builds that were tried" * self._has_added
            cause = f" No candidate that the study allows by then relieves {self._unrelieved}{further}."
            if self._expansion.study.builds == "given":
                cause = f" The builds are given, and nothing else relieves {self._unrelieved}{further}."
            if self._follows_dispatch:
                cause += " That state depends on the linear model's dispatch, which repair does not steer."
        advice = (
            "Offer more candidates there, or plan on network: ac, which chooses dispatch and shedding too."
        )
        return f"Repair found no plan that passes; {linear}.{cause} {advice}"

    def run(self, plan: Plan, check: AcCheck) -> Self:
        self._benders.evaluator.deadline = self._deadline.with_grace()
        self._trials.learn(check)
        try:
            with self._benders.bounds.heartbeat("repairing"):
                # Cheap candidates that each relieve a little could use up the time with no plan to show.
                self._add_what_is_needed(plan, is_hurried=True)
                if not self.found and self._has_added:
                    # The largest may have used up a budget, or shut out others.
                    self._add_what_is_needed(plan, is_hurried=False)
                if self.found:
                    self._drop_what_does_not_pay()
                    self._swap(plan)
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

    def _add_what_is_needed(self, plan: Plan, *, is_hurried: bool) -> None:
        seen, history = {mark(plan.values)}, [plan]

        def is_new(values: Floats) -> bool:
            return mark(values) not in seen

        while history and max(self.rounds, self._checks) < _MOST_ROUNDS and not self.found:
            self._deadline.check()
            plan = history[-1]
            if failures := self._trials.earliest_failures(plan):
                self._report(sum(one.violation for one in failures))
                step = Relieving(self._trials, self._changes, plan, failures, is_new, is_hurried=is_hurried)
                relieved, wanting = step.by_any_change(), str(step.worst[0])
                self._savings.note_rivals(plan, step)
            elif broken := self._trials.broken_limits(plan):
                year = broken[0].labels["year"]
                relieved = within_yearly_limits(self._trials, self._changes, plan, year, is_new)
                wanting = f"the excess over {broken[0].limit}"
            else:
                self._put_to_the_checks(history)
                continue
            self.rounds += 1
            if relieved is None:
                after = self._expansion.operation.after
                self._unrelieved = wanting
                self._follows_dispatch = bool(
                    after and after.is_coupled and failures and step.worst[0].outage
                )
                return
            seen.add(mark(relieved.values))
            history.append(relieved)
            self._has_added = True

    def _put_to_the_checks(self, history: list[Plan]) -> None:
        """The last plan passes the critical states. If the linear model refuses it, it is taken back."""
        plan = history.pop()
        if (verified := self._trials.verified(plan)) is None:
            return
        history.append(verified)
        if verified is plan:
            self._checks += 1
            self._adopt_if_it_passes(plan)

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
        self._savings.refused.add(mark(plan.values))
        return False

    def _drop_what_does_not_pay(self) -> None:
        while (pruned := self._savings.pruned(self._best)) is not self._best and not self._adopt_if_better(
            pruned
        ):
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

    def _swap(self, linear: Plan) -> None:
        savings, before = self._savings, self._best
        budget, is_stale = self.solves + max(self.solves, _SOLVES_FOR_SWAPS), True
        while is_stale:
            is_stale = False
            for other in savings.swaps(self._best, linear, lambda: self.solves < budget):
                if savings.is_late:
                    self.out_of_time = True
                if (
                    other
                    and is_cheaper(other.cost, self._best.cost)
                    and mark(other.values) not in savings.refused
                ):
                    # Whether it passes or shows more critical states, the swaps are worth trying again.
                    self._adopt_if_better(other)
                    is_stale = not self.out_of_time
                if is_stale or self.out_of_time:
                    break
        if self._best is not before:
            self._prove_that_builds_pay()
