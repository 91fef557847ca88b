"""What the representative days keep."""

import re

import numpy as np
import pandas as pd
import pytest

import gridhorizon
from gridhorizon.tasks.runs.stored import open_run


def system_load(result_folder):
    case = open_run(result_folder).case
    loads = case["period_loads"].merge(case["buses"], on="bus")
    by_period = (loads["load_factor"] * loads["p_mw"]).groupby(loads["period"]).sum()
    return case["periods"].set_index("period").assign(load_mw=by_period)


@pytest.mark.slow
@pytest.mark.parametrize("merged", [1, 6])
def test_peaks_and_energy_are_kept(folder, merged):
    random = np.random.default_rng(1)
    load, wind = random.uniform(0.5, 1, 8760), random.uniform(0.2, 1, 8760)
    load[[1000, 5000]], wind[[1000, 5000]] = (1.3, 1.2), (1, 0)
    keys = {
        "load": folder.series("load.csv", east=load),
        "availability": folder.series("wind.csv", wind=wind),
        "representative_days": 5,
        "hours_per_period": merged,
    }
    case = folder.load(**keys).case
    hours = case["periods"].set_index("period")["hours"]
    factor = case["period_loads"].groupby("period")["load_factor"].first()
    share = case["availability"].set_index("period")["share"]
    assert list(case["periods"].groupby("day")["duration_h"].sum()) == [24] * 5
    assert hours.sum() == 8760
    assert (factor.max(), (100 * factor - 50 * share).max()) == (1.3, 120)
    assert ((hours * factor).sum(), (hours * share).sum()) == pytest.approx((load.sum(), wind.sum()))
    assert folder.load(**keys).case["availability"].equals(case["availability"])


def test_the_error_of_merging_hours(folder):
    load = folder.series("load.csv", east=[1.0, 0.8] * 12)
    errors = folder.load(load=load, hours_per_period=2).case.hourly.errors.set_index("series")
    # Every hour is 10 MW off, but for the peak and its neighbour.
    assert errors["rmse_mw"]["load"] == pytest.approx(10 * (22 / 24) ** 0.5)


@pytest.mark.slow
def test_rts_gmlc_is_read_in_place_reduced_and_planned_on(reference, tmp_path):
    source = reference / "rts-gmlc"
    names = re.findall(r"^\s*'(\w+)'", (source / "RTS_GMLC.m").read_text().split("gen_name")[1], re.M)[:158]
    files = [source / f"timeseries/DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    columns = {column for file in files for column in pd.read_csv(file, nrows=0)}
    rows = [f"G{k},{name},1,,,,\n" for k, name in enumerate(names, 1) if name in columns]
    (tmp_path / "generators.csv").write_text(
        "generator,profile,existing,bus,p_max_mw,max_new,build_cost\n"
        + "".join(rows)
        + "new,,0,318,400,10,3e8\n"
    )
    load = source / "timeseries/DAY_AHEAD_regional_Load.csv"
    study = {
        "case": [source / "RTS_GMLC.m", tmp_path / "generators.csv"],
        "network": "dc",
        "ac_check": "none",
        "years": [2020, 2030],
        "demand_growth": {"p": 0.025},
        "gap": 0.01,
        "profiles": {
            "load": {"file": load, "unit": "MW"},
            "availability": [{"file": file, "unit": "MW"} for file in files],
            "representative_days": 5,
            "hours_per_period": 12,
        },
    }
    result = gridhorizon.run(study, direct=True, cache=False, out=tmp_path / "run")
    assert result.summary["status"] == "optimal"
    assert result.summary["profiles"]["hours"] == 8784
    true, periods = pd.read_csv(load)[["1", "2", "3"]].sum(axis=1), system_load(result.folder)
    assert periods["load_mw"].max() == pytest.approx(true.max())
    assert result.tables["yearly"]["load_mwh"].iloc[0] == pytest.approx(true.sum())
    assert list(result.tables["builds"]["asset"].unique()) == ["new"]
