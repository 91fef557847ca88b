"""PyPSA's files, written by hand: what is read, refused and warned of, and what the study takes from them."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from typer.testing import CliRunner

import gridhorizon
from gridhorizon import InputError
from gridhorizon.cli.main import app
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.runs.stored import open_run
from support.pypsa_networks import solved

# Wind saves 40 a MWh for 2·1 + 3·0.5 hours, or 140 a MW, up to 60 MW; beyond that 60, which is too little.
FILES = {
    "snapshots": ",snapshot,objective,stores,generators\n0,day,2,2,2\n1,night,3,3,3",
    "buses": "name,v_nom\na,200\nb,200",
    "lines": "name,bus0,bus1,x,s_nom\nab,a,b,40,500",
    "loads": "name,bus\ntown,b",
    "loads-p_set": ",town\n0,60\n1,100",
    "carriers": "name,co2_emissions\ngas,0.2",
    "generators": "name,bus,carrier,p_nom,p_nom_extendable,capital_cost,marginal_cost,efficiency\n"
    "gas,a,gas,200,False,,40,0.5\nwind,b,wind,,True,100,,",
    "generators-p_max_pu": ",wind\n0,1\n1,0.5",
}
COST = 60 * 100 + 3 * 70 * 40
CAP = "name,sense,constant\nco2,<=,60"


@pytest.fixture(autouse=True)
def _empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(**changes):
    """A name's double underscore stands for a hyphen, and None removes a file."""
    Path("net").mkdir()
    for name, text in (FILES | {name.replace("__", "-"): text for name, text in changes.items()}).items():
        if text is not None:
            Path("net", f"{name}.csv").write_text(text + "\n")
    return "net"


def with_column(table, name, *cells):
    rows = zip(FILES[table].splitlines(), (name, *cells), strict=True)
    return {table: "\n".join(f"{row},{cell}" for row, cell in rows)}


def command(*words):
    return CliRunner().invoke(app, list(words))


def test_a_network_alone_is_a_study():
    result = solved(network(), "run")
    assert result.summary["objective"] == pytest.approx(COST)
    assert result.tables["builds"].set_index("asset")["count"].to_dict() == {"wind": pytest.approx(60)}
    assert open_run(result.folder).case["lines"]["x_pu"].tolist() == [pytest.approx(0.1)]


def test_its_cap_is_archived_and_reproduced_and_the_study_can_override_it():
    """60 t allow 150 MWh of gas, so 100 MW of wind."""
    result = solved(network(global_constraints=CAP), "run")
    assert result.summary["objective"] == pytest.approx(100 * 100 + 150 * 40)
    assert open_run(result.folder).study.policy.co2_cap_t == 60
    assert command("reproduce", "run").exit_code == 0
    looser = solved("net", "looser", policy={"co2_cap_t": 1000})
    assert looser.summary["objective"] == pytest.approx(COST)
    assert any("give way to the study's policy.co2_cap_t" in one for one in looser.summary["warnings"])


def test_the_cache_tells_networks_apart_that_differ_only_in_a_study_key():
    def cost(out):
        return gridhorizon.run({"case": "net"}, out=out, direct=True, cache="cache").summary["objective"]

    network()
    before = cost("first")
    Path("net/global_constraints.csv").write_text(CAP)
    assert (before, cost("second")) == pytest.approx((COST, 16_000))


def test_later_layers_override_a_cell_of_a_series_and_of_a_row():
    """Now only the night's 3·0.25 hours and the day's 2 count, and wind still pays up to 60 MW."""
    Path("availability.csv").write_text("period,generator,share\nnight,wind,0.25\n")
    Path("generators.csv").write_text("generator,cost_per_mwh\ngas,50\n")
    result = solved([network(), "availability.csv", "generators.csv"], "run")
    assert result.summary["objective"] == pytest.approx(60 * 100 + 3 * 85 * 50)


@pytest.mark.parametrize(("by_night", "saving"), [(15, 30 * 25), (-5, 30 * 45), (50, 0)])
def test_a_stores_cost_by_period_decides_whether_it_runs(by_night, saving):
    """Its 30 MWh would replace gas at 40 by night."""
    stores = {
        "storage_units": "name,bus,p_nom,max_hours,state_of_charge_initial,p_min_pu\ndam,b,10,3,30,0",
        "storage_units__marginal_cost": f",dam\n0,99\n1,{by_night}",
    }
    assert solved(network(**stores), "run").summary["objective"] == pytest.approx(COST - saving)


def test_a_planned_year_can_be_operated():
    solved(network(), "run")
    study = {"kind": "opf", "network": "dc", "ac_check": "none", "plan": {"run": "run", "year": 1}}
    result = gridhorizon.run(study, out="year", direct=True, cache=False)
    assert result.summary["objective"] == pytest.approx(3 * 70 * 40)


def test_a_plan_that_reaches_the_size_that_stands_for_no_limit_is_warned_of():
    sales = (
        FILES["generators"].replace("efficiency", "p_min_pu").replace("200,False,,40,0.5", "1e6,False,,40,-1")
    )
    result = solved(network(generators=sales, lines="name,bus0,bus1,x,s_nom\nab,a,b,40,inf"), "run")
    assert any("stands for no limit in wind" in one for one in result.summary["warnings"])


def test_init_gives_a_study_that_runs_as_it_is():
    assert command("init", "mine", "--from", network()).exit_code == 0
    Path("net").rename("gone")
    result = gridhorizon.run("mine", out="run", direct=True, cache=False)
    assert result.summary["objective"] == pytest.approx(COST)
    assert command("init", "mine", "--from", "gone").exit_code == 2


def test_an_old_folder_with_one_weighting_and_dated_rows():
    old = {
        "snapshots": "name,weightings\n2015-01-01 00:00:00,2\n2015-01-01 01:00:00,3",
        "loads__p_set": "name,town\n2015-01-01 00:00:00,60\n2015-01-01 01:00:00,100",
        "network": "name,now,pypsa_version,srid\n,now,0.13.2,4326",
    }
    periods = load_inputs({"case": network(**old)}).case["periods"]
    assert periods[["period", "hours", "duration_h"]].to_numpy().tolist() == [
        ["2015-01-01 00:00", 2, 2],
        ["2015-01-01 01:00", 3, 3],
    ]


def test_an_old_netcdf_file_in_the_classic_format():
    with netCDF4.Dataset("old.nc", "w", format="NETCDF3_CLASSIC") as file:
        for name, length in (("snapshots", 2), ("buses_i", 1), ("generators_i", 1), ("string1", 1)):
            file.createDimension(name, length)
        file.createVariable("snapshots", "i4", "snapshots")[:] = [0, 6]
        file["snapshots"].units = "hours since 2015-01-01"
        file.createVariable("snapshots_weightings", "f8", "snapshots")[:] = [6, 18]
        for name, text in (("buses_i", "a"), ("generators_i", "g"), ("generators_bus", "a")):
            axes = (name.replace("_bus", "_i"), "string1")
            file.createVariable(name, "S1", axes)[:] = np.array([[text]], "S1")
    case = load_inputs({"case": "old.nc"}).case
    assert case["periods"][["period", "hours"]].to_numpy().tolist() == [
        ["2015-01-01 00:00", 6],
        ["2015-01-01 06:00", 18],
    ]
    assert case["generators"]["bus"].tolist() == ["a"]
    Path("cut.nc").write_bytes(Path("old.nc").read_bytes()[:90])
    with pytest.raises(InputError, match=r"cut\.nc: "):
        load_inputs({"case": "cut.nc"})


def test_a_long_series_is_read_like_a_short_one():
    loads = np.random.default_rng(0).uniform(10, 90, 6000)
    files = {
        "snapshots": ",snapshot\n" + "\n".join(f"{k},{k}" for k in range(len(loads))),
        "loads__p_set": ",town\n" + "\n".join(f"{k},{mw}" for k, mw in enumerate(loads)),
    }
    case = load_inputs({"case": network(**files, generators__p_max_pu=None)}).case
    assert case["period_loads"]["load_factor"].to_numpy() * case["buses"]["p_mw"][1] == pytest.approx(loads)


PERIODS = {
    "snapshots": ",period,timestep\n0,2030,t\n1,2040,t",
    "investment_periods": "period,objective,years\n2030,7,10\n2040,4,10",
}


def test_a_study_can_choose_among_the_investment_periods():
    inputs = load_inputs({"case": network(**PERIODS), "years": [2040]})
    assert (inputs.study.year_weights, inputs.case["buses"]["p_mw"].tolist()) == ({2040: 4}, [0, 100])
    with pytest.raises(InputError, match="among the network's investment periods: 2030, 2040"):
        load_inputs({"case": "net", "years": [2035]})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            with_column("generators", "maintainable", True, ""),
            "row 2: generators.maintainable is not modelled: 'gas'",
        ),
        (with_column("generators", "e_sum_min", 5, ""), "generators.e_sum_min is not modelled: 'gas'"),
        (with_column("generators", "p_set", "", 5), "generators.p_set is not modelled: 'wind'"),
        (with_column("generators", "p_min_pu", 1.5, ""), "p_min_pu is above p_max_pu: 'gas'"),
        (with_column("generators", "committable", "maybe", ""), "'maybe' is not True or False"),
        (with_column("lines", "type", "thick"), "'thick' is neither a standard type"),
        (with_column("buses", "nom_max_wind", "", 5), "buses.nom_max_wind is not modelled"),
        ({"links": "name,bus0,bus1,bus2\nchp,a,b,b"}, "links.bus2 is not modelled"),
        ({"links": "name,bus0,bus1,delay\npipe,a,b,2"}, "links.delay is not modelled: 'pipe'"),
        ({"links": "name,bus0,bus1\npipe,a,c"}, "links.bus1 names no bus"),
        ({"processes": "name,bus0,bus1\nmill,a,b"}, "processes are not modelled"),
        (
            {"stores": "name,bus,e_nom,marginal_cost_storage\ntank,a,5,1"},
            "stores.marginal_cost_storage is not modelled",
        ),
        (
            {"stores": "name,bus,carrier\ntank,a,gas", "global_constraints": CAP},
            "stores.carrier has emissions",
        ),
        ({"generators__efficiency": ",gas\n0,0.5\n1,0.4"}, "efficiency cannot vary by snapshot: 'gas'"),
        ({"generators__marginal_cost__pw": "name,gas"}, "generators.marginal_cost is a piecewise curve"),
        ({"global_constraints": "name,type,sense\nwater,operational_limit,<="}, "'operational_limit' is not"),
        ({"global_constraints": "name,constant\nco2,5"}, "sense must be <="),
        ({"global_constraints": CAP, **PERIODS}, "a budget over all periods is not modelled"),
        ({"network": "name,co2_limit\nold,100"}, "co2_limit is not modelled"),
        ({"loads__p_set": ",town\n0,60"}, "has 1 rows of values, but snapshots.csv has 2"),
        ({"loads__p_set": ",town\n1,100\n0,60"}, "not in the order of snapshots.csv"),
        ({"loads__p_set": ",town\n0,60\n1,"}, "loads.p_set has a series with blanks: 'town'"),
        ({"loads__p_set": ",town\n0,60\n1,lots"}, "row 3, column town: 'lots' is not a number"),
        ({"loads": "name,bus\ntown,b\ntown,a"}, "loads.name stands twice"),
        ({"loads__p_set": ",TOWN\n0,60\n1,100"}, "spelt otherwise in loads: 'TOWN'"),
        (with_column("generators", "marginal_cost_quadratic", "", 1), "only for a fixed size: 'wind'"),
        ({"loads": None}, "there is no loads.csv beside it"),
        ({"storage_unit": "name,bus"}, "did you mean storage_units?"),
    ],
)
def test_refused_by_name(changes, words):
    with pytest.raises(InputError) as error:
        load_inputs({"case": network(**changes)})
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (with_column("generators", "committable", True, ""), "generators.committable is relaxed"),
        (with_column("generators", "active", False, ""), "active is False, so these are left out: 'gas'"),
        (with_column("generators", "start_up_cost", 9, ""), "are not read: generators.start_up_cost"),
        (with_column("generators", "p_nom_maxx", "", 9), "generators.p_nom_maxx (is it 'p_nom_max'?)"),
        ({"generators__p_max_pu": ",wnid\n0,1\n1,0.5"}, "generators has no such name: 'wnid'"),
        ({"transformers": "name,bus0,bus1,x,s_nom\nab,a,b,0.1,50"}, "get ' (transformer)' after it: 'ab'"),
        (
            {"stores": "name,bus,e_nom,e_cyclic\ntank,a,5,True", **PERIODS},
            "each is a cycle of its own: 'tank'",
        ),
        ({"buses": "name,v_nom\na,\nb,200"}, "buses.v_nom is blank, so it is 1: 'a'"),
        ({"notes": "a,b"}, "no input to PyPSA, and are not read: notes.csv"),
    ],
)
def test_warned_of_by_name(changes, words):
    assert words in "\n".join(map(str, load_inputs({"case": network(**changes)}).warnings))


def test_a_case_with_a_stray_network_file_is_still_a_case():
    tables = {"buses": "bus,p_mw\na,5", "generators": "generator,bus,p_max_mw\ng,a,9"}
    folder = network(**dict.fromkeys(FILES) | tables | {"network": "remark\nmine"})
    assert load_inputs({"case": folder}).case["buses"]["p_mw"].tolist() == [5]
