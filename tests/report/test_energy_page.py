"""Fractions, retirements, converters, limits and energy: on the page, the terminal and in comparisons."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gridhorizon.cli.main import app
from gridhorizon.cli.results import show_result
from gridhorizon.models.outcome import Outcome
from gridhorizon.tasks.report.blocks import Run
from gridhorizon.tasks.report.board import board_of
from gridhorizon.tasks.report.comparison import compare as compare_runs
from gridhorizon.tasks.report.firm_capacity import firm_capacity
from gridhorizon.tasks.report.page import blocks_of
from gridhorizon.tasks.report.timed import thinned
from gridhorizon.tasks.runs.comparison import compare
from gridhorizon.tasks.runs.stored import open_run

# In year 2 the cap leaves 24 MWh of coal for the night, so one of its two units retires. The other 16 MWh
# come from 40 MWh of electrolysis at noon, which with the load takes 80 MW of sun: 0.4 of a plant.
TABLES = {
    "buses": "bus,p_mw,carrier\ntown,40,\nfarm,0,\ncavern,0,hydrogen\n",
    "lines": "line,from_bus,to_bus,x_pu,rating_mva,max_new,divisible,build_cost\n"
    "spur,farm,town,0.1,50,9,1,1\n",
    "generators": "generator,bus,technology,p_max_mw,cost_per_mwh,co2_t_per_mwh,existing,max_new,divisible,"
    "build_cost,earliest_year,can_retire,retirement_cost,fixed_cost_per_year,firm_share\n"
    "coal,town,coal,25,10,1,2,0,0,,,1,3,50,1\n"
    "sun,farm,<b>sun</b>,200,0,0,0,5,1,4000,2,0,,,0\n",
    "storage": "storage,bus,p_max_mw,energy_mwh,cycle\ntank,cavern,100,20,year\n",
    "converters": "converter,from_bus,to_bus,p_max_mw,efficiency,firm_share\n"
    "electrolyser,town,cavern,100,0.5,0\nturbine,cavern,town,30,0.8,1\n",
    "periods": "period,hours,day,duration_h\nnoon,1,only,1\nnight,1,only,1\n",
    "availability": "period,generator,share\nnight,sun,0\n",
    "interfaces": "interface,max_mw\nexports,500\n",
    "interface_members": "interface,asset\nexports,spur\n",
}
STUDY = (
    "case: .\nnetwork: dc\nyears: [1, 2]\ndiscount_rate: 0\ngap: 1.0e-7\nac_check: none\n"
    "policy: {co2_cap_t: {1: 1000, 2: 24}}\n"
)


def write(folder, tables, study):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.yaml").write_text(study)
    return folder / "study.yaml"


def run_of(result):
    stored = open_run(result.folder)
    return Run(stored.result.summary, stored.result.tables, stored.case, stored.study)


def words(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write(tmp_path_factory.mktemp("island"), TABLES, STUDY)


@pytest.fixture(scope="module")
def plan(solve, study):
    return solve(study)


@pytest.fixture(scope="module")
def looser(solve, study):
    return solve(study, policy={"co2_cap_t": {1: 1000, 2: 32}})


def test_the_terminal_gives_sizes_retirements_and_limits(plan, capsys):
    show_result(plan)
    text = words(capsys.readouterr().out)
    assert "generator sun farm 80 MW 1,600.00" in text
    assert "line spur farm to town 30 MVA" in text
    assert "Retired Kind Asset Count Buses Size Cost 2 generator coal 1 town 25 MW 3.00" in text
    assert re.search(r"2 \S*co2\S* 24.00 t 24.00 t", text)


def test_builds_with_no_capital_are_told_by_their_yearly_cost(solve, tmp_path, capsys):
    tables = {
        "buses": "bus,p_mw\na,30\n",
        "generators": "generator,bus,p_max_mw,existing,max_new,divisible,fixed_cost_per_year\n"
        "u,a,100,0,1,1,900\n",
        "yearly_costs": "asset,year,fixed_cost_per_year\nu,1,700\n",
    }
    result = solve(write(tmp_path, tables, "case: .\nnetwork: dc\nac_check: none\n"))
    show_result(result)
    assert "Cost a year 1 1 generator u a 30 MW 210.00" in words(capsys.readouterr().out)
    assert board_of(run_of(result), 0).decision == "Build generators (30 MW), for 210 a year in fixed costs."


def test_the_assumptions_give_each_years_periods_and_weight(solve, tmp_path):
    tables = {
        "buses": "bus,p_mw\na,30\n",
        "generators": "generator,bus,p_max_mw,cost_per_mwh\nu,a,60,1\n",
        "periods": "period,hours,load_factor,year\nonly,1000,1,1\nhigh,500,2,2\nlow,1500,1,2\n",
    }
    keys = "case: .\nnetwork: dc\nac_check: none\nyears: [1, 2]\nyear_weights: {1: 4.5, 2: 3}\n"
    run = run_of(solve(write(tmp_path, tables, keys)))
    assumed = dict(board_of(run, 0).assumptions)
    assert "1 to 2 operating points" in assumed["Years"] and "4.5 and 3 times" in assumed["Discount rate"]
    factors = next(block for block in blocks_of(run) if block.key == "capacity-factors")
    assert [row[-1] for row in factors.rows] == ["62.50", "50.00"]


def test_firm_capacity_loses_what_retires_and_counts_no_hydrogen(plan):
    firm = firm_capacity(run_of(plan))
    assert firm.loc[2].to_dict() == pytest.approx(
        {"peak_mw": 40, "existing_mw": 50 + 24, "kept_mw": 25 + 24, "planned_mw": 25 + 24}
    )


def test_capacity_factors_count_a_turbine_by_its_output(plan):
    blocks = {block.key: block for block in blocks_of(run_of(plan))}
    assert [row for row in blocks["capacity-factors"].rows if row[0] == "2"] == [
        ("2", "coal", "25.00", "24.00", "48.00"),
        ("2", "<b>sun</b>", "80.00", "80.00", "50.00"),
        ("2", "turbine", "24.00", "16.00", "33.33"),
    ]
    assert blocks["interfaces"].rows[1][:5] == ("2", "exports", "500.00", "0", "80.00")


@pytest.mark.slow
def test_the_page_tells_the_plan(plan, open_report):
    page = open_report(plan.folder)
    decision = page.text_content("#decision")
    assert "<b>sun</b> (80 MW)" in decision and "line upratings (30 MVA)" in decision
    assert "Retire 25 MW of coal, in year 2." in decision
    assert "It retires coal in year 2." in page.text_content("#answer")
    tips = page.locator("#diagram title").all_text_contents()
    assert "spur: 1 in service, 30 MVA new, loaded 100%" in tips and "turbine: 1 in service" in tips
    assert "Bus town, plant 25 MW, load 40 MW" in tips

    def week():
        return {one["name"]: one["y"] for one in page.eval_on_selector("#week .chart", "chart => chart.data")}

    assert week() == {
        "coal": [0, 24],
        "&lt;b&gt;sun&lt;/b&gt;": [80, 0],
        "electrolyser": [-40, 0],
        "turbine": [0, 16],
        "Load": [40, 40, 40],
    }
    page.select_option("#week select", "year 1")
    assert week() == {"coal": [40, 40], "Load": [40, 40, 40]}
    assert page.eval_on_selector("#state-of-charge .chart", "chart => chart.data")[0]["y"] == [20, 0]


def test_a_comparison_gives_sizes_and_retirements(plan, looser):
    text = words(CliRunner().invoke(app, ["compare", str(plan.folder), str(looser.folder)]).output)
    assert "generator sun (at least 60 MW)" in text
    assert "generator sun all, differently 2 (80 MW) 2 (60 MW)" in text
    assert "generator coal 2 –" in text


def test_reproducing_sees_a_fraction_and_a_retirement_change(plan, looser):
    found = Outcome("optimal", tables=dict(looser.tables))
    changes = {
        (one.kind, one.asset): (one.stored, one.found)
        for one in compare("", open_run(plan.folder), found).builds
    }
    assert changes["generator", "sun"] == pytest.approx((0.4, 0.3))
    assert changes["retired generator", "coal"] == (1, 0)


def test_a_long_chronology_gives_a_week_and_every_level(solve, tmp_path, capsys):
    """Thirty days in three-hour steps. A store takes 10 MW for the first half, and gives it back."""
    steps = range(240)
    tables = {
        "buses": "bus,p_mw\na,10\n",
        "generators": "generator,bus,p_max_mw,renewable\nwind,a,25,1\n",
        "storage": "storage,bus,p_max_mw,energy_mwh\ndam,a,10,3600\n",
        "periods": "period,hours,duration_h\n" + "".join(f"t{k},3,3\n" for k in steps),
        "availability": "period,generator,share\n" + "".join(f"t{k},wind,0\n" for k in steps[120:]),
    }
    result = solve(write(tmp_path, tables, "case: .\nkind: opf\nnetwork: dc\nac_check: none\n"))
    blocks = {block.key: block for block in blocks_of(run_of(result))}
    assert "dispatch" not in blocks and len(blocks["week"].figure["data"][0]["y"]) == 7 * 8
    level = blocks["state-of-charge"].figure["data"][0]
    assert (level["x"][119], level["y"][119], level["x"][-1], level["y"][-1]) == (15, 3600, 30, 0)
    assert blocks["capacity-factors"].rows == [("wind", "25.00", "7,200.00", "40.00", "1,800.00", "20.00")]
    show_result(result)
    assert "Curtailed 1,800 MWh: 20% of what wind could give" in words(capsys.readouterr().out)


def test_a_comparison_counts_many_rows_by_period_and_names_a_few(plan):
    def with_shares(shares):
        rows = pd.DataFrame({"period": [f"t{k}" for k in range(99)], "generator": "sun", "share": shares})
        return replace(run := run_of(plan), case=run.case.replacing(availability=rows))

    first = with_shares(0.5)
    few, many = (
        compare_runs({"a": first, "b": with_shares([0.25] * count + [0.5] * (99 - count))}).inputs
        for count in (1, 60)
    )
    assert few == [["availability t0 sun: share", "0.5", "0.25"]]
    assert many == [["availability: rows that are not the same in every run", "60", "60"]]


def test_the_error_of_linked_days_is_shown(solve, tmp_path, capsys):
    """Gas gives 480 MWh on the peak day. The mean of the other two hides 240 more, less the 100 stored."""
    load = [60] * 24 + [30] * 24 + [50] * 24
    hours = pd.date_range("2030-01-01", periods=72, freq="h", name="timestamp")
    pd.DataFrame({"a": load}, hours).to_csv(tmp_path / "load.csv")
    (tmp_path / "case").mkdir()
    tables = {
        "case/buses": "bus,p_mw\na,60\n",
        "case/generators": "generator,bus,p_max_mw,cost_per_mwh\nwind,a,40,0\ngas,a,99,10\n",
        "case/storage": "storage,bus,p_max_mw,energy_mwh,cycle\ndam,a,50,100,year\n",
    }
    profiles = "{load: {file: load.csv, unit: MW}, representative_days: 2}"
    keys = f"case: case\nnetwork: dc\nac_check: none\nprofiles: {profiles}\n"
    result = solve(write(tmp_path, tables, keys))
    show_result(result)
    days, hours = (f"{mwh * 10 * 365 / 3:,.0f}" for mwh in (480, 620))
    assert f"running cost of {hours} against {days} on the linked days." in words(capsys.readouterr().out)
    block = next(block for block in blocks_of(run_of(result)) if block.key == "chronology")
    assert block.rows[0] == ("1", "Running cost", "584,000.00", "754,333.33", "-22.58")
    assert "⚠ The representative days flatter" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_thinning_keeps_the_ends_and_the_extremes():
    values = pd.Series(np.random.default_rng(0).normal(size=8760))
    kept = thinned(values)
    assert len(kept) <= 734 and kept.index.is_monotonic_increasing
    assert {0, 8759, values.idxmin(), values.idxmax()} <= set(kept.index)
