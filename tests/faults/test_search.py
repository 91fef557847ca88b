"""Small studies on which a search once went wrong, each with its right result."""

from pathlib import Path

from pytest import approx

import gridhorizon
from support import built

INPUTS = Path(__file__).parent / "inputs"


def test_a_warm_cache_does_not_call_an_insecure_plan_secure(tmp_path):
    """Without a second circuit, bus B has 100 MW for its 150 MW once AB is lost."""

    def run(name, cache, rate):
        study = INPUTS / "cache-insecure-plan"
        keys = {"discount_rate": rate, "ac_check": "none"}
        return gridhorizon.run(study, overrides=keys, out=tmp_path / name, cache=cache, direct=True)

    run("first", tmp_path / "cache", 0.05)
    warm, cold = run("warm", tmp_path / "cache", 0.06), run("cold", False, 0.06)
    assert built(warm) == built(cold) == {"AB": [2030]}
    assert warm.summary["objective"] == approx(cold.summary["objective"])
    assert warm.summary["objective"] == approx(363_431_891.70, rel=3e-4)
