"""RTS-GMLC as a plan for wind, solar, gas and batteries, in the tables of a case and as a PyPSA network.

The network, the fleet and the hourly series are RTS-GMLC's. The candidates and the cap are made up.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import reference

YEARS = {2030: 12e6, 2035: 9.5e6, 2040: 7.5e6}
"""Each with its cap, in tonnes of CO2."""
YEAR_WEIGHTS = {2030: 4.33, 2035: 3.39, 2040: 2.66}
LOAD_FACTOR, GROWTH, VALUE_OF_LOST_LOAD = 1.1, 0.02, 5000.0
SOLAR_SITES = ("101_PV_1", "104_PV_1", "113_PV_1", "119_PV_1", "215_PV_1", "310_PV_1", "313_PV_1", "324_PV_1")
WIND_SITES = {
    "122": "122_WIND_1",
    "303": "303_WIND_1",
    "309": "309_WIND_1",
    "317": "317_WIND_1",
    "222": "122_WIND_1",
    "210": "309_WIND_1",
}
GAS_SITES, BATTERY_SITES = ("113", "213", "318"), ("104", "118", "215", "218", "313", "303")
BATTERY_HOURS, BATTERY_EFFICIENCY = 4, 0.93


@dataclass(frozen=True)
class System:
    buses: pd.DataFrame
    lines: pd.DataFrame
    generators: pd.DataFrame
    storage: pd.DataFrame
    periods: pd.DataFrame
    load_factors: pd.DataFrame
    availability: pd.DataFrame


def _series(name: str, hours: np.ndarray) -> pd.DataFrame:
    return (
        pd.read_csv(reference("rts-gmlc") / "timeseries" / f"DAY_AHEAD_{name}.csv")
        .iloc[hours, 4:]
        .reset_index(drop=True)
    )


def _fleet() -> pd.DataFrame:
    given = pd.read_csv(reference("rts-gmlc") / "SourceData" / "gen.csv").query(
        "`PMax MW` > 0 and `Unit Type` not in ['STORAGE', 'CSP']"
    )
    fuel_per_mwh = given["HR_avg_0"].fillna(0) / 1000
    columns = {
        "generator": given["GEN UID"],
        "bus": given["Bus ID"].astype(str),
        "p_max_mw": given["PMax MW"],
        "cost_per_mwh": (fuel_per_mwh * given["Fuel Price $/MMBTU"] + given["VOM"]).round(3),
        "co2_t_per_mwh": (fuel_per_mwh * given["Emissions CO2 Lbs/MMBTU"] / 2204.6).round(4),
    }
    return pd.DataFrame(columns).assign(
        existing=1, max_new=0, fixed_cost_per_year=0.0, follows=given["GEN UID"]
    )


def rts_gmlc(days: int, max_new: int) -> System:
    """On so many days, evenly spread over the year."""
    source, random = reference("rts-gmlc") / "SourceData", np.random.default_rng(2020)
    hours = (24 * np.linspace(0, 366, days, endpoint=False).astype(int)[:, None] + np.arange(24)).ravel()
    buses, lines, fleet = pd.read_csv(source / "bus.csv"), pd.read_csv(source / "branch.csv"), _fleet()
    offered = [(f"solar {name}", name[:3], 50, 0, 0, 60e3, name) for name in SOLAR_SITES]
    offered += [(f"wind {bus}", bus, 100, 0, 0, 125e3, name) for bus, name in WIND_SITES.items()]
    offered += [(f"gas {bus}", bus, 200, 28, 0.35, 85e3, "") for bus in GAS_SITES]
    new = pd.DataFrame(offered, columns=[*fleet.columns[:5], "per_mw_year", "follows"]).assign(
        existing=0, max_new=max_new
    )
    new["fixed_cost_per_year"] = (
        new.pop("per_mw_year") * new["p_max_mw"] * random.uniform(0.95, 1.05, len(new))
    ).round()
    units = pd.concat([fleet, new], ignore_index=True)
    output = pd.concat([_series(name, hours) for name in ("hydro", "pv", "rtpv", "wind")], axis=1)
    shares = (output / fleet.set_index("generator")["p_max_mw"].reindex(output.columns)).clip(0, 1).round(4)
    varying = units[units["follows"].isin(shares.columns)]
    area_loads = _series("regional_Load", hours) / buses.groupby(buses["Area"].astype(str))["MW Load"].sum()
    names = buses["Bus ID"].astype(str)
    return System(
        pd.DataFrame({"bus": names, "p_mw": LOAD_FACTOR * buses["MW Load"]}),
        pd.DataFrame(
            {
                "line": lines["UID"],
                "from_bus": lines["From Bus"].astype(str),
                "to_bus": lines["To Bus"].astype(str),
                "x_pu": lines["X"],
                "rating_mva": lines["Cont Rating"],
            }
        ),
        units.drop(columns="follows"),
        pd.DataFrame({"storage": [f"battery {bus}" for bus in BATTERY_SITES], "bus": BATTERY_SITES}).assign(
            p_max_mw=50,
            energy_mwh=50 * BATTERY_HOURS,
            existing=0,
            max_new=max_new,
            fixed_cost_per_year=50 * 90e3,
            charge_efficiency=BATTERY_EFFICIENCY,
            discharge_efficiency=BATTERY_EFFICIENCY,
            simultaneous=1,
            initial_mwh=0,
        ),
        pd.DataFrame(
            {
                "period": [f"h{hour}" for hour in hours],
                "hours": 365 / days,
                "day": hours // 24,
                "duration_h": 1,
            }
        ),
        area_loads[buses["Area"].astype(str)].set_axis(names, axis=1).round(5),
        shares[varying["follows"]].set_axis(varying["generator"], axis=1),
    )


def write_case(system: System, folder: Path) -> dict[str, Any]:
    """Write its tables, and return its study."""

    def by_period(wide: pd.DataFrame, key: str, value: str) -> pd.DataFrame:
        return (
            wide.set_axis(system.periods["period"])
            .rename_axis(columns=key)
            .stack()
            .rename(value)
            .reset_index()
        )

    tables = {name: getattr(system, name) for name in ("buses", "lines", "generators", "storage", "periods")}
    tables["period_loads"] = by_period(
        system.load_factors.loc[:, system.buses["p_mw"].to_numpy() > 0], "bus", "load_factor"
    )
    tables["availability"] = by_period(system.availability, "generator", "share")
    folder.mkdir()
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {
        "case": str(folder),
        "network": "dc",
        "years": list(YEARS),
        "year_weights": YEAR_WEIGHTS,
        "demand_growth": {"p": GROWTH},
        "value_of_lost_load": VALUE_OF_LOST_LOAD,
        "policy": {"co2_cap_t": YEARS},
    }


def as_pypsa_network(system: System) -> Any:
    """The same model: a candidate has a vintage for each year, and each day leaves the batteries empty."""
    import pypsa  # Imported here, to stay out of the other side's memory.

    network, count = pypsa.Network(), len(system.periods)
    network.set_snapshots(pd.MultiIndex.from_product([list(YEARS), range(count)]))
    network.investment_periods = list(YEARS)
    network.investment_period_weightings["objective"] = pd.Series(YEAR_WEIGHTS)
    network.investment_period_weightings["years"] = 1.0
    network.snapshot_weightings[["objective", "generators"]] = system.periods["hours"].iloc[0]

    def each_year(wide: pd.DataFrame, growth: float = 0.0) -> pd.DataFrame:
        return pd.concat([wide * (1 + growth) ** (year - min(YEARS)) for year in YEARS]).set_axis(
            network.snapshots
        )

    buses, lines = system.buses.set_index("bus"), system.lines.set_index("line")
    network.add("Bus", buses.index)
    network.add(
        "Line",
        lines.index,
        bus0=lines["from_bus"],
        bus1=lines["to_bus"],
        x=lines["x_pu"],
        s_nom=lines["rating_mva"],
    )
    loads = each_year(system.load_factors * buses["p_mw"], GROWTH).loc[:, buses["p_mw"] > 0]
    network.add("Load", loads.columns, bus=loads.columns, p_set=loads)
    network.add(
        "Generator",
        loads.columns,
        suffix=" shed",
        bus=loads.columns,
        p_nom=loads.max(),
        p_max_pu=loads / loads.max(),
        marginal_cost=VALUE_OF_LOST_LOAD,
    )
    units, stores = system.generators.set_index("generator"), system.storage.set_index("storage")
    units["carrier"] = "co2 " + units["co2_t_per_mwh"].astype(str)
    rates = units.groupby("carrier")["co2_t_per_mwh"].first()
    network.add("Carrier", rates.index, co2_emissions=rates)
    shares = each_year(system.availability).reindex(columns=units.index, fill_value=1.0)

    def add_units(rows: pd.DataFrame, **sizes: Any) -> None:
        network.add(
            "Generator",
            rows.index,
            bus=rows["bus"],
            carrier=rows["carrier"],
            marginal_cost=rows["cost_per_mwh"],
            p_max_pu=shares[rows.index],
            **sizes,
        )

    def vintage(rows: pd.DataFrame, year: int) -> dict[str, Any]:
        return {
            "suffix": f" {year}",
            "build_year": year,
            "p_nom_extendable": True,
            "p_nom_mod": rows["p_max_mw"],
            "p_nom_max": rows["p_max_mw"] * rows["max_new"],
            "capital_cost": rows["fixed_cost_per_year"] / rows["p_max_mw"],
        }

    fleet, new = units[units["existing"] > 0], units[units["max_new"] > 0]
    add_units(fleet, p_nom=fleet["p_max_mw"])
    is_last_hour = np.arange(len(network.snapshots)) % 24 == 23
    empty = pd.DataFrame(dict.fromkeys(stores.index, np.where(is_last_hour, 0.0, np.nan)), network.snapshots)
    for year, cap_t in YEARS.items():
        add_units(new, **vintage(new, year))
        network.add(
            "StorageUnit",
            stores.index,
            bus=stores["bus"],
            max_hours=BATTERY_HOURS,
            efficiency_store=BATTERY_EFFICIENCY,
            efficiency_dispatch=BATTERY_EFFICIENCY,
            state_of_charge_set=empty,
            **vintage(stores, year),
        )
        network.add("GlobalConstraint", f"cap {year}", sense="<=", constant=cap_t, investment_period=year)
    return network
