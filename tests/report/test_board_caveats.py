"""What a plan's first page and a comparison must not leave their reader to assume."""

from dataclasses import replace

import pandas as pd
import pytest

from gridhorizon.cli.results import show_result
from gridhorizon.tasks.report.answer import answer_of
from gridhorizon.tasks.report.blocks import Run
from gridhorizon.tasks.report.board import board_of
from gridhorizon.tasks.report.comparison import compare, comparison_blocks
from gridhorizon.tasks.report.page import blocks_of
from gridhorizon.tasks.runs.stored import open_run


@pytest.fixture(scope="module")
def run(solve, two_towns):
    """The town's 100 MW grow to 146 MW by 2037, and 110 MW can reach it without the new line."""
    stored = open_run(solve(two_towns(growth=0.079), years=[2032, 2037], end_year=2041).folder)
    return Run(stored.result.summary, stored.result.tables, stored.case, stored.study)


def changed(run, summary=None, lines=None, **tables):
    case = run.case.replacing(lines=run.case["lines"].assign(**lines or {}))
    return replace(run, summary=run.summary | (summary or {}), tables=run.tables | tables, case=case)


def outages(*rows):
    return pd.DataFrame(rows, columns=["outage", "status", "reason"]).assign(year=2037, kind="line")


def after(run, outage):
    return changed(
        run, **{name: run.tables[name].assign(outage=outage) for name in ("needs", "ranked_needs")}
    )


def unbuilt(run):
    return " ".join(board_of(run, 0).unbuilt)


def trust(run):
    return dict(board_of(run, 0).trust)


def test_years_that_are_not_modelled(run):
    facts = dict(board_of(run, 0).assumptions)
    assert "only 2032 and 2037 modelled" in facts["Years"]
    assert "until the next, and after the last" in facts["Demand growth"]
    assert "first broken after 2032, by 2037." in unbuilt(run)


def test_states_that_were_not_solved(run):
    text = unbuilt(changed(run, {"needs": {"complete": False, "states": 9, "states_left_out": 4}}))
    assert "4 left out, of 9" in text and "can be too late" in text


def test_needs_after_outages_are_at_the_cheapest_dispatch(run):
    assert "at the cheapest dispatch; a dearer one may avoid this" in unbuilt(after(run, "old"))
    assert "cheapest dispatch" not in unbuilt(run)


def test_a_sample_and_minimum_outputs(run):
    check = {"passed": True, "outage_states": 333, "outage_states_checked": 300}
    sampled = changed(run, {"ac_check": check | {"message": "some states run G below p_min_mw"}})
    words = "on 300 of 333 outage states; the others were not checked"
    assert trust(sampled)["AC check"] == f"Passed {words}. Some units run below their minimum output."
    assert comparison_blocks(compare({"a": sampled, "b": run}))[0].rows[0][-1] == f"passed {words}"


def test_only_what_is_in_service_survives(run):
    both = outages(("old", "survived", ""), ("new", "survived", ""))
    built = changed(run, {"security": {"outages": 2, "binding": [], "left_out": []}}, outages=both)
    assert trust(built)["Outages"].startswith("2 survived")
    bare = changed(built, builds=run.tables["builds"].iloc[:0])
    assert trust(bare)["Outages"].startswith("1 survived")
    assert "It survives 1 outage." in answer_of(bare).sentences


def test_a_replaced_line_is_left_out_with_its_replacement(run):
    security = {"security": {"outages": 0, "left_out": ["new"]}}
    lost = outages(("new", "left out", ""))
    radial = changed(after(run, "old"), security, {"replaces": ["", "old"]}, outages=lost)
    assert unbuilt(radial).startswith("No overload") and "split the network (old)" in unbuilt(radial)
    assert trust(radial)["Outages"].endswith("splitting the network: new.")
    (needs,) = (block for block in blocks_of(radial) if block.key == "needs")
    assert {row[-1] for row in needs.rows} == {"leaves this outage out"}


def test_a_surplus_is_no_shortage(run):
    needs = run.tables["ranked_needs"].head(1).assign(kind="supply", asset="B", amount=-5.0)
    assert "1 bus has a surplus that cannot be absorbed." in unbuilt(changed(run, ranked_needs=needs))


def test_a_build_that_does_not_pay_is_an_alarm_though_others_are_unsettled(run):
    reasons = run.tables["reasons"].assign(reason="does not pay", operating_cost_rise=1.0)
    poor = changed(run, {"every_build_pays": None}, reasons=reasons)
    assert "dropping new" in dict(answer_of(poor).alarms)["A cheaper plan exists"]
    assert trust(poor)["Best plan?"].startswith("No:")


def test_an_outage_shows_that_an_unsettled_build_is_needed(run):
    reasons, binding = (
        run.tables["reasons"].assign(reason="unknown"),
        outages(("old", "binds", "fails without new")),
    )
    (build,) = board_of(changed(run, reasons=reasons, outages=binding), 0).builds
    assert build["why"].startswith("Needed: without it, the outage of old is not survived in year 2037")


def test_an_infeasible_plan_shows_its_needs(run):
    infeasible = changed(run, {"status": "infeasible", "objective": None, "gap": None})
    assert "What fails if nothing is built" in [block.title for block in blocks_of(infeasible)]


def test_a_row_of_several_and_a_lead_time_that_was_cut(run):
    offer = {"offered_for": ["", "overload; the usual lead time of 5 years is cut to meet that"]}
    two = changed(run, lines=offer, builds=run.tables["builds"].assign(count=2, build_cost=1000.0))
    (build,) = board_of(two, 0).builds
    assert build["capital"] == "1,000 for 2" and "the present cost of one is" in build["why"]
    assert trust(two)["Lead times"].endswith("order years are too late: new.")
    assert "Lead times" not in trust(run)


@pytest.mark.parametrize(("gap_cost", "is_within"), [(20, True), (5, False)])
def test_a_comparison_tells_sizes_apart_and_weighs_gaps(run, gap_cost, is_within):
    cost = run.summary["objective"] + 10
    summary = {"objective": cost, "lower_bound": cost - gap_cost, "gap": gap_cost / cost}
    other = changed(run, summary, {"rating_mva": [50.0, 80.0], "offered_for": ["", "an overload"]})
    comparison = compare({"a": run, "b": other})
    (builds,) = (block for block in comparison_blocks(comparison) if block.key == "builds")
    assert builds.rows[0][1] == "all, differently" and builds.rows[0][3].endswith("80 MVA")
    assert [row[0] for row in comparison.inputs] == ["lines new: rating_mva"]
    assert ("smaller than the runs' gaps" in " ".join(comparison.answer.sentences)) is is_within


def test_the_terminal_counts_no_outage_of_a_line_that_is_not_built(solve, two_towns, capsys):
    study = two_towns(growth=0)
    lines = pd.read_csv(study.parent / "lines.csv").assign(existing=[2, 0], build_cost=[None, 1e9])
    lines.to_csv(study.parent / "lines.csv", index=False)
    result = solve(study, security={"outages": "lines"})
    assert set(result.tables["outages"]["outage"]) == {"old", "new"} and result.tables["builds"].empty
    show_result(result)
    assert "Outages 1 survived" in " ".join(capsys.readouterr().out.split())
