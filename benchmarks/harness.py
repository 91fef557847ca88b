"""Run work beside its baseline, each in a fresh process, and compare answers, time and memory."""

import multiprocessing
import os
import resource
import statistics
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import release

REPEATS = 3
REPEAT_UNDER_S = 30
LEAST_TIME_LIMIT_S = 120
PATIENCE = 11
"""A baseline may take this many times as long as the work, so that a tenfold gain can be seen."""
MOST_SLOWDOWN = 1.2
"""Beside the first release."""

_STARTING = threading.Lock()
"""The path and the environment that a new process inherits are shared by both sides' threads."""


@dataclass(frozen=True)
class Measured:
    seconds: float
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    finished: bool = True
    peak_mb: float = 0.0
    """By default that of the largest process."""
    account: str = ""
    """Printed in place of the usual description."""
    milestones_s: dict[str, float | None] = field(default_factory=dict)
    """When each was reached; None if it was not."""
    passed: bool = True


@dataclass(frozen=True)
class Benchmark:
    """``work`` and ``baseline`` time themselves, so that imports and file writing stay out."""

    name: str
    work: Callable[..., Measured]
    baseline: Callable[..., Measured] | None = None
    baseline_name: str = ""
    agreement: float | None = 1e-3
    """The relative difference allowed between the two answers; None when they solve different problems."""
    baseline_takes_time_limit: bool = False
    beside_release: bool = False
    """The baseline is the same work on the first release."""
    time_limit_s: float | None = None
    """If given, it is passed to ``work``."""
    repeats: int = REPEATS
    cores: int = 1


@dataclass(frozen=True)
class Side:
    name: str
    work: Callable[[], Measured]
    repeats: int
    release_folder: str | None = None
    core: int | None = None


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _run(side: Side) -> Measured:
    if side.release_folder:
        release.check_imported_from(side.release_folder)
    measured = side.work()
    return replace(measured, peak_mb=measured.peak_mb or max(peak_mb(), peak_mb(resource.RUSAGE_CHILDREN)))


@contextmanager
def _surroundings(side: Side) -> Iterator[None]:
    """A spawned process imports the package before it runs anything of ours, so it must inherit these."""
    with _STARTING, ExitStack() as stack:
        if side.release_folder:
            stack.enter_context(release.first_on_path(side.release_folder))
        if side.core is not None:
            stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
            os.sched_setaffinity(0, {side.core})
        yield


def measure(side: Side) -> Measured:
    """The run of median time: of several, or of one if it is long or stopped short."""
    runs: list[Measured] = []
    while not runs or (len(runs) < side.repeats and runs[0].finished and runs[0].seconds < REPEAT_UNDER_S):
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            with _surroundings(side):
                running = pool.submit(_run, side)
            runs.append(running.result())
    median = statistics.median_low(run.seconds for run in runs)
    return next(run for run in runs if run.seconds == median)


def agree(ours: Measured, theirs: Measured, tolerance: float, allowance: float = 1e-6) -> bool:
    """Finished answers are equal; otherwise neither one's bound passes the other's cost."""
    if ours.finished and theirs.finished and (ours.objective is not None or theirs.objective is not None):
        return abs(ours.objective - theirs.objective) <= tolerance * abs(theirs.objective)
    pairs = ((ours.lower_bound, theirs.objective), (theirs.lower_bound, ours.objective))
    return all(
        bound is None or cost is None or bound <= cost + allowance * abs(cost) for bound, cost in pairs
    )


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


def _show(side: Side) -> Measured | None:
    """None if it broke, which should not cost the hours of benchmarks that follow."""
    try:
        measured = measure(side)
    except Exception as error:
        traceback.print_exception(error)
        print(f"  {side.name}: BROKE with {error!r}", flush=True)
        return None
    print(f"  {side.name}: {measured.account or describe(measured)}", flush=True)
    return measured


def _show_together(sides: list[Side]) -> list[Measured | None]:
    if hasattr(os, "sched_getaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        if len(cores) < len(sides):
            raise SystemExit("Running both sides together needs two cores.")
        sides = [replace(side, core=core) for side, core in zip(sides, cores, strict=False)]
    with ThreadPoolExecutor(len(sides)) as threads:
        return list(threads.map(_show, sides))


def _show_sides(benchmark: Benchmark, together: bool) -> list[Measured | None]:
    limit = {} if benchmark.time_limit_s is None else {"time_limit_s": benchmark.time_limit_s}
    ours = Side("GridHorizon", partial(benchmark.work, **limit), benchmark.repeats)
    if benchmark.beside_release:
        theirs = replace(ours, name=release.NAME, release_folder=release.folder())
    elif benchmark.baseline is None:
        return [_show(ours)]
    else:
        theirs = Side(benchmark.baseline_name, benchmark.baseline, benchmark.repeats)
    waits = benchmark.baseline_takes_time_limit and not benchmark.beside_release
    if together and benchmark.cores == 1 and not waits:
        return _show_together([ours, theirs])
    if together:
        reason = "the baseline's time limit follows from the work's time" if waits else "it needs both cores"
        print(f"  One side after the other, as {reason}", flush=True)
    if (measured := _show(ours)) is None:
        return [None]
    if waits:
        time_limit_s = max(LEAST_TIME_LIMIT_S, PATIENCE * measured.seconds)
        theirs = replace(theirs, work=partial(theirs.work, time_limit_s=time_limit_s))
    return [measured, _show(theirs)]


def _show_comparison(benchmark: Benchmark, ours: Measured, theirs: Measured) -> bool:
    if benchmark.beside_release:
        # Either side may stop anywhere within its gap.
        tolerance = max(ours.gap or 0.0, theirs.gap or 0.0) + release.COST_ALLOWANCE
        agreed = agree(ours, theirs, tolerance, release.COST_ALLOWANCE)
        slower = theirs.finished and ours.seconds > MOST_SLOWDOWN * theirs.seconds
    else:
        agreed, slower = benchmark.agreement is None or agree(ours, theirs, benchmark.agreement), False
    alarms = ("; MORE THAN A FIFTH SLOWER" if slower else "") + ("" if agreed else "; THE ANSWERS DIFFER")
    print(f"  {compare(ours, theirs)}{alarms}", flush=True)
    for name, seconds in ours.milestones_s.items():
        if seconds and (baseline_s := theirs.milestones_s.get(name)):
            print(f"  {name}: {baseline_s / seconds:.2f} times as fast", flush=True)
    return agreed


def report(benchmark: Benchmark, together: bool = False) -> bool:
    """Print one benchmark, and say whether it passed and its answers agree."""
    print(benchmark.name, flush=True)
    sides = _show_sides(benchmark, together)
    if None in sides:
        return False
    return (len(sides) == 1 or _show_comparison(benchmark, *sides)) and sides[0].passed
