"""PyPSA solves the networks that are read, and the years that are exported."""

import pandas as pd
import pytest

import gridhorizon
from gridhorizon import InputError
from gridhorizon.tasks.export.destination import export_run
from support import bus, line, period, unit
from support.powerflow import read_m
from support.pypsa_networks import exported_costs, pypsa_cost, seeded_network, solved, write

pytestmark = pytest.mark.slow
NEW = {"existing": 0, "divisible": 1, "max_new": 10, "build_cost": 0}
TABLES = {
    "buses": [
        bus("a", base_kv=220),
        bus("b", 100, shiftable_share=0.1, shift_cost_per_mwh=3),
        bus("c", 40),
        bus("h2", 6, carrier="hydrogen"),
    ],
    "lines": [
        line("a-b", 0.1, rating_mva=30, existing=2),
        line("b-c", 0.2, rating_mva=40, tap_ratio=0.95, shift_deg=1),
        line("a-c", 0.1, rating_mva=10, **NEW | {"existing": 1, "fixed_cost_per_year": 300}),
    ],
    "line_periods": [{"period": "summer 1", "line": "a-b", "rating_share": 0.7}],
    "dc_links": [
        {
            "link": "cable",
            "from_bus": "b",
            "to_bus": "a",
            "p_max_mw": 10,
            "loss_share": 0.03,
            "fee_per_mwh": 1,
        }
    ],
    "generators": [
        unit("coal", "a", 50, 20, existing=2, co2_t_per_mwh=0.9, ramp_up_mw_per_h=1, must_run_share=0.2),
        unit("gas", "b", 90, 60, co2_t_per_mwh=0.4, p_min_mw=20, cost_per_h=100),
        unit("oil", "c", 40, p_min_mw=10),
        unit("old", "c", 30, 300, can_retire=1, fixed_cost_per_year=1e6),
        unit("wind", "a", 35, **NEW, fixed_cost_per_year=90_000),
    ],
    "cost_curves": [
        {"generator": "oil", "p_mw": mw, "cost_per_h": cost}
        for mw, cost in ((10, 900), (25, 1800), (40, 3300))
    ],
    "converters": [
        {
            "converter": "electrolyser",
            "from_bus": "a",
            "to_bus": "h2",
            "p_max_mw": 7,
            "efficiency": 0.7,
            **NEW,
            "fixed_cost_per_year": 2000,
        }
    ],
    "storage": [
        {
            "storage": "battery",
            "bus": "b",
            "p_max_mw": 8,
            "energy_mwh": 40,
            "charge_efficiency": 0.9,
            "standing_loss_per_h": 0.01,
        },
        {
            "storage": "dam",
            "bus": "c",
            "p_max_mw": 15,
            "charge_max_mw": 0,
            "energy_mwh": 80,
            "inflow_mw": 5,
            "initial_mwh": 30,
            "final_mwh": 20,
            "min_level_share": 0.1,
        },
        {"storage": "compressor", "bus": "h2", "p_max_mw": 5, "energy_mwh": 0, "shares_energy_with": "tank"},
        {"storage": "tank", "bus": "h2", "p_max_mw": 0, "energy_mwh": 13, **NEW, "fixed_cost_per_year": 100},
    ],
    "periods": [
        period(f"{day} {k}", hours, factor, day=day, duration_h=8)
        for day, hours, factors in (("winter", 80, (0.6, 1.2, 0.9)), ("summer", 40, (0.4, 0.9, 0.7)))
        for k, factor in enumerate(factors)
    ],
    "availability": [
        {"period": name, "generator": "wind", "share": 0.1} for name in ("winter 1", "summer 2")
    ],
}


@pytest.mark.parametrize("seed", [6, 19])
def test_a_seeded_network_costs_what_it_does_in_pypsa(tmp_path, seed):
    network = seeded_network(seed)
    result = solved(
        write(network, tmp_path / ("network.nc" if network.has_scenarios else "csv")), tmp_path / "run"
    )
    assert result.summary["objective"] == pytest.approx(pypsa_cost(network), rel=1e-4)
    if seed == 6:
        ours, theirs = exported_costs(result, tmp_path)
        assert theirs == pytest.approx(ours, rel=1e-4)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("native")
    (folder / "case").mkdir()
    for name, rows in TABLES.items():
        pd.DataFrame(rows).to_csv(folder / "case" / f"{name}.csv", index=False)
    study = {"case": str(folder / "case"), "network": "dc", "ac_check": "none", "gap": 1e-6, "reasons": False}
    study |= {
        "policy": {"co2_cap_t": 12_000},
        "flexibility": {"ramps": True, "cyclic": False},
    }
    return gridhorizon.run(study, out=folder / "run", direct=True, cache=False)


def test_a_planned_year_runs_at_the_same_cost_in_pypsa(plan, tmp_path):
    assert (plan.tables["builds"]["count"] % 1 > 0.01).any()
    assert plan.tables["retirements"]["asset"].tolist() == ["old"]
    ours, theirs = exported_costs(plan, tmp_path)
    assert theirs == pytest.approx(ours, rel=1e-4)
    with pytest.raises(InputError, match="leave out --period"):
        export_run(plan.folder, tmp_path / "hour.nc", period="winter 1")


def test_a_matpower_case_has_the_sizes_that_were_built_and_balances(plan, tmp_path):
    exported = export_run(plan.folder, tmp_path / "peak.m")
    case, built = read_m(exported.path), plan.tables["builds"].set_index("asset")["count"]
    assert pytest.approx(0.1 * 35 * built["wind"]) in case["gen"][:, 8].tolist()
    assert 30 not in case["gen"][:, 8]
    drawn = case["bus"][:, 2].sum() + (case["dcline"][:, 3] - case["dcline"][:, 4]).sum()
    assert case["gen"][:, 1].sum() == pytest.approx(drawn)
    assert any("electrolyser" in warning for warning in exported.warnings)


def test_a_workbook_of_a_year_has_its_retirements_and_converters(plan, tmp_path):
    sheets = pd.read_excel(export_run(plan.folder, tmp_path / "year.xlsx", year=1).path, sheet_name=None)
    assert sheets["generators"].set_index("generator")["existing"]["old"] == 0
    assert {"retirements", "conversion", "converters"} <= sheets.keys()
