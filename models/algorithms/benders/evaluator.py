"""Solve subproblems in batches, and never the same one twice at the same inputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...arrays import Floats
from ..solvers.solution import OutOfTimeError, Solution
from ..solvers.workbench import Workbench
from .cuts import Evaluation
from .dual_sharing import DualSharing
from .nonconvex import evaluate_locally
from .primal import evaluate_in_turn
from .problem import PRICE_TOLERANCE, Plan, Problem, Settings
from .runtime import Runtime
from .subproblem import Answer, Question, Subproblem

Job = list[tuple[Hashable, Question]]

_WELL_KNOWN = 4


@dataclass(frozen=True)
class Report:
    answers: list[Answer]
    """For the job's first questions. The rest were left once the plan was known to fail."""
    solves: int
    out_of_time: bool


def ends_its_batch(subproblem: Subproblem, question: Question, answer: Answer) -> bool:
    """The periods of a year tend to fail for one reason, but each outage for its own."""
    has_cut = question.is_exact or any(cut.bounds_cost for cut in answer.evaluation.cuts)
    if question.purpose == "cut" and has_cut:
        return False
    return answer.fails and (question.purpose == "trial" or not subproblem.is_test)


class Worker:
    """Answers jobs, here or in another process, and keeps its solvers warm in between."""

    def __init__(self, problem: Problem, solver: str | None) -> None:
        self.build, self.build_exact = problem.build, problem.build_exact
        self.workbench = Workbench(solver)

    def __call__(self, job: Job) -> Report:
        answers: list[Answer] = []
        before, out_of_time = self.workbench.solves, False
        try:
            for subproblem, question, answer in self._in_turn(job):
                answers.append(answer)
                if ends_its_batch(subproblem, question, answer):
                    break
        except OutOfTimeError:
            out_of_time = True
        return Report(answers, self.workbench.solves - before, out_of_time)

    def _in_turn(self, job: Job) -> Iterator[tuple[Subproblem, Question, Answer]]:
        """A job's questions are all of one kind."""
        if self.build_exact and job[0][1].is_exact:
            asked = [(self.build_exact(recipe), question) for recipe, question in job]
            answers: Iterator[Answer] = (evaluate_locally(*one, self.workbench) for one in asked)
        else:
            asked = [(self.build(recipe), question) for recipe, question in job]
            answers = evaluate_in_turn(asked, self.workbench)
        return ((*one, answer) for one, answer in zip(asked, answers, strict=True))


def _place(key: str, inputs: Floats) -> tuple[str, bytes]:
    return key, (inputs + 0.0).tobytes()


def _error_of(evaluation: Evaluation) -> float:
    if math.isinf(evaluation.cost):
        return 0.0
    return max(evaluation.cost - evaluation.cost_bound, 0.0) / (abs(evaluation.cost) or 1.0)


def _is_decided(evaluation: Evaluation, is_accurate: bool) -> bool:
    """A local method's failure to find an operation proves nothing."""
    return evaluation.cost_bound == math.inf or (math.isfinite(evaluation.cost) and is_accurate)


class Evaluator:
    def __init__(
        self, problem: Problem, settings: Settings, runtime: Runtime, sharing: Sequence[DualSharing]
    ) -> None:
        self._sharing, self._turn = sharing, 0
        self._couplings, self._settings, self._runtime = problem.couplings, settings, runtime
        self.deadline = settings.deadline
        is_final = problem.lazy is not None and problem.lazy.reads_operations
        self.complete_tolerance = min(settings.tolerance, PRICE_TOLERANCE if is_final else math.inf)
        """That of complete evaluations. A dispatch that has passed screening cannot be refined later."""
        self._worker = Worker(problem, settings.solver)
        self._is_relaxed = problem.is_relaxed
        self._known: dict[tuple[str, bytes], Answer] = {}
        self._uncut: dict[tuple[str, bytes], bool] = {}
        """The operations that were accepted unsolved, and whether each still lacks its cut."""
        self._unused: set[tuple[str, bytes]] = set()
        self.failures: Counter[int] = Counter()
        """How often each subproblem had no solution. The likeliest to fail is asked first."""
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
        subproblems = [self._couplings[k].subproblem for k in numbers]
        lossy = {one.key for one in subproblems if len(one.program.loss_squares)}
        for evaluation in self._runtime.recall({one.key for one in subproblems if one.program.is_linear}):
            self._fresh.append(evaluation)
            self._recalled[evaluation.key] += 1
            place = _place(evaluation.key, evaluation.inputs)
            known = self._known.get(place)
            tolerance = 0.0 if evaluation.key in lossy and evaluation.complete else _error_of(evaluation)
            if _is_decided(evaluation, tolerance <= self._settings.tolerance) and (
                known is None or (evaluation.complete and not known.operation)
            ):
                self._known[place] = Answer.recalled(evaluation, tolerance)
                self._unused.add(place)

    def adopt(self, other: "Evaluator") -> None:
        """Take up the answers of another search, for the subproblems that it had too."""
        for place, answer in other._known.items():
            if place not in other._uncut and place not in self._known:
                self._known[place] = answer
                self._fresh += [answer.evaluation] * (answer.evaluation.cost_bound > -math.inf)

    def remember_operations(self, plan: Plan) -> None:
        """So that a later run which builds the same in a year need not solve that year at all."""
        convex = [one for one in plan.couplings if one.subproblem.program.is_linear and not one.exact]
        couplings = [one for one in convex if not one.subproblem.is_test]
        places = dict.fromkeys(
            _place(coupling.subproblem.key, plan.values[coupling.columns]) for coupling in couplings
        )
        answers = [
            self._known[place] for place in places if place in self._known and place not in self._uncut
        ]
        self._runtime.remember(
            [
                replace(answer.evaluation, final_operation=answer.operation)
                for answer in answers
                if answer.operation and not answer.evaluation.final_operation
            ]
        )

    def explore(self, values: Floats, step: str, among: Iterable[int], *, trusts_cache: bool = False) -> None:
        """Gather cuts at a fractional point.

        With ``trusts_cache``, subproblems that earlier runs describe well are not solved.
        """
        passed_over = self._passed_over()
        couplings = {k: self._couplings[k] for k in among if k not in passed_over}
        numbers = [
            k
            for k, coupling in couplings.items()
            if not trusts_cache
            or self._recalled[coupling.subproblem.key] < _WELL_KNOWN
            or _place(coupling.subproblem.key, values[coupling.columns]) in self._known
        ]
        self.ask([values], numbers, step, purpose="cut")

    def explore_elastic(self, values: Floats, step: str, among: Iterable[int], tolerance: float) -> None:
        """As ``explore``, to this tolerance, with a cut on the cost where it fails too."""
        self.ask([values], set(among) - self._passed_over(), step, purpose="cut", elastic_to=tolerance)

    def _passed_over(self) -> set[int]:
        """Subproblems cut only by shared duals this time. One that has failed is always asked."""
        self._turn += 1
        return {k for sharing in self._sharing for k in sharing.unsampled(self._turn) if not self.failures[k]}

    def sample(self, values: Floats, step: str) -> dict[int, Answer] | None:
        """The answers of a sample of the subproblems; None if the sample would be all of them."""
        if not (passed_over := self._passed_over()):
            return None
        numbers = [k for k in range(len(self._couplings)) if k not in passed_over]
        return self.ask([values], numbers, f"sample of {step}")[0]

    def accept(self, number: int, values: Floats, operation: Solution) -> None:
        """Take an operation as the best, on the word of a program that holds the subproblem whole."""
        key, inputs = self._couplings[number].subproblem.key, values[self._couplings[number].columns]
        self._known[_place(key, inputs)] = Answer(
            Evaluation(key, inputs, operation.objective, operation.bound, True, ()), operation
        )
        if not self._couplings[number].subproblem.is_test:
            self._uncut.setdefault(_place(key, inputs), True)

    def answers(self, values: Floats, step: str, *, complete: bool) -> dict[int, Answer]:
        """By subproblem; some are left out when another has no solution."""
        tests = [k for k, coupling in enumerate(self._couplings) if coupling.subproblem.is_test]
        if 0 < len(tests) < len(self._couplings):
            # Tests are the cheaper, and a plan that fails one need not be costed.
            [found] = self.ask([values], tests, f"tests of {step}", complete=complete)
            if any(answer.fails for answer in found.values()):
                return found
        return self.ask([values], range(len(self._couplings)), step, complete=complete)[0]

    def ask(
        self,
        plans: Sequence[Floats],
        among: Iterable[int],
        step: str,
        *,
        complete: bool = False,
        purpose: Literal["cost", "trial", "cut"] = "cost",
        elastic_to: float | None = None,
    ) -> list[dict[int, Answer]]:
        """For each plan, the answers of these subproblems. The plans are solved side by side."""
        tolerance = self.complete_tolerance if complete else self._settings.tolerance
        # A relaxation can rank plans wrongly, so the heuristics try theirs on the exact subproblems.
        is_exact = self._is_relaxed and (complete or purpose == "trial")
        question = Question(np.zeros(0), complete or is_exact, tolerance, self.deadline, purpose, is_exact)
        question = (
            question if elastic_to is None else replace(question, tolerance=elastic_to, is_elastic=True)
        )
        couplings = {k: self._couplings[k] for k in sorted(among, key=lambda k: -self.failures[k])}
        keys = {
            k: (one.exact if is_exact and one.exact else one.subproblem).key for k, one in couplings.items()
        }
        jobs: defaultdict[str, dict[int, Question]] = defaultdict(dict)
        asked, all_places = set(), []
        for number, values in enumerate(plans):
            # The couplings of a year share one array of columns.
            inputs = {id(coupling.columns): coupling.columns for coupling in couplings.values()}
            marks = {key: (values[columns] + 0.0).tobytes() for key, columns in inputs.items()}
            places = {k: (keys[k], marks[id(coupling.columns)]) for k, coupling in couplings.items()}
            known = {k for k in couplings if self._serves(places[k], question)}
            failed = {
                couplings[k].batch
                for k in known
                if ends_its_batch(couplings[k].subproblem, question, self._known[places[k]])
            }
            for k, coupling in couplings.items():
                if k not in known and places[k] not in asked and coupling.batch not in failed:
                    asked.add(places[k])
                    name = f"{coupling.batch}, {step}" + f", plan {number + 1}" * (len(plans) > 1)
                    jobs[name][k] = replace(question, inputs=values[coupling.columns])
            all_places.append(places)
        self._run(jobs)
        return [
            {k: self._known[place] for k, place in places.items() if self._serves(place, question)}
            for places in all_places
        ]

    def _serves(self, place: tuple[str, bytes], question: Question) -> bool:
        if (answer := self._known.get(place)) is None:
            return False
        if self._uncut.get(place) and not question.complete and question.purpose != "trial":
            return False
        if answer.fails:
            if question.purpose == "cost" and not answer.evaluation.complete:
                return False
        elif answer.is_rough and not question.is_elastic:
            return False
        elif question.complete:
            has_operation = bool(answer.operation) or question.purpose != "cost"
            if not (answer.evaluation.complete and has_operation) or answer.tolerance > question.tolerance:
                return False
        if place in self._unused:
            self._unused.remove(place)
            self.cache_hits += 1
        return True

    def _run(self, jobs: dict[str, dict[int, Question]]) -> None:
        sent = {
            name: [(self._couplings[k].recipe, question) for k, question in job.items()]
            for name, job in jobs.items()
        }
        reports = self._runtime.solve_subproblems(self._worker, sent) if jobs else []
        new = []
        for job, report in zip(jobs.values(), reports, strict=True):
            self.solves += report.solves
            for number, answer in zip(job, report.answers, strict=False):
                place = _place(answer.evaluation.key, answer.evaluation.inputs)
                if place in self._uncut:
                    self._uncut[place] = False
                else:
                    self._known[place] = answer
                self._unused.discard(place)
                self.failures[number] += answer.fails
                is_proved = answer.evaluation.cost_bound > -math.inf and not job[number].is_exact
                new += [answer.evaluation] * is_proved
        self._fresh += new
        self._runtime.remember(new)
        if any(report.out_of_time for report in reports):
            raise OutOfTimeError
