"""Secure dispatch against hand calculations, its monolith, PYPOWER and a published cost."""

import math
from random import Random

import pandas as pd
import pytest

import gridhorizon
from gridhorizon.cli.results import show_result
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.tasks.inputs.load import load_inputs
from support.cases import bus, line, make_case, make_study, period, unit
from support.powerflow import confirm, state_of
from support.solving import column, outcome_of, solve

RTS_OUTAGES = ["1-25", "2-6", "25-27", "2-26"]


def dispatch(case, mode="corrective", outages="lines", **keys):
    study = make_study(kind="secure-dispatch", security={"mode": mode, "outages": outages}, **keys)
    check_solvable(case, study)
    return outcome_of(case, study)


def two_buses(lines, local_mw=200, **load):
    """Power at 10 from a, or at 50 beside the load of 150 MW. Neither unit can move after an outage."""
    return make_case(
        buses=[bus("a"), bus("b", 150, **load)],
        lines=lines,
        generators=[
            unit("far", "a", 200, 10, redispatch_mw=0),
            unit("near", "b", local_mw, 50, redispatch_mw=0),
        ],
    )


@pytest.fixture(scope="module")
def rts48(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rts48")
    return gridhorizon.run("rts48", out=folder / "run", cache=folder / "cache", direct=True)


@pytest.mark.slow
def test_rts48_equals_its_monolith_and_costs_more_than_its_opf(rts48):
    case, summary = load_inputs("rts48").case, rts48.summary
    assert (len(case["buses"]), case["lines"]["existing"].sum()) == (48, 78)
    assert (summary["status"], summary["local"], summary["lower_bound"]) == ("optimal", True, None)
    whole = dispatch(case, outages=RTS_OUTAGES, network="ac", method="monolithic")
    assert summary["objective"] == pytest.approx(whole.objective, rel=1e-3)
    plain = solve(case, kind="opf", network="ac").objective
    assert summary["opf_cost"] == pytest.approx(plain, rel=1e-5)
    assert summary["objective"] > 1.0001 * plain
    assert summary["security_cost"] == pytest.approx(summary["objective"] - summary["opf_cost"])


@pytest.mark.slow
@pytest.mark.parametrize("outage", RTS_OUTAGES)
def test_a_power_flow_confirms_rts48_after_an_outage(rts48, outage):
    case = load_inputs("rts48").case
    before, after = state_of(rts48.tables), state_of(rts48.tables, "outage_", outage=outage)
    assert confirm(case, before).violations() == {}
    assert confirm(case, after, without=[outage]).violations(rating_column=7) == {}
    moved = (after["dispatch"]["p_mw"] - before["dispatch"]["p_mw"]).abs()
    assert (moved - case["generators"].set_index("generator")["redispatch_mw"]).max() < 1e-3
    assert (
        after["demand"]["interrupted_mw"] - case["buses"].set_index("bus")["interruptible_mw"]
    ).max() < 1e-3


@pytest.mark.slow
def test_a_repeat_solves_nothing_and_prints_the_cost_of_security(rts48, tmp_path, capsys):
    again = gridhorizon.run("rts48", out=tmp_path / "run", cache=rts48.folder.parent / "cache", direct=True)
    assert (again.summary["solves"], again.summary["objective"]) == (0, rts48.summary["objective"])
    pd.testing.assert_frame_equal(again.tables["outage_dispatch"], rts48.tables["outage_dispatch"])
    show_result(again)
    printed = capsys.readouterr().out
    assert f"costs {rts48.summary['security_cost']:,.2f} more" in printed
    assert f"Binding      {rts48.summary['security']['binding'][0]}" in printed


def seeded_ring(seed, periods):
    """Each bus can serve itself, dearly, so weak lines make security cost without ruling it out."""
    random, names = Random(seed), "abcde"
    corridors = ["a-b", "b-c", "c-d", "d-e", "a-e", "b-d"]
    return make_case(
        buses=[bus(name, random.uniform(30, 60)) for name in names],
        lines=[
            line(
                name,
                random.uniform(0.05, 0.3),
                rating_mva=random.uniform(55, 80),
                existing=1 + (name == "b-c"),
            )
            for name in corridors
        ],
        generators=[
            unit(
                f"G{name}",
                name,
                random.uniform(150, 220),
                10 + 12 * k + random.uniform(0, 8),
                cost_per_mw2h=random.uniform(0, 0.03) * (seed % 2),
                redispatch_mw=random.uniform(15, 25),
            )
            for k, name in enumerate(names)
        ],
        periods=[period(str(k), random.uniform(1, 3), 1 - 0.15 * k) for k in range(periods)],
    )


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
@pytest.mark.parametrize("outages", ["lines", "generators", "all"])
@pytest.mark.parametrize(("seed", "periods"), [(1, 1), (2, 3)])
def test_benders_equals_the_monolith(seed, periods, outages, mode):
    case = seeded_ring(seed, periods)
    ours, whole = (dispatch(case, mode, outages, method=method) for method in ("gbd", "monolithic"))
    assert (ours.status, whole.status) == ("optimal", "optimal")
    assert ours.objective == pytest.approx(whole.objective, rel=1e-5)
    assert ours.details["opf_cost"] == pytest.approx(whole.details["opf_cost"], rel=1e-5)
    if ours.details["security_cost"] > 1e-4 * ours.objective:
        assert ours.details["security"]["binding"] and whole.details["security"]["binding"]
    else:
        assert (mode, outages) == ("preventive", "generators"), "the case is too easy to test anything"


@pytest.mark.parametrize("circuits", [2, 3])
def test_screening_checks_the_circuits_left_in_the_lost_ones_row(circuits):
    outcome = dispatch(two_buses([line("a-b", rating_mva=45, existing=circuits)]), "preventive")
    assert column(outcome, "dispatch", "p_mw")["far"] == pytest.approx(45 * (circuits - 1))


@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_a_phase_shifter_relieves_an_outage(network, mode, method):
    """Once a-b-3 is lost, a-b carries 50 MW, and the shifter that plus 1° over 0.1 pu."""
    case = two_buses([line("a-b", rating_mva=50), line("a-b-2", shift_range_deg=1), line("a-b-3")])
    case = case.replacing(buses=case["buses"].assign(v_min_pu=1.0, v_max_pu=1.0))
    outcome = dispatch(case, mode, ["a-b-3"], network=network, method=method)
    sent_mw = 100 + 100 * math.radians(1) / 0.1
    if network == "ac":
        angle = 2 * math.asin(0.5 * 0.1 / 2)  # Between buses at 1 pu, S = 2 sin(angle / 2) / x.
        sent_mw = 100 * (math.sin(angle) + math.sin(angle + math.radians(1))) / 0.1
    assert outcome.status == "optimal", outcome.message
    assert outcome.objective == pytest.approx(10 * sent_mw + 50 * (150 - sent_mw), rel=1e-5)
    assert column(outcome, "outage_flows", "shift_deg")["a-b-2"] == pytest.approx(-1, abs=1e-3)
    if mode == "preventive":
        assert column(outcome, "flows", "shift_deg")["a-b-2"] == pytest.approx(-1, abs=1e-3)
    if network == "ac":
        confirm(case, state_of(outcome.tables, "outage_"), without=["a-b-3"])


@pytest.mark.parametrize(("price", "interrupted_mw"), [(30, 20), (80, 0)])
def test_load_is_interrupted_beforehand_only_if_that_is_cheaper(price, interrupted_mw, method):
    """One circuit carries 100 MW. The other 50 MW come from the near unit, or 20 of them by contract."""
    lines = [line("a-b", rating_mva=100, existing=2)]
    outcome = dispatch(two_buses(lines, interruptible_mw=20, interruption_price_per_mwh=price), method=method)
    assert outcome.objective == pytest.approx(100 * 10 + 30 * 50 + 20 * min(price, 50))
    assert column(outcome, "demand", "interrupted_mw")["b"] == pytest.approx(interrupted_mw, abs=1e-4)
    assert outcome.details["opf_cost"] == pytest.approx(1500)


def test_interruption_after_an_outage_is_free(method):
    """The far unit sends 120 MW, and backs off by 20 MW as the load is interrupted."""
    lines = [line("a-b", rating_mva=100, existing=2)]
    case = two_buses(lines, interruptible_mw=20, interruption_price_per_mwh=80)
    case = case.replacing(generators=case["generators"].assign(redispatch_mw=[40.0, 0.0]))
    outcome = dispatch(case, method=method)
    assert outcome.objective == pytest.approx(120 * 10 + 30 * 50)
    assert column(outcome, "outage_demand", "interrupted_mw")["b"] == pytest.approx(20, abs=1e-3)
    assert outcome.details["security"]["binding"] == ["a-b"]


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_an_outage_that_no_dispatch_survives_is_named_with_its_limit(mode, method):
    lines = [line("a-b-strong", rating_mva=200), line("a-b-weak", rating_mva=100)]
    outcome = dispatch(two_buses(lines, local_mw=20), mode, method=method)
    assert outcome.status == "infeasible"
    assert "after the outage of a-b-strong" in outcome.message
    assert "the rating of line a-b-weak" in outcome.message


@pytest.mark.slow
def test_the_118_bus_day_costs_what_pypsa_finds(reference):
    path = reference / "pglib" / "pglib_opf_case118_ieee.m"
    case = load_inputs({"kind": "opf", "case": str(path)}).case
    ratings = 1.5 * case["lines"]["rating_mva"]
    hours = [period(str(h), 1, 0.8 + 0.2 * math.sin(2 * math.pi * h / 24)) for h in range(24)]
    lines = case["lines"].assign(rating_mva=ratings, emergency_rating_mva=ratings)
    outcome = dispatch(case.replacing(lines=lines, periods=make_case(periods=hours)["periods"]), "preventive")
    assert (outcome.status, outcome.details["security"]["outages"]) == ("optimal", 177)
    assert outcome.objective == pytest.approx(1_738_797.4, rel=1e-5)
