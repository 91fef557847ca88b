"""Solve subproblems in batches, and never the same one twice at the same inputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..programs.program import Floats
from ..runtime import Runtime
from ..solvers.solution import OutOfTimeError, Solution
from ..solvers.workbench import Workbench
from .cuts import Evaluation
from .problem import Plan, Problem, Settings
from .siblings import Siblings
from .subproblem import Answer, Question, Subproblem, evaluate

Job = list[tuple[Hashable, Question]]

_WELL_KNOWN = 4


@dataclass(frozen=True)
class Report:
    answers: list[Answer]
    """For the job's first questions. The rest were left once the plan was known to fail."""
    solves: int
    out_of_time: bool


def ends_its_batch(subproblem: Subproblem, answer: Answer) -> bool:
    """The periods of a year tend to fail for one reason, but each outage for its own."""
    return math.isinf(answer.evaluation.cost) and not subproblem.is_test


class Worker:
    """Answers jobs, here or in another process, and keeps its solvers warm in between."""

    def __init__(self, build: Callable[[Any], Subproblem], solver: str | None) -> None:
        self.build = build
        self.workbench = Workbench(solver)

    def __call__(self, job: Job) -> Report:
        answers: list[Answer] = []
        before, out_of_time = self.workbench.solves, False
        try:
            for recipe, question in job:
                subproblem = self.build(recipe)
                answers.append(evaluate(subproblem, question, self.workbench))
                if ends_its_batch(subproblem, answers[-1]):
                    break
        except OutOfTimeError:
            out_of_time = True
        return Report(answers, self.workbench.solves - before, out_of_time)


def _place(key: str, inputs: Floats) -> tuple[str, bytes]:
    return key, (inputs + 0.0).tobytes()


class Evaluator:
    def __init__(
        self, problem: Problem, settings: Settings, runtime: Runtime, siblings: Sequence[Siblings]
    ) -> None:
        self._siblings, self._turn = siblings, 0
        self._links, self._settings, self._runtime = problem.links, settings, runtime
        self.deadline = settings.deadline
        self._worker = Worker(problem.build, settings.solver)
        self._known: dict[tuple[str, bytes], Answer] = {}
        self._unused: set[tuple[str, bytes]] = set()
        self.failures: Counter[int] = Counter()
        """How often each link had no solution. The likeliest to fail is asked first."""
        self._fresh: list[Evaluation] = []
        self._recalled: Counter[str] = Counter()
        self.solves = self.cache_hits = 0

    def take_fresh(self) -> list[Evaluation]:
        """The evaluations made or recalled since the last call."""
        fresh, self._fresh = self._fresh, []
        return fresh

    def recall(self, numbers: Iterable[int]) -> None:
        """Take up what earlier runs learnt about these same subproblems."""
        # The cuts of a non-convex subproblem hold only near where they were found.
        subproblems = [self._links[k].subproblem for k in numbers]
        for evaluation in self._runtime.recall({one.key for one in subproblems if one.program.is_linear}):
            self._fresh.append(evaluation)
            self._recalled[evaluation.key] += 1
            place = _place(evaluation.key, evaluation.inputs)
            known = self._known.get(place)
            if self._is_accurate(evaluation) and (
                known is None or (evaluation.complete and not known.operation)
            ):
                self._known[place] = Answer(evaluation, evaluation.final_operation)
                self._unused.add(place)

    def remember_operations(self, plan: Plan) -> None:
        """So that a later run which builds the same in a year need not solve that year at all."""
        links = [one for one in plan.links if one.subproblem.program.is_linear and not one.subproblem.is_test]
        places = dict.fromkeys(_place(link.subproblem.key, plan.values[link.columns]) for link in links)
        answers = [self._known[place] for place in places if place in self._known]
        self._runtime.remember(
            [
                replace(answer.evaluation, final_operation=answer.operation)
                for answer in answers
                if answer.operation and not answer.evaluation.final_operation
            ]
        )

    def _is_accurate(self, evaluation: Evaluation) -> bool:
        allowed = max(self._settings.tolerance, 1e-9) * abs(evaluation.cost)
        return (
            math.isinf(evaluation.cost_bound) or evaluation.cost - evaluation.cost_bound <= allowed < math.inf
        )

    def explore(self, values: Floats, step: str, among: Iterable[int]) -> None:
        """Gather cuts at a fractional point, except for subproblems that the cache already describes well."""
        passed_over = self._passed_over()
        links = {k: self._links[k] for k in among if k not in passed_over}
        numbers = [
            k
            for k, link in links.items()
            if self._recalled[link.subproblem.key] < _WELL_KNOWN
            or _place(link.subproblem.key, values[link.columns]) in self._known
        ]
        self._answers(numbers, values, step, Question(values, False, self._settings.tolerance, self.deadline))

    def _passed_over(self) -> set[int]:
        """Links whose siblings stand in for them this time. One that has failed is always asked."""
        self._turn += 1
        return {
            k for siblings in self._siblings for k in siblings.unsampled(self._turn) if not self.failures[k]
        }

    def sample(self, values: Floats, step: str) -> dict[int, Answer] | None:
        """The answers of a sample of the links; None if the sample would be all of them."""
        if not (passed_over := self._passed_over()):
            return None
        numbers = [k for k in range(len(self._links)) if k not in passed_over]
        return self._answers(
            numbers,
            values,
            f"sample of {step}",
            Question(values, False, self._settings.tolerance, self.deadline),
        )

    def accept(self, number: int, values: Floats, operation: Solution) -> None:
        """Take a test as passed, on the word of a master that holds it whole."""
        key, inputs = self._links[number].subproblem.key, values[self._links[number].columns]
        self._known[_place(key, inputs)] = Answer(Evaluation(key, inputs, 0.0, 0.0, True, ()), operation)

    def polished(self, values: Floats, numbers: Sequence[int], tolerance: float) -> dict[int, Answer]:
        """Solve again more accurately, whatever is known."""
        for k in numbers:
            self._known.pop(_place(self._links[k].subproblem.key, values[self._links[k].columns]), None)
        return self._answers(
            numbers, values, "final dispatch", Question(values, True, tolerance, self.deadline)
        )

    def answers(
        self, values: Floats, step: str, *, complete: bool, urgent: bool = False
    ) -> dict[int, Answer]:
        """By link; some are left out when another has no solution. An urgent plan may overrun the clock."""
        deadline = self.deadline.with_grace() if urgent else self.deadline
        question = Question(values, complete, self._settings.tolerance, deadline)
        tests = [k for k, link in enumerate(self._links) if link.subproblem.is_test]
        if 0 < len(tests) < len(self._links):
            # Tests are the cheaper, and a plan that fails one need not be costed.
            found = self._answers(tests, values, f"tests of {step}", question)
            if any(math.isinf(answer.evaluation.cost) for answer in found.values()):
                return found
        return self._answers(range(len(self._links)), values, step, question)

    def _answers(
        self, among: Sequence[int], values: Floats, step: str, question: Question
    ) -> dict[int, Answer]:
        numbers = sorted(among, key=lambda k: -self.failures[k])
        inputs = {k: values[self._links[k].columns] for k in numbers}
        places = {k: _place(self._links[k].subproblem.key, inputs[k]) for k in numbers}
        known = {k for k in numbers if self._serves(places[k], question.complete)}
        failed = {
            self._links[k].batch
            for k in known
            if ends_its_batch(self._links[k].subproblem, self._known[places[k]])
        }
        jobs: defaultdict[str, dict[int, Question]] = defaultdict(dict)
        asked = {places[k] for k in known}
        for k in numbers:
            if places[k] not in asked and (batch := self._links[k].batch) not in failed:
                asked.add(places[k])
                jobs[f"{batch}, {step}"][k] = replace(question, inputs=inputs[k])
        self._run(jobs)
        return {k: self._known[places[k]] for k in numbers if self._serves(places[k], question.complete)}

    def _serves(self, place: tuple[str, bytes], complete: bool) -> bool:
        answer = self._known.get(place)
        if answer is None or (complete and not answer.operation and math.isfinite(answer.evaluation.cost)):
            return False
        if place in self._unused:
            self._unused.remove(place)
            self.cache_hits += 1
        return True

    def _run(self, jobs: dict[str, dict[int, Question]]) -> None:
        sent = {
            name: [(self._links[k].recipe, question) for k, question in job.items()]
            for name, job in jobs.items()
        }
        reports = self._runtime.batches(self._worker, sent) if jobs else []
        new = []
        for job, report in zip(jobs.values(), reports, strict=True):
            self.solves += report.solves
            for number, answer in zip(job, report.answers, strict=False):
                place = _place(answer.evaluation.key, answer.evaluation.inputs)
                self._known[place] = answer
                self._unused.discard(place)
                self.failures[number] += math.isinf(answer.evaluation.cost)
                new.append(answer.evaluation)
        self._fresh += new
        self._runtime.remember(new)
        if any(report.out_of_time for report in reports):
            raise OutOfTimeError
