"""Outages, on cases worked by hand, on published ones, and under a separate power flow."""

import pytest

import gridhorizon
from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs.load import load_inputs
from support import built, bus, column, line, make_case, period, solve, unit
from support.outages import preventive_violations

LINES, UNITS = {"outages": "lines"}, {"outages": "generators"}
PREVENTIVE = {"mode": "preventive"}


def corridor(*, dear_mw=100, redispatch_mw=None, **columns):
    """100 MW of load, two circuits of 60 MW from a unit at 10, and a local unit at 50."""
    units = [("cheap", "a", 200, 10), ("dear", "b", dear_mw, 50)]
    return make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", **{"rating_mva": 60, "existing": 2} | columns)],
        generators=[unit(*data, redispatch_mw=redispatch_mw) for data in units if data[2]],
    )


def one_bus(load, *units):
    return make_case(buses=[bus("a", load)], generators=units)


def statuses(outcome, name="status"):
    return outcome.tables["outages"].set_index("outage")[name].to_dict()


@pytest.mark.parametrize(
    ("mode", "columns", "import_mw"),
    [
        ("corrective", {}, 100),
        ("corrective", {"redispatch_mw": 10}, 70),
        ("preventive", {}, 60),
        ("preventive", {"redispatch_mw": 10}, 60),
        ("preventive", {"emergency_rating_mva": 80}, 80),
        ("corrective", {"emergency_rating_mva": 80, "redispatch_mw": 10}, 90),
    ],
)
def test_the_import_is_what_one_circuit_and_the_redispatch_allow(optimum, mode, columns, import_mw):
    outcome = optimum(corridor(**columns), security=LINES | {"mode": mode})
    assert outcome.objective == pytest.approx(10 * import_mw + 50 * (100 - import_mw))
    assert statuses(outcome) == {"a-b": "survived" if import_mw == 100 else "binds"}


def test_prevention_builds_a_circuit_that_correction_does_not_need(optimum):
    case = corridor(build_cost=500)
    assert built(optimum(case, security=LINES)) == {}
    outcome = optimum(case, security=LINES | PREVENTIVE)
    assert (built(outcome), outcome.objective) == ({"a-b": [1]}, pytest.approx(1500))


def test_an_outage_shows_in_the_prices(optimum):
    outcome = optimum(corridor(), security=LINES | PREVENTIVE)
    assert column(outcome, "prices", "price_per_mwh") == pytest.approx({"a": 10, "b": 50})
    assert statuses(outcome, "reason") == {"a-b": "raises the running cost"}


def test_an_emergency_rating_saves_a_circuit(optimum):
    outcome = optimum(corridor(dear_mw=0, build_cost=500), security=LINES)
    assert built(outcome) == {"a-b": [1]}
    assert statuses(outcome, "reason") == {"a-b": "fails without a-b"}
    assert built(optimum(corridor(dear_mw=0, build_cost=500, emergency_rating_mva=100), security=LINES)) == {}


def test_new_circuits_and_units_fail_too(optimum):
    case = corridor(dear_mw=0, existing=0, max_new=4, build_cost=7)
    assert built(optimum(case, security=LINES)) == {"a-b": [1, 1, 1]}
    case = one_bus(100, unit("new", "a", 100, build_cost=7, max_new=3))
    assert built(optimum(case, security=UNITS)) == {"new": [1, 1]}


def test_a_replacement_fails_after_the_first_of_its_row_wore_out(optimum):
    case = corridor(dear_mw=0, existing=0, max_new=5, build_cost=7, rating_mva=100, lifetime_years=2)
    assert built(optimum(case, years=[1, 3], security=LINES)) == {"a-b": [1, 1, 3, 3]}


def test_one_of_a_rows_identical_units_is_lost(optimum):
    case = one_bus(100, unit("old", "a", 60, existing=2), unit("new", "a", 40, build_cost=7, max_new=3))
    assert built(optimum(case)) == {}
    assert built(optimum(case, security=UNITS)) == {"new": [1]}


def test_each_identical_unit_is_held_to_what_the_others_can_replace(optimum):
    """The loss of a twin is met by 20 + 10 MW, so each gives 30."""
    twins = unit("twin", "a", 100, 10, existing=2, redispatch_mw=20)
    outcome = optimum(one_bus(100, twins, unit("dear", "a", 100, 50, redispatch_mw=10)), security=UNITS)
    assert outcome.objective == pytest.approx(60 * 10 + 40 * 50)


@pytest.mark.parametrize(
    ("mode", "participation", "outputs"),
    [("corrective", None, (100, 50, 0)), ("preventive", None, (75, 50, 25)), ("preventive", 0, (75, 25, 50))],
)
def test_units_keep_room_for_their_share_of_a_lost_one(optimum, mode, participation, outputs):
    units = (
        unit("x", "a", 100, 10),
        unit("y", "a", 100, 20),
        unit("z", "a", 100, 30, participation=participation),
    )
    outcome = optimum(one_bus(150, *units), security=UNITS | {"mode": mode})
    assert outcome.objective == pytest.approx(10 * outputs[0] + 20 * outputs[1] + 30 * outputs[2])


def test_an_unbuilt_unit_takes_no_share(optimum):
    case = one_bus(100, unit("old", "a", 100, 10, existing=2), unit("new", "a", 500, build_cost=1e6))
    assert optimum(case, security=UNITS | PREVENTIVE).objective == pytest.approx(1000)


def test_what_an_outage_would_shed_is_shed_and_paid_for_before_it(optimum):
    outcome = optimum(corridor(dear_mw=0), security=LINES, value_of_lost_load=100)
    assert outcome.objective == pytest.approx(60 * 10 + 40 * 100)
    assert column(outcome, "demand", "shed_mw") == pytest.approx({"a": 0, "b": 40})


def test_assets_in_an_inner_list_fail_together(optimum):
    case = corridor(max_new=3, build_cost=7)
    assert built(optimum(case, security={"outages": ["a-b", "dear"]})) == {}
    assert built(optimum(case, security={"outages": [["a-b", "dear"]]})) == {"a-b": [1]}
    with pytest.raises(InputError, match="'a-c' is no line"):
        solve(case, security={"outages": ["a-c"]})


def test_an_outage_is_left_out_only_if_no_candidate_could_join_the_parts(optimum):
    outcome = optimum(corridor(dear_mw=0, existing=1, rating_mva=100), security=LINES)
    assert statuses(outcome) == {"a-b": "left out"}
    assert outcome.details["security"] == {"outages": 0, "binding": [], "left_out": ["a-b"]}
    outcome = optimum(corridor(dear_mw=0, existing=1, rating_mva=100, build_cost=7), security=LINES)
    assert (built(outcome), statuses(outcome)) == ({"a-b": [1]}, {"a-b": "binds"})


@pytest.mark.parametrize(("mode", "short"), [("corrective", "15 MW"), ("preventive", "16.88 MW")])
def test_an_outage_that_nothing_survives_is_named(method, mode, short):
    """In preventive mode the local unit must also fall, by 25/200 of the other's 15 MW."""
    outcome = solve(corridor(dear_mw=25), method=method, security=LINES | {"mode": mode})
    assert outcome.status == "infeasible"
    assert "outage of a-b" in outcome.message
    assert short in outcome.message


def test_an_outage_is_found_in_a_period_that_is_no_extreme(optimum):
    """Only at noon, neither the heaviest period nor the lightest, does b import over 60 MW."""
    case = make_case(
        buses=[bus("a", 100), bus("b", 50)],
        lines=[line("a-b", rating_mva=60, existing=2, build_cost=7)],
        generators=[unit("g", "a", 300)],
        periods=[period("night", 1, 0.3), period("noon", 1, 0.5), period("peak", 1)],
        period_loads=[{"period": "noon", "bus": "b", "load_factor": 3}],
    )
    outcome = optimum(case, security=LINES)
    assert (built(outcome), statuses(outcome, "period")) == ({"a-b": [1]}, {"a-b": "noon"})


@pytest.mark.slow
def test_a_separate_power_flow_confirms_every_outage(optimum):
    def circuit(name, x_pu, **columns):
        return line(name, x_pu, rating_mva=60, emergency_rating_mva=70, max_new=2, build_cost=300, **columns)

    case = make_case(
        buses=[bus("a"), bus("b", 70), bus("c", 90), bus("d", 40)],
        lines=[
            *(
                circuit(*data, existing=1)
                for data in [("a-b", 0.1), ("b-c", 0.2), ("c-d", 0.15), ("a-d", 0.3)]
            ),
            circuit("a-c", 0.25),
        ],
        generators=[
            *(unit("x", "a", 150, 10), unit("y", "a", 100, 15), unit("z", "d", 60, 40)),
            unit("new", "c", 80, 30, build_cost=400),
        ],
    )
    assert any(preventive_violations(case, optimum(case)).values())
    outcome = optimum(case, security={"outages": "all"} | PREVENTIVE)
    violations = preventive_violations(case, outcome)
    assert set(violations) >= {"a-b", "b-c", "c-d", "a-d", "x", "y", "z", *built(outcome)}
    assert not any(violations.values()), violations


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "outages", "cost"),
    [
        ("garver-fixed", "lines", 298),
        ("garver-redispatch", "lines", 180),
        ("brazil46-redispatch", "none", 72_870),
    ],
)
def test_transmission_benchmarks_cost_their_known_optimum(reference, name, outages, cost):
    inputs = load_inputs(reference / "tep" / name / "study.yaml", {"security.outages": outages})
    outcome = solve(inputs.case, inputs.study)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(cost))


def weak_corridor(periods=()):
    """With no Mvar at b, one circuit of 0.5 pu holds 0.95 pu up to 85 MW, and two up to 170."""
    return make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.5, rating_mva=200, existing=2)],
        generators=[unit("g", "a", 300, 10)],
        periods=periods,
    )


def test_the_ac_check_finds_an_outage_that_only_dc_survives():
    case = weak_corridor([period("low", 1, 0.8), period("peak", 1)])
    outcome = solve(case, security=LINES, ac_check="report")
    assert outcome.tables["ac_check"]["passed"].all()
    assert outcome.tables["ac_outages"].set_index("period")["passed"].to_dict() == {
        "low": True,
        "peak": False,
    }
    assert (outcome.details["ac_check"]["passed"], outcome.details["ac_check"]["failed_outages"]) == (
        False,
        ["a-b"],
    )


def test_with_too_many_outage_states_the_ac_check_takes_the_heaviest(method):
    case = weak_corridor([period("low", 1, 0.8), period("peak", 1)])
    keys = {"security": LINES, "ac_check": "report", "ac_check_outage_states": 1}
    check = solve(case, method=method, **keys).details["ac_check"]
    assert (check["passed"], check["outage_states_checked"], check["outage_states"]) == (False, 1, 2)


def test_the_cache_serves_a_secure_study_and_never_changes_its_answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    for name, table in corridor(dear_mw=30, build_cost=500).tables.items():
        if len(table):
            table.to_csv(tmp_path / "case" / f"{name}.csv", index=False)

    def run(cache=True, **keys):
        study = {"case": "case", "network": "dc", "hours_per_year": 1, "discount_rate": 0, "ac_check": "none"}
        return gridhorizon.run(study | {"security": LINES} | keys, cache=cache, direct=True).summary

    assert run(security={"outages": "none"})["objective"] == pytest.approx(1000)
    assert run()["objective"] == pytest.approx(1500)
    assert run()["solves"] == 0
    warm, cold = run(years=[1, 2]), run(False, years=[1, 2])
    assert (warm["objective"], cold["objective"]) == pytest.approx((2500, 2500))
    assert warm["cache_hits"] > 0
    assert warm["solves"] < cold["solves"]
    assert run(security={"outages": "none"}, years=[1, 2])["objective"] == pytest.approx(2000)
