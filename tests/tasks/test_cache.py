import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridhorizon.models.algorithms.benders.cuts import Cut, Evaluation
from gridhorizon.models.algorithms.solvers.solution import Solution
from gridhorizon.models.outcome import Outcome
from gridhorizon.models.studies.model import Solved
from gridhorizon.tasks import versions
from gridhorizon.tasks.cache.evaluations import EvaluationCache
from gridhorizon.tasks.cache.folder import Cache
from gridhorizon.tasks.cache.outcomes import outcome_key
from gridhorizon.tasks.cache.store import Store
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.stages.search import found, kept
from gridhorizon.tasks.stages.stage import Run


def evaluation(key, cost=1 / 3):
    cuts = (Cut(0.1, np.array([-1e-300, 2 / 7]), True), Cut(-5.0, np.array([0.0, 1.0]), False))
    return Evaluation(key, np.array([1.0, 0.25]), cost, cost - 0.1, math.isfinite(cost), cuts)


def content(item):
    cuts = [(cut.constant, cut.slopes.tolist(), cut.bounds_cost) for cut in item.cuts]
    return item.key, item.inputs.tolist(), item.cost, item.cost_bound, item.complete, cuts


def save(folder, *evaluations):
    cache = Cache(folder, pytest.fail).evaluations
    cache.remember(evaluations)
    cache.flush()


def test_evaluations_come_back_bit_for_bit_in_order(tmp_path):
    bare = Evaluation("aa", np.array([]), 0.0, -math.inf, False, ())
    saved = [evaluation("aa"), evaluation("aa", math.inf), bare]
    save(tmp_path, saved[0], evaluation("bb"))
    save(tmp_path, *saved[1:])
    recalled = Cache(tmp_path, pytest.fail).evaluations.recall(["aa", "cc"])
    assert [content(item) for item in recalled] == [content(item) for item in saved]


def test_a_final_operation_comes_back_bit_for_bit(tmp_path):
    operation = Solution("solved", np.array([1 / 3, 0]), 2 / 3, 0.6, np.array([-1e-300]), np.array([0, 7.0]))
    save(tmp_path, evaluation("aa"), replace(evaluation("aa"), final_operation=operation))
    plain, final = Cache(tmp_path, pytest.fail).evaluations.recall(["aa"])
    assert plain.final_operation is None
    np.testing.assert_equal(vars(final.final_operation), vars(operation))


def test_writes_are_batched_and_need_no_further_call(tmp_path):
    store = Store(tmp_path, pytest.fail)
    cache = EvaluationCache(store, flush_seconds=0.5)
    for number in range(5):
        cache.remember([evaluation("aa", number)])
    deadline = time.monotonic() + 20
    while not store.files() and time.monotonic() < deadline:
        time.sleep(0.02)
    assert len(pd.read_parquet(store.files()[0])) == 5


def test_an_array_reused_by_the_solver_is_stored_as_it_was(tmp_path):
    cache, item = Cache(tmp_path, pytest.fail).evaluations, evaluation("aa")
    cache.remember([item])
    item.inputs[:] = item.cuts[0].slopes[:] = 9
    assert content(cache.recall(["aa"])[0]) == content(evaluation("aa"))


def test_no_changed_byte_is_ever_misread(tmp_path):
    save(tmp_path, evaluation("aa"))
    (path,) = tmp_path.rglob("*.parquet")
    whole = path.read_bytes()
    for place in np.random.default_rng(1).integers(len(whole), size=60):
        damaged = bytearray(whole)
        damaged[place] ^= 0x10
        path.write_bytes(damaged)
        assert Cache(tmp_path, lambda _: None).evaluations.recall(["aa"]) == []


def test_a_damaged_file_is_set_aside_once_and_the_others_still_serve(tmp_path):
    save(tmp_path, evaluation("aa", 1.0))
    (path,) = tmp_path.rglob("*.parquet")
    path.write_bytes(path.read_bytes()[:100])
    save(tmp_path, evaluation("aa", 2.0))
    warnings = []
    for _ in range(2):
        assert [item.cost for item in Cache(tmp_path, warnings.append).evaluations.recall(["aa"])] == [2.0]
    assert len(warnings) == 1
    assert str(path) in warnings[0]
    assert path.with_suffix(".damaged").exists()


def test_writers_and_readers_share_a_folder(tmp_path):
    def work(number):
        save(tmp_path, evaluation("aa", number))
        return number in [item.cost for item in Cache(tmp_path, pytest.fail).evaluations.recall(["aa"])]

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(12)))
    assert len(Cache(tmp_path, pytest.fail).evaluations.recall(["aa"])) == 12


def test_a_cache_that_cannot_be_written_only_warns(tmp_path):
    (tmp_path / "file").touch()
    warnings = []
    cache = Cache(tmp_path / "file" / "cache", warnings.append).evaluations
    for _ in range(2):
        cache.remember([evaluation("aa")])
        assert cache.recall(["aa"]) == []
    assert len(warnings) == 1


def test_edited_mathematics_reads_none_of_the_old_entries(tmp_path, monkeypatch):
    source = tmp_path / "models" / "network" / "flows.py"
    source.parent.mkdir(parents=True)
    source.write_text("sign = 1")
    monkeypatch.setattr(versions, "_MODELS", tmp_path / "models")
    monkeypatch.setattr("gridhorizon.tasks.cache.folder.model_hash", versions.model_hash.__wrapped__)
    save(tmp_path, evaluation("aa"))
    assert Cache(tmp_path, pytest.fail).evaluations.recall(["aa"])
    source.write_text("sign = -1")
    assert not Cache(tmp_path, pytest.fail).evaluations.recall(["aa"])


def test_an_outcome_comes_back_with_no_solves(tmp_path):
    builds = pd.DataFrame({"asset": ["007"], "count": [2], "cost": [math.nan]})
    outcomes = Cache(tmp_path, pytest.fail).outcomes
    outcome = Outcome("optimal", 1 / 3, 0.3, 0.1, "", 40, 7, {"n": np.int64(3)}, {"b": builds})
    outcomes.remember_solved("k", Solved(outcome, (np.array([1 / 7, 2.0]),), np.ones(1), ((0, 4),)))
    solved = outcomes.recall_solved("k")
    again = solved.outcome
    assert (again.objective, again.solves, again.cache_hits, again.details) == (1 / 3, 0, 1, {"n": 3})
    assert (solved.states[0].tolist(), solved.decisions.tolist(), solved.enforced) == (
        [1 / 7, 2],
        [1],
        ((0, 4),),
    )
    pd.testing.assert_frame_equal(again.tables["b"], builds)
    assert outcomes.recall_solved("other") is None


@pytest.mark.parametrize(
    ("outcome", "is_kept"),
    [
        (Outcome("failed"), False),
        (Outcome("feasible", 1.0, repeatable=False), False),
        (Outcome("optimal", 1.0), True),
    ],
)
def test_an_outcome_that_another_try_could_better_is_not_kept(tmp_path, outcome, is_kept):
    with Run(cache=tmp_path).active() as run:
        kept(found(None, Solved(outcome), "ab", 0.0), "ab")
    assert (run.cache.outcomes.recall_solved("ab") is not None) == is_kept


def test_the_outcome_key_follows_content_and_not_labels():
    inputs = load_inputs("garver")
    case, study = inputs.case, inputs.study
    key = outcome_key(case, study)
    assert outcome_key(case, study.model_copy(update={"name": "a", "description": "b", "case": "c"})) == key
    assert outcome_key(case, study.model_copy(update={"gap": 0.01})) != key
    nudged = case["lines"].assign(x_pu=np.nextafter(case["lines"]["x_pu"], 1))
    assert outcome_key(case.replacing(lines=nudged), study) != key
