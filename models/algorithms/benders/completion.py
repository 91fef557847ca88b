"""A greedy completion heuristic: add to a plan that fails what relieves it most for the money."""

import math
from collections.abc import Mapping

import numpy as np

from ...arrays import Floats
from .decomposition import Decomposition
from .problem import Move, Neighbourhood, Shortfall
from .subproblem import Answer
from .trials import Trial, Trials

_MOST_STEPS = 200
_TRIED_AT_ONCE = 4
_MOST_TRIED = 40
_MOST_TRIED_WITH_REAL_LOSSES = 11
_LEAST_RELIEF = 0.01
_THRIFT = 0.25
"""The greatest relief is taken, unless it gives less than this share of the best relief for the money."""


class Completion:
    def __init__(self, search: Decomposition, neighbourhood: Neighbourhood, trials: Trials) -> None:
        self._search, self._neighbourhood, self._trials = search, neighbourhood, trials
        self.dead_ends: list[Shortfall] = []
        """Plans that fail once their losses are exact, and that no step relieves."""

    def passing_trial(self, values: Floats) -> Trial | None:
        """A plan with these builds and more, that passes as far as a trial can tell."""
        for _ in range(_MOST_STEPS):
            [trial] = self._trials.cost([values])
            if not trial.failures:
                return trial
            if (relieved := self.relieved(values, trial.failures)) is None:
                break
            values = relieved
        return None

    def offer(self, values: Floats) -> Floats | None:
        """Complete a plan until the incumbent finds no fault with it, and return it; None if that fails."""
        incumbent = self._search.incumbent
        for _ in range(_MOST_STEPS):
            if (trial := self.passing_trial(values)) is None:
                break
            incumbent.offer(trial.values, self._search.bounds.step)
            if not incumbent.failed:
                return trial.values
            if (relieved := self.relieved(trial.values, incumbent.failed)) is None:
                break
            values = relieved
        return None

    def relieved(self, values: Floats, failures: Mapping[int, Answer]) -> Floats | None:
        """One step, for the first year that fails."""
        search, couplings = self._search, self._search.problem.couplings
        if is_relaxed := search.problem.is_relaxed:
            # Every violation that is compared must be an exact subproblem's.
            [exact] = search.evaluator.ask([values], failures, search.bounds.step, purpose="trial")
            failures = {k: one for k, one in exact.items() if one.fails}
        first = min((couplings[k].columns[0] for k, one in failures.items() if one.violation), default=None)
        failures = {
            k: one for k, one in failures.items() if one.violation and couplings[k].columns[0] == first
        }
        if not (violation := sum(answer.violation for answer in failures.values())):
            return None
        # Where only exact losses fail, the relaxed solve cannot tell whether a change helps.
        complete = any(
            one.evaluation.complete and one.evaluation.cost_bound < math.inf for one in failures.values()
        )
        most, at_once = (_MOST_TRIED_WITH_REAL_LOSSES, 1) if complete else (_MOST_TRIED, _TRIED_AT_ONCE)
        if is_relaxed:
            complete, most, at_once = True, _MOST_TRIED, _TRIED_AT_ONCE
        changed = self._changed_plans(values, failures, violation, most)
        for plans in (changed[start : start + at_once] for start in range(0, len(changed), at_once)):
            found = search.evaluator.ask(
                plans, failures, search.bounds.step, complete=complete, purpose="cut"
            )
            reliefs = violation - np.array([_violation(answers, len(failures)) for answers in found])
            reliefs[reliefs < _LEAST_RELIEF * violation] = 0.0
            if reliefs.any():
                value = reliefs / self._prices(np.array(plans) - values)
                return plans[int(np.argmax(reliefs * (value >= _THRIFT * value.max())))]
        if is_relaxed:
            # Where the relaxation fails too, its cuts can still lead to a plan.
            [relaxed] = search.evaluator.ask([values], failures, search.bounds.step)
            complete = not any(one.fails for one in relaxed.values())
        if complete:
            worst = max(failures, key=lambda k: failures[k].violation)
            self.dead_ends.append(Shortfall(values, couplings[worst], violation))
        return None

    def _prices(self, changes: Floats) -> Floats:
        costs = np.asarray(changes @ self._search.problem.master.cost)
        return np.asarray(np.maximum(costs, 1e-6 * np.abs(costs).max(initial=0.0) or 1.0))

    def _changed_plans(
        self, values: Floats, failures: Mapping[int, Answer], violation: float, most: int
    ) -> list[Floats]:
        """The most promising first."""
        trials, moves = self._trials, self._neighbourhood.additions(values)
        changes = trials.changes(values, moves)
        reliefs = np.minimum(
            -(changes @ trials.slopes((k, one, 1.0) for k, one in failures.items())), violation
        )
        ranked: dict[int, tuple[Move, float, Floats]] = {}
        for m in np.argsort(-reliefs / self._prices(changes), kind="stable"):
            if reliefs[m] < _LEAST_RELIEF * violation / 10 or len(ranked) == most:
                continue
            if moves[m][0] not in ranked and (plan := trials.moved(values, moves[m])) is not None:
                ranked[moves[m][0]] = moves[m], reliefs[m], plan
        plans, together, expected = [plan for _, _, plan in ranked.values()], values, 0.0
        for move, relief, _ in ranked.values():
            if expected < violation and (more := trials.moved(together, move)) is not None:
                together, expected = more, expected + relief
        plans[:0] = [together] if plans and (together != plans[0]).any() else []
        # A new circuit can draw a flow that it cannot carry, and a unit can have too high a minimum.
        removed = (trials.moved(values, move) for move in self._neighbourhood.removals(values))
        columns = self._search.problem.couplings[next(iter(failures))].columns
        harmful = {one[columns].tobytes(): one for one in removed if one is not None}
        plans += [one for one in harmful.values() if (one != values)[columns].any()][:most]
        return plans


def _violation(answers: Mapping[int, Answer], expected: int) -> float:
    is_known = len(answers) == expected and all(one.violation or not one.fails for one in answers.values())
    return sum(one.violation for one in answers.values()) if is_known else math.inf
