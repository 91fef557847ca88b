"""What must not change a result, and what may change it in one direction only."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from support import built, line, seeded_problem, solve, unit


def problem(seed):
    return seeded_problem(seed, "real branches", "quadratic costs", network="linear-ac", years=[2030, 2032])


def assert_same_plan(one, other):
    assert one.status == other.status == "optimal"
    assert one.objective == pytest.approx(other.objective, rel=2e-6)
    assert built(one) == built(other)


@pytest.mark.parametrize("seed", [1, 3])
def test_row_order_does_not_matter(seed):
    case, study = problem(seed)
    shuffled = {name: table.sample(frac=1, random_state=seed) for name, table in case.tables.items()}
    assert_same_plan(solve(case, study), solve(case.replacing(**shuffled), study))


@pytest.mark.parametrize("base_mva", [1, 1000])
def test_the_mva_base_does_not_matter(base_mva):
    case, study = problem(1)
    lines, ratio = case["lines"], base_mva / 100
    rebased = lines.assign(x_pu=lines.x_pu * ratio, r_pu=lines.r_pu * ratio, b_pu=lines.b_pu / ratio)
    assert_same_plan(solve(case, study), solve(case.replacing(lines=rebased), study, base_mva=base_mva))


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
@pytest.mark.parametrize("rate", [1e-6, 1e4])
def test_the_currency_does_not_matter(rate, method):
    case, study = problem(1)
    converted = {
        name: table.assign(
            **{key: table[key] * rate for key in table.select_dtypes("number") if "cost" in key}
        )
        for name, table in case.tables.items()
    }
    usual, other = solve(case, study), solve(case.replacing(**converted), study, method=method)
    other.objective /= rate
    assert_same_plan(usual, other)


@pytest.mark.slow
def test_the_hash_seed_does_not_matter():
    script = (
        "from support import seeded_problem, solve\n"
        "outcome = solve(*seeded_problem(4, 'periods', 'lead times', 'unrated lines', network='linear-ac'))\n"
        "print(outcome.status, outcome.objective, outcome.solves)\n"
        "print([outcome.tables[name].to_csv() for name in ('builds', 'dispatch', 'flows', 'voltages')])"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=Path(__file__).parents[1],
            env=os.environ | {"PYTHONHASHSEED": seed},
            text=True,
        )
        for seed in ("1", "2")
    )
    assert first.startswith("optimal")
    assert first == second


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_adding_a_candidate_never_raises_the_optimum(seed):
    case, study = problem(seed)
    before = solve(case, study).objective
    for table, row in [
        ("lines", line("a-d-3", 0.01, rating_mva=5, build_cost=1)),
        ("lines", line("b-d-3", 0.5, build_cost=1e6)),
        ("generators", unit("extra", "b", 50, 35, p_min_mw=45, build_cost=1e6)),
    ]:
        case = case.replacing(**{table: pd.concat([case[table], pd.DataFrame([row])])})
        after = solve(case, study).objective
        assert after <= before * (1 + 2e-6)
        before = after
