"""Dead islands, periods of no hours, prices, reasons and fees."""

import math
import shutil
from pathlib import Path

import pytest
from pytest import approx

import gridhorizon
from support import built, bus, column, line, make_case, period, solve, solve_file, unit
from support.archives import command

INPUTS = Path(__file__).parent / "inputs"


def run(study, folder, **keys):
    return gridhorizon.run(study, overrides=keys, out=folder / "run", cache=False, direct=True)


@pytest.mark.parametrize("keys", [{}, {"method": "monolithic"}, {"network": "ac"}])
def test_no_line_is_built_for_a_dead_bus(keys):
    outcome = solve_file(INPUTS / "dead-bus-forces-build", **keys | {"ac_check": "report", "gap": 1e-6})
    assert (built(outcome), outcome.objective) == ({}, approx(50 * 10 * 8760 / 1.05))
    assert column(outcome, "voltages", "energised") == {"A": True, "B": True, "C": False}
    assert outcome.details["ac_check"]["passed"]


def with_island(buses, lines=(), units=()):
    return make_case(
        buses=[bus("a"), bus("b", 50), *buses],
        lines=[line("a-b"), line("b-c", rating_mva=100, build_cost=900), *lines],
        generators=[unit("g", "a", 300, 10), *units],
    )


CABLE = line("c-d", b_pu=0.3, rating_mva=100)
NO_Q = {"q_min_mvar": 0, "q_max_mvar": 0}


@pytest.mark.parametrize("network", ["dc", "linear-ac"])
@pytest.mark.parametrize(
    "case",
    [
        with_island([bus("c", shunt_mw=3, shunt_mvar=-8)]),
        with_island([bus("c"), bus("d")], [CABLE]),
        with_island([bus("c"), bus("d")], [CABLE | {"tap_ratio": 1.1}], [unit("idle", "d", 5, 9, **NO_Q)]),
        with_island([bus("c"), bus("d")], [CABLE | {"tap_ratio": 0.85, "r_pu": 0.02}]),
        with_island(
            [bus("c"), bus("d")], [line("c-d", shift_deg=10, rating_mva=20), line("c-d-2", rating_mva=20)]
        ),
        with_island([bus("c", shunt_mvar=5)], units=[unit("gone", "c", 5, retire_year=1)]),
    ],
)
def test_nor_for_other_dead_islands(case, network):
    outcome = solve(case, network=network, losses=True, ac_check="report")
    assert (built(outcome), outcome.objective) == ({}, approx(500))
    assert outcome.details["ac_check"]["passed"]
    assert column(outcome, "flows", "q_from_mvar").get("c-d", 0) == 0


def test_the_shunt_of_a_bus_counts_once_it_is_connected():
    """Its 4 MW of load are worth the line, or are shed, by the value of lost load."""
    case = with_island([bus("c", 4, shunt_mw=3, shunt_mvar=8)])
    assert solve(case, value_of_lost_load=1000).objective == approx(900 + 57 * 10)
    assert solve(case, value_of_lost_load=100, network="linear-ac").objective == approx(500 + 400)


@pytest.mark.parametrize(
    "buses", [[bus("c", 0, 15, shunt_mvar=40)], [bus("c", -40), bus("d", 40, shunt_mvar=20)]]
)
def test_a_load_that_cannot_be_shed_keeps_its_island_alive(buses):
    case = with_island(buses, [line("c-d", rating_mva=100)] * (len(buses) - 1))
    assert built(solve(case, network="linear-ac", value_of_lost_load=1e4)) == {"b-c": [1]}


def test_a_shunt_load_that_is_left_out_is_named(tmp_path):
    study = shutil.copytree(INPUTS / "dead-bus-forces-build", tmp_path / "study")
    (study / "case" / "buses.csv").write_text("bus,p_mw,shunt_mw\nA,0,0\nB,50,0\nC,0,10\n")
    _, output = command("run", study, "--direct", "--no-cache", "--out", tmp_path / "run")
    assert "the shunt_mw of bus C is left out" in output


def test_an_outage_may_leave_a_bus_dead():
    case = with_island([bus("c", shunt_mw=3)], [line("b-c-2", rating_mva=100)])
    outcome = solve(case, security={"outages": ["b-c-2"]})
    assert (built(outcome), outcome.objective) == ({}, approx(530))


def test_a_yearly_limit_does_not_make_a_period_of_no_hours_shed(tmp_path):
    """zero-hour-peak-shed"""
    summary = (result := run(INPUTS / "zero-hour-peak-shed", tmp_path)).summary
    assert result.tables["demand"]["shed_mw"].max() == summary["shed_mwh"] == 0
    worst = summary["ac_check"]["largest_violation"]
    assert (worst["period"], worst["bus"], worst["amount"]) == ("design", "C", approx(45.22, abs=0.01))


def design_peak(units, **tables):
    periods = [period("day", 12, 0.5), period("design", 0, 1.5), period("night", 12, 0.4)]
    return make_case(
        buses=[bus("a", 100)], generators=[unit("g", "a", 100, 1), *units], periods=periods, **tables
    )


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
def test_a_plan_serves_a_period_of_no_hours(method):
    case = design_peak([unit("peaker", "a", 60, 9, build_cost=700)])
    outcome = solve(case, value_of_lost_load=50, method=method)
    assert (built(outcome), outcome.objective) == ({"peaker": [1]}, approx(700 + 12 * 90))


def test_and_a_scenario_of_no_probability():
    scenarios = [
        {"scenario": "usual", "probability": 1},
        {"scenario": "boom", "probability": 0, "demand_factor": 2},
    ]
    units = [unit("g", "a", 100, 1), unit("peaker", "a", 60, 9, build_cost=700)]
    case = make_case(buses=[bus("a", 70)], generators=units, scenarios=scenarios)
    assert built(solve(case, value_of_lost_load=50)) == {"peaker": [1]}


def test_or_says_why_it_may_not_shed_there():
    outcome = solve(design_peak([unit("peaker", "a", 20, build_cost=1)]), value_of_lost_load=50)
    assert outcome.status == "infeasible"
    assert "short of 30 MW" in outcome.message and "period of 0 hours" in outcome.message


def test_with_nothing_to_build_it_sheds_the_least():
    store = {"storage": "s", "bus": "a", "p_max_mw": 10, "energy_mwh": 60}
    outcome = solve(design_peak([], storage=[store]), value_of_lost_load=50, policy={"co2_cap_t": 1})
    assert outcome.tables["demand"]["shed_mw"].tolist() == approx([0, 40, 0])
    day, design, _ = outcome.tables["storage"]["stored_mwh"]
    assert day == design
    assert column(outcome, "prices", "price_per_mwh", period="design") == {"a": approx(50)}


def test_a_price_stays_within_the_value_of_lost_load(tmp_path):
    """price-above-voll. Line AB takes a third of what goes to C, so 150 MW get there."""
    status, output = command(
        "run", INPUTS / "price-above-voll", "--direct", "--no-cache", "--out", tmp_path / "run"
    )
    result = gridhorizon.load(tmp_path / "run")
    assert column(result, "prices", "price_per_mwh") == approx({"A": 30, "B": 10_000, "C": 10_000})
    assert result.summary["shed_mwh"] == approx(260 * 8760)
    sentence = (
        "2,277,600 MWh is shed at worst, in year 2030: 63.4% of the demand, and up to 260.0 MW at buses C"
    )
    assert status == 0 and sentence in " ".join(output.split())
    assert sentence in (result.folder / "report.html").read_text()


def test_or_within_the_price_of_a_contract_that_has_room():
    """All of b's load is interrupted, and so would be one more MW."""
    case = make_case(
        buses=[bus("a"), bus("b", 10, interruptible_mw=30, interruption_price_per_mwh=15)],
        lines=[line("a-b")],
        generators=[unit("g", "a", 100, 40), unit("must", "a", 0, 90, p_min_mw=-20)],
    )
    assert column(solve(case), "prices", "price_per_mwh") == approx({"a": 40, "b": 15})


def test_a_reason_is_tested_with_commitment_free():
    outcome = solve_file(INPUTS / "reason-needed-is-false")
    [reason] = outcome.tables["reasons"].to_dict("records")
    without = outcome.objective - reason["present_cost"] + reason["operating_cost_rise"]
    assert (reason["reason"], without) == ("saves", approx(1_091_689_626.01))


def test_a_signed_cost_on_a_two_way_link_points_to_the_fee(tmp_path):
    summary = run(INPUTS / "link-cost-reverse", tmp_path).summary
    assert summary["objective"] == approx(720)
    assert ["use fee_per_mwh" in warning for warning in summary["warnings"]] == [True]


@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
@pytest.mark.parametrize(("ends", "loss_share"), [("A,B", 0), ("B,A", 0), ("A,B", 0.1)])
def test_a_fee_is_paid_in_either_direction(tmp_path, network, ends, loss_share):
    study = shutil.copytree(INPUTS / "link-cost-reverse", tmp_path / "study")
    table = f"link,from_bus,to_bus,p_max_mw,fee_per_mwh,loss_share\nk,{ends},150,2,{loss_share}\n"
    (study / "case" / "dc_links.csv").write_text(table)
    outcome = solve_file(study, network=network)
    assert math.isclose(outcome.objective, 90 / (1 - loss_share) * 12, rel_tol=1e-6)
