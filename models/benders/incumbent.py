"""Turn the master's proposals into plans: cost them, guard them, and keep the best."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..programs.program import Floats
from ..runtime import Runtime
from ..solvers.solution import OutOfTimeError
from .evaluator import Evaluator
from .problem import Growth, Link, Plan, Problem, Settings
from .subproblem import Answer

_PRICE_TOLERANCE = 1e-7
_CHEAP_S = 2.0


class Incumbent:
    """``best`` meets every constraint. ``lead`` is as cheap or cheaper, but may only have been screened."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        runtime: Runtime,
        evaluator: Evaluator,
        grow: Callable[[Growth], None],
    ) -> None:
        self._problem, self._settings, self._runtime = problem, settings, runtime
        self._evaluator, self._grow = evaluator, grow
        self.best: Plan | None = None
        self.lead: Plan | None = None
        self.failed: set[int] = set()
        self.violation = 0.0
        """Which links the last plan that was offered failed, and by how much."""
        self._verified_at = time.monotonic()

    def offer(self, values: Floats, step: str, *, urgent: bool, is_promising: bool = False) -> None:
        """Only a plan that could be the best gets the complete checks; a promising one gets them at once."""
        if (guard := self._problem.guard) and not urgent:
            self._grow(guard.preview(values, self._runtime, self._settings.deadline))
        plan = self._operated(values, self.lead, step, urgent, is_promising)
        self.lead = self._guarded(plan, self.lead, False, step, urgent) or self.lead
        if urgent or self._is_time_to_verify():
            self.verify(step, urgent=urgent)

    def verify(self, step: str, *, urgent: bool = False) -> None:
        if self.lead is not self.best:
            self.best = self.lead = self._guarded(self.lead, self.best, True, step, urgent) or self.best
            self._verified_at = time.monotonic()

    def _is_time_to_verify(self) -> bool:
        """At once if that is cheap; else for at most a third of the time, and before the time is up."""
        needed = self._problem.guard.seconds_to_inspect_all() if self._problem.guard else 0.0
        rested = time.monotonic() - self._verified_at > 2 * needed
        return needed < _CHEAP_S or rested or self._settings.deadline.seconds_left() < 2 * needed

    def _guarded(
        self, plan: Plan | None, rival: Plan | None, thorough: bool, step: str, urgent: bool
    ) -> Plan | None:
        guard, deadline = self._problem.guard, self._settings.deadline
        while plan and guard:
            growth = guard.inspect(
                plan, thorough, self._runtime, deadline.with_grace() if urgent else deadline
            )
            if not growth:
                break
            self._grow(growth)
            if growth.rows:
                self.violation = growth.violation
                return None
            plan = self._operated(plan.values, rival, step, urgent)
        return plan

    def _operated(
        self, values: Floats, rival: Plan | None, step: str, urgent: bool, is_promising: bool = False
    ) -> Plan | None:
        """The plan with a real operation for every link, if it costs less than its rival."""
        ceiling = rival.cost if rival else math.inf
        if (
            not is_promising
            and self.cost(values, self._ask(values, step, False, urgent), "cost_bound") >= ceiling
        ):
            return None
        answers = self._ask(values, f"checks of {step}", True, urgent)
        if (cost := self.cost(values, answers, "cost")) >= ceiling:
            return None
        operations = [answers[number].operation for number in range(len(answers))]
        return Plan(
            values, cost, tuple(self._problem.links), [operation for operation in operations if operation]
        )

    def _ask(self, values: Floats, step: str, complete: bool, urgent: bool) -> dict[int, Answer]:
        answers = self._evaluator.answers(values, step, complete=complete, urgent=urgent)
        failed = {k: answer.evaluation for k, answer in answers.items() if math.isinf(answer.evaluation.cost)}
        self.failed = set(failed)
        self.violation = sum(
            cut.at(one.inputs) for one in failed.values() for cut in one.cuts if not cut.bounds_cost
        )
        return answers

    def cost(self, values: Floats, answers: Mapping[int, Answer], measure: str) -> float:
        links = self._problem.links
        costs = {number: getattr(answer.evaluation, measure) for number, answer in answers.items()}
        if len(costs) < len(links) or math.inf in costs.values():
            return math.inf
        return float(self._problem.master.cost @ values) + sum(
            links[k].weight * cost for k, cost in costs.items()
        )

    def polish(self) -> None:
        """Follow quadratic costs more closely than the gap needs, for the sake of the dispatch and prices."""
        plan, guard = self.best, self._problem.guard
        if plan is None or self._settings.tolerance <= _PRICE_TOLERANCE or (guard and guard.reads_operations):
            return
        rough = [
            k
            for k, found in enumerate(plan.operations)
            if _is_rough(plan.links[k], found.objective, found.bound)
        ]
        try:
            answers = self._evaluator.polished(plan.values, rough, _PRICE_TOLERANCE)
        except OutOfTimeError:
            return
        operations, cost = list(plan.operations), plan.cost
        for k, answer in answers.items():
            if answer.operation and answer.operation.objective <= operations[k].objective:
                cost += plan.links[k].weight * (answer.operation.objective - operations[k].objective)
                operations[k] = answer.operation
        self.best = self.lead = replace(plan, cost=cost, operations=operations)


def _is_rough(link: Link, cost: float, bound: float) -> bool:
    return bool(len(link.subproblem.program.cost_squares)) and cost - bound > _PRICE_TOLERANCE * abs(cost)
