import pytest

from support import solve


@pytest.fixture(params=["gbd", "monolithic"])
def method(request):
    return request.param


@pytest.fixture
def optimum(method):
    """Solves by each method in turn, and insists on an optimum whose yearly costs add up."""

    def solved(case, **keys):
        outcome = solve(case, method=method, **keys)
        assert outcome.status == "optimal", outcome.message
        assert outcome.tables["costs"]["present_cost"].sum() == pytest.approx(outcome.objective)
        return outcome

    return solved
