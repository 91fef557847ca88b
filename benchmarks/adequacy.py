"""Sampled lost load: RTS-79 beside its exact values, and a year of RTS-GMLC with its network."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
from cases import reference
from harness import Benchmark, Measured

import gridhorizon

LOAD_FACTOR = 1.15
"""On RTS-GMLC's loads, for a LOLE of about 3 h."""
_HOURS_IN_YEAR = 8760


def write_rts_gmlc(folder: Path, load_factor: float = LOAD_FACTOR) -> dict[str, Any]:
    """With its battery, its DC link and its own outage data. The solar thermal plant has no series."""
    source = reference("rts-gmlc")
    buses, lines, units = (
        pd.read_csv(source / "SourceData" / f"{name}.csv") for name in ("bus", "branch", "gen")
    )
    units = units.query("`PMax MW` > 0 and `Unit Type` not in ['STORAGE', 'CSP']")
    out_h = lines["Perm OutRate"] * lines["Duration"]
    tables: dict[str, dict[str, Any]] = {
        "buses": {"bus": buses["Bus ID"], "p_mw": load_factor * buses["MW Load"], "area": buses["Area"]},
        "lines": {
            "line": lines["UID"],
            "from_bus": lines["From Bus"],
            "to_bus": lines["To Bus"],
            "x_pu": lines["X"],
            "rating_mva": lines["Cont Rating"],
            "outage_rate": out_h / (_HOURS_IN_YEAR + out_h),
            "repair_h": lines["Duration"].where(out_h > 0),
        },
        "generators": {
            "generator": units["GEN UID"],
            "bus": units["Bus ID"],
            "p_max_mw": units["PMax MW"],
            "outage_rate": units["FOR"],
            "repair_h": units["MTTR Hr"].where(units["FOR"] > 0),
        },
        "storage": {
            "storage": ["battery"],
            "bus": 313,
            "p_max_mw": 50,
            "energy_mwh": 150,
            "charge_efficiency": 0.85,
        },
        "dc_links": {"link": ["DC1"], "from_bus": 113, "to_bus": 316, "p_max_mw": 100},
    }
    (case := folder / "case").mkdir()
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(case / f"{name}.csv", index=False)
    load = pd.read_csv(source / "timeseries" / "DAY_AHEAD_regional_Load.csv")
    for area, own_mw in buses.groupby("Area")["MW Load"].sum().items():
        load[str(area)] /= own_mw
    load.to_csv(folder / "load.csv", index=False)
    files = (source / "timeseries" / f"DAY_AHEAD_{name}.csv" for name in ("hydro", "pv", "rtpv", "wind"))
    profiles = {
        "load": str(folder / "load.csv"),
        "availability": [{"file": str(one), "unit": "MW"} for one in files],
    }
    return {"kind": "adequacy", "case": str(case), "profiles": profiles}


def _measured(study: dict[str, Any], folder: Path, exact: dict[str, float]) -> Measured:
    began = time.perf_counter()
    summary = gridhorizon.run(study, direct=True, cache=False, out=folder / "run").summary
    seconds = time.perf_counter() - began
    found = ", ".join(
        f"{name} {summary[name]:.4g} ± {summary[f'{name}_error']:.2g}" for name in ("lole_h", "eue_mwh")
    )
    agrees = all(abs(summary[name] - value) <= 3 * summary[f"{name}_error"] for name, value in exact.items())
    account = (
        f"{seconds:.1f} s, {summary['adequacy']['years']:,} years, {summary['solves']:,} solves: {found}"
    )
    return Measured(seconds, account=account, passed=agrees and summary["status"] == "optimal")


def rts79() -> Measured:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support.rts79 import EUE_MWH, LOLE_H, write_rts79

    with tempfile.TemporaryDirectory() as name:
        study = write_rts79(reference("rts79"), Path(name))
        return _measured(study, Path(name), {"lole_h": LOLE_H, "eue_mwh": EUE_MWH})


def rts_gmlc(time_limit_s: float) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        return _measured(write_rts_gmlc(Path(name)) | {"time_limit_s": time_limit_s}, Path(name), {})


BENCHMARKS = [
    Benchmark("adequacy-rts79", rts79, repeats=1),
    Benchmark("adequacy-rts-gmlc", rts_gmlc, time_limit_s=600, repeats=1),
]
