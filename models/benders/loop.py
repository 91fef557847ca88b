"""The one Benders loop: a relaxed phase that gathers cuts cheaply, then the integer phase."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..programs.program import Floats, Program
from ..runtime import Runtime
from ..solvers.solution import Deadline, OutOfTimeError, Solution
from .evaluator import Evaluator
from .incumbent import Incumbent
from .ledger import Ledger
from .master import Master
from .problem import Growth, Plan, Problem, Search, Settings, relative_gap
from .relaxed import cut_in_out
from .scout import Scout
from .siblings import find_siblings

_PLANS_PER_MASTER = 5
_LOOSEST_GAP = 0.05
_STALL_ITERATIONS = 8
_DISPATCH_ITERATIONS = 25
_MOST_EXCLUSIONS = 50
_LARGE_BLOCK = 5000
_REPAIRS_PER_MASTER = 5
_NUDGE = 0.05
_TOUCHED = 1e-6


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
        self._grown: set[int] = set()
        """The links that are new or changed since the master was last solved."""
        self._restricted = 0
        self._plans_are_dear = not settings.monolithic and any(
            link.subproblem.program.width > _LARGE_BLOCK for link in problem.links
        )
        """Then the master is solved closely at once, and only its best plan is costed."""
        self._began = time.monotonic()
        self._restart()

    def _restart(self) -> None:
        self._incumbent = Incumbent(self.problem, self.settings, self.runtime, self.evaluator, self._grow)
        self._scout = Scout(self.problem, self.evaluator, self.master.pool, self._incumbent)
        self._ledger = Ledger(
            self.problem, self.settings.gap, self.runtime, self.master, self._incumbent, self._began
        )
        self.search = self._ledger.search
        self._exclusions = self._stalled_at = 0
        self._is_hard = False
        """Then each solve of the master is followed by more work on its plans, to need fewer of them."""
        self._may_round_up = self._plans_are_dear and self.problem.master.is_mixed and not self._operates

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
            self._settle()
            self._incumbent.polish()
            if self._incumbent.best:
                self.evaluator.remember_operations(self._incumbent.best)
        except OutOfTimeError:
            stopped, search.cut_short = "The time limit was reached", True
            with suppress(OutOfTimeError, KeyboardInterrupt):
                self._settle(urgent=True)
        except KeyboardInterrupt:
            stopped, search.cut_short = "The search was interrupted", True
        search.solves = self.solves
        search.cache_hits = self.evaluator.cache_hits + (guard.cache_hits if guard else 0)
        self._ledger.conclude(stopped)
        return search

    def _settle(self, *, urgent: bool = False) -> bool:
        """Cost and verify the best plan that is known only in part. True if one had not been costed."""
        costed = self._scout.cost_hopeful(self._ledger.step, urgent=urgent)
        self._incumbent.verify(self._ledger.step, urgent=urgent)
        return costed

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
        program, numbers = self.problem.master, sorted(set(among) - self.master.embedded)
        if program.is_mixed and numbers and self.problem.is_convex and not self._operates:
            cut_in_out(
                program, numbers, self.master, self.evaluator, self._ledger, self.settings, self.runtime
            )

    def _integer_phase(self) -> str:
        """Returns why it stopped, for when the gap is not met."""
        settings = self.settings
        final_gap, exact = 0.9 * settings.gap, settings.monolithic
        while self._ledger.master_bound < math.inf and not self._ledger.is_closed:
            settings.deadline.check()
            self._relaxed_phase(self._grown)
            is_loose = self.problem.master.is_mixed and not (exact or self._plans_are_dear)
            gap = max(final_gap, self._loose_gap()) if is_loose else final_gap
            solution = self.runtime.step(f"master, {self._ledger.step}", partial(self._solve_master, gap))
            self._ledger.update(solution.bound)
            if self._operates and self.problem.master.is_mixed:
                learnt = self._dispatch_commitment(solution)
            else:
                learnt = self._iterate(solution, is_last=gap == final_gap)
            if solution.ending == "stopped":
                raise KeyboardInterrupt if solution.interrupted else OutOfTimeError
            if solution.ending == "unconverged":
                return "The search for a real operating state gave up"
            stuck = solution.solved and not learnt and gap == final_gap and not self._ledger.is_closed
            if stuck and not (self._embed_failures() if self._operates else self._exclude(solution)):
                return f"The bounds stalled: {self._why_stalled()}. The search ended"
            self._act_if_stalled()
            exact = self.master.is_monolith or not learnt or bool(self._exclusions)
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
        if self._is_hard and learnt and solution.solved:
            self._repair(solution)
        if self._may_round_up and solution.solved and _LOOSEST_GAP < self._gap_to_lead() < math.inf:
            self._round_up()
        if self._gap_to_lead() <= self.settings.gap or (is_last and not learnt):
            learnt += self._settle()
        self._ledger.update()
        self._ledger.report("integer" if self.problem.master.is_mixed else "continuous")
        return learnt + len(self._grown) + self._restricted

    def _dispatch_commitment(self, mixed: Solution) -> int:
        """Cut away with the integers fixed, which is far cheaper than branching again after each cut."""
        learnt = self.master.sharpen(mixed) if len(mixed.values) else 0
        for _ in range(_DISPATCH_ITERATIONS if len(mixed.values) else 0):
            solution = self.runtime.step(
                f"dispatch, {self._ledger.step}", partial(self.master.solve_operation, mixed.values)
            )
            more = self._iterate(solution, is_last=True)
            learnt += more
            if not more or self._ledger.is_closed:
                break
        return learnt

    def _gap_to_lead(self) -> float:
        return relative_gap(self._ledger.master_bound, self._scout.favourite[0])

    def _loose_gap(self) -> float:
        return min(_LOOSEST_GAP, self._gap_to_lead() / 4)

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
            self._scout.consider(plan, self._ledger.step, urgent=urgent)
            self._ledger.update()
            if self._ledger.is_closed or urgent:
                return learnt
            if self._is_hard:
                self._cut_beside(plan, values)
            self._collect_cuts()
            added = self.master.activate_cuts(values, per_link=3)
            learnt += added if rank == 0 else 0
        return learnt + (0 if self._grown or self._operates else self.master.sharpen(solution))

    def _cut_beside(self, plan: Floats, values: Floats) -> None:
        """Most of the cuts that touch at a plan are steep. Those from just inside say more of other plans."""
        program, inside = self.problem.master, values.copy()
        inside[: len(plan)] = np.where(program.integer, plan + _NUDGE * (1 - 2 * plan), plan)
        inside[: len(plan)] = np.clip(inside[: len(plan)], program.lower, program.upper)
        numbers = set(range(len(self.problem.links))) - self.master.embedded
        self.evaluator.explore(inside[: len(plan)], f"beside {self._ledger.step}", numbers)
        self._collect_cuts()
        self.master.activate_cuts(inside)

    def _repair(self, solution: Solution) -> None:
        """Keep what a plan builds and add to it, which is a far smaller search than the master's."""
        for _ in range(_REPAIRS_PER_MASTER):
            if self._gap_to_lead() <= self.settings.gap:
                return
            gap = max(self.settings.gap, self._loose_gap())
            solution = self._add_to(self.master.decisions(solution.values), gap)
            gain = relative_gap(solution.objective, self._scout.favourite[0])
            if not (solution.solved and gain > self.settings.gap / 2 and self._learn_from(solution)):
                return

    def _round_up(self) -> None:
        """Where the cuts flatter lean plans, it is better to build all that the relaxed master touches."""
        self._may_round_up = False
        relaxed = self.runtime.step(f"relaxed master, {self._ledger.step}", self.master.solve_relaxed)
        if relaxed.solved:
            touched = relaxed.values[: self.master.width] > _TOUCHED
            self._learn_from(self._add_to(touched.astype(float), self.settings.gap))
            # Its turn could be long in coming, and an interrupted search keeps only a costed plan.
            self._scout.cost_hopeful(self._ledger.step)

    def _add_to(self, plan: Floats, gap: float) -> Solution:
        solution = self.runtime.step(f"repair, {self._ledger.step}", partial(self.master.add_to, plan, gap))
        if solution.interrupted:
            raise KeyboardInterrupt
        return solution

    def _exclude(self, solution: Solution) -> bool:
        """Rule out a plan that no cut removes, and keep the bound honest about it."""
        program, values = self.problem.master, self.master.decisions(solution.values)
        if not program.is_mixed or self._exclusions == _MOST_EXCLUSIONS:
            return False
        self._exclusions += 1
        answers = self.evaluator.answers(values, self._ledger.step, complete=False)
        failed = [number for number, answer in answers.items() if math.isinf(answer.evaluation.cost)]
        for number in failed:
            self.master.exclude(values, self.problem.links[number].columns)
            if math.isfinite(answers[number].evaluation.cost_bound):
                self._ledger.excluded_bound = min(self._ledger.excluded_bound, self._ledger.master_bound)
        if not failed:
            self.master.exclude(values, np.flatnonzero(program.integer))
            self._ledger.excluded_bound = min(
                self._ledger.excluded_bound, self._incumbent.cost(values, answers, "cost_bound")
            )
        return True

    def _embed_failures(self) -> bool:
        """Move into the master the subproblems that failed last and gave no cut; False if there are none."""
        failed = self._incumbent.failed - self.master.embedded
        if failed:
            self.master.embed(failed)
        return bool(failed)

    def _act_if_stalled(self) -> None:
        """When cuts close the gap slowly, move troublesome subproblems into the master, or work harder."""
        recent = [step for step in self.search.history[self._stalled_at :] if step.phase != "relaxed"]
        if len(recent) < (_DISPATCH_ITERATIONS if self._operates else _STALL_ITERATIONS):
            return
        self._stalled_at = len(self.search.history)
        if recent[-1].gap <= min(recent[0].gap, 1.0) / 4:
            return
        if self._operates:
            self._embed_failures()
            return
        links, can_repair = self.problem.links, self.problem.is_convex and not self._plans_are_dear
        # Polygons and tangents make branching so slow that they pay only when nothing else finds a plan.
        is_last_resort = self._scout.favourite[1] is None and (self._is_hard or not can_repair)
        worst = {
            links[k].batch: k
            for k, count in reversed(self.evaluator.failures.most_common())
            if count
            and k not in self.master.embedded
            and (is_last_resort or not _is_curved(links[k].subproblem.program))
        }
        if worst:
            self.master.embed(worst.values())
        self._is_hard = can_repair and not self.master.embedded


def _is_curved(program: Program) -> bool:
    return bool(len(program.circles) or len(program.loss_squares))
