"""Run work beside its baseline, each in a fresh process, and compare answers, time and memory."""

import multiprocessing
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

REPEATS = 3
REPEAT_UNDER_S = 30
LEAST_TIME_LIMIT_S = 120
PATIENCE = 11
"""A baseline may take this many times as long as the work, so that a tenfold gain can be seen."""


@dataclass(frozen=True)
class Measured:
    seconds: float
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    finished: bool = True
    peak_mb: float = 0.0


@dataclass(frozen=True)
class Benchmark:
    """``work`` and ``baseline`` time themselves, so that imports and file writing stay out."""

    name: str
    work: Callable[[], Measured]
    baseline: Callable[..., Measured] | None = None
    baseline_name: str = ""
    agreement: float | None = 1e-3
    """The relative difference allowed between the two answers; None when they solve different problems."""
    baseline_takes_time_limit: bool = False


def _with_peak_memory(work: Callable[[], Measured]) -> Measured:
    measured = work()
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return replace(measured, peak_mb=peak / (2**20 if sys.platform == "darwin" else 2**10))


def measure(work: Callable[[], Measured]) -> Measured:
    """The run of median time: of three, or of one if it is long."""
    runs: list[Measured] = []
    while not runs or (len(runs) < REPEATS and runs[0].seconds < REPEAT_UNDER_S):
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            runs.append(pool.submit(_with_peak_memory, work).result())
    median = statistics.median_low(run.seconds for run in runs)
    return next(run for run in runs if run.seconds == median)


def agree(ours: Measured, theirs: Measured, tolerance: float) -> bool:
    """Finished answers are equal; otherwise neither one's bound passes the other's cost."""
    if ours.finished and theirs.finished:
        return abs(ours.objective - theirs.objective) <= tolerance * abs(theirs.objective)
    pairs = ((ours.lower_bound, theirs.objective), (theirs.lower_bound, ours.objective))
    return all(bound is None or cost is None or bound <= cost + 1e-6 * abs(cost) for bound, cost in pairs)


def describe(measured: Measured) -> str:
    parts = [f"{measured.seconds:.2f} s", f"{measured.peak_mb:.0f} MB"]
    if measured.objective is not None:
        parts.append(f"objective {measured.objective:.10g}")
    if measured.lower_bound is not None and not measured.finished:
        parts.append(f"bound {measured.lower_bound:.10g}")
    if measured.gap is not None:
        parts.append(f"gap {measured.gap:.3%}")
    return ", ".join(parts) + ("" if measured.finished else ", stopped short")


def compare(ours: Measured, theirs: Measured) -> str:
    speed = theirs.seconds / ours.seconds
    if not ours.finished:
        time_taken = "no ratio of times, as it stopped short"
    elif not theirs.finished:
        time_taken = f"at least {speed:.2f} times as fast"
    else:
        time_taken = f"{speed:.2f} times as fast" if speed >= 1 else f"{1 / speed:.2f} times as long"
    return f"{time_taken}, in {ours.peak_mb / theirs.peak_mb:.2f} of the memory"


def report(benchmark: Benchmark) -> bool:
    """Print one benchmark, and say whether its answers agree."""
    print(benchmark.name, flush=True)
    ours = measure(benchmark.work)
    print(f"  GridHorizon: {describe(ours)}", flush=True)
    if benchmark.baseline is None:
        return True
    limit = {"time_limit_s": max(LEAST_TIME_LIMIT_S, PATIENCE * ours.seconds)}
    theirs = measure(partial(benchmark.baseline, **(limit if benchmark.baseline_takes_time_limit else {})))
    agreed = benchmark.agreement is None or agree(ours, theirs, benchmark.agreement)
    print(f"  {benchmark.baseline_name}: {describe(theirs)}")
    print(f"  {compare(ours, theirs)}{'' if agreed else '; THE ANSWERS DIFFER'}", flush=True)
    return agreed
