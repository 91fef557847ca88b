"""Reports in a real browser."""

import re

import pytest
from typer.testing import CliRunner

from gridhorizon.cli.main import app

pytestmark = pytest.mark.slow

NAMES = {
    "source": "<img src=x>서울",
    "town": "</script>\"부산'",
    "new": "<b>새</b> [red]&amp;",
    "cheap": '<a href="x">발전</a>',
}
OVERLAPS = """() => [...document.querySelectorAll('.chart')].filter((chart) => {
  const drawn = chart.querySelector('.main-svg').getBoundingClientRect();
  return drawn.bottom > chart.closest('section').getBoundingClientRect().bottom + 1;
}).length"""
FITS = "() => document.documentElement.scrollWidth <= innerWidth"


@pytest.fixture(scope="module")
def garver(solve):
    return solve("garver", gap=1e-3)


def drawn(page, key):
    """The series that Plotly holds for a chart, by name."""
    series = page.eval_on_selector(f"#{key} .chart", "chart => chart.data")
    return {one["name"]: dict(zip(one["x"], one["y"], strict=True)) for one in series}


def rows(page, key):
    return page.eval_on_selector_all(
        f"#{key} tbody tr", "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )


def tips(page):
    return page.locator("#diagram title").all_text_contents()


def by_year(values):
    return pytest.approx({str(year): value for year, value in values.items()})


@pytest.mark.parametrize(
    ("example", "overrides", "chart"),
    [
        ("reserve5", {"kind": "opf", "security": {}}, "dispatch"),
        ("rts48", {"method": "monolithic"}, "dispatch"),
        ("genco3", {}, "schedule"),
        ("curtailment30", {}, "curve"),
        ("reserve5", {}, "reserves"),
    ],
)
def test_an_operating_study_opens_offline(solve, open_report, example, overrides, chart):
    result = solve(example, **overrides)
    page = open_report(result.folder)
    assert f"{result.summary['objective']:,.2f}" in page.inner_text("#answer")
    assert page.locator(f"#{chart} .point").count() > 0
    assert page.locator("#diagram .bus").count() == result.tables["voltages"]["bus"].nunique()


def test_the_slider_shows_each_year_and_the_page_fits_a_phone(garver, open_report):
    page, builds, flows = open_report(garver.folder), garver.tables["builds"], garver.tables["flows"]
    page.focus("#year-slider")
    for year in (5, 4, 3, 2, 1):
        assert page.inner_text("#year") == str(year)
        built = builds.query(f"kind == 'line' and year <= {year}")
        assert page.locator("#diagram line.new").count() == built["asset"].nunique()
        loaded = dict(re.findall(r"^(\S+): .*loaded (\d+)%", "\n".join(tips(page)), re.MULTILINE))
        loading = flows.query(f"year == {year} and circuits > 0").set_index("line")["loading"]
        assert {line: int(share) for line, share in loaded.items()} == pytest.approx(
            (100 * loading).to_dict(), abs=0.51
        )
        page.keyboard.press("ArrowLeft")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function(
        "() => [...document.querySelectorAll('.main-svg')].every((s) => s.clientWidth < 390)"
    )
    assert page.evaluate(FITS)
    assert page.evaluate(OVERLAPS) == 0


def test_the_figures_equal_the_tables_and_a_failed_ac_check_is_an_alarm(garver, open_report):
    page, tables = open_report(garver.folder), garver.tables
    assert f"{garver.summary['objective']:,.2f}" in page.inner_text("#answer")
    assert [[row[0], *row[4:8]] for row in rows(page, "plan")] == [
        [one.asset, str(one.order_year), str(one.year), f"{one.build_cost:,.2f}", f"{one.present_cost:,.2f}"]
        for one in tables["builds"].itertuples()
    ]
    costs = tables["costs"].set_index("year")
    assert drawn(page, "costs") == {
        "Building": by_year(costs["build_cost"]),
        "Running": by_year(costs["running_cost"]),
    }
    # Garver's year is one hour long.
    output = tables["dispatch"].set_index("year").groupby("generator")["p_mw"]
    assert drawn(page, "energy") == {unit: by_year(mw) for unit, mw in output if mw.any()}
    assert {unit: mw["5"] for unit, mw in drawn(page, "capacity").items()} == {
        "G1": 300,
        "G2": 390,
        "G3": 642,
    }
    assert drawn(page, "prices")["Highest"] == by_year(
        tables["prices"].groupby("year")["price_per_mwh"].max()
    )
    bounds = tables["iterations"].set_index("iteration")["lower_bound"].iloc[1:]
    assert drawn(page, "bounds")["Lower bound"] == pytest.approx(bounds.to_dict())

    assert garver.summary["ac_check"]["passed"] is False
    alarm = page.get_by_role("alert")
    assert alarm.inner_text() == f"⚠ The AC check failed. {garver.summary['ac_check']['message']}"
    assert alarm.bounding_box()["y"] < page.locator("#answer").bounding_box()["y"]
    assert "passed" not in page.inner_text("#answer")


def test_a_missed_gap_is_an_alarm(solve, open_report, tmp_path, monkeypatch):
    # At a negative price the relaxation earns by excess losses. Without branching the gap cannot close.
    monkeypatch.setattr("gridhorizon.models.algorithms.solvers.spatial._COLUMNS_OF_ALL_NODES", 0)
    files = {
        "buses.csv": "bus,p_mw,q_mvar\na,0,0\nz,99.5,0\n",
        "lines.csv": "line,from_bus,to_bus,x_pu,r_pu,rating_mva,existing,max_new,build_cost\n"
        "a-z,a,z,0.1,0.01,500,0,1,1\n",
        "generators.csv": "generator,bus,p_max_mw,cost_per_mwh\ng,a,200,-1\n",
        "study.yaml": "case: .\nnetwork: dc\nlosses: true\nhours_per_year: 1\nac_check: none\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = solve(tmp_path / "study.yaml")
    assert result.summary["status"] == "feasible"
    page = open_report(result.folder)
    assert "The gap was not met" in page.get_by_role("alert").inner_text()
    stated = float(re.search(r"gap is at most ([\d.]+)%", page.inner_text("#answer"))[1])
    assert 0 <= stated - 100 * result.summary["gap"] <= 1e-4


def test_an_infeasible_run_is_explained_on_the_diagram(solve, two_towns, open_report):
    # Two lines and the dear unit give 160 MW of year 2's 200.
    page = open_report(solve(two_towns(**NAMES, growth=1)).folder)
    alarm = page.get_by_role("alert").inner_text()
    assert "The study is infeasible" in alarm
    assert f"bus {NAMES['town']} is short of 40 MW" in alarm
    assert page.locator("#diagram circle.fault").count() == 1
    assert page.locator("#diagram line.fault").count() > 0
    assert f"Bus {NAMES['town']}, short of 40 MW, plant 60 MW, load 100 MW" in tips(page)


def test_names_stay_text(two_towns, open_report, tmp_path):
    command = ["run", str(two_towns(**NAMES)), "--direct", "--no-cache", "--out", str(tmp_path / "run")]
    command += ["--set", "currency=<b>[red]₩</b>"]
    printed = CliRunner().invoke(app, command)
    assert printed.exit_code == 0, printed.output
    assert NAMES["new"] in printed.output and "500.00 <b>[red]₩</b>" in printed.output

    page = open_report(tmp_path / "run")
    assert page.get_by_role("alert").count() == 0
    assert NAMES["new"] in page.inner_text("#answer")
    assert "500 <b>[red]₩</b> of capital" in page.inner_text("#decision")
    assert page.text_content("#costs .ytitle") == "Cost (<b>[red]₩</b> per year)"
    assert rows(page, "plan")[0][0] == NAMES["new"]
    assert {f"Bus {NAMES['source']}, plant 300 MW", f"Bus {NAMES['town']}, plant 60 MW, load 150 MW"} <= set(
        tips(page)
    )
    assert any(tip.startswith(f"{NAMES['new']}: ") for tip in tips(page))
    assert page.locator("#timeline .ytick").all_text_contents() == [f"1 × {NAMES['new']} (year 1)"]
    assert NAMES["cheap"] in page.locator("#energy .legendtext").all_text_contents()
    page.locator("#energy .point").first.hover(force=True)
    page.wait_for_selector("#energy .hovertext")
    assert NAMES["cheap"] in page.text_content("#energy .hovertext")
    assert page.locator("body :is(img, b, a)").count() == 0
    # 100 MW at 1 t/MWh, and in year 2 another 50 MW at 0.5 t/MWh, for 10 hours.
    assert drawn(page, "emissions") == {"CO₂": by_year({1: 1000, 2: 1250})}
