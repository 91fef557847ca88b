"""Where a state fails under exact AC and what is in the way; the sample of outages; the yearly limits."""

import math
from dataclasses import replace

import pytest

from gridhorizon.models.operation.checking import ac_outages
from support import bus, line, make_case, period, solve, unit
from support.mixed import mixed_problem
from support.powerflow import confirm, state_of

Q = {"q_min_mvar": -200, "q_max_mvar": 200}
LINES = {"outages": "lines"}
STIFF = 1e-3


def checked(case, **keys):
    outcome = solve(case, **{"network": "dc", "ac_check": "report"} | keys)
    return outcome.details["ac_check"], outcome.tables


def failure(table):
    (row,) = table[~table["passed"]].to_dict("records")
    return row


def corridor(load_mw=100, **tables):
    """With no Mvar at b, one circuit of 0.5 pu holds 0.95 pu up to 85 MW, and two up to 170."""
    return make_case(
        buses=[bus("a"), bus("b", load_mw)],
        lines=[line("a-b", 0.5, rating_mva=200, existing=2)],
        generators=[unit("G", "a", 300, 10, **Q)],
        **tables,
    )


def test_a_low_voltage_after_an_outage_has_its_bus_amount_and_limits():
    check, tables = checked(corridor(periods=[period("low", 1, 0.8), period("peak", 1)]), security=LINES)
    row = failure(tables["ac_outages"])
    missing_mvar = 100 * (0.95**2 - math.sqrt((1.05 * 0.95) ** 2 - 0.5**2)) / 0.5
    assert (row["period"], row["outage"], row["bus"], row["unit"]) == ("peak", "a-b", "b", "Mvar")
    assert row["violation"] == pytest.approx(missing_mvar, abs=1e-2)
    assert row["limit"] == "v_max_pu of bus a; v_min_pu of bus b"
    assert check["largest_outage_violation"]["amount"] == row["violation"]
    assert f"after that of a-b, bus b is short of {missing_mvar:.4g} Mvar" in check["message"]


@pytest.mark.parametrize(
    ("ratings", "keys", "table", "words"),
    [
        ({"rating_mva": 100}, {}, "ac_check", "the rating"),
        ({"rating_mva": 100, "existing": 0, "max_new": 1, "build_cost": 1}, {}, "ac_check", "the rating"),
        ({"rating_mva": 100, "existing": 2}, {"security": LINES}, "ac_outages", "the rating"),
        (
            {"rating_mva": 80, "emergency_rating_mva": 100, "existing": 2},
            {"security": LINES},
            "ac_outages",
            "the emergency rating",
        ),
    ],
)
def test_mvar_that_overload_a_line_name_its_rating_alone(ratings, keys, table, words):
    """95 MW and 45 Mvar are 105 MVA. The nearest point of the circle, by the sum of both, keeps the Mvar."""
    case = make_case(
        buses=[bus("a"), bus("b", 95, 45)],
        lines=[line("a-b", STIFF, **ratings)],
        generators=[unit("G", "a", 300, 10, **Q)],
    )
    row = failure(checked(case, **keys)[1][table])
    assert (row["bus"], row["unit"], row["limit"]) == ("b", "MW", f"{words} of line a-b")
    assert row["violation"] == pytest.approx(95 - math.sqrt(100**2 - 45**2), abs=0.06)


def test_a_limit_that_binds_but_is_not_in_the_way_is_left_out():
    """The line to c is full and the unit there is at its most, but what fails is the voltage at b."""
    case = make_case(
        buses=[bus("a"), bus("b", 100), bus("c", 50)],
        lines=[line("a-b", 0.5), line("a-c", STIFF, rating_mva=20.0005)],
        generators=[unit("G", "a", 300, 10, **Q), unit("H", "c", 30, 50, **Q)],
    )
    assert failure(checked(case)[1]["ac_check"])["limit"] == "v_max_pu of bus a; v_min_pu of bus b"


@pytest.mark.parametrize(
    ("columns", "limit"),
    [
        ({"p_max_mw": 50}, "p_max_mw"),
        ({"capacity_factor_max": 0.5}, "capacity_factor_max"),
        ({"s_max_mva": 50}, "s_max_mva"),
    ],
)
def test_losses_that_a_unit_cannot_supply_name_the_limit_that_holds_it(columns, limit):
    case = make_case(
        buses=[bus("a"), bus("b", 50)],
        lines=[line("a-b", STIFF, r_pu=0.02)],
        generators=[unit("G", "a", 100, 10, **Q) | columns],
    )
    row = failure(checked(case)[1]["ac_check"])
    assert row["limit"] == f"{limit} of generator G"
    assert row["violation"] == pytest.approx(100 * 0.02 * (0.5 / 1.05) ** 2, rel=1e-2)


def test_a_unit_that_may_not_move_shows_as_a_shortage_that_names_its_redispatch():
    """Losing one circuit doubles the losses, which the unit may not follow."""
    case = make_case(
        buses=[bus("a", v_min_pu=1, v_max_pu=1), bus("b", 50, v_min_pu=0.8)],
        lines=[line("a-b", STIFF, r_pu=0.02, existing=2)],
        generators=[unit("G", "a", 100, 10, redispatch_mw=0.1, **Q)],
    )
    row = failure(checked(case, security=LINES)[1]["ac_outages"])
    assert (row["bus"], row["unit"], row["limit"]) == ("b", "MW", "redispatch_mw of generator G")
    assert row["violation"] == pytest.approx(100 * 0.01 * 0.5**2 - 0.1, rel=0.05)


def ring(periods):
    names = "abcd"
    return make_case(
        buses=[bus("a"), *(bus(name, 20) for name in names[1:])],
        lines=[line(f"{one}-{other}", 0.02) for one, other in zip(names, "bcda", strict=True)],
        generators=[unit("G", "a", 300, 10, **Q)],
        periods=[period(f"p{k}", 1, 1 - k / 10) for k in range(periods)],
    )


def test_a_sample_takes_every_outage_and_year_and_says_that_it_is_one():
    keys = {"security": LINES, "years": [1, 2, 3], "demand_growth": {"p": 0.1}}
    check, tables = checked(ring(4), ac_check_outage_states=14, **keys)
    sample = tables["ac_outages"]
    assert (len(sample), sample["outage"].nunique(), sample["year"].nunique()) == (14, 4, 3)
    assert sample["period"].nunique() > 1
    assert len(sample.query("year == 3 and period == 'p0'")) == 4
    assert check["passed"]
    assert "passed on 14 of 48 outage states" in check["message"]


@pytest.mark.parametrize(("most", "count"), [("all", 8), (5, 5), (0, 0), (100, 8)])
def test_as_many_outage_states_are_checked_as_the_study_asks(monkeypatch, most, count):
    monkeypatch.setattr(ac_outages, "_CHECKED_FIRST", 3)
    check, tables = checked(ring(2), security=LINES, ac_check_outage_states=most)
    assert (check["outage_states_checked"], len(tables["ac_outages"])) == (count, count)
    assert (check["passed"], "passed on" in check["message"]) == (True, count < 8)


@pytest.mark.parametrize("load_mw", [80, 100])
def test_a_time_limit_keeps_what_was_checked_and_what_failed(monkeypatch, load_mw):
    real = ac_outages.screen_pairs

    def one_then_late(screen, pairs, *rest):
        return replace(real(screen, pairs[:1], *rest), out_of_time=True)

    monkeypatch.setattr(ac_outages, "screen_pairs", one_then_late)
    case = corridor(load_mw, periods=[period("peak", 1), period("low", 1, 0.8)])
    outcome = solve(case, security=LINES, ac_check="report", ac_check_outage_states="all")
    check, fails = outcome.details["ac_check"], load_mw > 85
    assert (check["passed"], check["out_of_time"], outcome.repeatable) == (False, True, False)
    assert (check["outage_states_checked"], check["failed_years"]) == (1, [1] * fails)
    assert outcome.tables["ac_outages"]["bus"].tolist() == ["b" * fails]


def two_fuels(clean_mw, **tables):
    """The dirty unit is cheaper, and the line loses about 1% of what it carries."""
    return make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.05, r_pu=0.01)],
        generators=[
            unit("coal", "a", 200, 10, co2_t_per_mwh=1, **Q),
            unit("wind", "a", clean_mw, 20, renewable=1, **Q),
        ],
        periods=[period("one", 10), period("two", 30)],
        **tables,
    )


@pytest.mark.parametrize("policy", [{"co2_cap_t": 2400}, {"renewable_share": 0.4}])
@pytest.mark.parametrize(("clean_mw", "status"), [(50, "met by redispatch"), (40, "not met")])
def test_losses_break_a_binding_yearly_limit_and_the_verdict_says_by_how_much(policy, clean_mw, status):
    case = two_fuels(clean_mw)
    check, tables = checked(case, policy=policy)
    (row,) = tables["ac_yearly_limits"].to_dict("records")
    flows = [confirm(case, state_of(tables, "ac_", period=name)).dispatch["p_mw"] for name in ("one", "two")]
    mwh = 10 * flows[0] + 30 * flows[1]
    least_coal_mw = 100 + 100 * 0.01 / 1.05**2 * 1.02 - clean_mw
    if "co2_cap_t" in policy:
        total, best, words = mwh["coal"], 40 * least_coal_mw, f"by {mwh['coal'] - 2400:.3g}"[:-1]
    else:
        total, best, words = (
            mwh["wind"] / mwh.sum(),
            clean_mw / (clean_mw + least_coal_mw),
            "percentage points",
        )
    assert row["limit_value"] == pytest.approx(row["linear_total"]) == next(iter(policy.values()))
    assert row["ac_total"] == pytest.approx(total, rel=1e-5)
    assert row["redispatched_total"] == pytest.approx(best, rel=1e-3)
    assert (row["status"], check["passed"], check["failed_years"]) == (status, status != "not met", [])
    assert check["yearly_limits_exceeded"] == [row]
    assert words in check["message"]


def test_yearly_limits_that_hold_are_listed_by_year_and_scenario_and_change_no_verdict():
    scenarios = [{"scenario": name, "probability": 0.5} for name in ("wet", "dry")]
    keys = {"years": [1, 2, 3], "policy": {"co2_cap_t": {2: 5000}}}
    check, tables = checked(two_fuels(50, scenarios=scenarios), **keys)
    totals = tables["ac_yearly_limits"]
    assert totals[["year", "scenario"]].values.tolist() == [[2, "wet"], [2, "dry"], [3, "wet"], [3, "dry"]]
    assert (set(totals["status"]), check["passed"], check["yearly_limits_exceeded"]) == ({"met"}, True, [])
    assert totals["ac_total"].between(4000, 4045).all()


def test_a_capacity_factor_is_added_up_for_the_units_that_are_built():
    case = make_case(
        buses=[bus("a"), bus("b", 50)],
        lines=[line("a-b", 0.05, r_pu=0.01)],
        generators=[
            unit("hydro", "a", 100, 1, capacity_factor_max=0.3, **Q),
            unit("unbuilt", "a", 100, 1, capacity_factor_max=0.3, build_cost=1e9, **Q),
            unit("gas", "a", 100, 50, **Q),
        ],
    )
    (row,) = checked(case)[1]["ac_yearly_limits"].to_dict("records")
    assert (row["limit"], row["status"]) == ("capacity_factor_max of generator hydro", "met")
    assert 0.2999 < row["ac_total"] <= 0.3


def test_a_year_with_a_failed_state_is_not_added_up():
    check, tables = checked(corridor(180), policy={"co2_cap_t": 10})
    (row,) = tables["ac_yearly_limits"].to_dict("records")
    assert (check["passed"], row["status"], math.isnan(row["ac_total"])) == (False, "not added up", True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [12, 20])
def test_a_mixed_case_has_its_emissions_added_up_and_every_failure_placed(seed):
    case, study = mixed_problem(seed, policy={"co2_cap_t": {2033: 5e5}}, reasons=False, ac_check="report")
    tables = solve(case, study).tables
    output = tables["ac_dispatch"].query("year == 2033")
    hours = output["period"].map(case["periods"].set_index("period")["hours"])
    rates = output["generator"].map(case["generators"].set_index("generator")["co2_t_per_mwh"])
    emitted = (output["p_mw"] * hours * rates).groupby(output["scenario"]).sum().to_dict()
    assert tables["ac_yearly_limits"].set_index("scenario")["ac_total"].to_dict() == pytest.approx(emitted)
    failed = tables["ac_outages"].query("not passed")
    assert len(failed) and failed["bus"].isin(case["buses"]["bus"]).all()
    assert failed["limit"].str.startswith("the emergency rating of line").all()


def test_a_redispatch_that_keeps_a_cap_must_survive_the_outages_too():
    """The cap needs 60 MW delivered by the clean unit, which with losses overloads one circuit alone."""
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.1, r_pu=0.02, rating_mva=200, emergency_rating_mva=60.45, existing=2)],
        generators=[unit("clean", "a", 200, 50), unit("dirty", "b", 200, 10, co2_t_per_mwh=1)],
    )
    keys = {"policy": {"co2_cap_t": 40}, "security": {"outages": "lines", "mode": "preventive"}}
    outcome = solve(case, network="dc", ac_check="report", **keys)
    assert outcome.details["ac_check"]["passed"] is False
    assert outcome.tables["ac_yearly_limits"]["status"].tolist() == ["not met"]
