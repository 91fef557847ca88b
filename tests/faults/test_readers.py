"""Ordinary files that were once refused, and slips that once passed without a word."""

import io
import zipfile

import openpyxl
import pytest
from pytest import approx

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs.load import load_inputs
from support import built, solve_file
from support.mutators import zipped

BUSES = "bus,p_mw\nCoast,0\nCity,1250.5\nWorks,60.75\n"
LINE = "line,from_bus,to_bus,x_pu"
LINES = f"{LINE}\nCC,Coast,City,0.05\nCW,Coast,Works,0.045\n"
UNITS = "generator,bus,p_max_mw,cost_per_mwh\nHarbour,Coast,2400,30\nOld gas,City,500,90\n"
RAW = """0, 100.0, 33, {flags}, 50.0
three buses

1,{name},132.0,3,1,1,1,1.0,0.0
2,'MID',132.0
3,'SOUTH',132.0
0
3,'1',1,1,1,40.0,10.0
0
0
1,'1',40.0,0.0,50.0,-50.0,1.0,0,100.0,0,1,0,0,1,1,100,90.0,0.0
0
1,2,'1',0.0,{x},0.0,100,100,100
0
2,3,0,'1'
0,0.1
1,0,0,100
1
Q
"""


@pytest.fixture
def study(tmp_path):
    def write(keys="", case=".", **tables):
        (tmp_path / "study.yaml").write_text(f"case: {case}\nnetwork: dc\ngap: 0\n{keys}\n")
        for name, text in ({"buses": BUSES, "lines": LINES, "generators": UNITS} | tables).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return write


@pytest.fixture
def raw(study, tmp_path):
    def write(name="'NORTH'", flags="0, 0", x=0.1):
        (tmp_path / "net.raw").write_text(RAW.format(name=name, flags=flags, x=x))
        return study("hours_per_year: 1\ndiscount_rate: 0", "net.raw")

    return write


def warned(study, **keys):
    return "\n".join(map(str, load_inputs(study, keys).warnings))


def refusal(study):
    with pytest.raises(InputError) as error:
        load_inputs(study)
    return str(error.value)


def with_column(table, heading, cell):
    header, *rows = table.splitlines()
    return "\n".join([f"{header},{heading}", *(f"{row},{cell}" for row in rows)])


@pytest.mark.parametrize(
    "label", ["Total", "TOTAL:", "Grand total", "Total load (MW)", "South subtotal", "Summe", "Σ", "System"]
)
def test_a_total_of_the_buses_is_left_out(study, label):
    """misread/buses-total-row"""
    inputs = load_inputs(study(buses=f"{BUSES}{label},1311.25"))
    assert inputs.case["buses"]["p_mw"].tolist() == [0, 1250.5, 60.75]
    assert [(one.row, "total" in one.cause) for one in inputs.warnings] == [(5, True)]


@pytest.mark.parametrize(
    ("table", "text", "rows"),
    [
        ("generators", f"{UNITS}Total,,2900,", 2),
        ("generators", f"{UNITS}Total,Coast,2900,", 2),
        ("generators", f"{UNITS},Total,2900,", 2),
        ("lines", f"{LINES}Subtotal,,,1\nSubtotal,,,1", 2),
        ("periods", "period,hours\nSum,4380\nWin,4380\nYear,8760", 2),
        ("periods", "period,hours\nSum,4380\nWin,4380\nTotal,8760", 2),
        ("scenarios", "scenario,probability\nAverage,50%\nTotal electrification,50%\nTotal,100%", 2),
        ("bus_forecasts", "bus,year,p_mw\nCity,1,5\nTotal,1,5", 1),
    ],
)
def test_a_total_of_any_other_table_is_left_out(study, table, text, rows):
    inputs = load_inputs(study(**{table: text}))
    assert len(inputs.case[table]) == rows
    assert ["left out" in one.cause for one in inputs.warnings] == [True]


def test_a_total_under_an_unknown_name_is_refused(study):
    assert "row 5, column bus: nothing connects to 'Celkem'" in refusal(study(buses=f"{BUSES}Celkem,1311.25"))


def test_a_bus_a_unit_or_a_period_may_be_called_total_or_sum(study):
    inputs = load_inputs(
        study(
            buses=f"{BUSES}Total,1311.25",
            lines=f"{LINES}CT,City,Total,0.1",
            generators=f"{UNITS}Total CHP,Total,10,5",
            periods="period,hours\nWin,4380\nSum,4380",
        )
    )
    assert [len(inputs.case[name]) for name in ("buses", "generators", "periods")] == [4, 3, 2]
    assert inputs.warnings == ()


@pytest.mark.parametrize("cells", [",1,9e7", ",,9e7"])
def test_a_candidate_with_existing_blank_is_named(study, cells):
    """misread/existing-blank"""
    lines = with_column(LINES, "existing,max_new,build_cost", "1,1,2e7") + f"\nNew,Coast,City,0.05,{cells}"
    assert "row 4, column existing: existing is blank" in warned(study(lines=lines))
    assert warned(study(lines=with_column(LINES, "max_new,build_cost", "1,2e7"))) == ""


def test_load_that_no_line_reaches_is_named(study):
    """misread/lines-header-only"""
    assert "'City' has load, but no line joins it to another bus (likewise 1" in warned(study(lines=LINE))
    one_island = study(lines=f"{LINE}\nCW,City,Works,0.1", generators="generator,bus,p_max_mw\nG,Coast,9")
    assert "'City' has load, but no line leads to it from any unit" in warned(one_island)
    candidates = study(lines=with_column(LINES, "existing,max_new,build_cost", "0,1,5"))
    assert warned(candidates) == "" and "no line joins" in warned(candidates, kind="opf")


def test_hours_that_make_no_year_are_named(study):
    """misread/period-hours-not-a-year"""
    shares = study(periods="period,hours\na,0.3\nb,0.7")
    assert "the periods add up to 1 hours" in warned(shares)
    assert warned(shares, hours_per_year=1) == warned(shares, kind="opf") == ""
    assert "365 hours" in warned(study(periods="period,hours\na,65\nb,300"))
    assert warned(study(periods="period,hours\na,8736")) == ""


@pytest.mark.parametrize(("flags", "named"), [("0, 1", ["NXFRAT"]), ("1, 0", ["XFRRAT"]), ("-1, 0", [])])
def test_ratings_that_are_currents_are_named(raw, flags, named):
    """misread/psse-nxfrat"""
    warnings = load_inputs(raw(flags=flags)).warnings
    assert [one.cause.split()[0] for one in warnings if "are currents" in one.cause] == named


@pytest.mark.parametrize(("results", "named"), [((0, 0, 0), True), ((0, 0, 7), True), ((0, 80, 0), False)])
def test_formulas_that_all_give_zero_are_named(study, tmp_path, results, named):
    """misread/xlsx-libreoffice-zeros: two formulas in one column, and one in the next."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["bus", "p_mw", "q_mvar"], ["City", 1001, 1003], ["Works", 1002]):
        book.active.append(row)
    book.active.title, book.calculation.fullCalcOnLoad = "buses", False
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for number, result in enumerate(results, 1001):
        old, new = b"<v>%d</v>" % number, b"<f>D2*2</f><v>%d</v>" % result
        parts = {name: xml.replace(old, new) for name, xml in parts.items()}
    (tmp_path / "loads.xlsx").write_bytes(zipped(parts))
    assert ("row 2: every formula in column B" in warned(study(case="[., loads.xlsx]"))) == named


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"buses": BUSES.replace("60.75", "-999")}, True),
        ({"buses": BUSES.replace("60.75", "9999")}, True),
        ({"generators": UNITS.replace(",90", ",-9999.9")}, True),
        ({"generators": with_column(UNITS, "co2_t_per_mwh", "9999")}, True),
        ({"generators": with_column(UNITS, "q_min_mvar,q_max_mvar,retire_year", "-9999,9999,9999")}, False),
        ({"lines": with_column(LINES, "rating_mva", "9999")}, False),
    ],
)
def test_a_mark_for_missing_data_is_named_where_it_is_no_usual_limit(study, tables, named):
    assert ("mark for missing data" in warned(study(**tables))) == named


def test_n_a_is_neither_a_number_nor_a_group(study):
    assert "leave the cell blank for the default of 0" in refusal(study(buses=BUSES.replace("60.75", "n/a")))
    inputs = load_inputs(study(lines=with_column(LINES, "exclusive_group", "N/A")))
    assert inputs.case["lines"]["exclusive_group"].tolist() == ["", ""]
    assert "read as no group" in inputs.warnings[0].cause


@pytest.mark.parametrize(
    ("table", "heading", "cell", "warning"),
    [
        ("buses", "name", "harbour substation", ""),
        ("buses", "Remarks,remarks,Bus name,ID", "checked,1,x,7", ""),
        ("lines", "Length (km),Voltage (kV),Owner,Data source", "12,400,TSO,2024 survey", ""),
        ("generators", "Description,Note: capacity", "1965 unit,5", ""),
        ("generators", "Fuel", "gas", "name it 'technology'"),
        ("lines", "Terrain", "hilly", "holds no numbers"),
    ],
)
def test_a_descriptive_column_changes_nothing(study, table, heading, cell, warning):
    """refused/bus-name-column, refused/remarks-column"""
    clean = load_inputs(study()).case[table]
    text = {"buses": BUSES, "lines": LINES, "generators": UNITS}[table]
    inputs = load_inputs(study(**{table: with_column(text, heading, cell)}))
    assert inputs.case[table].equals(clean)
    assert [warning in one.cause for one in inputs.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("table", "heading", "cell"),
    [
        ("lines", "ratng_mva", "5"),
        ("lines", "Rating (kVA)", "5"),
        ("lines", "Capacity", "400 MW"),
        ("lines", "Status", "proposed"),
        ("lines", "Use", "no"),
        ("lines", "Build cost (M$)", "5"),
        ("lines", "Build cost ($m)", "5"),
        ("lines", "Build cost ($ million)", "5"),
        ("lines", "Build cost ($000)", "5"),
        ("lines", "Build cost (kEUR)", "5"),
        ("lines", "Build cost ($/km)", "5"),
        ("lines", "Rating ($)", "5"),
        ("generators", "Company", "Acme"),
        ("generators", "Profile name", "wind"),
        ("buses", "aera", "North"),
        ("buses", "Growth p (%)", "3"),
    ],
)
def test_a_near_miss_of_a_real_column_is_a_fault(study, table, heading, cell):
    text = {"buses": BUSES, "lines": LINES, "generators": UNITS}[table]
    assert "unknown column" in refusal(study(**{table: with_column(text, heading, cell)}))


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("Build cost ($)", "build_cost"),
        ("build_cost_usd", "build_cost"),
        ("Build cost [2024 €]", "build_cost"),
        ("Fixed cost (£/yr)", "fixed_cost_per_year"),
        ("Cost (EUR/MWh)", "cost_per_mwh"),
        ("cost_per_mwh ($/MWh)", "cost_per_mwh"),
        ("p_min_mw (MW)", "p_min_mw"),
    ],
)
def test_a_heading_may_name_its_currency_and_unit(study, heading, column):
    """refused/cost-header-currency"""
    units = f"generator,bus,p_max_mw,{heading}\nG,Coast,2400,7"
    assert load_inputs(study(generators=units)).case["generators"][column].tolist() == [7]


def test_two_currencies_are_a_fault(study):
    units = UNITS.replace("cost_per_mwh", "Cost ($/MWh)")
    load_inputs(study(generators=units, lines=with_column(LINES, "Build cost (USD)", 0)))
    assert "use one currency" in refusal(
        study(generators=units, lines=with_column(LINES, "Build cost (€)", 0))
    )


def test_a_study_may_give_rates_and_shares_in_percent(study):
    """refused/study-percent"""
    keys = "years: [2030, 2035]\ndiscount_rate: 6%\ndemand_growth: {p: [1.1 %]}\ndescription: 5%\n"
    read = load_inputs(
        study(f"{keys}policy:\n  renewable_share: {{2035: 40%}}\nreserve_margin: {{min: 15%}}")
    ).study
    assert (read.discount_rate, read.demand_growth.p, read.description) == (0.06, [0.011], "5%")
    assert (read.policy.renewable_share, read.reserve_margin.min) == ({2035: 0.4}, 0.15)
    assert "value_of_lost_load must be a number, not '5%'" in refusal(study("value_of_lost_load: 5%"))


def test_a_fault_in_a_dated_value_names_its_year(study):
    """refused/error-names-wrong-year"""
    message = refusal(study("policy: {renewable_share: {2035: 40}}\nyears: [2030, x]"))
    assert "renewable_share (year 2035) must be less than or equal to 1, not 40; write 40% as 0.4" in message
    assert "years (item 2)" in message


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
def test_a_cap_on_emissions_may_be_negative(study, method):
    """refused/negative-co2-cap: 388,000 MWh of coal and 488,000 MWh of capture meet it."""
    units = "generator,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\ncoal,A,200,10,1\nbeccs,A,200,80,-1"
    folder = study(f"method: {method}", buses="bus,p_mw\nA,100", lines=LINE, generators=units)
    outcome = solve_file(folder, policy={"co2_cap_t": -100_000})
    assert (outcome.status, built(outcome)) == ("optimal", {})
    assert outcome.objective == approx((388_000 * 10 + 488_000 * 80) / 1.05)
    for text in (units, "generator,bus,p_max_mw\nclean,A,200"):
        (folder / "generators.csv").write_text(text)
        outcome = solve_file(folder, policy={"co2_cap_t": {1: -900_000}})
        assert outcome.status == "infeasible" and "policy.co2_cap_t" in outcome.message


@pytest.mark.parametrize(
    "name", ["'KING''S LYNN'", "'KING'S LYNN'", "'KINGS' LYNN'", "'KINGS''", '"KING\'S"', "KING'S"]
)
def test_a_name_in_a_raw_file_may_hold_an_apostrophe(raw, name):
    """refused/raw-apostrophe-in-name"""
    buses = load_inputs(raw(name)).case["buses"]
    assert buses.loc[0, ["base_kv", "reference"]].tolist() == [132, 1]


def test_a_quote_that_is_never_closed_swallows_no_field(raw):
    assert "row 4: a quote is never closed" in refusal(raw("'NORTH,132,'A'"))


@pytest.mark.parametrize("network", ["dc", "linear-ac"])
def test_a_bus_tie_carries_power(raw, network):
    """refused/zero-impedance-tie"""
    assert "'L1' has no reactance, so it is read as a bus tie" in warned(raw(x=0))
    assert solve_file(raw(x=0), network=network).objective == approx(40)


def test_a_bus_tie_in_a_table_keeps_its_rating(study):
    """Of 1,311.25 MW, 1,000 come through the tie at 30, and the rest costs 90."""
    lines = f"{LINE},rating_mva\nTie,Coast,City,0,1000\nCW,City,Works,0.1,"
    outcome = solve_file(study("hours_per_year: 1\ndiscount_rate: 0", lines=lines))
    assert outcome.objective == approx(1000 * 30 + 311.25 * 90)


@pytest.mark.parametrize(
    "rows",
    [
        "G,Coast,2400 MW,$30.5",
        "G,Coast,２４００,30.5 €/MWh",
        ",,MW,$/MWh\nG,Coast,2400,30.5",
        "G,Coast,2400,30.5\n```",
    ],
)
def test_a_number_may_come_with_the_unit_of_its_column(study, rows):
    inputs = load_inputs(study(generators=f"generator,bus,p_max_mw,cost_per_mwh\n{rows}"))
    assert inputs.case["generators"][["p_max_mw", "cost_per_mwh"]].values.tolist() == [[2400, 30.5]]
    assert inputs.warnings == ()


@pytest.mark.parametrize(
    "rows",
    [
        "G,Coast,2400 kW,30",
        "G,Coast,24,$3m",
        "G,Coast,24,30-",
        "G,Coast,24,(30)",
        "G,Coast,$24,3",
        ",,kW,\nG,Coast,24,3",
        "G,Coast,2,$3\nH,City,2,€3",
    ],
)
def test_any_other_unit_is_a_fault(study, rows):
    message = refusal(study(generators=f"generator,bus,p_max_mw,cost_per_mwh\n{rows}"))
    assert "is not a number" in message or "is not this column's unit" in message


def test_two_spellings_of_a_label_are_named(study):
    buses = "bus,p_mw,area\nCoast,0,North\nCity,5,South\nWorks,5,SOUTH"
    assert "row 4, column area: 'SOUTH' is read as another area than 'South'" in warned(study(buses=buses))


def test_a_study_may_be_typed_in_capitals_or_pasted(study):
    read = load_inputs(study("kind: OPF\nsecurity:\n\xa0\xa0mode:\xa0Preventive")).study
    assert (read.kind, read.security.mode, read.commitment) == ("opf", "preventive", "always")
    assert "indent with spaces" in refusal(study("security:\n\tmode: preventive"))
