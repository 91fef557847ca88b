"""The AC check's verdict and failures: in the terminal, the report, artifacts, tables of runs and exports."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

import gridhorizon
from gridhorizon.cli.results import show_result
from gridhorizon.flows.orchestration.artifacts import pages
from gridhorizon.tasks.report.ac_check import ac_verdict
from gridhorizon.tasks.report.blocks import Run
from gridhorizon.tasks.report.page import report_page
from gridhorizon.tasks.runs.stored import open_run
from support.archives import command

TOWN = "[bold]<img src=x>"
SAMPLE = "passed on 1 of 4 outage states"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One circuit holds the town's voltage up to 85 MW. Its load is 80 MW at the peak of the first year."""
    folder = tmp_path_factory.mktemp("corridor")
    files = {
        "buses.csv": f"bus,p_mw\nplant,0\n{TOWN},80\n",
        "lines.csv": f"line,from_bus,to_bus,r_pu,x_pu,existing\nL,plant,{TOWN},0.001,0.5,2\n",
        "generators.csv": "generator,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\n"
        "coal,plant,300,10,1\ngas,plant,300,20,0.5\n",
        "periods.csv": "period,hours,load_factor\npeak,10,1\nlow,10,0.5\n",
        "study.yaml": "case: .\nnetwork: dc\nyears: [1, 2]\nsecurity: {outages: lines}\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "study.yaml"


@pytest.fixture(scope="module")
def failing(solve, study):
    return solve(study, **{"demand_growth.p": 0.25})


def shown(result, capsys):
    """On the terminal, and in the report."""
    capsys.readouterr()
    show_result(result)
    stored = open_run(result.folder)
    return capsys.readouterr().out, report_page(Run(result.summary, result.tables, stored.case, stored.study))


def test_a_sample_is_named_wherever_the_verdict_is(solve, study, failing, capsys, tmp_path):
    later = [{"kind": "secure-dispatch", "network": "dc", "years": [1], "ac_check_outage_states": 1}]
    result = solve(study, ac_check_outage_states=1, operating_studies=later)
    terminal, page = shown(result, capsys)
    assert f"AC check     {SAMPLE}" in terminal
    assert SAMPLE in result.summary["ac_check"]["message"]
    assert SAMPLE in page and "It passed the AC check" not in page
    assert f"| {SAMPLE} |" in dict(pages(result))["Result"]
    assert result.tables["operating_studies"]["ac_check"].tolist() == ["passed on 1 of 2 outage states"]
    assert "AC check passed on 1 of 2 outage states" in terminal
    assert SAMPLE in command("compare", result.folder, failing.folder)[1]
    command("export", result.folder, "--to", tmp_path / "year.m", "--year", "1")
    assert SAMPLE in (tmp_path / "year.m").read_text()
    command("export", result.folder, "--to", tmp_path / "all.xlsx")
    assert SAMPLE in pd.read_excel(tmp_path / "all.xlsx", "summary")["value"].tolist()


def test_a_sweep_over_the_sample_searches_once_and_checks_each_time(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = {"study": str(study), "set": {"reasons": False}, "grid": {"ac_check_outage_states": [1, "all"]}}
    (tmp_path / "sweep.yaml").write_text(json.dumps(sweep))
    done = command("sweep", "sweep.yaml", "--direct", "--out", "swept")
    table = pd.read_csv("swept/results.csv")
    assert table["ac_check"].tolist() == [SAMPLE, "passed"]
    assert table["cache_hits"].iloc[1] == 1
    assert SAMPLE in done[1]


def test_a_failure_after_an_outage_is_shown_with_its_limits(failing, capsys, open_report, tmp_path):
    amount = f"short of {failing.summary['ac_check']['largest_outage_violation']['amount']:.4g} Mvar"
    limits = f"v_max_pu of bus plant; v_min_pu of bus {TOWN}"
    terminal, _ = shown(failing, capsys)
    assert f"Fails        in year 2, period peak, after the outage of L: bus {TOWN} is {amount}" in terminal
    assert f"In the way: {limits}" in terminal
    assert "No single candidate was found to help." in terminal
    page = open_report(failing.folder)
    assert page.locator("#ac-failures td").all_inner_texts() == ["2", "peak", "L", TOWN, amount, limits]
    assert "No single candidate was found to help." in page.inner_text("#ac-failures")
    assert amount in dict(pages(failing))["AC failures"]
    exported = command("export", failing.folder, "--to", tmp_path / "year.m", "--year", "2")
    assert "fails the AC check after the outage of L" in exported[1]


def test_relief_is_shown_beside_its_own_state_and_a_late_repair_says_so(failing, capsys):
    place = {"year": 2, "period": "peak", "outage": "L", "build_cost": 1500.0}
    relief = [
        place | {"asset": "L2", "kind": "line", "relief_share": 1.0},
        place | {"asset": "bank", "kind": "shunt", "relief_share": 0.998},
        place | {"asset": "elsewhere", "kind": "line", "relief_share": 0.5, "outage": ""},
    ]
    repair = {"found": False, "rounds": 1, "added_cost": None, "out_of_time": True}
    summary = failing.summary | {"ac_check": failing.summary["ac_check"] | {"repair": repair}}
    result = replace(failing, summary=summary, tables=failing.tables | {"ac_relief": pd.DataFrame(relief)})
    terminal, page = shown(result, capsys)
    assert "Relief: line L2 removes all of it (build cost 1,500.00); shunt bank removes 99%" in terminal
    cells = re.findall(r"<td[^>]*>(.*?)</td>", page.split('id="ac-relief"')[1].split("</section>")[0])
    assert [cells[3:7], cells[10:]] == [
        ["line", "L2", "all of it", "1,500.00"],
        ["shunt", "bank", "99%", "1,500.00"],
    ]
    for text in (terminal, page):
        assert "elsewhere" not in text.split("<script")[0] and "No single candidate" not in text
        assert "The repair ran out of time" in text


def test_of_many_failures_the_terminal_shows_the_worst_and_says_where_the_rest_are(failing, capsys):
    row = failing.tables["ac_outages"].query("not passed").iloc[0].to_dict()
    many = pd.DataFrame([row | {"outage": f"L{k}", "violation": -float(k)} for k in range(1, 9)])
    terminal, _ = shown(replace(failing, tables=failing.tables | {"ac_outages": many}), capsys)
    lines = [line for line in terminal.splitlines() if line.startswith("Fails")]
    assert [line.split(" is ")[1] for line in lines] == [f"over by {k} Mvar" for k in (8, 7, 6, 5, 4)]
    assert "and 3 more in ac_outages.parquet" in terminal


def test_a_run_from_before_these_fields_is_still_shown(failing, capsys):
    new = ("outage_states_failed", "out_of_time", "yearly_limits_exceeded", "largest_outage_violation")
    check = {name: value for name, value in failing.summary["ac_check"].items() if name not in new}
    tables = {name: table for name, table in failing.tables.items() if name != "ac_relief"} | {
        "ac_check": failing.tables["ac_check"].drop(columns="limit"),
        "ac_outages": failing.tables["ac_outages"].drop(columns=["bus", "violation", "unit", "limit"]),
    }
    terminal, page = shown(
        replace(failing, summary=failing.summary | {"ac_check": check}, tables=tables), capsys
    )
    assert "Fails        in year 2, period peak, after the outage of L\n" in terminal
    assert "The AC check failed" in page and "No single candidate" not in terminal + page


def test_a_missed_yearly_limit_is_never_a_plain_pass(solve, study, capsys):
    result = solve(study, **{"policy.co2_cap_t": 900})
    total = result.tables["ac_yearly_limits"]["ac_total"].iloc[0]
    terminal, page = shown(result, capsys)
    assert "AC check     passed, but a yearly limit needs redispatch" in terminal
    assert f"miss policy.co2_cap_t by {total - 900:.4g} t" in terminal
    assert "⚠ Under exact AC a yearly limit needs redispatch" in page and "met by redispatch" in page


@pytest.mark.parametrize(
    ("failed", "verdict"), [(0, "NOT FINISHED: passed on 1,200 of 20,736 outage states"), (1, "FAILED")]
)
def test_a_time_limit_hides_no_failure(failed, verdict):
    counts = {"outage_states": 20_736, "outage_states_checked": 1200, "outage_states_failed": failed}
    assert ac_verdict({"passed": False, "out_of_time": True, "states_failed": 0, **counts}) == verdict


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ac_check_outage_states": "every"}, "must be a whole number from 0 up, or all, not 'every'"),
        ({"ac_check_outage_states": -1}, "must be a whole number from 0 up, or all, not -1"),
        ({"ac_check_outage_states": True}, "must be a whole number from 0 up, or all, not True"),
        ({"ac_bound": True, "kind": "reserve", "years": [1]}, "ac_bound is for kinds opf and expansion"),
    ],
)
def test_bad_keys_are_refused_by_name(study, keys, cause):
    with pytest.raises(gridhorizon.InputError, match=cause):
        gridhorizon.run(study, overrides=keys, direct=True, cache=False)
