"""The one Benders loop: a relaxed phase that gathers cuts cheaply, then the integer phase."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import SolverError
from ..programs.program import Floats
from ..runtime import Progress, Runtime
from ..solvers.solution import OutOfTimeError, Solution
from .evaluator import Evaluator
from .master import Master
from .problem import Plan, Problem, Search, Settings, relative_gap
from .subproblem import Answer

_RELAXED_ITERATIONS = 100
_RELAXED_PATIENCE = 2
_RELAXED_PROGRESS = 2e-3
_PLANS_PER_MASTER = 5
_LOOSEST_GAP = 0.05
_STALL_ITERATIONS = 8
_MOST_EXCLUSIONS = 50
_BOUND_NOISE = 1e-5


class Benders:
    def __init__(self, problem: Problem, settings: Settings, runtime: Runtime) -> None:
        if not problem.is_convex and all(
            problem.master.integer[link.columns].all() for link in problem.links
        ):
            # Cuts from a non-convex subproblem could remove the best plan, so none are used to choose one.
            mixed = problem.master.is_mixed
            settings = replace(settings, monolithic=mixed, solver="bonmin" if mixed else settings.solver)
        self.problem, self.settings, self.runtime = problem, settings, runtime
        self.master = Master(problem, settings)
        self.evaluator = Evaluator(problem.links, settings, runtime)
        self._began = time.monotonic()
        self._restart()

    def _restart(self) -> None:
        self.search = Search(is_local=not self.problem.is_convex)
        self._master_bound = -math.inf
        self._excluded_bound = math.inf
        """No plan that was excluded without a valid cut costs less."""
        self._exclusions = 0

    def run(self) -> Search:
        return self._search(self._prepare)

    def run_again(self) -> Search:
        """Search anew after the master was restricted, with every cut found so far."""
        self._restart()
        return self._search(lambda: None)

    def _prepare(self) -> None:
        if self.settings.monolithic:
            self.master.embed(range(len(self.problem.links)))
        else:
            self.evaluator.recall()
            self._collect_cuts()
            self._relaxed_phase()

    def _search(self, prepare: Callable[[], None]) -> Search:
        search = self.search
        try:
            prepare()
            stopped = self._integer_phase()
        except OutOfTimeError:
            stopped, search.cut_short = "The time limit was reached", True
        except KeyboardInterrupt:
            stopped, search.cut_short = "The search was interrupted", True
        search.solves = self.master.solves + self.evaluator.solves
        search.cache_hits = self.evaluator.cache_hits
        self._conclude(stopped)
        return search

    def _conclude(self, stopped: str) -> None:
        search = self.search
        self._update_bound(-math.inf)
        if search.cut_short:
            self._report("stopped")
        if search.is_local and search.best and self._is_closed():
            # Branch and bound on a non-convex model does not prove even a local optimum.
            search.status = "feasible" if self.problem.master.is_mixed else "optimal"
            search.message = "This is a local result under exact AC; no bound is claimed."
        elif search.gap <= self.settings.gap:
            search.status = "optimal"
        elif search.best:
            search.status, search.message = "feasible", f"{stopped} before the gap was met."
        elif min(self._master_bound, self._excluded_bound) == math.inf:
            search.status = "infeasible"
        else:
            search.message = f"{stopped} before any solution was found."

    @property
    def _step(self) -> str:
        return f"iteration {len(self.search.history) + 1}"

    def _report(self, phase: str) -> None:
        search = self.search
        bounds = (search.lower_bound, search.upper_bound, search.gap)
        seconds = time.monotonic() - self._began
        search.history.append(
            Progress(len(search.history) + 1, phase, *bounds, self.master.cut_count, seconds)
        )
        self.runtime.progress(search.history[-1])

    def _update_bound(self, master_bound: float) -> None:
        search = self.search
        self._master_bound = max(self._master_bound, master_bound)
        if search.is_local:
            return
        bound, cost = min(self._master_bound, self._excluded_bound), search.upper_bound
        if bound > cost + _BOUND_NOISE * max(abs(cost), 1.0):
            raise SolverError(
                f"The lower bound {bound:.10g} passed the cost of a known solution, {cost:.10g}, so a solver "
                "gave a wrong answer. Look for extreme numbers in the case, or try another solver."
            )
        search.lower_bound = min(bound, cost)

    def _collect_cuts(self) -> None:
        self.master.pool.add(self.evaluator.fresh)
        self.evaluator.fresh.clear()

    def _relaxed_phase(self) -> None:
        """In-out: cut at points between the master's solution and one with room to spare."""
        program = self.problem.master
        if not (program.is_mixed and self.problem.links and self.problem.is_convex):
            return
        inner = np.where(program.integer, program.upper, np.nan)
        step, idle, solution = 0.0, 0, None
        for _ in range(_RELAXED_ITERATIONS):
            before = self.search.lower_bound
            solution = self.runtime.step(f"relaxed master, {self._step}", self.master.solve_relaxed)
            self._update_bound(solution.bound)
            if not solution.solved:
                return
            outer = np.clip(solution.values[: program.width], program.lower, program.upper)
            inner = np.where(np.isnan(inner), outer, inner)
            point = inner + step * (outer - inner)
            self.evaluator.explore(point, self._step)
            self._collect_cuts()
            cut_off = self.master.activate_cuts(solution.values)
            self._report("relaxed")
            slow = bool(step) and relative_gap(before, solution.bound) < _RELAXED_PROGRESS
            idle = idle + 1 if slow else 0
            if step == 1 and (not cut_off or idle > _RELAXED_PATIENCE):
                break
            inner = (inner + outer) / 2 if step else inner
            step = 1.0 if step == 1 or (step and not cut_off) or idle >= _RELAXED_PATIENCE else 0.5
        if solution is not None:
            self.master.rest_cuts(solution.values)

    def _integer_phase(self) -> str:
        """Returns why it stopped, for when the gap is not met."""
        settings = self.settings
        final_gap, exact = 0.9 * settings.gap, settings.monolithic
        while self._master_bound < math.inf and not self._is_closed():
            settings.deadline.check()
            gap = final_gap if exact else max(final_gap, min(_LOOSEST_GAP, self._open_gap() / 4))
            solution = self.runtime.step(f"master, {self._step}", partial(self._solve_master, gap))
            self._update_bound(solution.bound)
            learnt = self._learn_from(solution)
            self._update_bound(-math.inf)
            self._report("integer")
            if solution.ending == "stopped":
                raise OutOfTimeError
            if solution.ending == "unconverged":
                return "The local solver gave up"
            stuck = solution.solved and not learnt and gap == final_gap and not self._is_closed()
            if stuck and (self._exclusions == _MOST_EXCLUSIONS or not self._exclude(solution)):
                return "The bounds stalled: no cut removes the master's solution. The search ended"
            exact = settings.monolithic or not learnt or bool(self._exclusions)
            self._embed_if_stalled()
        return (
            "Some plans could be neither operated as cheaply as their bounds, nor ruled out. The search ended"
        )

    def _open_gap(self) -> float:
        return relative_gap(self._master_bound, self.search.upper_bound)

    def _is_closed(self) -> bool:
        return self._open_gap() <= self.settings.gap

    def _solve_master(self, gap: float) -> Solution:
        if not self.problem.master.is_mixed:
            return self.master.solve_relaxed()
        best = self.search.best
        return self.master.solve(gap, best.values if best else None)

    def _learn_from(self, solution: Solution) -> int:
        """Assess the plans that the master found, and count the rows that this adds to it."""
        if not len(solution.values):
            return 0
        learnt = 0
        found = {
            self.master.decisions(values).tobytes(): values for values in (*solution.others, solution.values)
        }
        found = {self.master.decisions(solution.values).tobytes(): solution.values} | found
        for rank, values in enumerate(
            list(found.values())[: 1 if self.settings.monolithic else _PLANS_PER_MASTER]
        ):
            self._assess(self.master.decisions(values), urgent=solution.ending == "stopped" and rank == 0)
            self._update_bound(-math.inf)
            if self._is_closed() or solution.ending == "stopped":
                return learnt
            self._collect_cuts()
            added = self.master.activate_cuts(values, per_link=3)
            learnt += added if rank == 0 else 0
        return learnt + self.master.sharpen(solution)

    def _assess(self, values: Floats, *, urgent: bool = False) -> None:
        """Cost a plan. Only one that could be the best gets the complete checks."""
        search = self.search
        answers = self.evaluator.answers(values, self._step, complete=False, urgent=urgent)
        if self._cost(values, answers, "cost_bound") < search.upper_bound:
            answers = self.evaluator.answers(values, f"checks of {self._step}", complete=True, urgent=urgent)
            if (cost := self._cost(values, answers, "cost")) < search.upper_bound:
                operations = [answers[number].operation for number in range(len(answers))]
                search.best = Plan(values, cost, [operation for operation in operations if operation])

    def _cost(self, values: Floats, answers: Mapping[int, Answer], measure: str) -> float:
        links = self.problem.links
        costs = {number: getattr(answer.evaluation, measure) for number, answer in answers.items()}
        if len(costs) < len(links) or math.inf in costs.values():
            return math.inf
        return float(self.problem.master.cost @ values) + sum(
            links[k].weight * cost for k, cost in costs.items()
        )

    def _exclude(self, solution: Solution) -> bool:
        """Rule out a plan that no cut removes, and keep the bound honest about it."""
        program, values = self.problem.master, self.master.decisions(solution.values)
        linked = [link.columns for link in self.problem.links]
        if not program.is_mixed or not all(program.integer[columns].all() for columns in linked):
            return False
        self._exclusions += 1
        answers = self.evaluator.answers(values, self._step, complete=False)
        failed = [number for number, answer in answers.items() if math.isinf(answer.evaluation.cost)]
        for number in failed:
            self.master.exclude(values, linked[number])
            if math.isfinite(answers[number].evaluation.cost_bound):
                self._excluded_bound = min(self._excluded_bound, self._master_bound)
        if not failed:
            self.master.exclude(values, np.flatnonzero(program.integer))
            self._excluded_bound = min(self._excluded_bound, self._cost(values, answers, "cost_bound"))
        return True

    def _embed_if_stalled(self) -> None:
        """When cuts close the gap slowly, move each batch's most troublesome subproblem into the master."""
        recent = [step for step in self.search.history if step.phase == "integer"]
        if len(recent) % _STALL_ITERATIONS or self.master.embedded.all() or not self.problem.master.is_mixed:
            return
        if recent[-1].gap <= recent[-_STALL_ITERATIONS].gap / 4 and math.isfinite(recent[-1].gap):
            return
        failures = np.where(self.master.embedded, 0, self.evaluator.failures)
        worst = {self.problem.links[k].batch: int(k) for k in np.argsort(failures) if failures[k]}
        self.master.embed(worst.values())
