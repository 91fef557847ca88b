"""Generalized Benders decomposition for planning: solve the master, evaluate its plans, add their cuts."""

from collections.abc import Iterator
from dataclasses import replace

from ...arrays import Floats
from ...errors import SolverError
from ..solvers.solution import Solution
from .decomposition import Decomposition
from .embedding import embed_failing_subproblems
from .exclusion import Exclusion
from .lagrangian import YearlyMasters
from .local_search import LocalSearch
from .payback import Payback
from .problem import NewConstraints, Plan, Problem, Settings
from .runtime import Iterations, Runtime
from .sizing import Sizing
from .stabilisation import InOut

_STALL_ITERATIONS = 8
_EASY_ITERATIONS = 8
"""Without losses, most studies end within so many, and heuristics would only slow them."""
_HEURISTIC_SOLVES_PER_ITERATION = 30


class Benders(Decomposition):
    def __init__(self, problem: Problem, settings: Settings, runtime: Runtime) -> None:
        if not problem.is_convex:
            # Cuts from a non-convex subproblem could remove the best plan, so none are used to choose one.
            mixed = problem.master.is_mixed
            settings = replace(settings, monolithic=mixed, solver="bonmin" if mixed else settings.solver)
        elif problem.is_relaxed:
            solver = None if settings.solver == "ipopt" else settings.solver
            settings = replace(settings, monolithic=False, solver=solver, interior_master=False)
        super().__init__(problem, settings, runtime)
        self._in_out = InOut(self)
        self._start: Floats | None = None
        self._decomposes = problem.master.is_mixed and not settings.monolithic
        self.payback = Payback(self, problem.neighbourhood) if problem.neighbourhood else None

    def go_on_from(self, earlier: "Benders", start: Floats | None) -> None:
        """Before the search: use what another learnt of the same subproblems, and try this plan first."""
        self.evaluator.adopt(earlier.evaluator)
        self._start = start

    def resume(self, values: Floats, enforced: NewConstraints) -> Plan:
        """Take up a plan that an earlier search returned, with the cuts that were kept."""
        self.add_constraints(enforced)
        self._prepare()
        self.incumbent.offer(values, "the stored plan", is_promising=True, verifies=False)
        if self.incumbent.lead is None:
            raise SolverError("The stored plan could not be operated again. Run the study without the cache.")
        self.incumbent.best = self.incumbent.lead
        return self.incumbent.lead

    def _restart(self) -> None:
        super()._restart()
        problem, moves = self.problem, self.problem.neighbourhood
        may_move = moves and not moves.is_given and problem.master.is_mixed and not self.settings.monolithic
        self._heuristics = LocalSearch(self, moves) if moves and may_move else None
        self._exclusion, self._iterations = Exclusion(self), 0
        is_free = (problem.master.lower < problem.master.upper).any()
        self._sizing = (
            Sizing(self, moves) if moves and moves.has_sizes and is_free and problem.is_convex else None
        )

    def _iterate(self) -> Iterations:
        if self._start is not None and self.master.allows(self._start):
            self.incumbent.offer(self._start, self.bounds.step, is_promising=True)
            self.collect_cuts()
        if self._sizing:
            yield from self._size(self._sizing)
        has_plan = (self._sizing or self._start is not None) and self.incumbent.lead
        if self._heuristics and not has_plan and self.is_open:
            self._find_first_plan(self._heuristics)
            yield
        if self._decomposes and self._in_out.core is None and self.is_open:
            self.changed = set()
            yield from self._in_out.solve_relaxation(range(len(self.problem.couplings)))
        if self._decomposes and self._in_out.is_curved:
            if self._heuristics and self._in_out.core is not None and self.is_open:
                self._improve_plans(self._in_out.core)
                if self._is_hopeless(self._heuristics):
                    where = "under exact AC" if self.problem.is_relaxed else "with exact losses"
                    return (
                        f"A violation appears only {where}, and no candidate relieves it; offer "
                        "reactors, or check minimum outputs and v_max_pu. The search ended"
                    )
            yield from self._iterate_years_apart()
        return (yield from self._iterate_jointly())

    def _size(self, sizing: Sizing) -> Iterator[None]:
        if sizing.fits_one_program:
            yield from sizing.search_at_once()
        additions, centre = -1, None
        while additions != self.additions and not self.settings.monolithic and self.is_open:
            additions, self.changed = self.additions, set()
            phase, self.bounds.phase = self.bounds.phase, "relaxed"
            centre = yield from sizing.level_set.solve(centre)
            self.bounds.phase, self._in_out.core = phase, centre
            if centre is not None:
                yield from sizing.round(centre)
            if self.gap_to_lead <= self.settings.gap:
                self.settle()
                self.bounds.update()

    def _find_first_plan(self, heuristics: LocalSearch) -> None:
        phase, self.bounds.phase = self.bounds.phase, "first plan"
        solution = self.solve_master(self.master.solve, self.master_gap(is_exact=False), None)
        self.bounds.update(solution.bound)
        self.stop_if_stopped(solution)
        if solution.solved:
            heuristics.find_first_plan(self.master.decisions(solution.values))
        self.bounds.phase = phase

    def _is_hopeless(self, heuristics: LocalSearch) -> bool:
        """Cuts cannot see such a failure, and a large study has too many plans to exclude one by one."""
        moves = self.problem.neighbourhood
        if self.incumbent.lead or not heuristics.closest or not moves or moves.has_commitment:
            return False
        if not self.master.allows(everything := moves.everything()):
            return False
        heuristics.find_first_plan(everything)
        return self.incumbent.lead is None

    def _iterate_years_apart(self) -> Iterator[None]:
        """Until the years' own optima are nearly proved. They need not make one plan."""
        years, is_exact = YearlyMasters(self), False
        while years.is_useful and not self.master.embedded and self.is_open:
            yield from self._cut_new_subproblems()
            gap = max(self.settings.gap / 2, 0.0 if is_exact else self.master_gap(is_exact=False) / 4)
            solution = years.solve(gap, self.sampling.favourite[1])
            self.bounds.update(solution.bound)
            self.stop_if_stopped(solution)
            if not solution.solved:
                break
            learnt = self._evaluate_and_cut(solution, is_last=False)
            rise = years.gap_cost(solution) / max(abs(solution.bound), 1e-9)
            if rise <= min(self.gap_to_lead, 0.05) / 4 or (is_exact and not learnt):
                break
            is_exact = not learnt
            yield
        self.master.year_bounds = years.rows()

    def _iterate_jointly(self) -> Iterations:
        is_exact, gaps = self.settings.monolithic, list[float]()
        while self.is_open:
            yield from self._cut_new_subproblems()
            gap, additions = self.master_gap(is_exact=is_exact), self.additions
            is_last = gap == self.master_gap(is_exact=True)
            solution = self._solve_master(gap)
            self.bounds.update(solution.bound)
            self.stop_if_stopped(solution)
            if solution.ending == "unconverged":
                return "The solver could not solve the master; try another solver. The search ended"
            learnt = self._evaluate_and_cut(solution, is_last=is_last)
            if self._sizing and self._sizing.has_fractions and solution.solved and not self.bounds.is_closed:
                proposed = self.master.decisions(solution.values)
                yield from self._sizing.size(proposed, proposed)
                self.collect_cuts()
                learnt += self.master.activate_cuts(solution.values) + self.additions - additions
                self.bounds.update()
            is_stuck = solution.solved and is_last and not learnt and not self.bounds.is_closed
            if is_stuck and not self._exclusion.deal_with(solution):
                break
            gaps = [*gaps, self.search.gap] if self.additions == additions else []
            if len(gaps) == _STALL_ITERATIONS:
                if not (gaps[-1] <= min(gaps[0], 1.0) / 4 or self.problem.is_relaxed):
                    embed_failing_subproblems(self)
                gaps = []
            is_exact = self.master.is_monolith or not learnt or bool(self._exclusion.count)
            yield
        return self.why_stalled()

    def _solve_master(self, gap: float) -> Solution:
        if self.problem.master.is_mixed:
            return self.solve_master(self.master.solve, gap, self.sampling.favourite[1])
        return self.solve_master(self.master.solve_relaxed)

    def _cut_new_subproblems(self) -> Iterator[None]:
        changed, self.changed = self.changed, set()
        if self._decomposes:
            yield from self._in_out.solve_relaxation(changed)

    def _evaluate_and_cut(self, solution: Solution, *, is_last: bool) -> int:
        """Count what the master's best solution adds to it; the others that it met give cuts too."""
        self._iterations += 1
        learnt, additions = 0, self.additions
        outside = set(range(len(self.problem.couplings))) - self.master.embedded
        for rank, (plan, values) in enumerate(self.proposals(solution)):
            if self.bounds.is_closed:
                break
            if is_last or self.master.allows(plan):
                self.sampling.consider(plan, self.bounds.step)
            else:
                self.evaluator.explore(plan, self.bounds.step, outside)
            if self._is_hard and not self.bounds.is_closed:
                self._in_out.cut_beside(values, outside)
            self.collect_cuts()
            added = self.master.activate_cuts(values, per_subproblem=3)
            learnt += added if rank == 0 else 0
        if solution.solved and not self.bounds.is_closed:
            learnt += 0 if self.changed else self.master.sharpen(solution)
            if self._is_hard and self.gap_to_lead > self.settings.gap:
                self._improve_plans(solution.values[: self.master.width])
        if self.gap_to_lead <= self.settings.gap or (is_last and not learnt):
            learnt += self.settle()
        self.bounds.update()
        self.bounds.report()
        return learnt + self.additions - additions

    @property
    def _is_hard(self) -> bool:
        is_slow = self._in_out.is_curved or self.problem.is_relaxed or self._iterations > _EASY_ITERATIONS
        return self._decomposes and is_slow and not self.master.embedded

    def _improve_plans(self, values: Floats) -> None:
        """The heuristics get about as many solves as the bound does."""
        if (heuristics := self._heuristics) is None:
            return
        if 2 * heuristics.solves <= self.solves + _HEURISTIC_SOLVES_PER_ITERATION * self._iterations:
            phase, self.bounds.phase = self.bounds.phase, "improving"
            heuristics.start_from(values)
            heuristics.improve_lead()
            if self.payback:
                self.payback.improve_lead()
            self.bounds.phase = phase

    def _finish(self) -> None:
        if self._heuristics:
            self.search.closest = self._heuristics.closest
            self._heuristics.offer_waiting()
        super()._finish()
        if self.payback:
            self.search.every_build_pays = self.payback.prune()
            if self._sizing and self._sizing.resize_best():
                self.search.every_build_pays = self.payback.prune()
        if self.incumbent.best:
            self.evaluator.remember_operations(self.incumbent.best)
