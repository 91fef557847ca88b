"""Runs of small cases, exported and then opened by PYPOWER, openpyxl and the product's own readers."""

import json
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

import gridhorizon
from gridhorizon import InputError
from gridhorizon.tasks.export import spreadsheets
from gridhorizon.tasks.export.destination import export_run
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.runs.stored import open_run
from support import bus, line, period, unit
from support.powerflow import assert_agrees, optimal_power_flow, power_flow, read_m, state_of

Q = {"q_min_mvar": -150, "q_max_mvar": 150}
AWKWARD = ["=1+1", "+A1", "-x", "@SUM(A1)", "TRUE", "it's']; quit %", "007", "Zürich, Nord"]
TWO_ISLANDS = {
    "buses": [
        bus("10", base_kv=220),
        bus("town", 90, 20, shunt_mw=2, shunt_mvar=10, area="north"),
        bus("3", 30, 5),
        bus("site"),
        bus("quay", 20, 4),
        bus("isle", 5, 1),
    ],
    "lines": [
        line("10-town", 0.2, r_pu=0.02, b_pu=0.04, rating_mva=45, existing=2, max_new=2, build_cost=2000),
        line("town-3", 0.1, r_pu=0.004, tap_ratio=0.98, shift_deg=3, rating_mva=100),
        line("site-3", 0.1, rating_mva=100, build_cost=1e7),
        line("quay-isle", 0.1, r_pu=0.01, rating_mva=100),
    ],
    "generators": [
        unit("twin", "10", 120, 10, existing=2, **Q),
        unit("dear", "3", 60, 40, cost_per_mw2h=0.1, **Q),
        unit("unbuilt", "site", 60, 1, build_cost=1e7, **Q),
        unit("diesel", "isle", 80, 90, **Q),
    ],
    "periods": [period("night", 5, 0.5), period("evening", 3, 1), period("noon", 4, 0.8)],
}


@pytest.fixture(autouse=True)
def _empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(tables, folder=Path(), **keys):
    (folder / "given").mkdir()
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(folder / "given" / f"{name}.csv", index=False)
    study = {"case": str(folder / "given"), "gap": 1e-5} | keys
    return gridhorizon.run(study, out=folder / "run", cache=False, direct=True)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return run(TWO_ISLANDS, tmp_path_factory.mktemp("plan"), years=[2030, 2035], demand_growth={"p": 0.1})


def exported(result, year=None, period=None):
    warnings = export_run(result.folder, Path("out.m"), year, period).warnings
    return read_m(Path("out.m")), " ".join(warnings)


@pytest.mark.parametrize(("year", "period", "circuits"), [(2030, "night", 3), (2035, None, 4)])
def test_a_power_flow_reproduces_a_planned_year(plan, year, period, circuits):
    ppc, warnings = exported(plan, year, period)
    solved = power_flow(ppc)
    assert_agrees(solved, state_of(plan.tables, "ac_", year=year, period=period or "evening"))
    assert (solved.violations(), warnings) == ({}, "")
    assert ppc["bus"][:, :2].tolist() == [[10, 3], [11, 1], [3, 2], [12, 4], [13, 1], [14, 3]]
    assert ppc["gen_name"] == ["twin", "twin", "dear", "diesel"]
    assert ppc["branch_name"] == [*["10-town"] * circuits, "town-3", "quay-isle"]


def test_an_exported_opf_has_the_same_optimum_in_pypower_and_when_read_back():
    tables = {
        name: TWO_ISLANDS[name][:count] for name, count in (("buses", 3), ("lines", 2), ("generators", 2))
    }
    result = run(tables, kind="opf", base_mva=60)
    ppc, _ = exported(result)
    assert_agrees(power_flow(ppc), state_of(result.tables))
    assert optimal_power_flow(ppc).ppc["f"] == pytest.approx(result.summary["objective"], rel=1e-6)
    again = gridhorizon.run({"kind": "opf", "case": "out.m"}, cache=False, direct=True)
    assert again.summary["objective"] == pytest.approx(result.summary["objective"], rel=1e-6)
    assert again.summary["warnings"] == []


@pytest.mark.parametrize("cost_per_mw2h", [0, 0.01])
def test_a_cost_curve_is_exported_with_the_other_costs(cost_per_mw2h):
    points = [
        {"generator": "G", "p_mw": p, "cost_per_h": cost} for p, cost in ((0, 0), (50, 500), (80, 1100))
    ]
    source = unit("G", "a", 100, 2, cost_per_h=7, cost_per_mw2h=cost_per_mw2h)
    ppc, _ = exported(
        run({"buses": [bus("a", 60)], "generators": [source], "cost_curves": points}, kind="opf")
    )
    model, _, _, count, *numbers = ppc["gencost"][0]
    assert (model, count) == (1, len(numbers) / 2)
    for p, cost in zip(numbers[::2], numbers[1::2], strict=True):
        assert cost == pytest.approx(max(10 * p, 20 * p - 500) + 7 + 2 * p + cost_per_mw2h * p**2)


@pytest.mark.parametrize("network", ["ac", "linear-ac"])
def test_shed_load_is_taken_off(network):
    tables = {
        "buses": [bus("a"), bus("b", 100, 20)],
        "lines": [line("a-b", 0.05, r_pu=0.05)],
        "generators": [unit("G", "a", 60, 10, **Q)],
    }
    result = run(tables, kind="opf", network=network, value_of_lost_load=500)
    ppc, _ = exported(result)
    p_mw, q_mvar = ppc["bus"][1, 2:4]
    assert (p_mw, q_mvar) == pytest.approx((58.3, p_mw / 5), abs=0.2)
    assert_agrees(power_flow(ppc), state_of(result.tables, "" if network == "ac" else "ac_"))


@pytest.mark.parametrize("ends", [("a", "b"), ("b", "a")])
def test_dc_links_obey_matpowers_loss_formula_in_either_direction(ends):
    link = {"link": "K", "from_bus": ends[0], "to_bus": ends[1], "p_max_mw": 20, "existing": 2}
    link |= {"loss_mw": 1, "loss_share": 0.05, "q_to_min_mvar": 3, "q_to_max_mvar": 3, "cost_per_mw2h": 0.01}
    tables = {
        "buses": [bus("a"), bus("b", 50, 10), bus("c", 20)],
        "lines": [line("b-c", r_pu=0.01)],
        "generators": [unit("G", "a", 100, 10, **Q), unit("H", "c", 100, 50, **Q)],
        "dc_links": [link],
    }
    result = run(tables, kind="opf")
    ppc, warnings = exported(result)
    assert_agrees(power_flow(ppc), state_of(result.tables))
    sent, received, most, constant, share = ppc["dcline"][0, [3, 4, 10, 15, 16]]
    assert (sent, received) == pytest.approx((most, sent - constant - share * sent), abs=1e-4)
    assert ppc["dclinecost"][0, 4:] @ [sent**2, sent, 1] == pytest.approx(0.01 * 20**2, abs=1e-4)
    assert "toggle_dcline" in warnings


def test_units_that_are_off_are_out_of_service():
    units = [unit("G", "a", 50, 10, p_min_mw=30, existing=3, **Q), unit("off", "a", 50, 99, p_min_mw=5, **Q)]
    ppc, _ = exported(run({"buses": [bus("a", 70)], "generators": units}, commitment="yearly"))
    assert ppc["gen"][:, 7].tolist() == [1, 1, 0, 0]
    assert ppc["gen"][:, 1] == pytest.approx([35, 35, 0, 0], abs=1e-3)


@pytest.mark.parametrize(("mode", "cause"), [("none", "will differ"), ("report", "failed the AC check")])
def test_set_points_that_a_power_flow_will_not_confirm_are_flagged(mode, cause):
    tables = {"buses": [bus("a"), bus("b", 100)], "lines": [line("a-b", 0.5)]}
    _, warnings = exported(run(tables | {"generators": [unit("G", "a", 200)]}, network="dc", ac_check=mode))
    assert cause in warnings


def test_names_stay_text_in_every_format():
    tables = {"buses": [bus(name, 1) for name in AWKWARD]}
    tables["generators"] = [unit(name, name, 5, -1) for name in AWKWARD]
    result = run(tables, kind="opf", network="dc", name="=x\nquit\x07\u2028quit")
    for target in ("all.xlsx", "all", "2 all.m"):
        export_run(result.folder, Path(target))

    workbook = load_workbook("all.xlsx")
    assert {cell.data_type for sheet in workbook for row in sheet.rows for cell in row} <= {"s", "n", "b"}
    assert [cell.value for cell in workbook["buses"]["A"][1:]] == AWKWARD

    saved = pd.read_csv("all/dispatch.csv", dtype=str, keep_default_na=False)["generator"]
    assert list(saved) == [f"'{name}" for name in AWKWARD[:4]] + AWKWARD[4:]
    for name, table in load_inputs({"case": "all/case"}).case.tables.items():
        pd.testing.assert_frame_equal(table, open_run(result.folder).case[name], check_dtype=False)

    lines = Path("2 all.m").read_text(encoding="utf-8").splitlines()
    assert lines[0] == "function mpc = case_2_all"
    assert [text[0] for text in lines if "quit" in text] == ["%", "\t", "\t"]
    assert read_m(Path("2 all.m"))["bus_name"] == AWKWARD


def test_a_workbook_holds_every_row_even_past_a_sheets_limit(plan, monkeypatch):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 20)
    export_run(plan.folder, Path("deep/plan.XLSX"))
    sheets = pd.read_excel("deep/plan.XLSX", sheet_name=None, dtype={"bus": str})
    voltages = pd.concat([sheets["voltages"], sheets["voltages 2"]], ignore_index=True)
    pd.testing.assert_frame_equal(voltages, plan.tables["voltages"], check_dtype=False)
    assert set(plan.tables) < set(sheets)
    assert dict(sheets["summary"].to_numpy())["objective"] == pytest.approx(plan.summary["objective"])


def test_a_year_selects_its_rows_and_its_network(plan):
    export_run(plan.folder, Path("first"), 2030, "noon")
    assert pd.read_csv("first/flows.csv")[["year", "period"]].drop_duplicates().to_numpy().tolist() == [
        [2030, "noon"]
    ]
    assert list(pd.read_csv("first/builds.csv")["year"]) == [2030]
    assert pd.read_csv("first/case/lines.csv").loc[0, ["existing", "max_new"]].tolist() == [3, 0]


@pytest.mark.parametrize(
    ("target", "year", "period", "cause"),
    [
        ("kept.m", 2030, None, "never overwrites"),
        ("kept.xlsx", None, None, "never overwrites"),
        (".", None, None, "never overwrites"),
        ("kept.m/new.m", 2030, None, "cannot write"),
        ("new.csv", None, None, "folder of CSV"),
        ("new.m", None, None, "--year, one of 2030, 2035"),
        ("new.m", 2031, None, "2030, 2035"),
        ("new.xlsx", 2031, None, "2030, 2035"),
        ("new", None, "dawn", "night, evening, noon"),
    ],
)
def test_a_bad_request_changes_nothing(plan, target, year, period, cause):
    kept = {"kept.m": "1", "kept.xlsx": "2"}
    for name, text in kept.items():
        Path(name).write_text(text)
    with pytest.raises(InputError, match=cause):
        export_run(plan.folder, Path(target), year, period)
    assert {path.name: path.read_text() for path in Path().iterdir()} == kept


def test_an_infeasible_run_has_tables_but_no_planned_year():
    result = run({"buses": [bus("a", 9)], "generators": [unit("G", "a", 5)]}, network="dc")
    export_run(result.folder, Path("why"))
    assert pd.read_csv("why/shortfalls.csv")["amount"].item() == pytest.approx(4)
    with pytest.raises(InputError, match="status is infeasible"):
        exported(result)


def test_a_run_opens_without_its_inputs_and_with_defaults_for_later_columns():
    folder = run({"buses": [bus("a", 1)], "generators": [unit("G", "a", 5)]}, network="dc").folder
    Path("given").rename("gone")
    pd.read_parquet(folder / "case/buses.parquet")[["bus", "p_mw"]].to_parquet(folder / "case/buses.parquet")
    (folder / "case/dc_links.parquet").unlink()
    with pytest.raises(InputError, match="lost case/dc_links"):
        open_run(folder)

    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest["sha256"]["case/dc_links.parquet"], manifest["study"]["polygon_sides"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    stored = open_run(folder)
    assert stored.case["buses"].loc[0, ["p_mw", "v_max_pu"]].tolist() == [1, 1.05]
    assert (len(stored.case["dc_links"]), stored.study.network, stored.study.polygon_sides) == (0, "dc", 16)

    (folder / "case/buses.parquet").write_text("damaged")
    with pytest.raises(InputError, match="cannot be read"):
        open_run(folder)


def test_a_scenario_with_storage_banks_and_availability_is_a_solved_power_flow():
    tables = {
        "buses": [bus("1"), bus("2", 80, 60)],
        "lines": [line("1-2", 0.2, r_pu=0.01, rating_mva=200)],
        "generators": [unit("wind", "1", 200, 0, **Q), unit("gas", "1", 200, 50, **Q)],
        "storage": [{"storage": "cell", "bus": "2", "p_max_mw": 10, "energy_mwh": 40, "cost_per_mwh": 1}],
        "shunts": [{"shunt": "bank", "bus": "2", "q_mvar": 80}],
        "periods": [period("night", 1), period("evening", 1)],
        "period_loads": [{"period": "night", "bus": "2", "load_factor": 0.5}],
        "availability": [{"period": "evening", "generator": "wind", "share": 0.1}],
        "scenarios": [
            {"scenario": "low", "probability": 0.5},
            {"scenario": "high", "probability": 0.5, "demand_factor": 1.25, "fuel_factor": 2},
        ],
    }
    folder = run(tables).folder
    with pytest.raises(InputError, match="give --scenario, one of low, high"):
        export_run(folder, Path("state.m"))
    with pytest.raises(InputError, match="scenario 'mid' is not in the plan"):
        export_run(folder, Path("tables"), scenario="mid")
    assert "scenario high, period evening" in export_run(folder, Path("state.m"), scenario="high").content
    written = read_m(Path("state.m"))
    assert written["bus"][1, 2] == pytest.approx(100) and written["bus"][1, 5] > 10
    assert list(written["gen"][:, 8]) == [20, 200, 10]
    assert (written["gen"][2, 1], written["gencost"][1, 5]) == pytest.approx((10, 100), abs=1e-3)
    solved = power_flow(written)
    assert solved.ppc["bus"][:, 7:9] == pytest.approx(written["bus"][:, 7:9], abs=1e-4)


@pytest.mark.parametrize(("network", "prefix"), [("ac", ""), ("linear-ac", "ac_")])
def test_interrupted_load_and_a_moved_phase_shifter_are_exported(network, prefix):
    tables = {
        "buses": [bus("a"), bus("b", 150, 30, interruptible_mw=20, interruption_price_per_mwh=30)],
        "lines": [line("a-b", rating_mva=40), line("a-b-2", shift_range_deg=1)],
        "generators": [unit("far", "a", 200, 10, **Q), unit("near", "b", 200, 50, **Q)],
    }
    result = run(tables, kind="opf", network=network)
    ppc, _ = exported(result)
    assert ppc["bus"][1, 2:4] == pytest.approx([130, 26], abs=0.05)
    assert ppc["branch"][:, 9] == pytest.approx([0, -1], abs=0.05)
    assert_agrees(power_flow(ppc), state_of(result.tables, prefix))
