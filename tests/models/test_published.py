"""Cases whose answers others have published."""

import pytest

from gridhorizon.tasks.inputs.load import load_inputs
from support import built, solve_file


def test_garver_gives_the_papers_order_years():
    """Swapping the years of 2-6 and 4-6 costs only 5.6e-6 more, so the example's gap must be under that."""
    assert load_inputs("garver").study.gap < 5.5e-6
    outcome = solve_file("garver")
    assert outcome.status == "optimal"
    assert built(outcome, "order_year") == {
        "G3": [1],
        "2-6": [1],
        "4-6": [2],
        "1-4": [4],
        "3-5": [4],
        "3-6": [4],
    }
    assert outcome.objective == pytest.approx(25_564.8, rel=1e-4)


@pytest.mark.slow
def test_ieee30_plans_ten_years_to_a_tenth_of_a_percent():
    outcome = solve_file("ieee30")
    assert outcome.status == "optimal"
    assert 0 <= outcome.objective - outcome.lower_bound <= 1e-3 * outcome.objective
    assert outcome.tables["dispatch"]["year"].nunique() == 10
    assert outcome.tables["flows"]["loading"].max() <= 1 + 1e-5
    assert outcome.tables["costs"]["present_cost"].sum() == pytest.approx(outcome.objective)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("garver-fixed", 200), ("garver-redispatch", 110), pytest.param("ieee24", 152, marks=pytest.mark.slow)],
)
def test_transmission_benchmarks_cost_their_known_optimum(reference, name, cost):
    outcome = solve_file(reference / "tep" / name / "study.yaml")
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(cost)
