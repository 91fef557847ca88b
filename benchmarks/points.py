"""The time to cost one operating point, beside the first release.

The plan builds nothing in the first year of a grid that has all its candidates. Only the batches of
subproblems are timed, and their time is shared among the year's points.
"""

import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from course import figure
from grids import given
from harness import Benchmark, Measured
from internals import Answer, Job, Runtime, solve

from gridhorizon.tasks.inputs.load import load_inputs

TIME_LIMIT_S = 900
GRIDS = {118: "ieee118", 500: "goc500"}
WARM_UP = "rts24"


class BatchStopwatch(Runtime):
    seconds = 0.0

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        began = time.perf_counter()
        try:
            return super().batches(worker, jobs)
        finally:
            self.seconds += time.perf_counter() - began


def _cost_first_year(name: str, time_limit_s: float) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "given_builds.csv").write_text("asset,year,count\n")
        keys = given(name, Path(folder))
        inputs = load_inputs(keys | {"years": keys["years"][:1], "time_limit_s": time_limit_s})
    points, stopwatch = inputs.case["periods"], BatchStopwatch()
    began = time.perf_counter()
    outcome = solve(inputs, stopwatch)
    whole_s, point_s = time.perf_counter() - began, stopwatch.seconds / len(points)
    if not stopwatch.seconds:
        raise AssertionError(f"no batch was solved, so nothing was timed: {outcome.message}")
    costed = outcome.objective is not None
    account = (
        f"{point_s:.3f} s a point{'' if costed else ', NOT COSTED'}; {len(points)} points, "
        f"{outcome.solves} solves and {whole_s:.2f} s in all, cost {figure(outcome.objective, '.10g')}, "
        f"{outcome.status}. {outcome.message}"
    )
    bounds = (outcome.objective, outcome.lower_bound, outcome.gap)
    return Measured(point_s, *bounds, finished=costed, account=account.strip(), passed=costed)


def cost_point(name: str, time_limit_s: float) -> Measured:
    _cost_first_year(WARM_UP, time_limit_s)  # Solvers are imported on first use, which is not to be timed.
    return _cost_first_year(name, time_limit_s)


BENCHMARKS = [
    Benchmark(f"point-{buses}", partial(cost_point, name), beside_release=True, time_limit_s=TIME_LIMIT_S)
    for buses, name in GRIDS.items()
]
