"""The reason for a build, against a hand calculation."""

import pytest


def test_a_build_that_saves(solve, two_towns):
    result = solve(two_towns(growth=0))
    (reason,) = result.tables["reasons"].to_dict("records")
    # Without the line, 50 MW cost 30 in place of 10, for 10 hours at the end of each of two years.
    rise = 50 * (30 - 10) * 10 * (1 / 1.1 + 1 / 1.1**2)
    assert (reason["asset"], reason["reason"], reason["is_lower_bound"]) == ("new", "saves", False)
    assert reason["operating_cost_rise"] == pytest.approx(rise)
    assert reason["present_cost"] == pytest.approx(500)
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert f"Without it, operation costs {rise:,.2f} more in present value." in page


def test_a_build_that_is_needed(solve, two_towns):
    result = solve(two_towns())
    (reason,) = result.tables["reasons"].to_dict("records")
    # The old line and the dear unit give 50 + 60 MW: enough for year 1's 100, and 40 short of year 2's 150.
    assert (reason["asset"], reason["reason"], reason["failing_year"]) == ("new", "needed", 2)
    assert "bus B is short of 40 MW" in reason["text"]
    assert "the rating of line old" in reason["text"]
    assert reason["text"] in (result.folder / "report.html").read_text(encoding="utf-8")
