"""The objectives in the tests of PowerModels.jl."""

import csv

import pytest

BOTH = [f"matpower/case{name}.m" for name in ("3", "5", "5_gap", "5_pwlc", "6", "14", "3_tnep", "5_tnep")]
BOTH.append("pti/case5_alc.raw")
AC_ONLY = [
    f"pti/{name}.raw" for name in ("three_winding_test", "case4_3wtf_vnom0_cw2", "two_winding_mag_test")
]
AC_ONLY += ["pti/case30.raw", "matpower/case5_dc.m"]
RUNS = [(file, "dc") for file in BOTH] + [(file, "ac") for file in BOTH + AC_ONLY]

# Where a convention differs, these tables restate the case in PowerModels' own.
TAP_SQUARED = 1.05**2
RESTATED = {
    # It turns L6 round, which scales the impedance, before it drops the tap.
    ("matpower/case5.m", "dc"): {
        "lines": f"line,r_pu,x_pu\nL6,{0.00297 * TAP_SQUARED},{0.0297 * TAP_SQUARED}\n"
    },
    # Its DC model leaves out the conductance of line shunts.
    ("pti/case5_alc.raw", "dc"): {"buses": "bus,shunt_mw\n1,0\n2,0\n3,0\n4,0\n10,0\n"},
    # It puts the magnetising admittance behind the tap.
    ("pti/two_winding_mag_test.raw", "ac"): {
        "buses": f"bus,shunt_mw,shunt_mvar\n2,{0.5 / TAP_SQUARED},{0.674 / TAP_SQUARED}\n"
    },
}


@pytest.fixture
def expected(reference):
    with (reference / "powermodels/expected.csv").open() as file:
        return {(row["file"], row["formulation"][:2].lower()): row for row in csv.DictReader(file)}


def test_every_published_value_is_tested(expected):
    assert sorted(expected) == sorted(RUNS)


@pytest.mark.parametrize(("file", "network"), RUNS)
def test_objective(reference, expected, solve, file, network):
    row, tables = expected[file, network], RESTATED.get((file, network))
    keys = (
        {"kind": "expansion", "hours_per_year": 0, "commitment": "always"} if row["problem"] == "tnep" else {}
    )
    summary = solve(reference / "powermodels" / file, network, tables, dc_susceptance="series", **keys)
    assert summary["objective"] == pytest.approx(float(row["objective"]), abs=float(row["abs_tol"]))
