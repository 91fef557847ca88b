"""A day of preventive N-1 dispatch on PGLib-OPF's 118 buses, beside PyPSA."""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cases import pglib_file
from harness import Benchmark, Measured
from planning import measured

import gridhorizon
from gridhorizon.tasks.inputs.load import load_inputs

RATING_FACTOR = 1.5
LOAD_FACTORS = 0.8 + 0.2 * np.sin(2 * np.pi * np.arange(24) / 24)


def write_day(folder: Path) -> dict[str, object]:
    """Write the day's tables, and return its study."""
    network = pglib_file("case118_ieee")
    study = {"kind": "secure-dispatch", "network": "dc", "security": {"mode": "preventive"}}
    lines = load_inputs(study | {"case": network}).case["lines"].set_index("line")
    ratings = RATING_FACTOR * lines["rating_mva"]
    folder.mkdir()
    pd.DataFrame({"rating_mva": ratings, "emergency_rating_mva": ratings}).to_csv(folder / "lines.csv")
    periods = pd.DataFrame({"period": range(24), "hours": 1, "load_factor": LOAD_FACTORS})
    periods.to_csv(folder / "periods.csv", index=False)
    return study | {"case": [network, str(folder)], "ac_check": "none", "gap": 1e-6}


def dispatch_day() -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = write_day(Path(name, "day"))
        return measured(gridhorizon.run(study, out=Path(name, "run"), cache=False, direct=True))


def dispatch_day_in_pypsa() -> Measured:
    import networkx  # Imported here, to stay out of the other side's memory.
    import pypsa

    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        case = load_inputs(write_day(Path(name, "day"))).case
    buses, lines = case["buses"].set_index("bus"), case["lines"].set_index("line")
    units = case["generators"].set_index("generator").query("p_max_mw > 0")
    ends = list(zip(lines["from_bus"], lines["to_bus"], strict=True))
    bridges = {frozenset(pair) for pair in networkx.bridges(networkx.MultiGraph(ends))}
    outages = lines.index[[frozenset(pair) not in bridges for pair in ends]]

    started = time.perf_counter()
    network = pypsa.Network()
    network.set_snapshots(range(len(LOAD_FACTORS)))
    network.add("Bus", buses.index)
    loads = pd.DataFrame(np.outer(LOAD_FACTORS, buses["p_mw"]), network.snapshots, buses.index)
    network.add("Load", buses.index, bus=buses.index, p_set=loads)
    network.add(
        "Line",
        lines.index,
        bus0=lines["from_bus"],
        bus1=lines["to_bus"],
        x=lines["x_pu"] * lines["tap_ratio"],
        s_nom=lines["rating_mva"],
    )
    network.add(
        "Generator",
        units.index,
        bus=units["bus"],
        p_nom=units["p_max_mw"],
        p_min_pu=units["p_min_mw"] / units["p_max_mw"],
        marginal_cost=units["cost_per_mwh"],
    )
    _, condition = network.optimize.optimize_security_constrained(
        branch_outages=outages, solver_name="highs", log_to_console=False
    )
    return Measured(time.perf_counter() - started, network.objective, finished=condition == "optimal")


BENCHMARKS = [Benchmark("dispatch-118-day", dispatch_day, dispatch_day_in_pypsa, "PyPSA", agreement=1e-5)]
