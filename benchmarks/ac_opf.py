"""Exact AC optimal power flow on PGLib-OPF's networks, beside PYPOWER.

Both sides time the building of the model and its solve, and neither times imports or reading.
"""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

from cases import pglib_file
from harness import Benchmark, Measured

import gridhorizon

PUBLISHED_COSTS = {"case1354_pegase": 1.2588e6, "case2383wp_k": 1.8682e6}
"""From PGLib-OPF's BASELINE.md, which gives five digits."""


def _checked(case: str, seconds: float, cost: float | None) -> Measured:
    if cost is None or float(f"{cost:.4e}") != PUBLISHED_COSTS[case]:
        raise AssertionError(f"{case} is published at {PUBLISHED_COSTS[case]:.4e}, but {cost} was found")
    return Measured(seconds, cost)


def solve(case: str) -> Measured:
    # A run imports its model and its solver on first use, inside its own clock.
    with tempfile.TemporaryDirectory() as name:
        small = {"kind": "opf", "case": pglib_file("case5_pjm"), "network": "ac"}
        gridhorizon.run(small, out=Path(name, "run"), cache=False, direct=True)
    study = {"kind": "opf", "case": pglib_file(case), "network": "ac"}
    with tempfile.TemporaryDirectory() as name:
        summary = gridhorizon.run(study, out=Path(name, "run"), cache=False, direct=True).summary
    return _checked(case, summary["solve_seconds"], summary["objective"])


def solve_in_pypower(case: str) -> Measured:
    from matpower_sweep import independent_reading  # Imported here, to stay out of the other side's memory.
    from pypower.api import ppoption, runopf

    data = independent_reading(Path(pglib_file(case)))
    with warnings.catch_warnings(action="ignore"):
        started = time.perf_counter()
        result = runopf(data, ppoption(VERBOSE=0, OUT_ALL=0))
        seconds = time.perf_counter() - started
    return _checked(case, seconds, float(result["f"]) if result["success"] else None)


BENCHMARKS = [
    Benchmark(name, partial(solve, case), partial(solve_in_pypower, case), "PYPOWER", agreement=1e-5)
    for name, case in (("ac-opf-1354", "case1354_pegase"), ("ac-opf-2383", "case2383wp_k"))
]
