"""Planning on ordinary grids, beside the first release: how soon a good plan and a small gap come."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import cases
import psutil
import yaml
from course import NO_CHECKS, Course, figure, when
from harness import Benchmark, Measured, peak_mb
from planning import measured

import gridhorizon

NEAR_KNOWN = 2e-4
LONGEST_COSTING_S = 120
SAMPLE_EVERY_S = 0.25


@contextmanager
def _worker_peaks_mb() -> Iterator[dict[int, float]]:
    """By process. They are sampled, since the system keeps only the largest child's peak."""
    peaks_mb: dict[int, float] = {}
    done = threading.Event()

    def sample() -> None:
        while not done.wait(SAMPLE_EVERY_S):
            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    # Until it runs its own program, a child shows its parent's memory.
                    if child.cmdline() != psutil.Process().cmdline():
                        peaks_mb[child.pid] = max(peaks_mb.get(child.pid, 0), child.memory_info().rss / 2**20)

    sampler = threading.Thread(target=sample, daemon=True)
    sampler.start()
    try:
        yield peaks_mb
    finally:
        done.set()
        sampler.join()


def given(name: str, plan: Path) -> cases.Keys:
    """A grid's study, with the plan in this layer as its only one."""
    folder = cases.reference(f"grids/{name}")
    keys = yaml.safe_load((folder / "study.yaml").read_text(encoding="utf-8"))
    layers = [str((folder / layer).resolve()) for layer in keys["case"]]
    return keys | NO_CHECKS | {"case": [*layers, str(plan)], "builds": "given"}


def _known_cost(name: str, time_limit_s: float) -> tuple[float | None, str]:
    """By the code under test, since each model of the losses gives another cost. With words for it."""
    plan = cases.reference("grids") / "plans" / name
    if not plan.is_dir():
        return None, "no plan is known"
    # Outages that are corrected freely add no cost, and a plan that fails one still has a cost to compare.
    study = given(name, plan) | {"time_limit_s": min(time_limit_s, LONGEST_COSTING_S), "security": {}}
    with tempfile.TemporaryDirectory() as folder:
        try:
            summary = gridhorizon.run(study, out=Path(folder, "run"), cache=False, direct=True).summary
        except gridhorizon.GridHorizonError as error:
            return None, f"the known plan cannot be costed: {error}"
    if (cost := summary["objective"]) is None:
        ending = f"{summary['status']} after {summary['solve_seconds']:.1f} s"
        return None, f"the known plan cannot be costed ({ending}): {summary['message']}"
    return cost, f"the known plan costs {cost:.10g}"


def search(
    study: str | Path, keys: cases.Keys, aim: float | None, time_limit_s: float, workers: int | None = None
) -> tuple[Measured, Course]:
    """``aim`` is a gap whose time is noted; it does not end the search."""
    overrides = keys | NO_CHECKS | {"time_limit_s": time_limit_s}
    with (
        tempfile.TemporaryDirectory() as name,
        _worker_peaks_mb() if workers else nullcontext({}) as peaks_mb,
    ):
        result = gridhorizon.run(
            study, out=Path(name, "run"), overrides=overrides, cache=False, direct=True, workers=workers
        )
        found, course = measured(result), Course.of(result)
    memory_mb, summary = peak_mb() + sum(peaks_mb.values()), course.summary
    milestones_s = {"first plan": course.first_plan_s}
    if aim is not None:
        milestones_s[f"gap of {100 * aim:g}%"] = course.gap_reached_s(aim)
    overrun_s = max(found.seconds - time_limit_s, 0)
    lines = [
        f"{summary['status']} after {found.seconds:.1f} s. {summary['message']}".strip(),
        (
            f"cost {figure(found.objective, '.10g')}, bound {figure(found.lower_bound, '.10g')}, "
            f"gap {figure(found.gap, '.3%')}, every_build_pays {course.every_build_pays}"
        ),
        (
            f"longest silence {course.longest_silence_s:.1f} s, {overrun_s:.1f} s "
            f"({overrun_s / time_limit_s:.1%}) past the limit of {time_limit_s:g} s, "
            f"{memory_mb:.0f} MB{' with the workers' if workers else ''}"
        ),
        ", ".join(f"{name} {when(seconds)}" for name, seconds in milestones_s.items()),
    ]
    account = "\n    ".join(lines)
    return replace(found, peak_mb=memory_mb, account=account, milestones_s=milestones_s), course


def search_grid(name: str, aim: float | None, workers: int | None, time_limit_s: float) -> Measured:
    found, course = search(cases.reference(f"grids/{name}") / "study.yaml", {}, aim, time_limit_s, workers)
    # Costed afterwards, so that it neither warms the search nor adds to its memory.
    known, words = _known_cost(name, time_limit_s)
    milestones_s = dict(found.milestones_s)
    if known is not None:
        milestone = f"within {NEAR_KNOWN:.2%} of the known plan"
        milestones_s[milestone] = course.cost_reached_s(known * (1 + NEAR_KNOWN))
        words += f"; {milestone} {when(milestones_s[milestone])}"
        if found.objective is not None:
            words += f"; the last plan is {found.objective / known - 1:+.3%} from it"
    return replace(found, account=f"{found.account}\n    {words}", milestones_s=milestones_s)


def search_example(example: str, gap: float, time_limit_s: float) -> Measured:
    return search(example, {"gap": gap}, gap, time_limit_s)[0]


def grid(name: str, aim: float | None, time_limit_s: float, workers: int | None = None) -> Benchmark:
    work = partial(search_grid, name, aim, workers)
    return Benchmark(
        f"grid-{name}", work, beside_release=True, time_limit_s=time_limit_s, repeats=1, cores=workers or 1
    )


BENCHMARKS = [
    grid("rts24", 0.004, 300),
    grid("new-england", 0.01, 300),
    grid("rts73", 0.004, 300),
    grid("ieee118", 0.0015, 300),
    grid("ieee57", None, 120),
    grid("goc500", 0.01, 900, workers=2),
    Benchmark(
        "search-rts-plan",
        partial(search_example, "rts-plan", 0.01),
        beside_release=True,
        time_limit_s=900,
        repeats=1,
    ),
]
