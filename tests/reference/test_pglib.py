"""The baseline objectives of PGLib-OPF."""

import csv

import pytest

TYPICAL = ["5_pjm", "14_ieee", "24_ieee_rts", "30_ieee", "73_ieee_rts", "118_ieee"]
CASES = [*TYPICAL, "300_ieee", "500_goc", "1354_pegase", "118_ieee__api", "14_ieee__sad"]


@pytest.fixture
def expected(reference):
    with (reference / "pglib/expected.csv").open() as file:
        return {row["case"].removeprefix("pglib_opf_case"): row for row in csv.DictReader(file)}


def test_every_published_case_is_tested(expected):
    assert sorted(expected) == sorted(CASES)


@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=pytest.mark.slow) if "1354" in case else case for case in CASES]
)
def test_objective(reference, expected, solve, case, network):
    summary = solve(reference / f"pglib/pglib_opf_case{case}.m", network, dc_susceptance="series")
    if expected[case][network] == "inf.":
        assert summary["status"] == "infeasible"
    else:
        assert summary["objective"] == pytest.approx(float(expected[case][network]), rel=1e-4)


@pytest.mark.parametrize("case", TYPICAL)
def test_linear_ac_is_within_a_percent_of_exact_ac(reference, expected, solve, case):
    summary = solve(reference / f"pglib/pglib_opf_case{case}.m", "linear-ac")
    assert summary["objective"] == pytest.approx(float(expected[case]["ac"]), rel=0.01)
