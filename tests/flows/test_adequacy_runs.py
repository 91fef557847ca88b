"""Adequacy over every hour of the profiles, on a case and on a planned year; its page, cache and archive."""

from dataclasses import replace

import pandas as pd
import pytest

import gridhorizon
from gridhorizon.cli.compare import compare_folders
from gridhorizon.cli.results import show_result
from gridhorizon.flows.reproduce import reproduce
from gridhorizon.models.errors import InputError
from gridhorizon.tasks.export.destination import export_run
from gridhorizon.tasks.request import Listener
from gridhorizon.tasks.runs.comparison import compare
from gridhorizon.tasks.runs.stored import open_run

TIMES = pd.date_range("2030-01-01", periods=5 * 24, freq="h")
PEAKS = {"mild": {18: 1.3}, "cold": {18: 1.3, 42: 1.25, 66: 1.24, 90: 1.23, 114: 1.22}}
EACH_HOUR = 365 / 5


def run(study, folder, cache=False):
    return gridhorizon.run(study, out=folder, cache=cache, direct=True)


@pytest.fixture
def hourly(tmp_path):
    """A load of 100 MW in two weathers, with 100 MW of plant and one unit of 20 MW to build."""
    (case := tmp_path / "case").mkdir()
    (case / "buses.csv").write_text("bus,p_mw\na,100\n")
    (case / "generators.csv").write_text(
        "generator,bus,p_max_mw,existing,max_new,build_cost\nold,a,100,1,0,0\nnew,a,20,0,1,10\n"
    )
    (case / "scenarios.csv").write_text("scenario,probability,weather\nmild,0.75,mild\ncold,0.25,cold\n")
    for name, peaks in PEAKS.items():
        factors = [peaks.get(hour, 0.8) for hour in range(len(TIMES))]
        pd.DataFrame({"time": TIMES, "a": factors}).to_csv(tmp_path / f"{name}.csv", index=False)
    files = [{"file": str(tmp_path / f"{name}.csv"), "weather": name} for name in PEAKS]
    return {"case": str(case), "network": "dc", "profiles": {"load": files, "representative_days": 2}}


def test_every_hour_and_weather_counts_and_the_result_is_shown(hourly, tmp_path, capsys):
    study = hourly | {"kind": "adequacy"}
    first, again = (run(study, tmp_path / name, tmp_path / "cache") for name in ("first", "again"))
    assert again.summary["cache_hits"] == 1
    assert again.summary["eue_mwh"] == pytest.approx(
        EACH_HOUR * (0.75 * 30 + 0.25 * (30 + 25 + 24 + 23 + 22))
    )
    assert again.tables["adequacy_scenarios"]["lole_h"].tolist() == [EACH_HOUR, 5 * EACH_HOUR]
    show_result(again)
    compare_folders([first.folder, again.folder], None)
    shown, page = capsys.readouterr().out, (again.folder / "report.html").read_text(encoding="utf-8")
    for words in ("146.00 h a year", "no asset fails at random"):
        assert words in shown and words in page
    assert "146.00 ± 0.00" in shown
    with pytest.raises(gridhorizon.InputError, match="adequacy run"):
        export_run(first.folder, tmp_path / "a.m")
    assert "When load is lost, by hour" in page and "No result was found" not in page

    (comparison,) = reproduce(first.folder, Listener())
    assert comparison.disagreement is None
    moved = replace(comparison.found, details=comparison.found.details | {"lole_h": 147})
    assert "lole_h was 146" in compare("", open_run(first.folder), moved).disagreement


def test_a_planned_year_keeps_its_hours(hourly, tmp_path, capsys):
    entries = [{"kind": "adequacy"}, {"kind": "adequacy", "name": "cold", "plan": {"scenario": "cold"}}]
    keys = {"value_of_lost_load": 1000, "ac_check": "none", "reasons": False, "operating_studies": entries}
    plan = run(hourly | keys, tmp_path / "plan")
    cold_mwh = EACH_HOUR * (10 + 5 + 4 + 3 + 2)
    rows = plan.tables["operating_studies"]
    assert rows["eue_mwh"].tolist() == pytest.approx([0.75 * EACH_HOUR * 10 + 0.25 * cold_mwh, cold_mwh])
    assert len(gridhorizon.load(plan.folder / rows["folder"][1]).tables["adequacy_hours"]) == 5
    show_result(plan)
    assert "LOLE 365 ± 0 h" in capsys.readouterr().out

    (layer := tmp_path / "layer").mkdir()
    (layer / "periods.csv").write_text("period,hours\nmore,1\n")
    year = {"kind": "adequacy", "plan": {"run": str(plan.folder), "year": 1}, "case": str(layer)}
    with pytest.raises(InputError, match="takes no table by period"):
        run(year, tmp_path / "layered")


def test_a_few_days_of_profiles_are_repeated_to_fill_each_sampled_year(hourly, tmp_path):
    # Out for 3% of the time in spells of a day: most five days see no outage, but every year sees ten.
    (layer := tmp_path / "outages").mkdir()
    (layer / "generators.csv").write_text("generator,p_max_mw,outage_rate,repair_h\nold,150,0.03,24\n")
    keys = {"kind": "adequacy", "case": [hourly["case"], str(layer)], "adequacy": {"max_years": 20}}
    sample = run(hourly | keys, tmp_path / "run").summary["adequacy"]
    assert sample["years_with_loss"] == sample["years"] == 20
