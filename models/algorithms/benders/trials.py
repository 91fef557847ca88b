"""Cost changed plans quickly, for the heuristics. Nothing here is reported, or bounds anything."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Floats
from .decomposition import Decomposition
from .problem import Move, Neighbourhood
from .subproblem import Answer

_SAMPLED_PER_YEAR = 3


@dataclass(frozen=True, eq=False)
class Trial:
    values: Floats
    cost: float
    """By the sample, with losses relaxed; infinite if it fails."""
    answers: Mapping[int, Answer]

    @property
    def failures(self) -> dict[int, Answer]:
        return {k: answer for k, answer in self.answers.items() if answer.fails}


class Trials:
    def __init__(self, search: Decomposition, neighbourhood: Neighbourhood) -> None:
        self._search, self._neighbourhood, self._couplings = search, neighbourhood, search.problem.couplings
        self.weights = self._sample()
        """A few periods of each year, which carry the weights of their neighbours in load too."""

    def _sample(self) -> dict[int, float]:
        years, weights = defaultdict(list), {}
        for k, coupling in enumerate(self._couplings):
            if not coupling.subproblem.is_test:
                years[coupling.batch].append(k)
        for peak, *others in years.values():
            weights[peak] = self._couplings[peak].weight
            count = len(others) if len(others) <= _SAMPLED_PER_YEAR else _SAMPLED_PER_YEAR - 1
            for band in np.array_split(others, count) if others else ():
                weights[int(band[len(band) // 2])] = sum(self._couplings[k].weight for k in band)
        return weights

    def moved(self, values: Floats, *moves: Move) -> Floats | None:
        """None if the moves do not apply to the plan, or break a rule."""
        changed: Floats | None = values
        for move in moves:
            changed = None if changed is None else self._neighbourhood.moved(changed, move)
        return changed if changed is not None and self._search.master.allows(changed) else None

    def cost(self, plans: Sequence[Floats], ceiling: float = math.inf) -> list[Trial]:
        """A plan is solved no further once it fails, or costs ``ceiling`` or more."""
        search, couplings = self._search, self._couplings
        search.evaluator.deadline.check()
        others = {k for k, count in search.evaluator.failures.items() if count} | {
            k for k, coupling in enumerate(couplings) if coupling.subproblem.is_test
        }
        stages = [set(self.weights), others - set(self.weights)]
        stages.sort(key=lambda stage: sum(couplings[k].subproblem.program.width for k in stage))
        answers: list[dict[int, Answer]] = [{} for _ in plans]
        alive, costs = list(range(len(plans))), [math.inf] * len(plans)
        for stage in filter(None, stages):
            found = search.evaluator.ask(
                [plans[n] for n in alive], stage, search.bounds.step, purpose="trial"
            )
            for n, more in zip(list(alive), found, strict=True):
                answers[n] |= more
                fails = len(more) < len(stage) or any(answer.fails for answer in more.values())
                is_costed = not fails and self.weights.keys() <= answers[n].keys()
                costs[n] = self._total(plans[n], answers[n]) if is_costed else math.inf
                if fails or (is_costed and costs[n] >= ceiling):
                    alive.remove(n)
        search.collect_cuts()
        return [Trial(*trial) for trial in zip(plans, costs, answers, strict=True)]

    def _total(self, values: Floats, answers: Mapping[int, Answer]) -> float:
        running = {
            k: weight * (answers[k].relaxed_cost or answers[k].evaluation.cost_bound)
            for k, weight in self.weights.items()
        }
        return self._search.problem.total(values, running)

    def cost_slopes(self, trial: Trial) -> Floats:
        """By column of the master, the likely change in the whole cost of a plan that works."""
        running = self.slopes((k, trial.answers[k], weight) for k, weight in self.weights.items())
        return self._search.problem.master.cost + running

    def slopes(self, parts: Iterable[tuple[int, Answer, float]]) -> Floats:
        total = np.zeros(self._search.master.width)
        for k, answer, weight in parts:
            if answer.slopes is not None:
                total[self._couplings[k].columns] += weight * answer.slopes
        return total

    def changes(self, values: Floats, moves: Sequence[Move]) -> sparse.csr_array:
        """A row for each move: what it adds to the plan's values."""
        moved = [self._neighbourhood.moved(values, move) for move in moves]
        columns = [np.zeros(0, np.int64) if one is None else np.flatnonzero(one != values) for one in moved]
        entries = np.concatenate(
            [
                np.zeros(0),
                *(one[own] - values[own] for one, own in zip(moved, columns, strict=True) if one is not None),
            ]
        )
        indices, starts = (
            np.concatenate([np.zeros(0, np.int64), *columns]),
            np.cumsum([0, *map(len, columns)]),
        )
        return sparse.csr_array((entries, indices, starts), shape=(len(moves), len(values)))
