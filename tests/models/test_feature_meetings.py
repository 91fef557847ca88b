"""Where sizes, stores and limits meet outages, lives, needs and planned years."""

import pandas as pd
import pytest
from pytest import approx

import gridhorizon
from gridhorizon.models.errors import InputError
from support import built, bus, line, make_case, solve, unit
from support.cases import day_of, store


@pytest.mark.parametrize("by_period", [[], [{"period": "d1", "storage": "s", "max_level_share": 1}]])
def test_a_full_store_burns_no_surplus_after_an_outage(by_period):
    # One circuit carries 90 of the 100 MW that must run, and the store is full.
    lossy = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        periods=day_of(1),
        lines=[line("a-b", rating_mva=90, existing=2)],
        generators=[unit("must", "a", 100, 10, p_min_mw=100), unit("dear", "b", 100, 50)],
        storage=[store("s", "a", 100, 10, initial_mwh=10, final_mwh=10, **lossy)],
        storage_periods=by_period,
    )
    outcome = solve(case, commitment="always", security={"outages": "lines"})
    assert outcome.status == "infeasible"
    assert "surplus of 10 MW" in outcome.message


def test_an_asset_enters_between_modelled_years_to_be_gone_before_a_ceiling():
    bridge = unit("bridge", "a", 100, 10, build_cost=10, earliest_year=2, lifetime_years=6, technology="gas")
    case = make_case(
        buses=[bus("a", 100)],
        generators=[
            unit("old", "a", 100, 10, retire_year=5),
            bridge,
            unit("clean", "a", 100, 1, build_cost=10, earliest_year=9),
        ],
        capacity_limits=[{"limit": "out", "technology": "gas", "from_year": 9, "max_mw": 0}],
    )
    outcome = solve(case, years=[1, 5, 9])
    assert built(outcome)["bridge"] in ([2], [3])
    assert outcome.objective == approx(8 * 1000 + 100 + 2 * 10)


def test_needs_say_that_they_start_from_the_cheapest_commitment():
    units = [unit("x", "a", 100, 10, cost_per_h=500), unit("y", "a", 100, 20, cost_per_h=500)]
    case = make_case(buses=[bus("a", 100)], periods=day_of(1, 1), generators=units)
    keys = {"security": {"outages": "generators"}, "flexibility": {"unit_commitment": True}}
    outcome = solve(case, kind="needs", **keys)
    assert any("cheapest dispatch" in warning for warning in outcome.details["warnings"])


def test_a_planned_year_whose_mean_sizes_would_hide_an_outage_is_refused(tmp_path):
    pd.DataFrame([bus("a", 150)]).to_csv(tmp_path / "buses.csv", index=False)
    gas = unit("gas", "a", 100, 10, existing=1, max_new=3, divisible=1, build_cost=1)
    pd.DataFrame([gas]).to_csv(tmp_path / "generators.csv", index=False)
    later = [{"kind": "secure-dispatch", "network": "dc", "security": {"outages": "generators"}}]
    study = {"case": str(tmp_path), "network": "dc", "operating_studies": later}
    with pytest.raises(InputError, match="'gas' has existing assets beside a divisible plant"):
        gridhorizon.run(study, out=tmp_path / "run", cache=False, direct=True)
