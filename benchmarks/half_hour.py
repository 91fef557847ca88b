"""Hard plans: how far half an hour takes them, and where the time goes."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import cases
from harness import Benchmark, Measured
from internals import Answer, Job, Progress, Runtime, solve

from gridhorizon.flows.cluster.connection import started
from gridhorizon.tasks.inputs.load import load_inputs

TIME_LIMIT_S = 1800
WORKERS = 2
NEWS_EVERY_S = 60
NETWORKS = {118: "case118_ieee", 300: "case300_ieee", 500: "case500_goc"}


class Stopwatch(Runtime):
    def __init__(self, cluster: Runtime) -> None:
        self.seconds: Counter[str] = Counter()
        self._cluster, self._news_at_s = cluster, 0.0

    def _timed(self, kind: str, work: Callable[[], Answer]) -> Answer:
        began = time.perf_counter()
        try:
            return work()
        finally:
            self.seconds[kind] += time.perf_counter() - began

    def solve_master(self, solve: Callable[[], Answer]) -> Answer:
        return self._timed("master", solve)

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        kind = "full costing" if any("checks of" in name for name in jobs) else "subproblems"
        return self._timed(kind, partial(self._cluster.batches, worker, jobs))

    def progress(self, progress: Progress) -> None:
        if progress.seconds >= self._news_at_s:
            self._news_at_s = progress.seconds + NEWS_EVERY_S
            bounds = f"{progress.lower_bound:.7g} to {progress.upper_bound:.7g}"
            print(
                f"  {progress.seconds:.0f} s, {progress.phase} iteration {progress.iteration}: {bounds}",
                flush=True,
            )


def search(study: Path | cases.Keys, time_limit_s: float) -> Measured:
    inputs = load_inputs(study, cases.SEARCH_ALONE | {"time_limit_s": time_limit_s})
    with started(WORKERS) as cluster:
        stopwatch, began = Stopwatch(cluster), time.perf_counter()
        outcome = solve(inputs, stopwatch)
        seconds = time.perf_counter() - began
    shares = ", ".join(f"{kind} {spent / seconds:.1%}" for kind, spent in stopwatch.seconds.most_common())
    print(f"  {outcome.solves} solves: {shares}", flush=True)
    if "builds" in outcome.tables:
        builds = outcome.tables["builds"].itertuples()
        print("  Builds:", ", ".join(f"{one.asset} x{one.count} in {one.year}" for one in builds), flush=True)
    bounds = (outcome.objective, outcome.lower_bound, outcome.gap)
    return Measured(seconds, *bounds, finished=outcome.status == "optimal")


def search_colombia(time_limit_s: float) -> Measured:
    return search(cases.reference("tep/colombia93") / "study.yaml", time_limit_s)


def search_pglib(network: str, time_limit_s: float) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        return search(cases.pglib(network, 12, Path(name, "study")), time_limit_s)


def half_hour(name: str, work: Callable[..., Measured]) -> Benchmark:
    return Benchmark(name, work, time_limit_s=TIME_LIMIT_S, repeats=1, cores=WORKERS)


BENCHMARKS = [
    half_hour("half-hour-colombia93", search_colombia),
    *(half_hour(f"half-hour-{buses}", partial(search_pglib, name)) for buses, name in NETWORKS.items()),
]
