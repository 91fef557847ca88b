"""The gap in money, whether builds pay, and unverified plans: in the summary, the terminal and the pages."""

import json
import math
from dataclasses import replace

import pandas as pd
import pytest

from gridhorizon.cli.results import show_result
from gridhorizon.flows.orchestration.artifacts import pages
from gridhorizon.models.outcome import Outcome
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.report.blocks import Run
from gridhorizon.tasks.report.page import report_page
from gridhorizon.tasks.report.quality import gap_in_money, rounded_up
from gridhorizon.tasks.result import read_result
from gridhorizon.tasks.runs.contents import run_files, summarise
from gridhorizon.tasks.runs.folder import write_folder
from support.archives import command

NAME = "[bold]<img src=x>"
ESCAPED = "[bold]&lt;img src=x&gt;"


@pytest.fixture(scope="module")
def towns(solve, two_towns):
    """The inputs, and their plan as an outcome: one line, which costs 500."""
    study = two_towns(growth=0, new=NAME)
    tables = solve(study).tables
    return load_inputs(study), Outcome("optimal", 40_000.0, 38_766.0, 0.03085, solves=3, tables=tables)


@pytest.fixture
def show(towns, tmp_path, capsys):
    """Write the plan with some changes. Gives its result, what the terminal shows, and its report."""

    def write(name="run", **changes):
        inputs, outcome = towns[0], replace(towns[1], **changes)
        files = run_files(inputs, outcome, summarise(inputs.study, outcome, 1.5, []))
        result = read_result(write_folder(tmp_path / name, files))
        show_result(result)
        return result, capsys.readouterr().out, files["report.html"].decode().split("<script")[0]

    return write


def with_reason(towns, reason, rise):
    tables = towns[1].tables
    reasons = tables["reasons"].assign(reason=reason, operating_cost_rise=rise, text="So it goes.")
    return tables | {"reasons": reasons}


@pytest.mark.parametrize(
    ("objective", "lower_bound", "details", "expected"),
    [
        (100.0, 97.5, {}, 2.5),
        (-100.0, -104.0, {}, 4.0),
        (100.0, 100.0000001, {}, 0.0),
        (100.0, None, {}, None),
        (None, 97.5, {}, None),
        (100.0, -math.inf, {}, None),
        (100.0, 100.0, {"upper_bound": 103.0}, 3.0),
        (100.0, 100.0, {"upper_bound": None}, None),
    ],
)
def test_gap_cost(towns, objective, lower_bound, details, expected):
    outcome = Outcome("feasible", objective, lower_bound, details=details)
    assert summarise(towns[0].study, outcome, 1.0, [])["gap_cost"] == expected


@pytest.mark.parametrize(
    ("amount", "shown"),
    [
        (11_300_001, "11,400,000"),
        (100 + 1e-12, "100"),
        (1.231, "1.24"),
        (0.004, "0.004"),
        (3.21e-8, "3.21e-08"),
    ],
)
def test_a_bound_is_rounded_up_and_never_to_zero(amount, shown):
    assert rounded_up(amount) == shown


def test_the_gap_stands_in_money_beside_what_is_built(show):
    result, terminal, page = show(details={"first_plan_seconds": 0.4})
    assert result.summary["gap_cost"] == 1234
    clause = "at most 1,240 could still be saved; what is built costs 500 in present value"
    assert f"3.0850%: {clause}" in terminal and clause in page
    assert "first plan after 0.4 s" in terminal
    assert "0.0000%: nothing more can be saved" in show("closed", lower_bound=40_000.0, gap=0.0)[1]


def test_a_profit_is_earned():
    summary = {"objective": 100.0, "lower_bound": 100.0, "upper_bound": 103.0, "gap": 0.03}
    assert gap_in_money(summary, {}) == "at most 3 could still be earned"


@pytest.mark.parametrize(
    ("pays", "sentence"),
    [
        (True, "Every build pays"),
        (False, "Not every build pays: dropping or delaying one lowers the cost"),
        (None, "It is not known whether every build pays"),
    ],
)
def test_a_line_says_whether_every_build_pays(show, pays, sentence):
    result, terminal, page = show(details={"every_build_pays": pays, "first_plan_seconds": None})
    assert sentence in terminal and sentence in page
    assert sentence in dict(pages(result))["Result"]
    assert ('role="alert"' in page) == (pays is False)


def test_a_build_that_does_not_pay_is_named_and_not_said_to_save(show, towns):
    tables = with_reason(towns, "does not pay", 120.0)
    _, terminal, page = show(details={"every_build_pays": False}, tables=tables)
    assert f"dropping {NAME} (year 1) lowers the cost" in terminal
    assert f"dropping {ESCAPED} (year 1) lowers the cost" in page
    assert "<td>does not pay</td>" in page and "Building and keeping one costs 500.00" in page
    assert "saves" not in page and "<img" not in page


def test_a_build_that_was_not_solved_for_has_no_verdict(show, towns):
    page = show(details={"every_build_pays": None}, tables=with_reason(towns, "unknown", math.nan))[2]
    assert "<td>unknown</td>" in page and "saves" not in page


@pytest.mark.parametrize(("rise", "verdict"), [(120.0, "does not pay"), (900.0, "saves")])
def test_a_run_of_the_first_release_is_reported(show, towns, rise, verdict):
    result = show(tables=with_reason(towns, "saves", rise))[0]
    summary = json.loads((result.folder / "summary.json").read_bytes())
    del summary["gap_cost"]
    page = report_page(Run(summary, result.tables, towns[0].case, towns[0].study))
    assert "at most 1,240 could still be saved" in page and f"<td>{verdict}</td>" in page
    assert "very build pays" not in page


def unverified(builds):
    failed = {"status": "failed", "objective": None, "gap": None, "message": "Time ran out."}
    return failed | {"tables": {"unverified_builds": builds}, "details": {"every_build_pays": None}}


def test_unverified_builds_are_shown_and_marked(show, towns):
    result, terminal, page = show(**unverified(towns[1].tables["builds"]))
    mark = "not verified against every outage"
    assert terminal.index(mark) < terminal.index(NAME)
    assert page.index(f"<h2>Builds {mark}</h2>") < page.index(f"<td>{ESCAPED}</td>")
    assert mark in dict(pages(result))["Unverified builds"]
    assert "very build pays" not in terminal + page


def test_an_unverified_plan_may_build_nothing(show, towns):
    _, terminal, page = show(**unverified(pd.DataFrame(columns=towns[1].tables["builds"].columns)))
    for text in (terminal, page):
        assert "not verified against every outage" in text and "builds nothing" in text


def test_a_comparison_gives_the_gap_in_money_and_warns(show, towns):
    runs = [
        show("good", details={"every_build_pays": True, "first_plan_seconds": 0.1})[0],
        show("poor", lower_bound=40_000 - 1e-5, gap=2.5e-10, details={"every_build_pays": False})[0],
        show("late", **unverified(towns[1].tables["builds"]))[0],
    ]
    status, output = command("compare", *(run.folder for run in runs))
    output = " ".join(output.split())
    assert status == 0 and "differ in none of their inputs" in output
    assert "1,240 yes" in output and "2.5e-08% 1.01e-05 NO" in output
    assert "Not every build pays. This concerns poor." in output
    assert "not verified against every outage. This concerns late." in output
