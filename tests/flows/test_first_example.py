"""The example that the README begins with."""

import pytest

import gridhorizon


@pytest.mark.slow
def test_rts24_plan_builds_some_of_each_kind_and_passes_the_ac_check(tmp_path):
    keys = {"time_limit_s": 60}
    result = gridhorizon.run("rts24-plan", overrides=keys, out=tmp_path / "run", cache=False, direct=True)
    assert result.summary["status"] == "optimal", result.summary["message"]
    assert result.summary["ac_check"]["passed"]
    assert set(result.tables["builds"]["kind"]) == {"line", "generator", "shunt"}
