"""Cases with many features at once: the methods agree, and so does PyPSA."""

import logging

import pandas as pd
import pytest

from support import built, bus, line, make_case, period, solve, unit
from support.mixed import mixed_problem


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "seed"), [*(("dc", k) for k in (1, 2, 4, 8, 9, 24)), *(("linear-ac", k) for k in (3, 6, 13))]
)
def test_benders_equals_the_monolith(network, seed):
    case, study = mixed_problem(seed, network=network)
    benders, monolith = (solve(case, study, method=method) for method in ("gbd", "monolithic"))
    assert (benders.status, monolith.status) == ("optimal", "optimal"), benders.message
    assert built(benders)
    assert benders.objective == pytest.approx(monolith.objective, rel=1e-5)
    assert benders.tables["costs"]["present_cost"].sum() == pytest.approx(benders.objective)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_given_plan_with_storage_and_a_co2_cap_costs_what_pypsa_says(caplog):
    import pypsa

    caplog.set_level(logging.ERROR)
    loads, cap_t = {"a": 0, "b": 60, "c": 110}, 4e5
    day = pd.DataFrame(
        {"duration": [8, 6, 4, 6], "load": [0.45, 0.8, 1, 0.7], "sun": [0, 0.9, 0.15, 0.3]},
        index=["night", "noon", "evening", "late"],
    )
    lines = {"a-b": (0.1, 70), "b-c": (0.2, 60), "a-c": (0.25, 45)}
    units = {"coal": ("a", 150, 20, 1), "gas": ("c", 90, 55, 0.4), "solar": ("b", 200, 0, 0)}

    network = pypsa.Network()
    network.set_snapshots(day.index)
    for name in ("objective", "generators", "stores"):
        network.snapshot_weightings[name] = day["duration"] * (1.0 if name == "stores" else 365.0)
    for name, load in loads.items():
        network.add("Bus", name)
        network.add("Load", name, bus=name, p_set=load * day["load"])
    for name, (x, rating) in lines.items():
        network.add("Line", name, bus0=name[0], bus1=name[2], x=x, s_nom=rating)
    for name, (at, size, price, co2) in units.items():
        network.add("Carrier", name, co2_emissions=co2)
        share = day["sun"] if name == "solar" else 1.0
        network.add("Generator", name, bus=at, p_nom=size, marginal_cost=price, carrier=name, p_max_pu=share)
    efficiencies = {"efficiency_store": 0.92, "efficiency_dispatch": 0.88, "cyclic_state_of_charge": True}
    network.add("StorageUnit", "battery", bus="b", p_nom=30, max_hours=3, marginal_cost=1.5, **efficiencies)
    network.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=cap_t)
    assert network.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    assert abs(network.global_constraints.loc["cap", "mu"]) > 1
    assert network.storage_units_t.p["battery"].max() > 1

    store = {"storage": "battery", "bus": "b", "p_max_mw": 15, "energy_mwh": 45, "cost_per_mwh": 1.5}
    store |= {"charge_efficiency": 0.92, "discharge_efficiency": 0.88, "existing": 0, "max_new": 3}
    case = make_case(
        buses=[bus(name, load) for name, load in loads.items()],
        lines=[line(name, x, rating_mva=rating) for name, (x, rating) in lines.items()],
        generators=[unit(name, *data[:3], co2_t_per_mwh=data[3]) for name, data in units.items()],
        storage=[store],
        given_builds=[{"asset": "battery", "year": 1, "count": 2}],
        periods=[period(t.Index, 365 * t.duration, t.load, day="d") for t in day.itertuples()],
        availability=[{"period": t.Index, "generator": "solar", "share": t.sun} for t in day.itertuples()],
    )
    for method in ("gbd", "monolithic"):
        outcome = solve(case, method=method, builds="given", policy={"co2_cap_t": cap_t})
        assert outcome.objective == pytest.approx(network.objective, rel=1e-4)
