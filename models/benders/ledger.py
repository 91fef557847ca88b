"""Keep a search's bounds and history, and say what it has proved."""

import math
import time

from ..errors import SolverError
from ..network.grid import BASE_MVA
from ..runtime import Progress, Runtime
from .incumbent import Incumbent
from .master import Master
from .problem import Problem, Search, relative_gap

_BOUND_NOISE = 1e-5


class Ledger:
    def __init__(
        self,
        problem: Problem,
        gap: float,
        runtime: Runtime,
        master: Master,
        incumbent: Incumbent,
        began: float,
    ) -> None:
        self._is_mixed, self._gap, self._runtime = problem.master.is_mixed, gap, runtime
        self._master, self._incumbent = master, incumbent
        self.search = Search(is_local=not problem.is_convex, maximises=problem.maximises)
        self.master_bound = -math.inf
        self.excluded_bound = math.inf
        """No plan that was excluded without a valid cut costs less."""
        self._began = began

    @property
    def step(self) -> str:
        return f"iteration {len(self.search.history) + 1}"

    @property
    def is_closed(self) -> bool:
        return relative_gap(self.master_bound, self.search.upper_bound) <= self._gap

    def update(self, master_bound: float = -math.inf) -> None:
        search = self.search
        search.best, self.master_bound = self._incumbent.best, max(self.master_bound, master_bound)
        if search.is_local:
            return
        bound, cost = min(self.master_bound, self.excluded_bound), search.upper_bound
        if bound > cost + _BOUND_NOISE * max(abs(cost), 1.0):
            raise SolverError(
                f"The lower bound {bound:.10g} passed the cost of a known solution, {cost:.10g}, so a solver "
                "gave a wrong answer. Look for extreme numbers in the case, or try another solver."
            )
        search.lower_bound = min(bound, cost)

    def report(self, phase: str) -> None:
        search = self.search
        bounds = (*search.reported_bounds, search.gap)
        effort = (self._master.cut_count, time.monotonic() - self._began)
        search.history.append(
            Progress(len(search.history) + 1, phase, *bounds, *effort, self._incumbent.violation * BASE_MVA)
        )
        self._runtime.progress(search.history[-1])

    def conclude(self, stopped: str) -> None:
        """``stopped`` says why the search ended, for when the gap is not met."""
        search = self.search
        self.update()
        if search.cut_short:
            self.report("stopped")
        if search.is_local and search.best and self.is_closed:
            # Branch and bound on a non-convex model does not prove even a local optimum.
            search.status = "feasible" if self._is_mixed else "optimal"
            search.message = "This is a local result under exact AC; no bound is claimed."
        elif search.gap <= self._gap:
            search.status = "optimal"
        elif search.best:
            search.status, search.message = "feasible", f"{stopped} before the gap was met."
        elif min(self.master_bound, self.excluded_bound) == math.inf:
            search.status = "infeasible"
        else:
            search.message = f"{stopped} before any solution was found."
