"""Trees, risk and alternatives as they are shown, on a town that can be worked by hand.

The town has 100 MW of plant. Its load is 100, 110 and 110 MW in years 1 to 3; in a boom, which is known in
year 2 and has a probability of 0.25, it is 165 MW in year 3. Money is not discounted, and fuel is free.
`slow` (10 MW, for 100) must be ordered in year 1 to serve year 2.
The boom then needs `big` (60 MW, for 1,000).
"""

import pandas as pd
import pytest

import gridhorizon
from gridhorizon.cli.results import show_result
from gridhorizon.flows.reproduce import _solved, _with_its_plan, reproduce
from gridhorizon.models.errors import InputError
from gridhorizon.models.outcome import Outcome
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.tasks.export.selection import Selection, case_of_year, result_tables
from gridhorizon.tasks.report.alternatives import alternatives_in_words
from gridhorizon.tasks.report.blocks import Run
from gridhorizon.tasks.report.board import board_of
from gridhorizon.tasks.report.comparison import compare, comparison_blocks
from gridhorizon.tasks.report.diagram import diagram_of
from gridhorizon.tasks.report.firm_capacity import firm_capacity
from gridhorizon.tasks.report.page import blocks_of
from gridhorizon.tasks.request import Listener
from gridhorizon.tasks.runs import comparison as stored_comparison
from gridhorizon.tasks.runs.stored import open_run

BOOM = "<b>boom"
FILES = {
    "study.yaml": "case: [., futures]\nnetwork: dc\nyears: [1, 2, 3]\ndemand_growth: {p: [0.1, 0]}\n"
    "discount_rate: 0\nbuild_cost_method: overnight\ngap: 1.0e-7\nac_check: none\n",
    "buses.csv": "bus,p_mw\ntown,100\n",
    "generators.csv": "generator,bus,p_max_mw,existing,max_new,build_cost,lead_years,last_entry_year\n"
    "old,town,100,1,0,,,\nslow,town,10,0,1,100,1,2\ntwin,town,10,0,1,104,1,2\nbig,town,60,0,1,1000,1,\n",
    "futures/scenarios.csv": "scenario,probability,demand_factor,parent,branch_year,differs_from_year\n"
    f"calm,0.75,1,,,\n{BOOM},0.25,1.5,calm,2,3\n",
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "futures").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder / "study.yaml"


@pytest.fixture(scope="module")
def tree(solve, town):
    return solve(town)


@pytest.fixture(scope="module")
def averse(solve, town):
    return solve(town, **{"risk.cvar_weight": 0.5, "risk.cvar_level": 0.75})


@pytest.fixture(scope="module")
def near(solve, town):
    return solve(town, **{"case": ".", "alternatives.within": 0.05, "alternatives.count": 5})


def run_of(result):
    stored = open_run(result.folder)
    return Run(stored.result.summary, stored.result.tables, stored.case, stored.study)


def printed(result, capsys):
    show_result(result)
    return " ".join(capsys.readouterr().out.split())


def test_the_terminal_gives_a_shared_order_once_and_each_branch_its_own(tree, capsys):
    text = printed(tree, capsys)
    now, later = text.split("Then, on each branch:")
    assert "slow" in now and "big" not in now and text.count("slow") == 1
    assert f"big 1 town 60 MW 1,000.00 {BOOM}" in later
    assert "Capital 350.00 expected" in text
    assert "Waiting saves an expected 750 " in text


def test_the_board_counts_each_order_once_and_by_its_probability(tree):
    board = board_of(run_of(tree), 0)
    assert board.decision.startswith(
        "Order 1 generator now, for 100 of capital. The next order is due in year 2,"
    )
    assert [amount for _, amount, _ in board.figures] == ["350", "350", "0", "350"]
    assert [(row["asset"], row["capital"]) for row in board.builds] == [("slow", "100"), ("big", "1,000")]
    assert [(bar["label"], bar["text"]) for bar in board.capital] == [("1", "100"), ("2", "250")]


def test_no_branch_borrows_the_plant_of_another(tree):
    run = run_of(tree)
    assert firm_capacity(run).loc[3, ["peak_mw", "planned_mw"]].tolist() == pytest.approx([110, 110])
    diagram = diagram_of(run)
    assert (diagram["scenario"], diagram["frames"][-1]["new_at_bus"]) == ("calm", [["1 × slow"]])
    assert [row[0] for row in next(one for one in blocks_of(run) if one.key == "reasons").rows] == [
        "slow",
        "big",
    ]


def test_a_parent_of_no_probability_is_not_a_future(solve, town):
    (town.parent / "joined").mkdir()
    (town.parent / "joined" / "scenarios.csv").write_text(
        "scenario,probability,parent,branch_year\nstem,0,,\ncalm,,stem,2\n"
    )
    run = run_of(solve(town, case=[".", "futures", "joined"]))
    assert board_of(run, 0).decision.startswith("Order 1 generator now, for 100 of capital.")
    assert list(compare({"a": run}).plans) == ["a (scenario calm)", f"a (scenario {BOOM})"]
    figure = next(one for one in blocks_of(run) if one.key == "tree").figure
    marks = {one["name"]: one["text"] for one in figure["data"] if "text" in one}
    assert marks == {"stem": ["slow"], "calm": [], "&lt;b&gt;boom": ["big"]}


def test_a_blend_with_the_cvar_is_not_called_a_cost(tree, averse, capsys):
    text = printed(averse, capsys)
    assert "Objective 725.00" in text and "The expected cost is 350." in text and "futures, is 1,100," in text
    assert board_of(run_of(averse), 0).figures[-1][:2] == ("NPV of all costs", "350")
    comparison = compare({"tree": run_of(tree), "averse": run_of(averse)})
    assert ("The objectives are counted differently", "The runs differ in risk.") in comparison.answer.alarms
    assert comparison.common_builds == {"generator slow": 1}
    results = comparison_blocks(comparison)[0]
    assert [row[results.headings.index("Capital")] for row in results.rows] == ["350.00", "350.00"]


def test_one_year_of_a_tree_needs_a_scenario(tree, town, tmp_path):
    stored = open_run(tree.folder)
    with pytest.raises(InputError, match="give --scenario, one of calm"):
        case_of_year(stored, 3, None)
    assert case_of_year(stored, 3, "calm")["generators"]["existing"].tolist() == [1, 1, 0, 0]
    assert result_tables(stored, Selection(scenario=BOOM))["builds"]["asset"].tolist() == ["slow", "big"]
    with pytest.raises(InputError, match=r"plan\.scenario must name one of calm"):
        gridhorizon.run(
            town, overrides={"operating_studies": [{"kind": "opf"}]}, out=tmp_path / "run", direct=True
        )
    assert not (tmp_path / "run").exists()


def test_a_tree_is_reproduced_scenario_by_scenario(tree):
    (same,) = reproduce(tree.folder, Listener())
    assert (same.disagreement, same.builds) == (None, [])
    builds = tree.tables["builds"]
    moved = builds.assign(scenario=builds["scenario"].mask(builds["asset"] == "big", "calm"))
    found = Outcome("optimal", objective=350.0, tables={"builds": moved})
    changes = stored_comparison.compare("", open_run(tree.folder), found).builds
    assert [(one.scenario, one.stored, one.found) for one in changes] == [(BOOM, 1, 0), ("calm", 0, 1)]


def test_a_plan_with_alternatives_can_be_costed_again_as_given(near):
    case, study = _with_its_plan(open_run(near.folder))
    check_solvable(case, study)
    assert _solved(case, study, Listener()).objective == pytest.approx(100)


def test_alternatives_are_listed_with_what_they_share(near, capsys):
    text = printed(near, capsys)
    assert "1 100.00 0.00 not made slow (2) 2 104.00 4.00 not made twin (2)" in text
    assert "Built in some of those listed: slow and twin. Built in none of those listed: big." in text


@pytest.mark.parametrize("proof", [True, False, None])
def test_only_a_proof_puts_a_build_in_every_plan(near, proof):
    shared = {"asset": ["slow"], "kind": "generator", "plans": 2, "built_in": "all"}
    rows = pd.DataFrame(shared | {"in_every_plan": pd.array([proof], "boolean")})
    _, sentence = alternatives_in_words(near.summary, {**near.tables, "alternative_builds": rows})
    assert ("in every plan within this cost" in sentence) == (proof is True)
    assert ("in all those listed" in sentence) == (proof is not True)


def test_each_has_a_figure_in_which_names_stay_text(averse, near, open_report):
    page = open_report(averse.folder)
    for key in ("tree", "risk"):
        page.locator(f"#{key}").scroll_into_view_if_needed()
        page.locator(f"#{key} svg text", has_text=BOOM).first.wait_for()
    assert "alternative-builds" in near.figures
