"""From the command line to a plan that an independent power flow accepts, or to why there is none."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gridhorizon.cli.main import app
from gridhorizon.tasks.runs.stored import open_run
from support.powerflow import assert_agrees, power_flow, read_m, state_of


@pytest.fixture(autouse=True)
def _empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gridhorizon(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def run(study, *settings):
    options = [part for setting in settings for part in ("--set", setting)]
    done = gridhorizon("run", study, "--direct", "--no-cache", "--out", "plan", *options)
    return done, json.loads(Path("plan/summary.json").read_text())


def assert_pypower_accepts(year):
    stored = open_run(Path("plan"))
    assert gridhorizon("export", "plan", "--to", f"year{year}.m", "--year", str(year)).exit_code == 0
    solved = power_flow(read_m(Path(f"year{year}.m")))
    assert_agrees(solved, state_of(stored.result.tables, "ac_", year=year))
    assert solved.violations() == {}
    mva = np.hypot(solved.dispatch["p_mw"], solved.dispatch["q_mvar"])
    assert (mva <= stored.case["generators"].set_index("generator")["s_max_mva"][mva.index] + 0.01).all()


@pytest.mark.slow
def test_garver_fails_in_its_first_two_years_and_still_exits_with_0():
    done, summary = run("garver")
    assert (done.exit_code, summary["ac_check"]["passed"]) == (0, False)
    assert summary["ac_check"]["failed_years"] == [1, 2]
    assert "AC check     FAILED" in done.stdout
    assert "years 1 and 2" in done.stdout
    for year in (1, 2):
        assert (
            "failed the AC check"
            in gridhorizon("export", "plan", "--to", f"{year}.m", "--year", str(year)).stderr
        )
        assert ("4", "v") in power_flow(read_m(Path(f"{year}.m"))).violations()
    for year in (3, 4, 5):
        assert_pypower_accepts(year)


@pytest.mark.slow
def test_without_lead_times_garver_is_repaired():
    gridhorizon("init", "mine", "--from", "garver")
    pd.read_csv("mine/lines.csv").assign(lead_years=0).to_csv("mine/lines.csv", index=False)
    done, summary = run("mine", "ac_check=repair")
    assert (done.exit_code, summary["ac_check"]["passed"]) == (0, True)
    assert "AC check     passed" in done.stdout
    added = summary["ac_check"]["repair"]["added_cost"]
    assert added == pytest.approx(summary["objective"] - summary["lower_bound"])
    assert f"costs {added:.4g} more" in done.stdout
    for year in range(1, 6):
        assert_pypower_accepts(year)


@pytest.fixture
def town():
    Path("buses.csv").write_text("bus,p_mw\nplant,0\ntown,80\n")
    Path("lines.csv").write_text("line,from_bus,to_bus,x_pu\nL,plant,town,0.01\n")
    Path("generators.csv").write_text("generator,bus,p_max_mw,cost_per_mwh\nG,plant,100,10\n")
    Path("study.yaml").write_text("case: .\n")
    return "study.yaml"


def test_a_load_unserved_in_the_third_year_exits_with_3_and_names_it(town):
    done, summary = run(town, "years=[2030, 2031, 2032, 2033]", "demand_growth.p=0.2")
    assert (done.exit_code, summary["status"]) == (3, "infeasible")
    assert "year 2032" in done.stderr
    assert "is short of 15.2 MW" in done.stderr
    assert "AC check" not in done.stdout


@pytest.mark.parametrize(("network", "is_local"), [("ac", True), ("dc", False)])
def test_only_an_exact_ac_result_is_shown_as_local(town, network, is_local):
    done, _ = run(town, "kind=opf", f"network={network}")
    assert "Cost         800.00" in done.stdout
    assert ("local" in done.stdout, "Lower bound  800" not in done.stdout) == (is_local, is_local)


def test_exporting_what_is_no_run_exits_with_2():
    done = gridhorizon("export", ".", "--to", "plan.xlsx")
    assert (done.exit_code, list(Path().iterdir())) == (2, [])
    assert "not a run's folder" in done.stderr
