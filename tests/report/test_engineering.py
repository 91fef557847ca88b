"""States after outages, the diagram, and what an operating study opens with."""

import pytest

from gridhorizon.cli.results import show_result
from gridhorizon.models.errors import SolverError


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A town of 90 MW, then 99 MW, needs a second line of 100 MW. Two spurs cannot be secured."""
    folder = tmp_path_factory.mktemp("secure")
    files = {
        "buses.csv": "bus,p_mw\nA,0\nB,90\nC,0.5\nD,0\n",
        "lines.csv": "line,from_bus,to_bus,x_pu,rating_mva,existing,max_new,build_cost\n"
        "old,A,B,0.1,100,1,0,\nnew,A,B,0.1,99,0,1,5\nspur,A,C,0.1,1,1,0,\nstub,A,D,0.1,1,1,0,\n",
        "generators.csv": "generator,bus,p_max_mw,cost_per_mwh\nG,A,300,10\n",
        "periods.csv": "period,hours,load_factor\nlow,10,0.5\npeak,10,1\n",
        "study.yaml": "case: .\nnetwork: dc\nyears: [1, 2]\ndemand_growth: {p: 0.1}\n"
        "security: {outages: lines}\nac_check: none\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "study.yaml"


@pytest.fixture(scope="module")
def plan(solve, study):
    return solve(study)


def test_a_plan_keeps_the_state_after_each_outage_that_binds(plan):
    flows = plan.tables["outage_flows"].query("line == 'new' and outage == 'old'")
    binding = plan.tables["outages"].query("status == 'binds' and outage == 'old'")
    assert list(flows["year"]) != [] and set(flows["year"]) == set(binding["year"])
    for row in flows.itertuples():
        assert (row.period, row.p_from_mw) == ("peak", pytest.approx({1: 90, 2: 99}[row.year]))


def test_the_first_page_does_not_credit_the_plan_with_outages_that_it_leaves_out(plan):
    assert "C" in set(plan.tables["ranked_needs"]["asset"])
    page = (plan.folder / "report.html").read_text(encoding="utf-8")
    unbuilt = page.split('id="unbuilt"')[1].split("</section>")[0]
    assert "1 bus cannot be supplied in full" in unbuilt and "bus B is short of 99 MW" in unbuilt
    assert "the plan does not address those" in unbuilt


def test_a_state_that_is_not_found_again_leaves_the_plan_as_it_is(solve, study, plan, monkeypatch):
    def fail(*_):
        raise SolverError("no")

    monkeypatch.setattr("gridhorizon.models.operation.security.post_contingency._Mover._least_move", fail)
    result = solve(study)
    assert "outage_flows" not in result.tables
    for name in ("status", "objective", "message", "warnings"):
        assert result.summary[name] == plan.summary[name]


def test_an_outage_that_fails_the_ac_check_has_its_state_and_survival_is_explained(solve, study, capsys):
    # 99 MW fit the new line's 99 MVA only in a model with no reactive power.
    result = solve(study, ac_check="report")
    failed = result.tables["ac_outages"].query("not passed")[["year", "period", "outage"]]
    kept = result.tables["outage_voltages"].query("bus == 'A'")[list(failed)]
    assert len(failed) and len(failed.merge(kept)) == len(failed)
    assert "only as the dc model sees them" in (result.folder / "report.html").read_text(encoding="utf-8")
    show_result(result)
    assert "in the linear model, which misses what the AC check finds" in capsys.readouterr().out


@pytest.mark.slow
def test_the_diagram_shows_a_chosen_outage(plan, open_report):
    page = open_report(plan.folder)

    def classes():
        return page.eval_on_selector_all(
            "#diagram .branch",
            "all => Object.fromEntries(all.map((one) => [one.textContent.split(':')[0], one.classList[1]]))",
        )

    assert set(classes().values()) == {"light"}
    assert [page.locator(f"#diagram .{kind}").count() for kind in ("plant", "load", "cross")] == [1, 2, 0]
    page.select_option("#outage", "old")
    assert classes() == {"old": "lost", "new": "full", "spur": "light", "stub": "light"}
    page.locator("#year-slider").fill("0")
    assert classes()["new"] == "high"
    assert page.evaluate("[0.79, 0.8, 1, 1.01].map((share) => loadingClass(data.diagram, share))") == [
        "light",
        "high",
        "full",
        "over",
    ]
    assert "spur" not in page.inner_text("#outages") and "2 left out" in page.inner_text("#outages")
    assert "left out: spur and stub." in page.inner_text("#answer")


def headline(result):
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    return page.split('<p id="headline">')[1].split("</p>")[0]


def test_an_operating_study_opens_with_its_answer(solve, study):
    dispatch = solve(study, kind="opf", years=[1], security={})
    assert headline(dispatch) == "Generate 90.5 MW at 1 plant, at the peak in period peak."
    result = solve("curtailment30", **{"curtailment.weights": 0.001})
    total_mw = result.tables["curtailment"]["curtailed_mw"].sum()
    assert headline(result).startswith(f"Curtail {total_mw:.1f} MW after the outage of G3: ")


def test_a_pass_beside_an_outage_that_cannot_be_survived_is_explained(solve, capsys):
    result = solve("reserve5")
    assert headline(result).startswith(
        f"Hold {result.tables['reserves']['up_mw'].sum():.1f} MW of up reserve"
    )
    show_result(result)
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    for text in (page, capsys.readouterr().out):
        assert "None was found after the outage of G3, so the system is not secure" in text
    assert "It passed the AC check" not in page
