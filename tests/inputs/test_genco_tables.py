import pytest

from gridhorizon.tasks.inputs.load import load_inputs

STUDY = "kind: genco\ncase: .\n"
UNIT = "generator,bus,p_min_mw,p_max_mw,initial_mw,initial_on_h,startup_cost\nG,A,10,100,"
CASE = {"periods": "period,hours\np,1\n", "generators": UNIT + ",,\n"}
LIMITS = "period,generator,p_min_mw,p_max_mw\np,G,"
PRICES = "period,bus,price_per_mwh\n"


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"unit_limits": LIMITS + "5,\n"}, "p_min_mw (5) is outside the limits of generator 'G', 10 to 100"),
        ({"unit_limits": LIMITS + ",101\n"}, "p_max_mw (101) is outside"),
        ({"unit_limits": LIMITS + ",0\n"}, "the availability table can take a unit out"),
        ({"unit_limits": LIMITS + "60,50\n"}, "p_min_mw (60) is above p_max_mw (50)"),
        ({"market_prices": PRICES + "p,C,1\n"}, "'C' is not in the buses table"),
        ({"market_prices": PRICES + "q,A,1\n"}, "'q' is not in the periods table"),
        ({"market_prices": PRICES + "p,,1\np,,2\n"}, "already in row 2"),
        ({"generators": UNIT + "101,,\n"}, "initial_mw (101) must be 0, or from"),
        ({"generators": UNIT + "5,,\n"}, "initial_mw (5) must be 0, or from"),
        ({"generators": UNIT + "50,-2,\n"}, "the unit is off"),
        ({"generators": UNIT + "0,2,\n"}, "the unit is on"),
        ({"generators": UNIT + ",0,\n"}, "neither on nor off"),
        ({"scenarios": "scenario,probability\ns,1\n"}, "takes no scenarios table"),
        (
            {"lines": "line,from_bus,to_bus,x_pu,shift_range_deg,max_new\nL,A,B,1,5,1\n"},
            "cannot be a candidate",
        ),
    ],
)
def test_a_fault_is_named(write_study, faults, tables, cause):
    (fault,) = faults(write_study(STUDY, **CASE | tables))
    assert cause in fault and ", row " in fault


@pytest.mark.parametrize(
    ("tables", "cause", "remedy"),
    [
        ({"generators": UNIT + ",,50\n"}, "startup_cost has no effect", {"genco.unit_commitment": True}),
        ({"market_prices": PRICES + "p,B,1\n"}, "no unit at any bus named here", {"kind": "opf"}),
    ],
)
def test_data_without_effect_gets_a_warning(write_study, tables, cause, remedy):
    study = write_study(STUDY, **CASE | tables)
    (warning,) = load_inputs(study).warnings
    assert cause in str(warning)
    assert load_inputs(study, remedy).warnings == ()


def test_hourly_limits_are_for_genco_studies(write_study):
    study = write_study(STUDY, **CASE, unit_limits=LIMITS + "10,100\n", market_prices=PRICES + "p,,-5\n")
    assert load_inputs(study).warnings == ()
    (warning,) = load_inputs(study, {"kind": "opf"}).warnings
    assert "unit_limits has no effect" in str(warning)
