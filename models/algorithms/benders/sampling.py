"""Judge a plan by a sample of its subproblems, and put off costing it in full while better ones may come."""

import math

from ...arrays import Floats
from .evaluator import Evaluator
from .incumbent import Incumbent
from .pool import CutPool
from .problem import Problem

_SOLVES_BETWEEN_COSTINGS = 4
"""Times the number of subproblems. This keeps a verified plan at hand for a search that is cut short."""


class SampledEvaluation:
    """Its estimates only steer the search. Every reported cost comes from the incumbent."""

    def __init__(self, problem: Problem, evaluator: Evaluator, pool: CutPool, incumbent: Incumbent) -> None:
        self._problem, self._evaluator, self._pool, self._incumbent = problem, evaluator, pool, incumbent
        self._hopeful: tuple[float, Floats] | None = None
        self._costed: set[bytes] = set()
        self._costed_at = 0

    @property
    def favourite(self) -> tuple[float, Floats | None]:
        """The plan that seems the best so far, after its cost or an estimate of it."""
        lead = self._incumbent.lead
        known = (lead.cost, lead.values) if lead else (math.inf, None)
        return self._hopeful if self._hopeful and self._hopeful[0] < known[0] else known

    def consider(self, values: Floats, step: str) -> None:
        if values.tobytes() in self._costed or (least := self._least_cost(values, step)) is None:
            self._incumbent.offer(values, step)
            return
        if least < self.favourite[0]:
            self._hopeful = least, values
        if self._is_time_to_cost():
            self.cost_hopeful(step)

    def _is_time_to_cost(self) -> bool:
        # A sample does not show whether a plan meets the lazy constraints.
        if self._problem.lazy or not self._incumbent.lead:
            return True
        waited = self._evaluator.solves - self._costed_at
        is_late = self._evaluator.deadline.seconds_left() < 2 * self._incumbent.costing_seconds
        return is_late or waited > _SOLVES_BETWEEN_COSTINGS * len(self._problem.couplings)

    def cost_hopeful(self, step: str) -> bool:
        """Hand the plan that waits to the incumbent. False if none does."""
        if self._hopeful is None:
            return False
        values = self._hopeful[1]
        self._incumbent.offer(values, step, is_promising=not self._problem.lazy)
        self._costed.add(values.tobytes())
        self._hopeful, self._costed_at = None, self._evaluator.solves
        return True

    def _least_cost(self, values: Floats, step: str) -> float | None:
        """By a sample of the subproblems and the cuts that they share; None if they are too few."""
        if (answers := self._evaluator.sample(values, step)) is None:
            return None
        self._pool.add(self._evaluator.take_fresh())
        if any(math.isinf(answer.evaluation.cost_bound) for answer in answers.values()):
            return math.inf
        return self._pool.least_total(values)
