"""A plan's first page, against hand calculations, and on paper."""

import html
import re
from dataclasses import replace

import pandas as pd
import pytest

from gridhorizon.cli.results import show_result
from gridhorizon.tasks.cache.outcomes import outcome_key
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.report.blocks import Run
from gridhorizon.tasks.report.board import board_of
from gridhorizon.tasks.report.money import rounded
from gridhorizon.tasks.report.page import blocks_of, report_page
from gridhorizon.tasks.runs.stored import open_run
from support.archives import command

LONG = "Reinforcement of the northern corridor between the coast and the capital, stage"


def run_of(result):
    stored = open_run(result.folder)
    return Run(stored.result.summary, stored.result.tables, stored.case, stored.study)


def with_lines(run, **columns):
    return replace(run, case=run.case.replacing(lines=run.case["lines"].assign(**columns)))


@pytest.fixture(scope="module")
def annuity(solve, two_towns):
    """A line with no end of life pays 10% of its 500 at the end of each of the two years."""
    return solve(two_towns(growth=0), build_cost_method="annuity", currency="EUR")


@pytest.fixture(scope="module")
def needed(solve, two_towns):
    return solve(two_towns())


def test_capital_and_present_costs_are_told_apart(annuity, capsys):
    board, worth = board_of(run_of(annuity), 0), 1 / 1.1 + 1 / 1.1**2
    assert annuity.summary["capital_cost"] == 500
    assert board.decision == "Build 1 line, for 500 EUR of capital. The order is due in year 1."
    assert {name: amount for name, amount, _ in board.figures} == {
        "Capital": "500 EUR",
        "Present cost of builds": f"{50 * worth:.2f} EUR",
        "Present running cost": f"{round(10_000 * worth, -1):,.0f} EUR",
        "NPV of all costs": f"{round(10_050 * worth, -1):,.0f} EUR",
    }
    (build,) = board.builds
    assert build["what"] == "50 MVA line from bus A to B"
    assert build["why"] == "Pays for itself: it saves 17,360 in running cost; its present cost is 86.78."
    show_result(annuity)
    terminal = " ".join(capsys.readouterr().out.split())
    assert "line new 1 A to B 50 MVA 500.00" in terminal and "Capital 500.00 EUR, not discounted" in terminal


def test_a_needed_build_its_assumptions_and_no_currency(needed):
    board = board_of(run_of(needed), 0)
    assert (
        board.builds[0]["why"]
        == "Needed: without it, bus B is short of 40 MW in year 2; its present cost is 500."
    )
    assert board.currency_note.startswith("No currency was given")
    assert [bar["text"] for bar in board.supply] == ["100 of 360", "150 of 360"]
    assert "140%, in year 2" in board.supply_note
    facts = dict(board.assumptions + board.trust)
    assert (facts["Demand growth"], facts["Discount rate"]) == ("50% a year", "10% a year")
    assert facts["AC check"].startswith("Not made") and "Costs" not in facts


def test_a_comparison_sets_capital_beside_present_cost(annuity, needed):
    output = " ".join(command("compare", annuity.folder, needed.folder)[1].split())
    assert "Present cost (NPV) Difference Capital Present cost of builds" in output
    assert " 0 500.00 86.78 " in output and " 500.00 500.00 " in output


def test_the_currency_is_no_part_of_the_cache_key(two_towns):
    inputs = load_inputs(two_towns())
    labelled = inputs.study.model_copy(update={"currency": "EUR"})
    assert outcome_key(inputs.case, labelled) == outcome_key(inputs.case, inputs.study)


def test_indicative_costs_and_a_replaced_line_are_named(annuity):
    run = with_lines(run_of(annuity), cost_source=["", "indicative"], replaces=["", "old"])
    board = board_of(run, 0)
    assert dict(board.trust)["Costs"].startswith("INDICATIVE: 500 EUR, or 100% of the capital")
    assert board.builds[0]["what"].endswith("; replaces old")
    unbuilt = replace(run, tables=run.tables | {"builds": run.tables["builds"].iloc[:0]})
    assert "none that is built" in dict(board_of(unbuilt, 0).trust)["Costs"]


def test_what_happens_with_nothing_built(needed):
    run = run_of(needed)
    # The old line and the dear unit give 110 MW of year 2's 150.
    first, worst = board_of(run, 0).unbuilt[:2]
    assert first.startswith("Limits are first broken in year 2.") and " 40 MW " in worst
    need = {"rank": 1, "kind": "overload", "asset": "old", "first_year": 2, "amount": 40.0, "unit": "MW"}
    needs = pd.DataFrame([need | {"year": 2, "outage": ""}])
    assert board_of(replace(run, tables=run.tables | {"ranked_needs": needs}), 0).unbuilt == [
        "Limits are first broken in year 2. In all, 1 line is overloaded.",
        "Most pressing: line old (bus A to B) is 40 MW over its limit in year 2, with no outage.",
    ]
    units = run.case["generators"].assign(firm_share=[0.2, 1.0])
    tables = {name: table for name, table in run.tables.items() if name != "ranked_needs"}
    assert board_of(replace(run, tables=tables, case=run.case.replacing(generators=units)), 0).unbuilt == [
        "This run did not study the network without the plan.",
        "Peak demand passes the existing firm capacity in year 2, by 30 MW.",
    ]


@pytest.mark.parametrize(
    ("amount", "words"),
    [(0, "0"), (1234.6, "1,235"), (999_990, "1 million"), (658.8e6, "658.8 million"), (-2e9, "-2 billion")],
)
def test_money_is_rounded_to_four_digits(amount, words):
    assert rounded(amount) == words


def crowded(run, alarms):
    """Thirty builds with long names, over thirty years."""
    names, text = [f"{LONG} {k}" for k in range(30)], f"{LONG}. " * 12
    lines = (
        run.case["lines"]
        .iloc[[1] * 30]
        .assign(line=names, replaces=LONG, cost_source="indicative", offered_for="the usual lead time is cut")
    )
    builds = run.tables["builds"].iloc[[0] * 30].reset_index(drop=True)
    builds = builds.assign(asset=names, order_year=range(30), build_cost=[1e6 * (k + 1) for k in range(30)])
    reasons = run.tables["reasons"].iloc[[0] * 30].assign(asset=names, outage=LONG)
    summary = {"name": text, "warnings": [text], "security": {"outages": 9, "left_out": names}}
    if alarms:
        summary["ac_check"] = {
            "passed": False,
            "message": text,
            "repair": {"out_of_time": True, "found": False},
        }
    if alarms > 2:
        summary |= {"status": "feasible", "message": text, "every_build_pays": False}
        summary |= {"replay": {"passed": False}}
    return Run(
        run.summary | summary,
        run.tables | {"builds": builds, "reasons": reasons},
        run.case.replacing(lines=pd.concat([run.case["lines"], lines], ignore_index=True)),
        run.study.model_copy(
            update={"description": text, "currency": "2024 Australian dollars", "end_year": 30}
        ),
    )


@pytest.mark.slow
@pytest.mark.parametrize("alarms", [0, 2, 5])
def test_the_first_page_fits_one_sheet(needed, open_report, tmp_path, monkeypatch, alarms):
    # The first page has no chart of Plotly's, which takes seconds to load.
    monkeypatch.setattr(
        "gridhorizon.tasks.report.page.blocks_of",
        lambda run: [one for one in blocks_of(run) if not one.figure],
    )
    report = report_page(crowded(run_of(needed), alarms))
    (tmp_path / "report.html").write_text(report, encoding="utf-8")
    page = open_report(tmp_path)
    assert page.locator("#board").get_by_role("alert").count() == alarms
    shown = page.locator("#largest strong").all_inner_texts()
    assert [int(name.split()[-1]) for name in shown] == list(range(30 - len(shown), 30)) and len(shown) >= 3
    assert f"has {30 - len(shown)} more" in html.unescape(report)
    assert page.locator("#plan tbody tr").count() == 30
    page.evaluate("addEventListener('beforeprint', () => { window.zoom = Number(board.style.zoom); })")
    page.add_style_tag(content="main { display: none; }")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1
        assert 8.5 * page.evaluate("window.zoom") >= 7, "the type is too small to read"
