import pytest
from pytest import approx

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
    10 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    20 1 80 20 2 15 2 1 0 230 1 1.05 0.95;
    35 1 10 5 0 0 2 1 0 0 1 1.1 0.9;
];
mpc.gen = [
    10 0 0 Inf -40 1 100 1 200 10 0 0 0 0 0 0;
    35 0 0 30 -30 1 100 0 50 0 0 0 0 0 0 0;
];
mpc.branch = [
    10 20 0.01 0.1 0.04 100 110 120 0 0 1 -360 360;
    20 35 0 0.2 0 0 0 0 0.95 -3 1 0 0;
    10 35 0 0.3 0 0 0 0 0 0 0 -30 30;
];
mpc.gencost = [
    2 0 0 3 0.1 20 5 0 0 0;
    1 0 0 3 0 0 20 400 50 1300;
];
"""


def test_values(load):
    read = load("a.m", CASE)
    assert read.warnings == ""
    assert read.rows("buses", "bus p_mw q_mvar shunt_mw shunt_mvar v_max_pu base_kv area reference") == [
        ("10", 0, 0, 0, 0, 1.1, 230, "1", 1),
        ("20", 80, 20, 2, 15, 1.05, 230, "2", 0),
        ("35", 10, 5, 0, 0, 1.1, None, "2", 0),
    ]
    columns = "line r_pu x_pu b_pu rating_mva emergency_rating_mva tap_ratio shift_deg existing"
    assert read.rows("lines", columns) == [
        ("L1", 0.02, 0.2, 0.02, 100, 120, 1, 0, 1),
        ("L2", 0, 0.4, 0, None, None, 0.95, -3, 1),
        ("L3", 0, 0.6, 0, None, None, 1, 0, 0),
    ]
    columns = "generator bus p_min_mw q_min_mvar q_max_mvar cost_per_h cost_per_mwh cost_per_mw2h existing"
    assert read.rows("generators", columns) == [
        ("G1", "10", 10, -40, None, 5, 20, 0.1, 1),
        ("G2", "35", 0, -30, 30, 0, 0, 0, 0),
    ]
    assert read.rows("cost_curves", "generator p_mw cost_per_h") == [
        ("G2", 0, 0),
        ("G2", 20, 400),
        ("G2", 50, 1300),
    ]


def test_per_unit_values_follow_the_study_base(load):
    assert load("a.m", CASE, base_mva=25).row("lines", "L1", "x_pu b_pu") == (0.05, 0.08)


@pytest.mark.parametrize(
    ("written", "limits"),
    [
        ("0 0", (None, None)),
        ("-Inf 400", (None, None)),
        ("-360 20", (-360, 20)),
        ("-20 360", (-20, 360)),
        ("0 20", (0, 20)),
        ("-20 0", (-20, 0)),
        ("-20 20", (None, 20)),
    ],
)
def test_angle_limits(load, written, limits):
    assert (
        load("a.m", CASE.replace("-360 360", written)).row("lines", "L1", "angle_min_deg angle_max_deg")
        == limits
    )


def test_an_isolated_bus_loses_its_load_and_elements(load):
    read = load("a.m", CASE + "mpc.bus(2, 2) = 4;")
    assert read.row("buses", "20", "p_mw q_mvar shunt_mw shunt_mvar") == (0, 0, 0, 0)
    assert list(read.case["lines"].existing) == [0, 0, 0]
    assert "a.m, row 6: the load and shunts of isolated (type 4) buses are left out: bus 20" in read.warnings
    assert "taken out of service: L1, L2" in read.warnings


def test_candidates_follow_their_column_names(load):
    names = "construction_cost f_bus t_bus br_x br_r br_b rate_a rate_c tap shift br_status angmin angmax"
    rows = "7 10 35 0.1 0 0 60 0 0 0 1 0 0; 8 10 35 0.1 0 0 60 0 0 0 0 0 0"
    read = load("a.m", f"{CASE}%column_names% {names}\nmpc.ne_branch = [{rows}];")
    found = read.rows("lines", "line x_pu rating_mva existing max_new build_cost")
    assert found[3:] == [("N1", 0.2, 60, 0, 1, 7), ("N2", 0.2, 60, 0, 0, 8)]


def test_capability_trapezoid_and_dispatchable_load(load):
    changes = "mpc.gen(1, 11:16) = [20 120 -40 60 -20 10]; mpc.gen(2, [4 5 9 10]) = [0 -10 0 -40];"
    assert load("a.m", CASE + changes).rows(
        "capability_curves", "generator side q_mvar slope_mvar_per_mw"
    ) == [
        ("G1", "upper", 70, -0.5),
        ("G1", "lower", -44, 0.2),
        ("G2", "upper", 0, 0.25),
        ("G2", "lower", 0, 0.25),
    ]


def test_dc_line(load):
    link = (
        "mpc.dcline = [10 35 1 0 0 0 0 1 1 5 60 -1 2 -3 4 0.5 0.02]; mpc.dclinecost = [1 0 0 2 10 50 20 80];"
    )
    columns = "from_bus to_bus p_min_mw p_max_mw q_from_min_mvar q_from_max_mvar q_to_min_mvar q_to_max_mvar"
    found = load("a.m", CASE + link).row(
        "dc_links", "D1", f"{columns} loss_mw loss_share cost_per_h cost_per_mwh"
    )
    assert found == ("10", "35", 5, 60, -1, 2, -3, 4, 0.5, 0.02, 20, 3)


def test_ohms_are_converted(load):
    ohms = (
        "define_constants; mpc.branch(:, BR_X) = mpc.branch(:, BR_X) / (mpc.bus(1, BASE_KV)^2 / mpc.baseMVA);"
    )
    assert load("a.m", CASE + ohms).row("lines", "L1", "x_pu") == approx((0.1 * 100 / 230**2,))


@pytest.mark.parametrize(
    ("added", "warning"),
    [
        (
            "mpc.if.map = [1 2];",
            "row 22: interface flow limits are not modelled and are left out: mpc.if.map",
        ),
        ("mpc.A = [1 2];", "user-defined constraints"),
        ("mpc.storage = [10 1];", "storage units"),
        ("mpc.branch_data = [1; 2; 3];", "unknown fields are left out: mpc.branch_data"),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", "costs of reactive power"),
        ("mpc.gencost = [];", "no gencost"),
        ("mpc.gen(1, 9) = Inf;", "infinite limits are read as ±99,999: G1"),
        ("mpc.gen(1, 12) = 100;", "enclose no area are left out: G1"),
        ("mpc.dcline = [10 35 1 0 0 0 0 1 1 -5 5 0 0 0 0 0 0.02];", "reverse flow"),
    ],
)
def test_what_is_not_modelled_is_named(load, added, warning):
    assert warning in load("a.m", CASE + added).warnings


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 0.1 20 5 0", "4 1 0.1 20 5", "row 19: the cost of G1 is a polynomial of degree 3"),
        ("3 0.1 20", "3 -0.1 20", "row 19: the cost of G1 is not convex"),
        ("3 0.1 20", "9 0.1 20", "row 19: the cost of G1 has NCOST 9"),
        ("50 1300", "50 700", "row 20, column cost_per_h: the cost curve of 'G2' is not convex"),
        ("50 1300", "20 500", "row 20: the cost of G2 must have points of rising output"),
        ("    2 0 0 3 0.1 20 5 0 0 0;\n", "", "row 18: gencost has 1 rows for 2 assets"),
        ("20 35 0 0.2", "20 36 0 0.2", "row 15, column to_bus: '36' is not in the buses table"),
        ("20 35 0 0.2", "20 35 0 0,2", "row 15: this row has 14 numbers, but row 14 has 13"),
        ("100 1 200", "100 NaN 200", "row 10: GEN_STATUS is NaN"),
        ("35 1 10 5", "20 1 10 5", "row 7: bus 20 is already in row 6"),
        ("'2'", "'1'", "row 2: only version 2"),
        ("= 50", "= 0", "row 3: baseMVA must be one number above 0"),
        ("mpc.branch", "branch", "does not set mpc.branch"),
    ],
)
def test_refusals_name_the_line(refusal, old, new, message):
    both_units_on = CASE.replace("100 0 50", "100 1 50")
    assert message in refusal("a.m", both_units_on.replace(old, new))


@pytest.mark.parametrize(
    "content",
    [
        CASE.encode("utf-16"),
        CASE.replace("\n", "\r\n").encode("utf-8-sig"),
        CASE.replace("\n", "\r"),
        (CASE + "% Zürich").encode("cp1252"),
        CASE.replace("mpc", "grid"),
        CASE.replace(";\n", "\n").replace(" 0 ", ",\t0, "),
    ],
    ids=["utf-16", "windows", "old mac", "code page", "struct name", "commas"],
)
def test_other_forms_give_the_same_case(load, content):
    clean, other = load("a.m", CASE).case, load("B.M", content).case
    assert all(clean[name].equals(other[name]) for name in clean.tables)
