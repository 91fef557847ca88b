"""Turn the master's proposals into plans: cost them, screen them, and keep the best."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from ...arrays import Floats
from .evaluator import Evaluator
from .problem import PRICE_TOLERANCE, NewConstraints, Plan, Problem
from .runtime import Runtime
from .subproblem import Answer

_CHEAP_S = 2.0
_FIRST_PLAN_S = 30.0
_EQUAL = 1e-7


class Incumbent:
    """``best`` meets every constraint. ``lead`` is as cheap or cheaper, but may only have been screened."""

    def __init__(
        self,
        problem: Problem,
        runtime: Runtime,
        evaluator: Evaluator,
        add_constraints: Callable[[NewConstraints], None],
        announce: Callable[[], None] = lambda: None,
    ) -> None:
        self._problem, self._runtime = problem, runtime
        self._evaluator, self._add_constraints, self._announce = evaluator, add_constraints, announce
        self.best: Plan | None = None
        self.lead: Plan | None = None
        self.unverified: Plan | None = None
        """While there is no lead: a plan that is being screened, and has failed nothing so far."""
        self.interrupted: Floats | None = None
        """A promising plan whose costing the clock cut short."""
        self.costing_seconds = 0.0
        self.failed: dict[int, Answer] = {}
        self.violation = 0.0
        """Which subproblems the last plan that was offered failed, and by how much."""
        self._verified_at = time.monotonic()

    def offer(
        self,
        values: Floats,
        step: str,
        *,
        is_promising: bool = False,
        verifies: bool = True,
        replaces_equal: bool = False,
    ) -> None:
        """Only a plan that could be the best gets the complete checks; a promising one gets them at once."""
        if lazy := self._problem.lazy:
            self._add_constraints(lazy.preview(values, self._runtime, self._evaluator.deadline))
        rival = self.lead
        if rival and replaces_equal:
            rival = replace(rival, cost=rival.cost + _EQUAL * abs(rival.cost))
        plan = self._operated(values, rival, step, is_promising)
        if self.lead is None:
            self.unverified = plan
        self.lead = self._screened(plan, self.lead, False, step) or self.lead
        if verifies and self._is_time_to_verify():
            self.verify(step)

    def verify(self, step: str) -> None:
        if self.lead is not self.best:
            self.best = self.lead = self._screened(self.lead, self.best, True, step) or self.best
            self._verified_at = time.monotonic()
            self._announce()

    def _is_time_to_verify(self) -> bool:
        """At once if that is cheap; else for at most a third of the time, and in time."""
        needed = self._problem.lazy.seconds_to_inspect_all() if self._problem.lazy else 0.0
        rested = time.monotonic() - self._verified_at > 2 * needed
        is_late = self._evaluator.deadline.seconds_left() < 2 * needed
        return needed < (_CHEAP_S if self.best else _FIRST_PLAN_S) or rested or is_late

    def _screened(self, plan: Plan | None, rival: Plan | None, thorough: bool, step: str) -> Plan | None:
        lazy = self._problem.lazy
        while plan and lazy:
            added = lazy.inspect(plan, thorough, self._runtime, self._evaluator.deadline)
            if not added:
                break
            self.unverified = None
            self._add_constraints(added)
            if added.rows:
                self.violation = added.violation
                return None
            if thorough:
                # It has failed an outage, so it is no longer the lead unless it can be operated anew.
                self.lead = rival
            self.unverified = plan = self._operated(plan.values, rival, step)
        return plan

    def _operated(
        self, values: Floats, rival: Plan | None, step: str, is_promising: bool = False
    ) -> Plan | None:
        """The plan with every subproblem operated at exact losses, if it costs less than its rival."""
        ceiling = rival.cost if rival else math.inf
        # With nothing to choose and no rival, a rough costing could spare no work.
        is_promising |= rival is None and not (self._problem.master.is_mixed or self._problem.is_relaxed)
        if not is_promising and self._least_cost(values, step) >= ceiling:
            return None
        self.interrupted, began = values, time.monotonic()
        answers, self.interrupted = self._ask(values, f"checks of {step}", True), None
        self.costing_seconds = max(self.costing_seconds, time.monotonic() - began)
        if (cost := self.cost(values, answers, "cost")) >= ceiling:
            return None
        operations = [answers[number].operation for number in range(len(answers))]
        return Plan(
            values, cost, tuple(self._problem.couplings), [operation for operation in operations if operation]
        )

    def _least_cost(self, values: Floats, step: str) -> float:
        answers = self._ask(values, step, False)
        is_undecided = any(one.evaluation.cost_bound == -math.inf for one in answers.values())
        return (
            -math.inf
            if is_undecided and self._problem.is_relaxed
            else self.cost(values, answers, "cost_bound")
        )

    def _ask(self, values: Floats, step: str, complete: bool) -> dict[int, Answer]:
        answers = self._evaluator.answers(values, step, complete=complete)
        self.failed = {k: answer for k, answer in answers.items() if answer.fails}
        self.violation = sum(answer.violation for answer in self.failed.values())
        return answers

    def cost(self, values: Floats, answers: Mapping[int, Answer], measure: str) -> float:
        couplings = self._problem.couplings
        costs = {number: getattr(answer.evaluation, measure) for number, answer in answers.items()}
        if len(costs) < len(couplings) or math.inf in costs.values():
            return math.inf
        return self._problem.total(values, {k: couplings[k].weight * cost for k, cost in costs.items()})

    def polish(self) -> None:
        """Follow quadratic costs more closely than the gap needs, for the sake of the dispatch and prices."""
        evaluator, plan = self._evaluator, self.best
        if plan is None or evaluator.complete_tolerance <= PRICE_TOLERANCE:
            return
        evaluator.complete_tolerance = PRICE_TOLERANCE
        costed = [k for k, coupling in enumerate(plan.couplings) if not coupling.subproblem.is_test]
        [answers] = evaluator.ask([plan.values], costed, "final dispatch", complete=True)
        operations, cost = list(plan.operations), plan.cost
        for k, answer in answers.items():
            if answer.operation and answer.operation.objective <= operations[k].objective:
                cost += plan.couplings[k].weight * (answer.operation.objective - operations[k].objective)
                operations[k] = answer.operation
        if self._problem.risk:
            running = {k: plan.couplings[k].weight * operations[k].objective for k in costed}
            cost = self._problem.total(plan.values, running)
        self.best = self.lead = replace(plan, cost=cost, operations=operations)
