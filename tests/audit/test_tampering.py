"""Each check can fail: one change to a sound run's inputs or results brings its finding."""

import json
import shutil

import pandas as pd
import pytest

from support.audit import audit
from support.cases import PLAIN_STUDY, bus, converter, day_of, future, line, period, store, town, unit
from support.realistic import Problem

REACTIVE = {"q_min_mvar": -100, "q_max_mvar": 100}
TABLES = {
    "buses": [bus("a"), bus("b", 200, 40), bus("c", 150, 30)],
    "lines": [
        line("a-b", 0.05, r_pu=0.005, b_pu=0.04, rating_mva=400),
        line("b-c", 0.05, r_pu=0.005, rating_mva=400, shift_range_deg=1),
        line("a-c", 0.05, r_pu=0.005, rating_mva=400, build_cost=5e7, min_new=1, exclusive_group="east"),
    ],
    "generators": [
        unit("coal", "a", 250, 30, existing=3, co2_t_per_mwh=0.9, **REACTIVE),
        unit("wind", "c", 100, 0, build_cost=1e8, min_new=1, renewable=1, participation=0, **REACTIVE),
    ],
    "storage": [
        {"storage": "battery", "bus": "b", "p_max_mw": 20, "energy_mwh": 100, "charge_efficiency": 0.99}
    ],
    "dc_links": [{"link": "cable", "from_bus": "a", "to_bus": "b", "p_max_mw": 30, "p_min_mw": 10}],
    "shunts": [{"shunt": "bank", "bus": "b", "q_mvar": 20}],
    "periods": [period("night", 5840, 0.6, day="usual"), period("peak", 2920, day="usual")],
}
STUDY = {
    "years": [2030],
    "end_year": 2039,
    "network": "linear-ac",
    "commitment": "always",
    "value_of_lost_load": 5000,
    "build_cost_method": "salvage",
    "policy": {"co2_price_per_t": 20},
    "security": {"outages": ["a-b", "coal"], "mode": "preventive"},
    "ac_check": "none",
    "reasons": False,
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return Problem(TABLES, STUDY).run(tmp_path_factory.mktemp("sound")).folder


def cell(table, name, column, value):
    """Sets a column in the rows that hold ``name``, or in all of them."""

    def change(folder):
        frame = pd.read_parquet(folder / f"{table}.parquet")
        rows = [name is None or name in row for row in frame.to_numpy().tolist()]
        assert any(rows)
        frame[column] = [value if chosen else old for chosen, old in zip(rows, frame[column], strict=True)]
        frame.to_parquet(folder / f"{table}.parquet")

    return change


def key(file, path, value):
    def change(folder):
        content = place = json.loads((folder / file).read_text())
        *groups, last = path.split(".")
        for group in groups:
            place = place[group]
        place[last] = value
        (folder / file).write_text(json.dumps(content))

    return change


def study(path, value):
    return key("manifest.json", f"study.{path}", value)


def both(*changes):
    return lambda folder: [change(folder) for change in changes]


TAMPERING = {
    "builds: wind: more are built than max_new": cell("case/generators", "wind", "max_new", 0),
    "builds: wind: fewer are built in time": cell("case/generators", "wind", "latest_year", 2029),
    "builds: wind: the lead time": cell("case/generators", "wind", "lead_years", 1),
    "builds: wind: ordered before the first year": cell("builds", "wind", "order_year", 2029),
    "builds: wind: in service before earliest_year": cell("case/generators", "wind", "earliest_year", 2031),
    "builds: a-c and wind: built together": cell("case/generators", "wind", "exclusive_group", "east"),
    "builds: lines: over lines_total": study("build_limits.lines_total", 0),
    "builds: generators: over generators_per_year": study("build_limits.generators_per_year", 0),
    "builds: orders: over the budget": study("build_limits.budget_per_year", {"2030": 1.49e8}),
    "builds: reserve margin: firm MW is too low": study("reserve_margin.min", 1.5),
    "builds: reserve margin: firm MW is too high": study("reserve_margin.max", 1.4),
    "builds: a-b: the number in service is not 0": cell("case/lines", "a-b", "retire_year", 2030),
    "builds: wind: the number in service is not 0": both(
        cell("builds", "wind", "year", 2027), cell("case/generators", "wind", "lifetime_years", 3)
    ),
    "builds: wind: differs from the given plan": study("builds", "given"),
    "demand: b: the load in MW": cell("case/periods", "night", "load_factor", 0.601),
    "demand: c: the load in Mvar": cell("case/buses", "c", "q_mvar", 31),
    "demand: b: shed_mw is too high": both(
        cell("demand", "b", "shed_mw", 1), study("value_of_lost_load", None)
    ),
    "network: b: the balance in MW": cell("case/buses", "b", "shunt_mw", 0.01),
    "network: b: the balance in Mvar": cell("case/buses", "b", "shunt_mvar", 0.01),
    "network: a-b: the loss in MW": cell("case/lines", "a-b", "r_pu", 0.0051),
    "network: a-b: the loss in Mvar": cell("case/lines", "a-b", "b_pu", 0.041),
    "network: a-b: the angle that its flow needs": cell("case/lines", "a-b", "shift_deg", 0.01),
    "network: a-b: the error in its voltage drop": cell("case/lines", "a-b", "tap_ratio", 1.001),
    "network: a-b: the flow is too high": cell("case/lines", "a-b", "rating_mva", 50),
    "network: a-b: the angle is too high": cell("case/lines", "a-b", "angle_max_deg", 1),
    "network: b-c: the shift is too high": cell("flows", "b-c", "shift_deg", 1.1),
    "network: b: v_pu is too high": cell("case/buses", "b", "v_max_pu", 0.94),
    "network: b: energised": cell("voltages", "b", "energised", False),
    "network: bank: q_mvar is too high": cell("shunts", "bank", "q_mvar", 23),
    "network: cable: the flow is too high": cell("case/dc_links", "cable", "p_max_mw", 9),
    "network: cable: the loss in MW": cell("case/dc_links", "cable", "loss_share", 0.01),
    "network: cable: Mvar at its to_bus": cell("link_flows", "cable", "q_to_mvar", 1),
    "units: wind: beyond p_max_mw": cell("case/generators", "wind", "p_max_mw", 99),
    "units: coal: beyond p_min_mw": cell("case/generators", "coal", "p_min_mw", 100),
    "units: coal: beyond q_max_mvar": cell("dispatch", "coal", "q_mvar", 301),
    "units: wind: beyond s_max_mva": cell("case/generators", "wind", "s_max_mva", 99),
    "units: wind: mean MW over capacity_factor_max": cell(
        "case/generators", "wind", "capacity_factor_max", 0.9
    ),
    "units: coal: cost_per_h is too low": cell("case/generators", "coal", "cost_per_h", 1),
    "units: coal: co2_t_per_h": cell("dispatch", "coal", "co2_t_per_h", 1),
    "storage: battery: stored_mwh is too high": cell("storage", None, "stored_mwh", 101),
    "storage: battery: the discharge is too high": cell("storage", None, "p_mw", 21),
    "storage: battery: the change in its energy": cell("storage", None, "p_mw", 1),
    "policy: CO2: tonnes over the cap": study("policy.co2_cap_t", {"2025": 1e6, "2031": 1e9}),
    "policy: renewables: MWh short of the share": study("policy.renewable_share", 0.5),
    "costs: wind: build_cost": cell("case/generators", "wind", "build_cost", 1.001e8),
    "costs: wind: present_cost": study("build_cost_method", "overnight"),
    "costs: costs: salvage": cell("case/generators", "wind", "lifetime_years", 40),
    "costs: costs: fixed_cost": cell("case/shunts", "bank", "fixed_cost_per_year", 100),
    "costs: costs: running_cost": cell("case/dc_links", "cable", "fee_per_mwh", 0.1),
    "costs: costs: co2_cost": study("policy.co2_price_per_t", 20.1),
    "costs: costs: shedding_cost": cell("demand", "b", "shed_mw", 0.1),
    "costs: yearly: co2_t": cell("yearly", None, "co2_t", 0),
    "costs: summary: objective": study("discount_rate", 0.0501),
    "summary: summary: lower_bound is above": key("summary.json", "lower_bound", 1e10),
    "summary: summary: optimal beyond the study's gap": key("summary.json", "lower_bound", 1e8),
    "summary: summary: gap is not": key("summary.json", "gap", 0.1),
    "summary: summary: shed_mwh": key("summary.json", "shed_mwh", 100),
    "prices: b: the price is above": cell("prices", "b", "price_per_mwh", 5001),
    "outages: a-b #1: its loss leaves": cell("case/lines", "a-c", "emergency_rating_mva", 200),
    "outages: coal #3: its loss leaves": cell("case/generators", "coal", "participation", 0),
    "outages: coal #3: its loss leaves bus": both(
        study("security.mode", "corrective"),
        cell("case/generators", "coal", "redispatch_mw", 5),
    ),
    "outages: a-b: is left out, but need not split": cell("outages", "a-b", "status", "left out"),
    "outages: cable: has no row in outages": study("security.outages", "all"),
}


RENEWABLE_TABLES = {
    "buses": [bus("a", area="west"), bus("b", 200, shiftable_share=0.1), bus("h2", 10, carrier="hydrogen")],
    "lines": [line("a-b", rating_mva=100, existing=2, build_cost=1e5, max_new=1.5, min_new=1.5, divisible=1)],
    "generators": [
        unit(
            "coal", "a", 100, 30, existing=2, p_min_mw=70, startup_cost=500, co2_t_per_mwh=1, redispatch_mw=0
        ),
        unit("solar", "a", 10, build_cost=1e6, max_new=4.5, min_new=4.5, divisible=1, renewable=1),
        unit("gas", "b", 150, 90, redispatch_mw=0, cost_per_h=900),
        unit("oil", "b", 50, 200, can_retire=1, retirement_cost=1e4, fixed_cost_per_year=1e9),
    ],
    "storage": [
        store("cells", "b", 0, 2000, min_level_share=0.5, initial_mwh=1900, final_mwh=1900),
        store("inverter", "b", 60, 0, shares_energy_with="cells", charge_efficiency=0.9, cost_per_mwh=100),
        store("lake", "b", 10, 5000, cycle="year", inflow_mw=8, charge_max_mw=0, standing_loss_per_h=1e-5),
    ],
    "storage_periods": [{"period": "summer2", "storage": "lake", "inflow_mw": 40}],
    "converters": [converter("electrolyser", "a", "h2", 40, 0.5)],
    "converter_periods": [{"period": "winter2", "converter": "electrolyser", "efficiency": 0.4}],
    "generator_periods": [{"period": "winter1", "generator": "gas", "must_run_share": 0}],
    "line_periods": [{"period": "winter2", "line": "a-b", "rating_share": 0.95}],
    "periods": day_of(0.3, 1, name="winter", duration_h=12, times=100)
    + day_of(0.3, 0.6, name="summer", duration_h=12, times=265),
    "interfaces": [{"interface": "cut", "max_mw": 170}],
    "interface_members": [{"interface": "cut", "asset": "a-b", "direction": 1}],
    "capacity_limits": [{"limit": "land", "area": "west", "max_mw": 900}],
    "build_rules": [{"rule": "deal", "asset": "solar", "coefficient": 2, "at_most": 9}],
}
RENEWABLE_STUDY = {
    "years": [2030],
    "network": "dc",
    "flexibility": {"ramps": True, "unit_commitment": True, "spinning_reserve_mw": 120},
    "policy": {"co2_cap_t": 1e7},
    "security": {"outages": ["a-b", "solar"]},
    "ac_check": "none",
    "reasons": False,
}


@pytest.fixture(scope="module")
def renewable(tmp_path_factory):
    return Problem(RENEWABLE_TABLES, RENEWABLE_STUDY).run(tmp_path_factory.mktemp("renewable")).folder


def coal(column, value):
    return cell("case/generators", "coal", column, value)


RENEWABLE_TAMPERING = {
    "builds: solar: the whole number": cell("case/generators", "solar", "divisible", 0),
    "builds: solar: more are built than max_new": cell("case/generators", "solar", "max_new", 4.4),
    "builds: solar: in service after last_entry_year": cell(
        "case/generators", "solar", "last_entry_year", 2029
    ),
    "builds: oil: more retire than may": cell("case/generators", "oil", "can_retire", 0),
    "builds: oil: the number in service is not 1": cell("retirements", "oil", "year", 2031),
    "demand: b: shifted_mw is too": cell("case/buses", "b", "shiftable_share", 0.01),
    "demand: b: the energy shifted into a day": cell("demand", "b", "shifted_mw", 1),
    "network: a-b: the flow is too high": cell("case/line_periods", "a-b", "rating_share", 0.2),
    "network: electrolyser: the input is too high": cell("case/converter_periods", None, "max_share", 0.6),
    "network: electrolyser: the output": cell("case/converters", None, "efficiency", 0.51),
    "network: h2: the balance in MW": cell("conversion", None, "p_to_mw", -11),
    "units: gas: below must_run_share": cell("case/generator_periods", None, "must_run_share", 0.5),
    "units: coal: beyond p_min_mw": cell("dispatch", "coal", "online", 2),
    "units: coal: beyond p_max_mw": cell("dispatch", "coal", "reserve_mw", 100),
    "units: coal: beyond the reserve that its ramp allows": coal("ramp_up_mw_per_h", 1),
    "storage: cells: stored_mwh is too low": cell("case/storage", "cells", "min_level_share", 0.99),
    "storage: cells: the change in its energy": cell("case/storage", "cells", "initial_mwh", 1000),
    "storage: cells: it ends below final_mwh": cell("case/storage", "cells", "final_mwh", 2001),
    "storage: lake: the change in its energy": cell("case/storage", "lake", "standing_loss_per_h", 2e-5),
    "storage: lake: spill_mw is too high": cell("storage", "lake", "spill_mw", 9),
    "storage: lake: stored_mwh is too high": cell("case/storage_periods", None, "max_level_share", 0),
    "storage: lake: stored_mwh is above a level": cell("storage", "lake", "stored_mwh", 5001),
    "storage: lake: the discharge is too high": cell("case/storage_periods", None, "discharge_share", 0.5),
    "storage: lake: state_of_charge has the days in another": cell("state_of_charge", None, "day", "summer"),
    "storage: lake: the end of the days": cell("case/periods", "winter", "hours", 1188),
    "flexibility: coal: it ramps up too fast": coal("ramp_up_mw_per_h", 0.1),
    "flexibility: coal: it ramps down too fast": coal("ramp_down_mw_per_h", 0.1),
    "flexibility: electrolyser: it ramps up": cell("case/converters", None, "ramp_up_mw_per_h", 0.4),
    "flexibility: coal: online is too high": cell("dispatch", "coal", "online", 2.1),
    "flexibility: coal: started less stopped": cell("dispatch", "coal", "started", 0),
    "flexibility: coal: more started than min_up_h": both(
        coal("min_up_h", 13), cell("dispatch", "coal", "started", 1)
    ),
    "flexibility: coal: more stopped than min_down_h": both(
        coal("min_down_h", 13), cell("dispatch", "coal", "stopped", 1)
    ),
    "flexibility: spinning reserve: MW are lacking": study("flexibility.spinning_reserve_load_share", 1),
    "flexibility: solar: reserve_mw is too high": cell("dispatch", "solar", "reserve_mw", 1),
    "flexibility: cells: MWh are lacking for its reserve": cell(
        "case/storage", "cells", "min_level_share", 0.9
    ),
    "limits: cut: the flow is too high": cell("case/interfaces", None, "max_mw", 100),
    "limits: cut: p_mw": cell("interface_flows", None, "p_mw", 1),
    "limits: land: the capacity is too high": cell("case/capacity_limits", None, "max_mw", 244),
    "limits: deal: the sum is too high": cell("case/build_rules", None, "at_most", 8.9),
    "policy: policy.co2_cap_t: total": cell("yearly_limits", None, "total", 1),
    "policy: policy.co2_cap_t: a price on a cap that is slack": cell(
        "yearly_limits", None, "shadow_price", 1
    ),
    "policy: policy.co2_cap_t: a negative shadow price": cell("yearly_limits", None, "shadow_price", -1),
    "costs: oil: its retirement's retirement_cost": cell("case/generators", "oil", "retirement_cost", 2e4),
    "costs: costs: running_cost": coal("startup_cost", 501),
    "costs: yearly: running_cost": cell("case/buses", "b", "shift_cost_per_mwh", 1),
    "costs: summary: objective": study("year_weights", {"2030": 1}),
    "outages: solar #1: its loss leaves bus": cell("case/storage", "cells", "min_level_share", 0.9),
    "outages: a-b #2: its loss leaves": cell("case/lines", "a-b", "emergency_rating_mva", 30),
}


TREE_TABLES = town(
    [future("low", 0.6), future("high", 0.4, 3, "low", 2)],
    unit("plant", "a", 100, 10, build_cost=3000),
    unit("old", "a", 100, 10, cost_per_h=500, fixed_cost_per_year=1000, can_retire=1),
)
TREE_STUDY = PLAIN_STUDY | {"years": [1, 2], "commitment": "yearly", "risk": {"cvar_weight": 0.2}}


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    return Problem(TREE_TABLES, TREE_STUDY).run(tmp_path_factory.mktemp("tree")).folder


KNOWN_LATER = cell("case/scenarios", "high", "branch_year", 3)
TREE_TAMPERING = {
    "tree: plant: its order tells low from high": cell("builds", "plant", "year", 1),
    "tree: plant: its order tells low from high before": cell("case/generators", "plant", "lead_years", 1),
    "tree: old: its retirement tells": KNOWN_LATER,
    "tree: old: its commitment tells": KNOWN_LATER,
    "tree: plant: its order's probability": cell("orders", "plant", "probability", 1.0),
    "tree: plant: its order's build_cost": cell("orders", "plant", "build_cost", 1200.0),
    "tree: plant: in_all": cell("orders", "plant", "in_all", True),
    "tree: plant: orders differs from builds": cell("orders", "plant", "scenarios", "low"),
    "builds: plant: the number in service is not 0": cell("builds", "plant", "scenario", "low"),
    "builds: reserve margin: firm MW is too high": study("reserve_margin.max", 5.5),
    "demand: a: the load in MW": cell("case/scenarios", "high", "differs_from_year", 1),
    "costs: low: the scenario's present cost": cell("builds", "plant", "scenario", "low"),
    "costs: summary: cvar": study("risk.cvar_level", 0.5),
    "costs: summary: expected_cost": key("summary.json", "risk.expected_cost", 1),
    "costs: summary: objective": study("risk.cvar_weight", 0.21),
    "summary: summary: capital_cost": key("summary.json", "capital_cost", 3000),
}
BY_RUN = {"sound": TAMPERING, "renewable": RENEWABLE_TAMPERING, "tree": TREE_TAMPERING}


def test_the_runs_are_sound(sound, renewable, tree):
    assert audit(tree) == []
    assert audit(sound) == []
    assert audit(renewable) == []


@pytest.mark.parametrize(
    ("run", "finding"),
    [(run, one) for run, changes in BY_RUN.items() for one in changes],
)
def test_tampering_is_found(request, tmp_path, run, finding):
    ignored = shutil.ignore_patterns("report.html", "inputs")
    folder = shutil.copytree(request.getfixturevalue(run), tmp_path / "run", ignore=ignored)
    BY_RUN[run][finding](folder)
    found = [str(one) for one in audit(folder, only=finding.split(":")[0])]
    assert any(one.startswith(finding) for one in found), found
