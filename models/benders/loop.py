"""The one Benders loop: a relaxed phase that gathers cuts cheaply, then the integer phase."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import SolverError
from ..network.grid import BASE_MVA
from ..programs.program import Floats
from ..runtime import Progress, Runtime
from ..solvers.solution import Deadline, OutOfTimeError, Solution
from .evaluator import Evaluator
from .incumbent import Incumbent
from .master import Master
from .problem import Growth, Plan, Problem, Search, Settings, relative_gap
from .scout import Scout
from .siblings import find_siblings

_RELAXED_ITERATIONS = 100
_RELAXED_PATIENCE = 2
_RELAXED_PROGRESS = 2e-3
_PLANS_PER_MASTER = 5
_LOOSEST_GAP = 0.05
_STALL_ITERATIONS = 8
_DISPATCH_ITERATIONS = 25
_MOST_EXCLUSIONS = 50
_LARGE_BLOCK = 5000
_BOUND_NOISE = 1e-5


class Benders:
    def __init__(self, problem: Problem, settings: Settings, runtime: Runtime) -> None:
        self._operates = not problem.has_whole_inputs
        """Whether the master holds a dispatch, and not only a choice among plans."""
        if not (problem.is_convex or self._operates):
            # Cuts from a non-convex subproblem could remove the best plan, so none are used to choose one.
            mixed = problem.master.is_mixed
            settings = replace(settings, monolithic=mixed, solver="bonmin" if mixed else settings.solver)
        self.problem, self.settings, self.runtime = problem, settings, runtime
        siblings = [] if settings.monolithic else find_siblings(problem.links)
        self.master = Master(problem, settings, siblings)
        self.evaluator = Evaluator(problem, settings, runtime, siblings)
        self._began = time.monotonic()
        self._grown: set[int] = set()
        """The links that are new or changed since the master was last solved."""
        self._restricted = 0
        self._plans_are_dear = not settings.monolithic and any(
            link.subproblem.program.width > _LARGE_BLOCK for link in problem.links
        )
        """Then the master is solved closely at once, and only its best plan is costed."""
        self._restart()

    def _restart(self) -> None:
        self.search = Search(is_local=not self.problem.is_convex, maximises=self.problem.maximises)
        self._incumbent = Incumbent(self.problem, self.settings, self.runtime, self.evaluator, self._grow)
        self._scout = Scout(self.problem, self.evaluator, self.master.pool, self._incumbent)
        self._master_bound = -math.inf
        self._excluded_bound = math.inf
        """No plan that was excluded without a valid cut costs less."""
        self._exclusions = self._stalled_at = 0

    def run(self) -> Search:
        return self._search(self._prepare)

    def run_again(self) -> Search:
        """Search anew after the master was restricted, with every cut found so far."""
        self._restart()
        return self._search(lambda: None)

    @property
    def solves(self) -> int:
        return (
            self.master.solves
            + self.evaluator.solves
            + (self.problem.guard.solves if self.problem.guard else 0)
        )

    def operate(self, values: Floats, deadline: Deadline) -> tuple[Plan | None, set[int]]:
        """Any plan, costed and verified as the search's own are; or else the links that it fails."""
        self.evaluator.deadline, settings = deadline, replace(self.settings, deadline=deadline)
        trial = Incumbent(self.problem, settings, self.runtime, self.evaluator, self._grow)
        trial.offer(values, "a changed plan", urgent=False)
        trial.verify("a changed plan")
        return trial.best, trial.failed

    def _prepare(self) -> None:
        if self.settings.monolithic:
            self._grow(self.problem.guard.everything() if self.problem.guard else Growth({}))
            self.master.embed(range(len(self.problem.links)))
            return
        self.evaluator.recall(range(len(self.problem.links)))
        self._collect_cuts()
        self._relaxed_phase(range(len(self.problem.links)))

    def _search(self, prepare: Callable[[], None]) -> Search:
        search, guard = self.search, self.problem.guard
        try:
            prepare()
            stopped = self._integer_phase()
            self._scout.cost_hopeful(self._step)
            self._incumbent.verify(self._step)
            self._incumbent.polish()
        except OutOfTimeError:
            stopped, search.cut_short = "The time limit was reached", True
        except KeyboardInterrupt:
            stopped, search.cut_short = "The search was interrupted", True
        search.solves = self.solves
        search.cache_hits = self.evaluator.cache_hits + (guard.cache_hits if guard else 0)
        self._conclude(stopped)
        return search

    def _conclude(self, stopped: str) -> None:
        search = self.search
        self._update_bounds()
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
        bounds = (*search.reported_bounds, search.gap)
        seconds = time.monotonic() - self._began
        search.history.append(
            Progress(
                len(search.history) + 1,
                phase,
                *bounds,
                self.master.cut_count,
                seconds,
                self._incumbent.violation * BASE_MVA,
            )
        )
        self.runtime.progress(search.history[-1])

    def _update_bounds(self, master_bound: float = -math.inf) -> None:
        search = self.search
        search.best, self._master_bound = self._incumbent.best, max(self._master_bound, master_bound)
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
        self.master.pool.add(self.evaluator.take_fresh())

    def _grow(self, growth: Growth) -> None:
        for number, link in sorted(growth.links.items()):
            self.problem.links[number : number + 1] = [link]
        self.master.pool.register(growth.links)
        self._grown |= set(growth.links)
        if growth.links and not self._operates:
            self._stalled_at = len(self.search.history)
        if not self.settings.monolithic:
            self.evaluator.recall(growth.links)
        if self.master.embedded & set(growth.links):
            self.master.embed(())
        if growth.rows:
            self.master.restrict(growth.rows)
            self._restricted += 1

    def _relaxed_phase(self, among: Iterable[int]) -> None:
        """In-out: cut at points between the master's solution and one with room to spare."""
        program, numbers = self.problem.master, sorted(set(among) - self.master.embedded)
        if self._operates or not (program.is_mixed and numbers and self.problem.is_convex):
            return
        inner = np.where(program.integer, program.upper, np.nan)
        step, idle, bound = 0.0, 0, -math.inf
        for _ in range(_RELAXED_ITERATIONS):
            solution = self.runtime.step(f"relaxed master, {self._step}", self.master.solve_relaxed)
            self._update_bounds(solution.bound)
            if not solution.solved:
                return
            outer = np.clip(solution.values[: program.width], program.lower, program.upper)
            inner = np.where(np.isnan(inner), outer, inner)
            self.evaluator.explore(inner + step * (outer - inner), self._step, numbers)
            self._collect_cuts()
            cut_off = self.master.activate_cuts(solution.values)
            self._report("relaxed")
            slow, bound = (
                bool(step)
                and relative_gap(bound, solution.bound) < max(_RELAXED_PROGRESS, self.settings.gap / 2),
                solution.bound,
            )
            idle = idle + 1 if slow else 0
            if step == 1 and (not cut_off or idle > _RELAXED_PATIENCE):
                break
            inner = (inner + outer) / 2 if step else inner
            step = 1.0 if step == 1 or (step and not cut_off) or idle >= _RELAXED_PATIENCE else 0.5
        if not any(earlier.phase == "integer" for earlier in self.search.history):
            self.master.rest_cuts(solution.values)

    def _integer_phase(self) -> str:
        """Returns why it stopped, for when the gap is not met."""
        settings = self.settings
        final_gap, exact = 0.9 * settings.gap, settings.monolithic
        while self._master_bound < math.inf and not self._is_closed():
            settings.deadline.check()
            self._relaxed_phase(self._grown)
            loose = max(final_gap, min(_LOOSEST_GAP, self._gap_to_lead() / 4))
            gap = loose if self.problem.master.is_mixed and not (exact or self._plans_are_dear) else final_gap
            solution = self.runtime.step(f"master, {self._step}", partial(self._solve_master, gap))
            self._update_bounds(solution.bound)
            if self._operates and self.problem.master.is_mixed:
                learnt = self._dispatch_commitment(solution)
            else:
                learnt = self._iterate(solution, is_last=gap == final_gap)
            if solution.ending == "stopped":
                raise OutOfTimeError if not solution.interrupted else KeyboardInterrupt
            if solution.ending == "unconverged":
                return "The search for a real operating state gave up"
            stuck = solution.solved and not learnt and gap == final_gap and not self._is_closed()
            if stuck and not (self._embed_failures() if self._operates else self._exclude(solution)):
                return f"The bounds stalled: {self._why_stalled()}. The search ended"
            exact = settings.monolithic or not learnt or bool(self._exclusions)
            self._embed_if_stalled()
        return (
            "Some plans could be neither operated as cheaply as their bounds, nor ruled out. The search ended"
        )

    def _why_stalled(self) -> str:
        programs = [self.problem.master, *(link.subproblem.program for link in self.problem.links)]
        if any(program.can_invent_losses for program in programs):
            return "the bound lets states invent losses, which a result may not"
        return "no cut removes the master's solution"

    def _iterate(self, solution: Solution, *, is_last: bool) -> int:
        """Learn from one solution of the master, and count what that adds to the problem."""
        self._grown, self._restricted = set(), 0
        learnt = self._learn_from(solution)
        if self._gap_to_lead() <= self.settings.gap or (is_last and not learnt):
            learnt += self._scout.cost_hopeful(self._step)
            self._incumbent.verify(self._step)
        self._update_bounds()
        self._report("integer" if self.problem.master.is_mixed else "continuous")
        return learnt + len(self._grown) + self._restricted

    def _dispatch_commitment(self, mixed: Solution) -> int:
        """Cut away with the integers fixed, which is far cheaper than branching again after each cut."""
        learnt = self.master.sharpen(mixed) if len(mixed.values) else 0
        for _ in range(_DISPATCH_ITERATIONS if len(mixed.values) else 0):
            solution = self.runtime.step(
                f"dispatch, {self._step}", partial(self.master.solve_operation, mixed.values)
            )
            more = self._iterate(solution, is_last=True)
            learnt += more
            if not more or self._is_closed():
                break
        return learnt

    def _gap_to_lead(self) -> float:
        return relative_gap(self._master_bound, self._scout.favourite[0])

    def _is_closed(self) -> bool:
        return relative_gap(self._master_bound, self.search.upper_bound) <= self.settings.gap

    def _solve_master(self, gap: float) -> Solution:
        if not self.problem.master.is_mixed:
            return self.master.solve_operation() if self._operates else self.master.solve_relaxed()
        return self.master.solve(gap / 5 if self._plans_are_dear else gap, self._scout.favourite[1])

    def _learn_from(self, solution: Solution) -> int:
        """Assess the plans that the master found, and count the rows that this adds to it."""
        if not len(solution.values):
            return 0
        only_best = self.settings.monolithic or self._plans_are_dear
        distinct: dict[bytes, tuple[Floats, Floats]] = {}
        for values in (solution.values, *(() if only_best else solution.others)):
            plan = self.master.decisions(values)
            distinct.setdefault(plan.tobytes(), (plan, values))
        proposals = list(distinct.values())[:_PLANS_PER_MASTER]
        for number, operation in self.master.embedded_operations(solution).items() if self._operates else ():
            self.evaluator.accept(number, proposals[0][0], operation)
        learnt, urgent = 0, solution.ending == "stopped"
        for rank, (plan, values) in enumerate(proposals):
            self._scout.consider(plan, self._step, urgent=urgent)
            self._update_bounds()
            if self._is_closed() or urgent:
                return learnt
            self._collect_cuts()
            added = self.master.activate_cuts(values, per_link=3)
            learnt += added if rank == 0 else 0
        return learnt + (0 if self._grown or self._operates else self.master.sharpen(solution))

    def _exclude(self, solution: Solution) -> bool:
        """Rule out a plan that no cut removes, and keep the bound honest about it."""
        program, values = self.problem.master, self.master.decisions(solution.values)
        if not program.is_mixed or self._exclusions == _MOST_EXCLUSIONS:
            return False
        self._exclusions += 1
        answers = self.evaluator.answers(values, self._step, complete=False)
        failed = [number for number, answer in answers.items() if math.isinf(answer.evaluation.cost)]
        for number in failed:
            self.master.exclude(values, self.problem.links[number].columns)
            if math.isfinite(answers[number].evaluation.cost_bound):
                self._excluded_bound = min(self._excluded_bound, self._master_bound)
        if not failed:
            self.master.exclude(values, np.flatnonzero(program.integer))
            self._excluded_bound = min(
                self._excluded_bound, self._incumbent.cost(values, answers, "cost_bound")
            )
        return True

    def _embed_failures(self) -> bool:
        """Move into the master the subproblems that failed last and gave no cut; False if there are none."""
        failed = self._incumbent.failed - self.master.embedded
        if failed:
            self.master.embed(failed)
        return bool(failed)

    def _embed_if_stalled(self) -> None:
        """When cuts close the gap slowly, move the most troublesome subproblems into the master."""
        recent = [step for step in self.search.history[self._stalled_at :] if step.phase != "relaxed"]
        if len(recent) < (_DISPATCH_ITERATIONS if self._operates else _STALL_ITERATIONS):
            return
        self._stalled_at = len(self.search.history)
        if recent[-1].gap <= recent[0].gap / 4 and math.isfinite(recent[-1].gap):
            return
        if self._operates:
            self._embed_failures()
            return
        failing = [
            k
            for k, count in reversed(self.evaluator.failures.most_common())
            if count and k not in self.master.embedded
        ]
        if worst := {self.problem.links[k].batch: k for k in failing}:
            self.master.embed(worst.values())
