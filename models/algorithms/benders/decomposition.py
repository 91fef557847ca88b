"""What every Benders search holds: a master, its subproblems, the best solution and the bounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ...arrays import Floats
from ..solvers.solution import OutOfTimeError, Solution
from .bounds import Bounds
from .dual_sharing import groups_sharing_duals
from .evaluator import Evaluator
from .incumbent import Incumbent
from .master import Master
from .problem import NewConstraints, Problem, Search, Settings, relative_gap
from .runtime import Iterations, Runtime
from .sampling import SampledEvaluation

_LOOSEST_GAP = 0.05
_PLANS_PER_MASTER = 5


class Decomposition(ABC):
    def __init__(self, problem: Problem, settings: Settings, runtime: Runtime) -> None:
        self.problem, self.settings, self.runtime = problem, settings, runtime
        sharing = [] if settings.monolithic else groups_sharing_duals(problem.couplings)
        self.master = Master(problem, settings, sharing)
        self.evaluator = Evaluator(problem, settings, runtime, sharing)
        self.changed: set[int] = set()
        """The subproblems that are new or changed since the master was last solved."""
        self.additions = 0
        self._restart()

    def _restart(self) -> None:
        self.evaluator.deadline = self.settings.deadline
        self.incumbent = Incumbent(
            self.problem, self.runtime, self.evaluator, self.add_constraints, self._announce
        )
        self.sampling = SampledEvaluation(self.problem, self.evaluator, self.master.pool, self.incumbent)
        self.bounds = Bounds(self.problem, self.settings, self.runtime, self.master, self.incumbent)
        self.search = self.bounds.search

    @abstractmethod
    def _iterate(self) -> Iterations:
        """Until the gap is met."""

    def new_incumbent(self) -> Incumbent:
        """One for plans that are no part of the search."""
        return Incumbent(self.problem, self.runtime, self.evaluator, self.add_constraints)

    def _announce(self) -> None:
        if self.incumbent.best is not self.search.best:
            self.bounds.update()
            self.bounds.report()

    @property
    def solves(self) -> int:
        lazy = self.problem.lazy
        return self.master.solves + self.evaluator.solves + (lazy.solves if lazy else 0)

    def run(self) -> Search:
        return self._search(self._prepare)

    def _prepare(self) -> None:
        if self.settings.monolithic:
            self.add_constraints(self.problem.lazy.everything() if self.problem.lazy else NewConstraints({}))
            self.master.embed(range(len(self.problem.couplings)))
        else:
            self.evaluator.recall(range(len(self.problem.couplings)))
            self.collect_cuts()

    def _search(self, prepare: Callable[[], None]) -> Search:
        search, lazy, stopped = self.search, self.problem.lazy, "The time limit was reached"
        try:
            with self.bounds.heartbeat():
                try:
                    prepare()
                    stopped = self._iterate_in_groups()
                except OutOfTimeError:
                    search.cut_short = True
                self.evaluator.deadline = self.settings.deadline.with_grace()
                was_cut_short, search.cut_short = search.cut_short, True
                with suppress(OutOfTimeError):
                    self.runtime.iterate("Verify the best solution", self._finishing(), 2)
                    search.cut_short = was_cut_short
        except KeyboardInterrupt:
            stopped, search.cut_short, search.interrupted = "The search was interrupted", True, True
        search.solves = self.solves
        search.cache_hits = self.evaluator.cache_hits + (lazy.cache_hits if lazy else 0)
        self.bounds.conclude(stopped)
        return search

    def _iterate_in_groups(self) -> str:
        """Each group is twice as long as the last, so that a long search has few."""
        iterations, count, stopped = self._iterate(), 1, None
        while stopped is None:
            name = f"Iterations from {len(self.search.history) + 1}"
            stopped, count = self.runtime.iterate(name, iterations, count), 2 * count
        return stopped

    def _finishing(self) -> Iterations:
        yield
        self._finish()
        return ""

    def _finish(self) -> None:
        """This may run a little past the time limit."""
        self.settle()
        self.incumbent.polish()

    def settle(self) -> bool:
        """Cost and verify the best plan that is known only in part. True if one had not been costed."""
        incumbent, step = self.incumbent, self.bounds.step
        if incumbent.lead is None and incumbent.unverified:
            incumbent.offer(incumbent.unverified.values, step)
        if incumbent.interrupted is not None:
            incumbent.offer(incumbent.interrupted, step)
        costed = self.sampling.cost_hopeful(step)
        incumbent.verify(step)
        return costed

    def collect_cuts(self) -> None:
        self.master.add_cuts(self.evaluator.take_fresh())

    def add_constraints(self, added: NewConstraints) -> None:
        for number, coupling in sorted(added.couplings.items()):
            self.problem.couplings[number : number + 1] = [coupling]
        self.master.pool.register(added.couplings)
        self.changed |= set(added.couplings)
        self.additions += bool(added)
        if not self.settings.monolithic:
            self.evaluator.recall(added.couplings)
        if self.master.embedded & set(added.couplings):
            self.master.embed(())
        if added.rows:
            self.master.restrict(added.rows)

    @property
    def is_open(self) -> bool:
        self.settings.deadline.check()
        return self.bounds.master_bound < math.inf and not self.bounds.is_closed

    @property
    def gap_to_lead(self) -> float:
        return relative_gap(self.bounds.master_bound, self.sampling.favourite[0])

    def master_gap(self, *, is_exact: bool) -> float:
        """While the bounds are far apart, a close solve of the master is wasted."""
        final = 0.9 * self.settings.gap
        if is_exact or not self.problem.master.is_mixed:
            return final
        return max(final, min(_LOOSEST_GAP, self.gap_to_lead / 4))

    def solve_master(self, solve: Callable[..., Solution], *arguments: object) -> Solution:
        return self.runtime.solve_master(partial(solve, *arguments))

    def proposals(self, solution: Solution) -> list[tuple[Floats, Floats]]:
        """The distinct plans that the master met, the best first, each with all its values."""
        distinct: dict[bytes, tuple[Floats, Floats]] = {}
        for values in (solution.values, *(() if self.settings.monolithic else solution.others)):
            if len(values):
                plan = self.master.decisions(values)
                distinct.setdefault(plan.tobytes(), (plan, values))
        return list(distinct.values())[:_PLANS_PER_MASTER]

    def stop_if_stopped(self, solution: Solution) -> None:
        """A master that was stopped may hold a plan that is worth the time to cost it."""
        if solution.ending != "stopped":
            return
        self.evaluator.deadline = self.settings.deadline.with_grace()
        with suppress(OutOfTimeError):
            for plan, _ in self.proposals(solution)[:1]:
                self.incumbent.offer(plan, self.bounds.step)
                self.incumbent.verify(self.bounds.step)
        raise KeyboardInterrupt if solution.interrupted else OutOfTimeError

    def why_stalled(self) -> str:
        if self.problem.is_relaxed:
            return "The convex relaxation of AC is not tight here, so the bound stopped rising"
        programs = [
            self.problem.master,
            *(coupling.subproblem.program for coupling in self.problem.couplings),
        ]
        cause = "No cut raises the lower bound any further; try a larger gap, or another solver"
        if any(program.has_relaxed_losses for program in programs):
            cause = (
                "The relaxation of the losses is not tight, so the lower bound cannot rise; look for "
                "negative costs, must-run output or high voltages at light load, and offer reactors"
            )
        return f"{cause}. The search ended"
