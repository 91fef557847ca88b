"""Keep a search's bounds and history, and say what it has proved."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context

from ...errors import SolverError
from ...per_unit import BASE_MVA
from .incumbent import Incumbent
from .master import Master
from .problem import Problem, Search, Settings, relative_gap
from .runtime import Progress, Runtime

_BOUND_NOISE = 1e-5
_HEARTBEAT_S = 5.0


def checked_bound(bound: float, cost: float) -> float:
    """It may pass the cost of a known solution only by rounding."""
    if bound > cost + _BOUND_NOISE * max(abs(cost), 1.0):
        raise SolverError(
            f"The lower bound {bound:.10g} passed the cost of a known solution, {cost:.10g}, so a solver "
            "gave a wrong answer. Look for extreme numbers in the case, or try another solver."
        )
    return min(bound, cost)


class Bounds:
    def __init__(
        self, problem: Problem, settings: Settings, runtime: Runtime, master: Master, incumbent: Incumbent
    ) -> None:
        self._is_mixed, self._gap, self._runtime = problem.master.is_mixed, settings.gap, runtime
        self._master, self._incumbent, self._couplings = master, incumbent, problem.couplings
        self.search = Search(is_local=not problem.is_convex, maximises=problem.maximises)
        self.master_bound = -math.inf
        self.excluded_bound = math.inf
        """No plan that was excluded without a valid cut costs less."""
        self.phase = "integer" if self._is_mixed else "continuous"
        self._began, self._cut_count = settings.began, 0
        self._reporting = threading.Lock()

    @property
    def step(self) -> str:
        return f"iteration {len(self.search.history) + 1}"

    @property
    def is_closed(self) -> bool:
        return relative_gap(self.master_bound, self.search.upper_bound) <= self._gap

    def update(self, master_bound: float = -math.inf) -> None:
        search = self.search
        search.best, self.master_bound = self._incumbent.best, max(self.master_bound, master_bound)
        if search.best and search.first_plan_seconds is None:
            search.first_plan_seconds = self._seconds
        if search.is_local:
            return
        search.lower_bound = checked_bound(min(self.master_bound, self.excluded_bound), search.upper_bound)

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    def report(self) -> None:
        self._cut_count = self._master.cut_count
        self._record()

    def _record(self) -> None:
        with self._reporting:
            search, violation_mw = self.search, self._incumbent.violation * BASE_MVA
            state = (*search.reported_bounds, search.gap, self._cut_count, self._seconds, violation_mw)
            search.history.append(Progress(len(search.history) + 1, self.phase, *state))
            self._runtime.progress(search.history[-1])

    @contextmanager
    def heartbeat(self, phase: str | None = None) -> Iterator[None]:
        """Repeat the bounds while a long solve has no news."""
        is_over, history, self.phase = threading.Event(), self.search.history, phase or self.phase

        def beat() -> None:
            while not is_over.wait(1.0):
                if self._seconds - (history[-1].seconds if history else 0.0) >= _HEARTBEAT_S:
                    self._record()

        thread = threading.Thread(target=copy_context().run, args=[beat], daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()

    def conclude(self, stopped: str) -> None:
        """``stopped`` says why the search ended, for when the gap is not met."""
        search = self.search
        self.update()
        if search.cut_short:
            self.phase = "stopped"
            self.report()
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
        elif search.cut_short and (unverified := self._incumbent.lead or self._incumbent.unverified):
            search.unverified = unverified
            search.message = (
                f"{stopped} before any solution was verified against every outage. Allow more time "
                "(time_limit_s), add workers, or list fewer periods or security.outages."
            )
        else:
            search.message = f"{stopped} before any solution was found."
            if search.cut_short and self._incumbent.failed:
                failing = self._couplings[next(iter(self._incumbent.failed))].subproblem.name
                search.message += f" The last one tried fails in {failing}. Allow more time."
