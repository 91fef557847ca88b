"""Benders for operating studies: the master holds a dispatch, and the subproblems only test it."""

from ..solvers.solution import Solution
from .decomposition import Decomposition
from .runtime import Iterations

_DISPATCH_ITERATIONS = 25


class DispatchBenders(Decomposition):
    def _iterate(self) -> Iterations:
        master, is_mixed = self.master, self.problem.master.is_mixed
        is_exact, stalled_at = self.settings.monolithic, 0
        self._gaps: list[float] = []
        while self.is_open:
            gap = self.master_gap(is_exact=is_exact)
            is_final = gap == self.master_gap(is_exact=True)
            if is_mixed:
                solution = self.solve_master(master.solve, gap, self.sampling.favourite[1])
            else:
                solution = self.solve_master(master.solve_operation)
            self.bounds.update(solution.bound)
            if solution.ending == "stopped":
                self.evaluator.deadline = self.settings.deadline.with_grace()
            learnt = self._dispatch_commitment(solution) if is_mixed else self._test(solution)
            if solution.ending == "stopped":
                self.stop_if_stopped(Solution("stopped", interrupted=solution.interrupted))
            if solution.ending == "unconverged":
                return (
                    "The solver did not converge on a feasible dispatch; check minimum outputs and "
                    "voltage limits, or try another network model. The search ended"
                )
            is_stuck = solution.solved and not learnt and is_final and not self.bounds.is_closed
            if is_stuck and not self._embed_failures():
                return self.why_stalled()
            if len(recent := self._gaps[stalled_at:]) >= _DISPATCH_ITERATIONS:
                stalled_at = len(self._gaps)
                if not recent[-1] <= min(recent[0], 1.0) / 4:
                    self._embed_failures()
            is_exact = master.is_monolith or not learnt
            yield
        return "The search ended"

    def _dispatch_commitment(self, mixed: Solution) -> int:
        """Cut away with the integers fixed, which is far cheaper than branching again after each cut."""
        if not len(mixed.values):
            return 0
        learnt = self.master.sharpen(mixed)
        for _ in range(_DISPATCH_ITERATIONS):
            more = self._test(self.solve_master(self.master.solve_operation, mixed.values))
            learnt += more
            if not more or self.bounds.is_closed:
                break
        return learnt

    def _test(self, solution: Solution) -> int:
        """Put one dispatch to the subproblems, and count what that adds to the problem."""
        additions, learnt = self.additions, 0
        for plan, values in self.proposals(solution)[:1]:
            for number, operation in self.master.embedded_operations(solution).items():
                self.evaluator.accept(number, plan, operation)
            self.incumbent.offer(plan, self.bounds.step)
            if not self.bounds.is_closed:
                self.collect_cuts()
                learnt = self.master.activate_cuts(values, per_subproblem=3)
        if self.gap_to_lead <= self.settings.gap or not learnt:
            self.settle()
        self.bounds.update()
        self.bounds.report()
        self._gaps.append(self.search.gap)
        return learnt + self.additions - additions

    def _embed_failures(self) -> bool:
        """Move into the master the subproblems that failed last and gave no cut; False if there are none."""
        failed = set(self.incumbent.failed) - self.master.embedded
        if failed:
            self.master.embed(failed)
        return bool(failed)
