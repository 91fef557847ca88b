"""MATPOWER's objectives for RTS-GMLC, whose costs are piecewise linear."""

import pytest

# MATPOWER leaves DC lines out unless toggle_dcline is called.
NO_DC_LINE = {"dc_links": "link,existing\nD1,0\n"}


@pytest.mark.parametrize(("network", "objective"), [("dc", 225_806.07), ("ac", 231_536.19)])
def test_objective_without_the_dc_line(reference, solve, network, objective):
    summary = solve(reference / "rts-gmlc/RTS_GMLC.m", network, NO_DC_LINE)
    assert summary["objective"] == pytest.approx(objective, abs=0.02)


def test_the_dc_line_saves_a_little(reference, solve):
    assert 1 < 231_536.19 - solve(reference / "rts-gmlc/RTS_GMLC.m", "ac")["objective"] < 1e-4 * 231_536.19
