import re

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import gridhorizon
from gridhorizon.cli.main import app


def command(*arguments):
    result = CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)
    return result.exit_code, re.sub(" +", " ", result.output)


@pytest.fixture
def runs(study, tmp_path):
    cheaper = {"generators": pd.DataFrame({"generator": ["far"], "build_cost": [200]})}
    heavy = {"buses": pd.DataFrame({"bus": ["B"], "p_mw": [1000]})}
    for name, layers in {"dear": [], "cheap": [cheaper], "heavy": [heavy]}.items():
        gridhorizon.run(
            study | {"case": [study["case"], *layers]}, out=tmp_path / name, cache=False, direct=True
        )
    return [tmp_path / name for name in ("dear", "cheap", "heavy")]


def test_inputs_builds_and_costs_match_a_hand_calculation(runs, study):
    status, output = command("compare", *runs)
    assert status == 0
    assert "dear optimal 2,700.00 0 100.00" in output
    assert "cheap optimal 1,700.00 -1,000.00 300.00" in output
    assert f"Each of the 2 plans builds generator {study['name']}." in output
    assert "generator far 1 of 2 – 1" in output
    assert "generators far: build_cost 1500.0 200.0 1500.0" in output
    assert "heavy (infeasible)" in output


def test_bad_arguments_are_refused_and_nothing_is_overwritten(runs, tmp_path):
    page = tmp_path / "mine.html"
    page.write_text("mine")
    for arguments in ([*runs, "--page", page], runs[:1], [runs[0], runs[0]], [runs[0], tmp_path / "none"]):
        assert command("compare", *arguments)[0] == 2
    assert page.read_text() == "mine"


@pytest.mark.slow
def test_the_page_draws_and_keeps_names_as_text(runs, study, tmp_path, browser):
    assert command("compare", *runs, "--page", tmp_path / "page.html")[0] == 0
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_selector("#differences .bars")
    assert study["name"] in page.inner_text("#builds")
    assert (page.locator("img").count(), errors) == (0, [])


def test_a_sweep_shows_its_common_builds(study, tmp_path):
    for name, frame in study["case"].items():
        frame.to_csv(tmp_path / f"{name}.csv", index=name == "buses")
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | {"case": "."}))
    (tmp_path / "sweep.yaml").write_text("study: study.yaml\ngrid:\n  hours_per_year: [1, 2, -1]\n")
    command("sweep", tmp_path / "sweep.yaml", "--direct", "--no-cache", "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Each of the 2 plans builds generator &lt;img" in page
    assert "<td>generator far</td><td>1 of 2</td>" in page
    assert "-1 (failed)" in page
    sweep = gridhorizon.load(tmp_path / "out")
    assert list(sweep.figures["differences"].data[0].y) == pytest.approx([0, 1600 + 2 * 1400 - 2700])
    assert "Each of the 2 plans" in sweep._repr_html_()
