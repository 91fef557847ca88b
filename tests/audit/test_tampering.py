"""Each check can fail: one change to a sound run's inputs or results brings its finding."""

import json
import shutil

import pandas as pd
import pytest

from support.audit import audit
from support.cases import bus, line, period, unit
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


def test_the_run_is_sound(sound):
    assert audit(sound) == []


@pytest.mark.parametrize("finding", TAMPERING)
def test_tampering_is_found(sound, tmp_path, finding):
    folder = shutil.copytree(sound, tmp_path / "run", ignore=shutil.ignore_patterns("report.html", "inputs"))
    TAMPERING[finding](folder)
    found = [str(one) for one in audit(folder, only=finding.split(":")[0])]
    assert any(one.startswith(finding) for one in found), found
