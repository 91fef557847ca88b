"""Outages where two features meet: the studies that once went wrong, and others of their kinds."""

from pathlib import Path

import pytest
from pytest import approx

from support import built, bus, column, line, make_case, make_study, solve, solve_file, unit
from support.solving import outcome_of

INPUTS = Path(__file__).parent / "inputs"
both_methods = pytest.mark.parametrize("method", ["gbd", "monolithic"])


def secure(outages, mode="preventive"):
    return {"outages": outages, "mode": mode}


def dispatch(case, **keys):
    study = make_study(kind="secure-dispatch", **keys)
    return outcome_of(case, study)


@both_methods
@pytest.mark.parametrize(
    ("name", "cost", "builds"),
    [
        ("committed-unit-never-fails", 1_196_274_107.31, {"G": [2030]}),
        ("group-outage-vanishes", 470_004_713.55, {"Third": [2035]}),
        ("lost-shifter-frozen", 982_520_663.41, {}),
        ("parallel-shifters", 2_096_044_081.93, {}),
        ("parallel-shifters/split", 2_096_044_081.93, {}),
    ],
)
def test_the_right_plan(name, cost, builds, method):
    outcome = solve_file(INPUTS / name, method=method, gap=1e-6)
    assert (outcome.status, outcome.objective, built(outcome)) == ("optimal", approx(cost), builds)


def test_two_units_run_so_that_either_can_fail():
    outcome = solve_file(INPUTS / "committed-unit-never-fails")
    assert column(outcome, "dispatch", "committed") == {"G": 2}


def test_a_group_is_one_outage_before_and_after_a_member_retires():
    outcome = solve_file(INPUTS / "group-outage-vanishes")
    assert outcome.tables["outages"][["year", "kind"]].values.tolist() == [
        [2030, "multiple"],
        [2035, "multiple"],
    ]
    assert outcome.details["security"]["outages"] == 1


def test_a_double_outage_takes_the_one_circuit_that_is_left():
    """The two old circuits retire. Their successor alone would then be lost, so the bypass is needed."""
    lines = [
        line("a-b", rating_mva=100, existing=2, retire_year=2, max_new=1, build_cost=1),
        line("a-b-2", rating_mva=100, build_cost=10),
    ]
    case = make_case(buses=[bus("a"), bus("b", 50)], lines=lines, generators=[unit("g", "a", 100)])
    outcome = solve(case, years=[1, 2], security=secure([["a-b", "a-b"]], "corrective"))
    assert list(built(outcome)) == ["a-b-2"]
    assert outcome.tables["outages"]["year"].tolist() == [1, 2]


@both_methods
@pytest.mark.parametrize("network", ["dc", "linear-ac"])
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
@pytest.mark.parametrize("rating", [100, None])
def test_a_candidate_that_is_not_built_has_no_outage(method, network, mode, rating):
    """The line carries 80 MW, which only its emergency rating of 50 MW would forbid."""
    lines = [
        line("a-b", rating_mva=rating, emergency_rating_mva=50),
        line("a-b-2", rating_mva=90, build_cost=5),
    ]
    units = [unit("g", "a", 100, 1, q_min_mvar=-50, q_max_mvar=50), unit("h", "b", 10, 3, build_cost=7)]
    case = make_case(buses=[bus("a"), bus("b", 80)], lines=lines, generators=units)
    outcome = solve(case, network=network, method=method, security=secure(["a-b-2", "h"], mode))
    assert (outcome.status, outcome.objective, built(outcome)) == ("optimal", approx(80), {})


@both_methods
def test_the_lower_emergency_rating_holds_once_the_candidate_is_built(method):
    """With the second line required, 50 MW may cross, and the other 30 MW cost 3 each."""
    lines = [
        line("a-b", rating_mva=100, emergency_rating_mva=50),
        line("a-b-2", rating_mva=90, build_cost=5, min_new=1),
    ]
    case = make_case(
        buses=[bus("a"), bus("b", 80)],
        lines=lines,
        generators=[unit("g", "a", 100, 1), unit("h", "b", 50, 3)],
    )
    assert solve(case, method=method, security=secure(["a-b-2"])).objective == approx(5 + 50 + 90)


@pytest.mark.parametrize("contract", [False, True])
def test_load_stays_off_after_a_preventive_outage(contract):
    """Cutting load costs 2 and generating 5. Without its export, g must still find 60 MW of load at a.

    So 40 MW are cut. If load came back after the outage, 80 MW would be.
    """
    relief = {"interruptible_mw": 100, "interruption_price_per_mwh": 2} if contract else {}
    case = make_case(
        buses=[bus("a", 100, **relief), bus("b", -40), bus("c", 0)],
        generators=[
            unit("g", "a", 200, 5, p_min_mw=60),
            unit("sink", "b", 0, 0, p_min_mw=-200, participation=1),
        ],
        dc_links=[{"link": "k", "from_bus": "a", "to_bus": "b", "p_min_mw": 40, "p_max_mw": 40}],
    )
    keys = {"commitment": "always", "value_of_lost_load": None if contract else 2, "security": secure(["k"])}
    for outcome in (solve(case, **keys), dispatch(case, **keys)):
        assert outcome.objective == approx(100 * 5 + 40 * 2)


def offshore(wind=({},), links=({},)):
    farms = [unit(f"wind{k}", "w", 40 / len(wind), participation=0, **more) for k, more in enumerate(wind)]
    return make_case(
        buses=[bus("a", 100), bus("w")],
        generators=[*farms, unit("g", "a", 200, 10, existing=2)],
        dc_links=[
            {"link": f"k{k}", "from_bus": "w", "to_bus": "a", "p_max_mw": 40} | more
            for k, more in enumerate(links)
        ],
    )


def test_a_link_follows_the_loss_of_its_only_source():
    """offshore-link-preventive"""
    inputs = INPUTS / "offshore-link-preventive"
    assert solve_file(inputs, kind="expansion", hours_per_year=1, discount_rate=0).objective == approx(600)


@pytest.mark.parametrize(
    ("case", "security"),
    [
        (offshore(), secure("generators")),
        (offshore(), secure("all")),
        (offshore(wind=({}, {})), secure("generators")),
        (offshore(links=({"from_bus": "a", "to_bus": "w"},)), secure("all")),
        (offshore(links=({"p_min_mw": 10},)), secure("generators")),
        (offshore(links=({"p_min_mw": 10},)), secure("generators", "corrective")),
        (offshore(links=({"redispatch_mw": 0},)), secure("generators", "corrective")),
        (offshore(links=({}, {"p_max_mw": 50})), secure("all")),
        (offshore(links=({"redispatch_mw": 0},) * 2), secure("generators", "corrective")),
    ],
)
def test_so_do_links_of_other_kinds(case, security):
    for outcome in (dispatch(case, security=security), solve(case, security=security)):
        assert (outcome.status, outcome.objective) == ("optimal", approx(600))


@both_methods
def test_a_farm_and_its_link_are_built_together(method):
    case = offshore(wind=({"build_cost": 50},), links=({"existing": 0, "max_new": 1, "build_cost": 30},))
    assert solve(case, method=method, security=secure("all")).objective == approx(680)


def test_links_through_a_hub_do_not_relieve_a_line_in_preventive_mode():
    """The links could carry the load after the outage, but then must do so before it, at a fee of 1."""
    ends = [("k1", "a", "hub"), ("k2", "hub", "b")]
    case = make_case(
        buses=[bus("a"), bus("b", 80), bus("hub")],
        lines=[line("a-b", rating_mva=50, existing=2)],
        generators=[unit("g", "a", 200, 10)],
        dc_links=[
            {"link": k, "from_bus": f, "to_bus": t, "p_max_mw": 90, "fee_per_mwh": 0.5} for k, f, t in ends
        ],
    )
    assert dispatch(case, security=secure("lines")).objective == approx(800 + 30)


@both_methods
@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_a_unit_that_is_cut_off_from_all_load_trips(method, mode):
    """So its one circuit is enough, though a second could be built."""
    case = make_case(
        buses=[bus("a", 100), bus("p")],
        lines=[line("p-a", rating_mva=90, existing=1, max_new=1, build_cost=50)],
        generators=[
            unit("plant", "p", 80, 1, p_min_mw=40, q_min_mvar=5, q_max_mvar=9, participation=0),
            unit("g", "a", 200, 10),
        ],
    )
    outcome = solve(
        case, method=method, network="linear-ac", commitment="always", security=secure("lines", mode)
    )
    assert (outcome.objective, built(outcome)) == (approx(80 + 200), {})


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_a_link_is_blocked_when_nothing_is_left_at_its_end(mode):
    """Neither the cable's charging nor the converter's 1 MW of constant loss can be met there."""
    link = {"link": "k", "from_bus": "a", "to_bus": "h", "p_min_mw": -40, "p_max_mw": 0, "loss_mw": 1}
    case = make_case(
        buses=[bus("a", 100), bus("h"), bus("w")],
        lines=[line("w-h", b_pu=0.05)],
        generators=[unit("wind", "w", 40, participation=0), unit("g", "a", 200, 10, existing=2)],
        dc_links=[link | {"redispatch_mw": 0}],
    )
    assert solve(case, network="linear-ac", security=secure("generators", mode)).objective == approx(610)


@pytest.mark.parametrize("spare", [[], [line("a-b", rating_mva=100, build_cost=1e6)]])
def test_a_corrective_link_keeps_its_limit_where_there_is_load(spare):
    """It may rise by only 10 MW, so it must bring 90 MW of b's load, at 20, before b's unit is lost."""
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=spare,
        generators=[unit("far", "a", 200, 20), unit("near", "b", 100, 1)],
        dc_links=[{"link": "k", "from_bus": "a", "to_bus": "b", "p_max_mw": 100, "redispatch_mw": 10}],
    )
    assert solve(case, security=secure(["near"], "corrective")).objective == approx(90 * 20 + 10)


def test_or_where_a_hub_passes_power_on():
    links = [("k1", "a", "hub", None), ("k2", "hub", "b", 10)]
    case = make_case(
        buses=[bus("a"), bus("hub"), bus("b", 100)],
        generators=[unit("far", "a", 200, 20), unit("near", "b", 100, 1)],
        dc_links=[
            {"link": k, "from_bus": f, "to_bus": t, "p_max_mw": 100, "redispatch_mw": most}
            for k, f, t, most in links
        ],
    )
    assert solve(case, security=secure(["near"], "corrective")).objective == approx(90 * 20 + 10)


def test_an_outage_that_keeps_a_second_unit_running_binds():
    case = make_case(buses=[bus("a", 50)], generators=[unit("g", "a", 100, 1, cost_per_h=7, existing=3)])
    outcome = solve(case, commitment="yearly", security=secure("generators", "corrective"))
    assert outcome.objective == approx(50 + 2 * 7)
    assert outcome.tables["outages"][["status", "reason"]].values.tolist() == [
        ["binds", "fails without g committed"]
    ]


def spur():
    return make_case(
        buses=[bus("a"), bus("b", 50, 5), bus("c", 10, 2), bus("d")],
        lines=[
            line("a-b", r_pu=0.01, rating_mva=100, existing=2),
            line("b-c", r_pu=0.01, rating_mva=100, existing=1, max_new=1, build_cost=5000),
            line("b-d", rating_mva=100, build_cost=5000),
        ],
        generators=[unit("g", "a", 100, 1)],
    )


def test_load_that_is_shed_in_advance_passes_the_ac_check():
    keys = {"network": "linear-ac", "losses": True, "ac_check": "repair", "value_of_lost_load": 100}
    outcome = solve(spur(), security=secure("lines", "corrective"), **keys)
    assert (built(outcome), outcome.details["ac_check"]["passed"]) == ({}, True)
    assert outcome.details["security"]["left_out"] == []


def test_a_shortage_is_named_at_a_bus_with_load():
    case = make_case(
        buses=[bus("a"), bus("b", 110), bus("c")],
        lines=[line("a-b"), line("b-c")],
        generators=[unit("g", "a", 100)],
    )
    assert "bus b is short of 10 MW" in solve(case).message
