"""A scenario tree of eight leaves on rts24, beside one scenario, to the same gap."""

import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import cases
import pandas as pd
import yaml
from course import NO_CHECKS
from harness import Benchmark, Measured
from planning import measured

import gridhorizon

GAP = 0.01
TIME_LIMIT_S = 600


def eight_futures() -> pd.DataFrame:
    """Growth is known in 2035. In 2040 a step in demand is known, and the price of fuel."""
    rows = []
    growths, steps, fuels = {"slow": -0.005, "fast": 0.005}, {"": 1, "-step": 1.04}, {"": 1, "-dear": 1.3}
    for growth, step, fuel in product(growths, steps, fuels):
        parent, year = (
            (growth, 2040) if step or fuel else ("slow", 2035) if growth == "fast" else (None, None)
        )
        rows.append(
            {"scenario": growth + step + fuel, "probability": 1 / 8}
            | {"extra_growth": growths[growth], "demand_factor": steps[step], "fuel_factor": fuels[fuel]}
            | {"parent": parent, "branch_year": year, "differs_from_year": year}
        )
    return pd.DataFrame(rows, dtype=object)


def plan(is_tree: bool, time_limit_s: float = TIME_LIMIT_S) -> Measured:
    """The tree's time includes the one plan for all that it is compared with, but no regret."""
    grid = cases.reference("grids/rts24")
    study = yaml.safe_load((grid / "study.yaml").read_text(encoding="utf-8"))
    layers = [str((grid / layer).resolve()) for layer in study["case"]]
    study |= NO_CHECKS | {"gap": GAP, "time_limit_s": time_limit_s, "risk": {"regret": False}}
    with tempfile.TemporaryDirectory() as name:
        if is_tree:
            Path(name, "tree").mkdir()
            eight_futures().to_csv(Path(name, "tree", "scenarios.csv"), index=False)
            layers.append(str(Path(name, "tree")))
        study["case"] = layers
        return measured(gridhorizon.run(study, out=Path(name, "run"), cache=False, direct=True))


BENCHMARKS = [
    Benchmark(
        "tree-rts24",
        partial(plan, True),
        partial(plan, False),
        "one scenario",
        agreement=None,
        time_limit_s=TIME_LIMIT_S,
    )
]
