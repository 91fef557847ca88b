"""Planning under exact AC: on ordinary grids, with PYPOWER to confirm each plan; and beside enumeration."""

import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cases
from course import Course, when
from harness import Benchmark, Measured

import gridhorizon

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

ALLOWANCE = 0.015
GRIDS = {
    "rts24": (0.0002, 60),
    "new-england": (0.0056, 260),
    "ieee57": (0.0016, 60),
    "rts73": (0.0004, 120),
    "ieee118": (0.0091, 120),
}
"""The SOC gap that PGLib-OPF v23.07 publishes for the network, and the time limit of its search."""
ALWAYS_ON = ("new-england",)
"""Its units have no minimum output, so they can all run, and PYPOWER can hold them to every limit."""
SEEDS = range(100, 118)


def _confirmed(result: gridhorizon.Result, folder: Path) -> Iterator[str]:
    """Raises an AssertionError unless a power flow at each state's set points gives it, within all limits."""
    from gridhorizon.tasks.export.destination import export_run
    from support.powerflow import assert_agrees, power_flow, read_m, state_of

    states = result.tables["voltages"][["year", "period"]].drop_duplicates()
    for year, period in states.itertuples(index=False):
        export_run(result.folder, file := folder / f"y{year}_{period}.m", year, period)
        case = read_m(file)
        # With relaxed commitment a unit can run down to zero.
        case["gen"][:, 9] = case["gen"][:, 9].clip(max=0)
        solved = power_flow(case)
        assert_agrees(solved, state_of(result.tables, year=year, period=period))
        assert not solved.violations(), (year, period, solved.violations())
    yield f"{len(states)} exported states"
    if "outages" in result.tables:
        counts = [_outages_confirmed(result, int(year), folder) for year in states["year"].unique()]
        yield f"{sum(counts)} states after an outage"


def _outages_confirmed(result: gridhorizon.Result, year: int, folder: Path) -> int:
    from gridhorizon.tasks.runs.stored import open_run
    from support.powerflow import confirm, state_of

    study = {"kind": "secure-dispatch", "plan": {"run": str(result.folder), "year": year}, "network": "ac"}
    secure = gridhorizon.run(
        study | {"commitment": "always"}, out=folder / str(year), cache=False, direct=True
    )
    assert secure.summary["status"] == "optimal", secure.summary["message"]
    case = open_run(secure.folder).case
    states = secure.tables["outage_voltages"][["period", "outage"]].drop_duplicates()
    periods = secure.tables["voltages"]["period"].nunique()
    assert len(states) == periods * secure.summary["security"]["outages"]
    for period, outage in states.itertuples(index=False):
        state = state_of(secure.tables, "outage_", period=period, outage=outage)
        assert not confirm(case, state, without=[outage]).violations(rating_column=7), (year, period, outage)
    return len(states)


def plan(name: str, time_limit_s: float) -> Measured:
    """The aim is the network's SOC gap and the allowance. It does not end the search."""
    aim, study = GRIDS[name][0] + ALLOWANCE, cases.reference(f"grids/{name}") / "study.yaml"
    keys = {"network": "ac", "time_limit_s": time_limit_s, "reasons": False}
    keys |= {"commitment": "always"} if name in ALWAYS_ON else {}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = gridhorizon.run(
            study, out=Path(folder, "run"), overrides=keys, cache=False, direct=True, workers=2
        )
        seconds, summary = time.perf_counter() - began, result.summary
        if summary["objective"] is None:
            return Measured(seconds, account=f"{summary['status']}: {summary['message']}", passed=False)
        account = (
            f"{seconds:.0f} s, first plan after {summary['first_plan_seconds']:.0f} s; cost "
            f"{summary['objective']:.10g}, bound {summary['lower_bound']:.10g}, gap {summary['gap']:.2%} "
            f"(the aim of {aim:.2%} {when(Course.of(result).gap_reached_s(aim))}); "
            f"every_build_pays {summary['every_build_pays']}"
        )
        print(f"  {account}", flush=True)
        confirmed = f"PYPOWER confirms {' and '.join(_confirmed(result, Path(folder)))}"
    return Measured(seconds, account=confirmed)


def enumerate_seeds() -> Measured:
    from support import solve
    from support.ac_oracle import AcOracle, meshed_problem

    began, rows = time.perf_counter(), []
    for seed in SEEDS:
        case, study = meshed_problem(seed)
        outcome, cheapest = solve(case, study, gap=1e-4), AcOracle(case, study).optimum()
        if outcome.objective is None:
            assert cheapest == float("inf"), (seed, outcome.message)
        else:
            rows.append(
                (outcome.lower_bound / cheapest - 1, abs(outcome.objective / cheapest - 1), outcome.gap)
            )
    bound, cost, gap = map(max, zip(*rows, strict=True))
    account = (
        f"{len(rows)} of {len(SEEDS)} seeds have a plan. Beside the cheapest, a bound is at most "
        f"{bound:+.1e} and a cost is off by at most {cost:.1e}; the widest gap is {gap:.2%}"
    )
    return Measured(time.perf_counter() - began, account=account, passed=bound <= 1e-7 and cost <= 1e-3)


BENCHMARKS = [
    *(
        Benchmark(f"exact-{name}", partial(plan, name), time_limit_s=seconds, repeats=1, cores=2)
        for name, (_, seconds) in GRIDS.items()
    ),
    Benchmark("enumerated-ac", enumerate_seeds, repeats=1),
]
