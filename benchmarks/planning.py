"""Expansion planning: Benders beside the monolith."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Benchmark, Measured

import gridhorizon
from gridhorizon.tasks.examples import copy_example

BASELINE_LIMIT_S = 300
GARVER_FOUR_YEARS = {"years": [1, 2, 3, 4], "demand_growth.p": [0.08, 0.10, 0.20], "gap": 1e-3}


def measured(result: gridhorizon.Result) -> Measured:
    summary = result.summary
    bounds = (summary["objective"], summary["lower_bound"], summary["gap"])
    return Measured(summary["solve_seconds"], *bounds, finished=summary["status"] == "optimal")


def write_periods(folder: Path, count: int, hours: float = 1.0) -> None:
    """Equal shares of the year's hours, with load factors that fall evenly from 1 to 0.5."""
    columns = {"period": range(count), "hours": hours / count, "load_factor": np.linspace(1, 0.5, count)}
    pd.DataFrame(columns).to_csv(folder / "periods.csv", index=False)


def plan_example(example: str, periods: int, **overrides: object) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = copy_example(example, Path(name, "study"))
        write_periods(study.parent, periods)
        overrides = {"ac_check": "none", "reasons": False} | overrides
        return measured(
            gridhorizon.run(study, out=Path(name, "run"), overrides=overrides, cache=False, direct=True)
        )


def beside_monolith(name: str, work: partial) -> Benchmark:
    return Benchmark(
        name, work, partial(work, method="monolithic", time_limit_s=BASELINE_LIMIT_S), "monolith"
    )


def plan_rts() -> Measured:
    """As bundled: the AC check is in the time, and the reasons and the report are shown beside it."""
    with tempfile.TemporaryDirectory() as name:
        began = time.perf_counter()
        result = gridhorizon.run("rts-plan", out=Path(name, "run"), cache=False, direct=True)
        extra = (time.perf_counter() - began) / result.summary["solve_seconds"] - 1
        print(f"  reading, reasons and writing add {extra:.1%}; CPU {time.process_time():.0f} s", flush=True)
        return measured(result)


BENCHMARKS = [
    beside_monolith("garver-4x12", partial(plan_example, "garver", 12, **GARVER_FOUR_YEARS)),
    beside_monolith("garver-4x48", partial(plan_example, "garver", 48, **GARVER_FOUR_YEARS)),
    beside_monolith("ieee30-10x01", partial(plan_example, "ieee30", 1)),
    beside_monolith("ieee30-10x12", partial(plan_example, "ieee30", 12)),
    Benchmark("rts-plan", plan_rts),
]
