"""A few of the seeds that benchmarks/audit.py runs."""

import pytest

from support.invariants import INVARIANTS, PLANNED, faults_of, violations
from support.realistic import realistic_problem
from support.uncertain import faults_under_uncertainty, uncertain_problem

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [*range(7), 98, 200, 1001, 1009, 1069])
def test_a_plan_passes_the_audit_and_keeps_an_invariant(tmp_path, seed):
    problem = realistic_problem(seed)
    result = problem.run(tmp_path)
    assert result.summary["status"] in PLANNED
    assert [str(one) for one in faults_of(result)] == []
    if seed < 2 * len(INVARIANTS):
        invariant = INVARIANTS[seed % len(INVARIANTS)]
        assert [str(one) for one in violations(invariant, problem, seed, result, tmp_path / "again")] == []


def test_a_tree_with_a_cvar_passes_the_audit_and_agrees_with_other_solves(tmp_path):
    summary, faults = faults_under_uncertainty(uncertain_problem(1), tmp_path)
    assert (summary["status"], faults) == ("optimal", [])
