"""Plans too hard to finish: how far half an hour takes them, and where the time goes."""

import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import cases
from harness import Benchmark, Measured

from gridhorizon.models.demand import operating_points
from gridhorizon.models.expansion.solve import solve_expansion
from gridhorizon.models.runtime import Answer, Job, Runtime
from gridhorizon.tasks.inputs.load import load_inputs

TIME_LIMIT_S = 1800
NETWORKS = {118: "case118_ieee", 300: "case300_ieee", 500: "case500_goc"}


class Stopwatch(Runtime):
    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    def _timed(self, kind: str, work: Callable[[], Answer]) -> Answer:
        started = time.perf_counter()
        try:
            return work()
        finally:
            self.seconds[kind] += time.perf_counter() - started

    def step(self, name: str, work: Callable[[], Answer]) -> Answer:
        return self._timed(name.split(",")[0], work)

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return [
            self._timed("final checks" if "checks of" in name else "subproblems", partial(worker, job))
            for name, job in jobs.items()
        ]


def search(study: Path | cases.Keys) -> Measured:
    inputs, stopwatch = load_inputs(study, cases.SEARCH_ALONE | {"time_limit_s": TIME_LIMIT_S}), Stopwatch()
    started, processor_s = time.perf_counter(), time.process_time()
    outcome = solve_expansion(
        inputs.case, inputs.study, operating_points(inputs.case, inputs.study), stopwatch
    )
    seconds, processor_s = time.perf_counter() - started, time.process_time() - processor_s
    shares = ", ".join(f"{kind} {spent / seconds:.1%}" for kind, spent in stopwatch.seconds.most_common())
    print(f"  {outcome.solves} solves in {processor_s:.0f} s of processor time: {shares}")
    if "builds" in outcome.tables:
        builds = outcome.tables["builds"].itertuples()
        print("  Builds:", ", ".join(f"{one.asset} x{one.count} in {one.year}" for one in builds), flush=True)
    bounds = (outcome.objective, outcome.lower_bound, outcome.gap)
    return Measured(seconds, *bounds, finished=outcome.status == "optimal")


def search_colombia() -> Measured:
    if "GRIDHORIZON_REFERENCE" not in os.environ:
        raise SystemExit("Set GRIDHORIZON_REFERENCE to the folder that holds tep/colombia93.")
    return search(Path(os.environ["GRIDHORIZON_REFERENCE"], "tep", "colombia93", "study.yaml"))


def search_pglib(network: str) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        return search(cases.pglib(network, 12, Path(name, "study")))


BENCHMARKS = [
    Benchmark("half-hour-colombia93", search_colombia),
    *(Benchmark(f"half-hour-{buses}", partial(search_pglib, name)) for buses, name in NETWORKS.items()),
]
