"""Expansion planning: Benders beside the monolith, and beside itself with fewer periods."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cases
from harness import LEAST_TIME_LIMIT_S, Benchmark, Measured

import gridhorizon

UNTUNED_SEEDS = range(10, 15)
"""One for each size. Tune on others, so that these stay a fair check."""

Writer = Callable[[Path], cases.Keys]


def measured(result: gridhorizon.Result) -> Measured:
    summary = result.summary
    bounds = (summary["objective"], summary["lower_bound"], summary["gap"])
    return Measured(summary["solve_seconds"], *bounds, finished=summary["status"] == "optimal")


def plan(write: Writer, method: str = "gbd", time_limit_s: float = LEAST_TIME_LIMIT_S) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = write(Path(name, "study")) | cases.SEARCH_ALONE
        study |= {"method": method, "time_limit_s": time_limit_s}
        return measured(gridhorizon.run(study, out=Path(name, "run"), cache=False, direct=True))


def beside_monolith(name: str, write: Writer) -> Benchmark:
    monolith = partial(plan, write, "monolithic")
    return Benchmark(name, partial(plan, write), monolith, "monolith", baseline_takes_time_limit=True)


def plan_rts() -> Measured:
    """As bundled, with its AC check."""
    with tempfile.TemporaryDirectory() as name:
        return measured(gridhorizon.run("rts-plan", out=Path(name, "run"), cache=False, direct=True))


BENCHMARKS = [
    beside_monolith("garver-4x48", partial(cases.example, "garver", 48)),
    beside_monolith("ieee30-10x01", partial(cases.example, "ieee30", 1)),
    beside_monolith("ieee30-10x12", partial(cases.example, "ieee30", 12)),
    *(beside_monolith(f"seeded-{seed}", partial(cases.seeded, seed, 24)) for seed in UNTUNED_SEEDS),
    Benchmark(
        "tenfold-periods",
        partial(plan, partial(cases.example, "ieee30", 120)),
        partial(plan, partial(cases.example, "ieee30", 12)),
        "a tenth of the periods",
        agreement=None,
    ),
    Benchmark("rts-plan", plan_rts),
]
