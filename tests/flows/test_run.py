import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridhorizon
from gridhorizon.models.algorithms.benders.cuts import Evaluation
from gridhorizon.models.errors import SolverError
from gridhorizon.tasks.cache.folder import Cache


def run(study, cache=True, **overrides):
    return gridhorizon.run(study, overrides=overrides, cache=cache, direct=True)


def same_objective(result, other):
    return result.summary["objective"] == pytest.approx(other.summary["objective"], rel=2e-6)


def test_the_result_is_what_the_folder_holds(study):
    result = run(study, years=[1])
    # By hand: a second A-B circuit lets the cheap unit serve all 110 MW.
    assert result.summary["objective"] == pytest.approx(300 + 110 * 10 / 1.05)
    assert result.tables["builds"]["asset"].tolist() == ["A-B"]
    assert result.folder.parent == Path.cwd() / "outputs"
    assert result.summary == json.loads((result.folder / "summary.json").read_text())
    assert {"builds", "dispatch", "flows", "costs", "iterations"} <= set(result.tables)
    assert (result.folder / "inputs" / "study.yaml").read_bytes() == study.read_bytes()


def test_a_repeat_solves_nothing_even_when_moved_and_renamed(study):
    first = run(study)
    again = run(shutil.copytree(study.parent, Path("moved")) / "study.yaml")
    assert first.summary["solves"] > 0
    assert (again.summary["solves"], again.summary["name"]) == (0, "moved")
    assert again.summary["objective"] == first.summary["objective"]
    assert again.tables.keys() == first.tables.keys()
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)


@pytest.mark.parametrize("change", [{"years": [1, 2, 3, 4]}, {"discount_rate": 0.2}], ids=str)
def test_a_related_study_reuses_subproblems(study, change):
    first = run(study)
    warm, cold = run(study, **change), run(study, cache=False, **change)
    assert warm.summary["cache_hits"] > 0
    assert 0 < warm.summary["solves"] < cold.summary["solves"]
    assert same_objective(warm, cold)
    assert not same_objective(warm, first)


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        pytest.param("lines", "A-C,A,C,0.3,", "A-C,A,C,0.05,", id="reactance"),
        pytest.param("lines", "A-B,A,B,0.2,50", "A-B,A,B,0.2,120", id="rating"),
        pytest.param("generators", "dear,C,100,30", "dear,C,100,11", id="running cost"),
        pytest.param("generators", "new,B", "bargain,B,200,2,0,1,100\nnew,B", id="candidate"),
        pytest.param("lines", "1,1,300", "1,1,3", id="build cost"),
    ],
)
def test_a_changed_case_gives_the_cold_answer(study, table, old, new):
    before = run(study)
    path = study.with_name(f"{table}.csv")
    path.write_text(path.read_text().replace(old, new))
    warm, cold = run(study), run(study, cache=False)
    assert same_objective(warm, cold)
    assert not same_objective(warm, before)


def test_without_a_cache_none_is_made(study):
    run(study, cache=False, years=[1])
    assert not Path("outputs/cache").exists()


def test_a_damaged_cache_costs_only_time(study):
    first = run(study)
    for path in Path("outputs/cache").rglob("*.parquet"):
        path.write_bytes(path.read_bytes()[:-9])
    again = run(study)
    assert same_objective(again, first)
    assert again.summary["solves"] == first.summary["solves"]
    assert "damaged" in again.summary["warnings"][0]


def test_an_infeasible_study_is_a_result(study):
    result = run(study, **{"demand_growth.p": 0.9})
    assert (result.summary["status"], result.summary["objective"]) == ("infeasible", None)
    assert result.summary["message"]


def test_bad_input_raises_and_leaves_nothing(study):
    with pytest.raises(gridhorizon.InputError, match="gap"):
        run(study, gap=-1)
    with pytest.raises(gridhorizon.InputError, match="cache"):
        run(study, cache=study)
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (SolverError("HiGHS gave up"), "HiGHS gave up"),
        (KeyboardInterrupt(), "interrupted"),
        (ZeroDivisionError("oops"), "unexpected ZeroDivisionError"),
    ],
)
def test_a_solve_that_raises_leaves_a_summary_and_its_cuts(study, monkeypatch, error, message):
    def solve(model):
        model.runtime.remember([Evaluation("aa", np.zeros(1), 1.0, 1.0, True, ())])
        raise error

    monkeypatch.setattr("gridhorizon.models.studies.expansion.solve.ExpansionStudy.solve", solve)
    summary = run(study).summary
    assert summary["status"] == "failed"
    assert message in summary["message"]
    assert len(Cache(Path("outputs/cache"), pytest.fail).evaluations.recall(["aa"])) == 1
    assert not list(Path("outputs/cache").rglob("results/*"))


def test_the_public_names():
    assert dir(gridhorizon) == ["GridHorizonError", "InputError", "Result", "__version__", "load", "run"]
    assert all(getattr(gridhorizon, name) for name in gridhorizon.__all__)
