"""Planning studies on ordinary grids."""

import pytest

from support import solve_file


@pytest.mark.slow
def test_a_given_plan_that_fails_an_outage_only_with_real_losses_is_told_where(reference):
    study = reference / "grids" / "new-england"
    case = [str(study / "case39.m"), str(study / "candidates.xlsx"), str(study.parent / "plans" / study.name)]
    outcome = solve_file(study, case=case, builds="given", reasons=False)
    assert outcome.status == "infeasible"
    assert "after the outage of L27, bus 3 is short of" in outcome.message
    assert "not a proof" not in outcome.message, "spatial branching proves that no real state exists"


@pytest.mark.slow
def test_a_year_that_troubles_simplex_gets_a_plan(reference, tmp_path):
    factors = [1.025**10 * factor for factor in (1.0, 0.8, 0.6)]
    rows = "".join(f"p{k},2920,{factor!r}\n" for k, factor in enumerate(factors))
    (tmp_path / "periods.csv").write_text(f"period,hours,load_factor\n{rows}")
    study = reference / "grids" / "rts24"
    case = [str(reference / "pglib" / "pglib_opf_case24_ieee_rts.m"), str(study), str(tmp_path)]
    outcome = solve_file(study, case=case, years=[2040], losses=False, gap=0.005, reasons=False)
    assert outcome.status == "optimal"
    assert outcome.details["every_build_pays"]
