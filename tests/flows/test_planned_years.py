"""Operating studies on a planned year, alone and as part of the plan's run."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import gridhorizon
from gridhorizon.cli.results import show_result
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.runs.stored import open_run
from support.solving import outcome_of

LOAD_MW = {1: 110, 2: 132, 3: 158.4}
OPF = {"kind": "opf", "network": "dc", "ac_check": "none", "plan": {"run": "plan", "year": 3}}


def run(study, out=None, **overrides):
    return gridhorizon.run(study, out=out, overrides=overrides, cache=False, direct=True)


@pytest.fixture
def plan(study):
    return run(study, "plan", ac_check="none")


@pytest.mark.slow
def test_all_four_studies_run_on_a_year_of_garver(tmp_path, capsys):
    run("garver", tmp_path / "plan", ac_check="none", gap=1e-3)
    year = {"plan": {"run": tmp_path / "plan", "year": 5}}
    for kind, keys, printed in (
        ("secure-dispatch", {"value_of_lost_load": 1000}, "Binding"),
        ("genco", {"genco": {"price_per_mwh": 20}}, "Profit"),
        ("curtailment", {}, "Worst indicator"),
        ("reserve", {}, "Not survived"),
    ):
        result = run({"kind": kind, **year, **keys}, tmp_path / kind)
        assert result.summary["status"] == "optimal", result.summary["message"]
        show_result(result)
        assert printed in capsys.readouterr().out


def test_a_year_costs_what_it_did_in_the_plan_and_needs_the_plan_no_longer(plan):
    result = run(OPF)
    planned = plan.tables["dispatch"].query("year == 3")
    cost = planned["p_mw"] @ planned["generator"].map({"cheap": 10, "dear": 30, "new": 12})
    assert result.summary["objective"] == pytest.approx(cost, rel=1e-5)
    assert result.tables["dispatch"]["p_mw"].sum() == pytest.approx(LOAD_MW[3])

    shutil.rmtree(plan.folder)
    assert (result.folder / "inputs/planned-year/lines.parquet").is_file()
    stored = open_run(result.folder)
    assert (stored.study.years, stored.study.commitment) == ([3], "relaxed")
    again = outcome_of(stored.case, stored.study)
    assert again.objective == pytest.approx(cost, rel=1e-5)


def test_scenario_peak_base_and_layers(study):
    (study.parent / "periods.csv").write_text("period,hours,load_factor\nlow,5,0.5\nhigh,2,0.9\n")
    (study.parent / "scenarios.csv").write_text("scenario,probability,demand_factor\na,0.5,1\nb,0.5,0.8\n")
    run(study, "plan", ac_check="none", base_mva=50)
    Path("generators.csv").write_text("generator,cost_per_mwh\ndear,1\n")
    keys = {"plan.year": 1, "plan.scenario": "b", "plan.periods": "peak", "case": "generators.csv"}
    result = run(OPF, **keys)
    assert result.summary["objective"] == pytest.approx(110 * 0.9 * 0.8)  # All from `dear`, for an hour.
    assert open_run(result.folder).study.base_mva == 50
    assert len(load_inputs(OPF).case["scenarios"]) == 2


def test_clear_errors(plan, study):
    run(OPF, "operated")
    run(study, "hopeless", **{"demand_growth.p": 5})
    for keys, cause in (
        ({"plan.year": 4}, "year 4 is not in the plan, whose years are 1, 2, 3"),
        ({"plan.run": "absent"}, "finished expansion run. absent: does not exist"),
        ({"plan.run": "triangle"}, "holds no manifest.json"),
        ({"plan.run": "operated"}, "its kind is opf"),
        ({"plan.run": "hopeless"}, "its status is infeasible"),
        ({"plan.scenario": "wet"}, "has no scenarios"),
        ({"plan": {"run": "plan"}}, "plan.year is required"),
        ({"plan": None}, "case is required, or else plan.run and plan.year"),
        ({"kind": "expansion", "case": "triangle"}, "plan feeds an operating study"),
        ({"years": [2]}, "years comes from the plan"),
        ({"base_mva": 10}, "base_mva comes from the plan"),
        ({"kind": "genco"}, "give genco.price_per_mwh"),
    ):
        with pytest.raises(gridhorizon.InputError, match=cause):
            run(OPF, **keys)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([{"kind": "opf", "gapp": 1}], r"item 1\): unknown key 'gapp'"),
        ([{"kind": "opf", "case": "absent"}], "does not exist"),
        ([{"kind": "opf"}, {"kind": "opf"}], "twice"),
        ([{"kind": "opf", "years": [7]}], "in year 7"),
        ([{"kind": "opf", "name": "../up"}], "folder's name"),
        ([{"kind": "genco"}], "give genco.price_per_mwh"),
    ],
)
def test_operating_studies_are_checked_before_the_plan_is_solved(study, entries, cause):
    with pytest.raises(gridhorizon.InputError, match=cause):
        load_inputs(study, {"operating_studies": entries})


def test_one_run_plans_and_operates_each_year(study, capsys):
    for name, rows in (
        ("weak", "cheap,1,10\ndear,1,30\nnew,1,12"),
        ("flat", "cheap,300,7\ndear,100,7\nnew,50,7"),
    ):
        (study.parent / name).mkdir()
        (study.parent / name / "generators.csv").write_text(f"generator,p_max_mw,cost_per_mwh\n{rows}\n")
    opf = {"kind": "opf", "network": "dc", "ac_check": "none"}
    entries = [
        opf | {"name": "weak", "case": "weak", "years": [1]},
        opf | {"name": "slip", "security": {"outages": ["absent"]}, "years": [1]},
        opf | {"case": "flat"},
    ]
    result = run(study, "out/plan", ac_check="none", operating_studies=entries)
    table = result.tables["operating_studies"]
    assert list(table["status"]) == ["infeasible", "failed", "optimal", "optimal", "optimal"]
    assert "absent" in table["message"][1]
    assert list(table["objective"][2:]) == pytest.approx([7 * load for load in LOAD_MW.values()])
    assert result.summary["operating_studies"] == {"optimal": 3, "infeasible": 1, "failed": 1}

    assert list(Path("out").iterdir()) == [Path("out/plan")]
    inner = result.folder / table["folder"][4]
    assert (inner / open_run(inner).study.plan.run).resolve() == result.folder
    assert len(open_run(result.folder).study.operating_studies) == 3
    checksums = json.loads((result.folder / "manifest.json").read_text())["sha256"]
    assert (
        checksums["operating/opf-3/summary.json"]
        == hashlib.sha256((inner / "summary.json").read_bytes()).hexdigest()
    )
    show_result(result)
    assert "1,108.80" in capsys.readouterr().out
