import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import gridhorizon
from gridhorizon.cli.main import app
from gridhorizon.models.errors import SolverError
from gridhorizon.models.studies.expansion import solve

RATES = "study: triangle\nset: {ac_check: none}\ngrid: {discount_rate: [0.05, 0.08]}\n"


def sweep(text, *options):
    Path("s.yaml").write_text(text)
    return CliRunner().invoke(app, ["sweep", "s.yaml", "--direct", "--no-cache", *options])


def results():
    return pd.read_parquet("outputs/sweep-s/results.parquet")


def test_members_equal_single_runs_and_a_rerun_does_only_what_is_missing(study):
    ran = sweep(RATES + "members: [{name: ../base}, {name: slip, gapp: 1}]\n")
    assert ran.exit_code == 1
    table = results()
    assert list(table["status"]) == ["optimal", "optimal", "failed", "failed"]
    assert "gapp" in table["message"][2]
    for rate, objective in zip(table["set.discount_rate"][:2], table["objective"], strict=False):
        alone = gridhorizon.run(study, overrides={"discount_rate": rate}, cache=False, direct=True)
        assert objective == pytest.approx(alone.summary["objective"], rel=1e-6)

    shutil.rmtree(Path("outputs/sweep-s", table["folder"][1]))
    assert sweep(RATES + "members: [{name: ../base}]\n").exit_code == 0
    assert list(results()["reused"]) == [True, False]

    buses = study.with_name("buses.csv")
    buses.write_text(buses.read_text().replace("B,60", "B,40"))
    sweep(RATES + "members: [{name: ../base}]\n")
    assert not results()["reused"].any()
    assert (results()["objective"] < table["objective"][:2]).all()


@pytest.mark.parametrize(
    ("error", "second"), [(SolverError("gave up"), "optimal"), (KeyboardInterrupt(), "pending")]
)
def test_a_failure_stops_no_other_member_but_ctrl_c_does(study, monkeypatch, error, second):
    real = solve.ExpansionStudy.solve

    def failing(model):
        if model.study.discount_rate == 0.05:
            raise error
        return real(model)

    with monkeypatch.context() as patch:
        patch.setattr(solve.ExpansionStudy, "solve", failing)
        assert sweep(RATES).exit_code == 1
    assert list(results()["status"]) == ["failed", second]
    assert sweep(RATES).exit_code == 0
    assert list(results()["reused"]) == [False, second == "optimal"]
    sweep(RATES)
    assert results()["reused"].all()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("study: triangle\ngird: {}\n", [], "did you mean 'grid'"),
        ("study: triangle\ngrid: {gap: 0.1}\n", [], "gap needs a list"),
        ("study: triangle\ngrid: {gap: [0.1, 0.1]}\n", [], "two members are both"),
        ("study: triangle\ngrid: {gapp: [0.1]}\n", [], "gapp"),
        ("grid: {gap: [0.1]}\n", [], "study must name"),
        (RATES, ["--out", "triangle"], "other than a sweep"),
        (RATES, ["--workers", "0"], "workers must be"),
        (RATES, ["--scheduler", "no address"], "must be an address"),
        (RATES, ["--workers", "1", "--scheduler", "no address"], "not both"),
    ],
)
def test_bad_input_is_refused_before_any_solve(study, text, options, cause):
    ran = sweep(text, *options)
    assert (ran.exit_code, cause in ran.output) == (2, True), ran.output
    assert not Path("outputs").exists()
