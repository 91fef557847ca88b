"""AC repair on ordinary grids, from plans made on `dc`: whether a plan that passes comes, and how soon."""

import tempfile
import time
from functools import partial
from pathlib import Path

import cases
from harness import Benchmark, Measured

import gridhorizon

TARGET_S = 120
"""For the whole run: the search, the checks, the repair and the reasons."""


def repair(name: str, target_s: float | None, time_limit_s: float) -> Measured:
    study = cases.reference(f"grids/{name}") / "study.yaml"
    overrides = {"network": "dc", "ac_check": "repair", "time_limit_s": time_limit_s}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = gridhorizon.run(
            study, out=Path(folder, "run"), overrides=overrides, cache=False, direct=True
        )
        seconds, summary = time.perf_counter() - began, result.summary
    check = summary.get("ac_check", {})
    done = check.get("repair", {})
    lines = [f"{seconds:.1f} s for the whole run. {check.get('message', summary['message'])}"]
    if done.get("found"):
        lines.append(
            f"{done['rounds']} rounds; the plan costs {summary['objective']:.10g}, "
            f"{summary['objective'] / done['linear_objective'] - 1:+.3%} from the linear model's; "
            f"every_build_pays {summary['every_build_pays']}"
        )
    passed = bool(done.get("found") and check["passed"]) and (target_s is None or seconds <= target_s)
    bounds = (summary["objective"], summary["lower_bound"], summary["gap"])
    return Measured(seconds, *bounds, account="\n    ".join(lines), passed=passed)


BENCHMARKS = [
    Benchmark(f"repair-{name}", partial(repair, name, target_s), time_limit_s=TARGET_S, repeats=1)
    for name, target_s in (("new-england", TARGET_S), ("ieee57", None))
]
