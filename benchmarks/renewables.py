"""Sizing a renewable system, beside PyPSA on the same solver; and how the time grows with its size."""

import logging
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from cases import SEARCH_ALONE, reference
from harness import Benchmark, Measured
from renewable_cases import as_pypsa_network, rts_gmlc, write_case

GAP, DAYS, MAX_NEW, TIME_LIMIT_S = 1e-3, 28, 40, 3600.0
PYPSA_TIME_LIMIT_S = 480.0


def _run(study: dict[str, Any], folder: Path) -> Measured:
    """On both sides the time is that from the network in memory to its solution there."""
    import gridhorizon

    summary = gridhorizon.run(
        study | SEARCH_ALONE | {"gap": GAP}, out=folder, cache=False, direct=True
    ).summary
    bounds = summary["objective"], summary["lower_bound"], summary["gap"]
    return Measured(summary["solve_seconds"], *bounds, finished=summary["status"] == "optimal")


def plan(days: int, max_new: int, time_limit_s: float = TIME_LIMIT_S) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = write_case(rts_gmlc(days, max_new), Path(name, "case"))
        return _run(study | {"time_limit_s": time_limit_s}, Path(name, "run"))


def solve_file(name: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        study = {"case": str(reference("pypsa") / f"{name}.nc"), "network": "dc", "discount_rate": 0}
        return _run(study, Path(folder, "run"))


def _in_pypsa(make: Callable[[Any], Any], time_limit_s: float) -> Measured:
    import pypsa

    logging.disable(logging.WARNING)
    network = make(pypsa)
    started = time.perf_counter()
    _, condition = network.optimize(
        multi_investment_periods=network.has_investment_periods,
        solver_name="highs",
        io_api="direct",
        log_to_console=False,
        solver_options={"mip_rel_gap": GAP, "time_limit": time_limit_s},
    )
    seconds = time.perf_counter() - started
    if condition == "optimal":
        return Measured(seconds, network.objective + network.objective_constant)
    info = network.model.solver_model.getInfo()
    cost = info.objective_function_value if info.primal_solution_status == 2 else None
    return Measured(seconds, cost, info.mip_dual_bound, finished=False)


def plan_in_pypsa(days: int, time_limit_s: float = TIME_LIMIT_S) -> Measured:
    system = rts_gmlc(days, MAX_NEW)
    return _in_pypsa(lambda _: as_pypsa_network(system), time_limit_s)


def solve_file_in_pypsa(name: str) -> Measured:
    return _in_pypsa(lambda pypsa: pypsa.Network(reference("pypsa") / f"{name}.nc"), TIME_LIMIT_S)


BENCHMARKS = [
    *(
        Benchmark(f"renewable-{name}", partial(solve_file, name), partial(solve_file_in_pypsa, name), "PyPSA")
        for name in ("scigrid-de", "model-energy")
    ),
    *(
        Benchmark(
            f"renewable-rts-gmlc-{days:02}-days",
            partial(plan, days, MAX_NEW),
            partial(plan_in_pypsa, days, PYPSA_TIME_LIMIT_S),
            "PyPSA",
            repeats=1,
        )
        for days in (3, DAYS)
    ),
    Benchmark(
        "renewable-tenfold-max-new",
        partial(plan, 7, 10 * MAX_NEW),
        partial(plan, 7, MAX_NEW),
        "a tenth of max_new",
        agreement=None,
        repeats=1,
    ),
    Benchmark(
        "renewable-tenfold-days",
        partial(plan, 30, MAX_NEW),
        partial(plan, 3, MAX_NEW),
        "a tenth of the days",
        agreement=None,
        repeats=1,
    ),
]
