"""Solve subproblems in batches, and never the same one twice at the same inputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..programs.program import Floats
from ..runtime import Runtime
from ..solvers.solution import Deadline, OutOfTimeError
from ..solvers.workbench import Workbench
from .cuts import Evaluation
from .problem import Link, Settings
from .subproblem import Answer, Question, Subproblem, evaluate

Job = list[tuple[int, Question]]

_WELL_KNOWN = 4


@dataclass(frozen=True)
class Report:
    answers: list[Answer]
    """For the job's first questions. The rest were left once the plan was known to fail."""
    solves: int
    out_of_time: bool


class Worker:
    """Answers jobs, here or in another process, and keeps its solvers warm in between."""

    def __init__(self, subproblems: Sequence[Subproblem], solver: str | None) -> None:
        self.subproblems = subproblems
        self.workbench = Workbench(solver)

    def __call__(self, job: Job) -> Report:
        answers: list[Answer] = []
        before, out_of_time = self.workbench.solves, False
        try:
            for number, question in job:
                answers.append(evaluate(self.subproblems[number], question, self.workbench))
                if math.isinf(answers[-1].evaluation.cost):
                    break
        except OutOfTimeError:
            out_of_time = True
        return Report(answers, self.workbench.solves - before, out_of_time)


def _place(key: str, inputs: Floats) -> tuple[str, bytes]:
    return key, (inputs + 0.0).tobytes()


class Evaluator:
    def __init__(self, links: Sequence[Link], settings: Settings, runtime: Runtime) -> None:
        self._links, self._settings, self._runtime = links, settings, runtime
        self._worker = Worker([link.subproblem for link in links], settings.solver)
        self._known: dict[tuple[str, bytes], Answer] = {}
        self._unused: set[tuple[str, bytes]] = set()
        self.failures = np.zeros(len(links))
        """How often each link had no solution. The likeliest to fail is asked first."""
        self.fresh: list[Evaluation] = []
        """Evaluations whose cuts the master has not yet been offered."""
        self._recalled: Counter[str] = Counter()
        self.solves = self.cache_hits = 0

    def recall(self) -> None:
        """Take up what earlier runs learnt about these same subproblems."""
        for evaluation in self._runtime.recall({link.subproblem.key for link in self._links}):
            self.fresh.append(evaluation)
            self._recalled[evaluation.key] += 1
            place = _place(evaluation.key, evaluation.inputs)
            if self._is_accurate(evaluation) and (place not in self._known or evaluation.complete):
                self._known[place] = Answer(evaluation)
                self._unused.add(place)

    def _is_accurate(self, evaluation: Evaluation) -> bool:
        allowed = max(self._settings.tolerance, 1e-9) * abs(evaluation.cost)
        return (
            math.isinf(evaluation.cost_bound) or evaluation.cost - evaluation.cost_bound <= allowed < math.inf
        )

    def explore(self, values: Floats, step: str) -> None:
        """Gather cuts at a fractional point, except for subproblems that the cache already describes well."""
        numbers = [
            k
            for k, link in enumerate(self._links)
            if self._recalled[link.subproblem.key] < _WELL_KNOWN
            or _place(link.subproblem.key, values[link.columns]) in self._known
        ]
        self._answers(numbers, values, step, False, self._settings.deadline)

    def answers(
        self, values: Floats, step: str, *, complete: bool, urgent: bool = False
    ) -> dict[int, Answer]:
        """By link; some are left out when another has no solution. An urgent plan may overrun the clock."""
        deadline = self._settings.deadline.with_grace() if urgent else self._settings.deadline
        return self._answers(range(len(self._links)), values, step, complete, deadline)

    def _answers(
        self, among: Sequence[int], values: Floats, step: str, complete: bool, deadline: Deadline
    ) -> dict[int, Answer]:
        numbers = sorted(among, key=lambda k: -self.failures[k])
        inputs = {k: values[self._links[k].columns] for k in numbers}
        places = {k: _place(self._links[k].subproblem.key, inputs[k]) for k in numbers}
        known = {k for k in numbers if self._serves(places[k], complete)}
        failed = {self._links[k].batch for k in known if math.isinf(self._known[places[k]].evaluation.cost)}
        jobs: defaultdict[str, Job] = defaultdict(list)
        asked = {places[k] for k in known}
        for k in numbers:
            if places[k] not in asked and (batch := self._links[k].batch) not in failed:
                asked.add(places[k])
                question = Question(inputs[k], complete, self._settings.tolerance, deadline)
                jobs[f"{batch}, {step}"].append((k, question))
        self._run(jobs)
        return {k: self._known[places[k]] for k in numbers if self._serves(places[k], complete)}

    def _serves(self, place: tuple[str, bytes], complete: bool) -> bool:
        answer = self._known.get(place)
        if answer is None or (complete and not answer.operation and math.isfinite(answer.evaluation.cost)):
            return False
        if place in self._unused:
            self._unused.remove(place)
            self.cache_hits += 1
        return True

    def _run(self, jobs: dict[str, Job]) -> None:
        reports = self._runtime.batches(self._worker, jobs) if jobs else []
        new = []
        for job, report in zip(jobs.values(), reports, strict=True):
            self.solves += report.solves
            for (number, _), answer in zip(job, report.answers, strict=False):
                place = _place(answer.evaluation.key, answer.evaluation.inputs)
                self._known[place] = answer
                self._unused.discard(place)
                self.failures[number] += math.isinf(answer.evaluation.cost)
                new.append(answer.evaluation)
        self.fresh += new
        self._runtime.remember(new)
        if any(report.out_of_time for report in reports):
            raise OutOfTimeError
