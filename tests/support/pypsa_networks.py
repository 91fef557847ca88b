"""Seeded PyPSA networks that mix all that the reader maps, and what PyPSA itself makes of a network."""

import logging
import warnings

import numpy as np
import pandas as pd

import gridhorizon
from gridhorizon.tasks.export.destination import export_run

LINE_TYPES = ("Al/St 240/40 2-bundle 220.0", "490-AL1/64-ST1A 220.0", "own type")
KNOWN_COSTS = {
    "ac-dc-meshed": 18_441_021.48,
    "stochastic-network": 968_918.158,
    "model-energy": 8_078_135_675.45,
    "scigrid-de": 339_758.4578,
}
FUELS = {"gas": 0.2, "coal": 0.34}


def new_network():
    import pypsa

    pypsa.options.general.allow_network_requests = False
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return pypsa.Network()


def pypsa_cost(network):
    """The objective with its constant, of a network or a file; None if there is no optimum."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not hasattr(network, "optimize"):
            path, network = network, new_network()
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
        # Copying the solution into the network would take half as long again.
        model = network.optimize.create_model(
            multi_investment_periods=network.has_periods, include_objective_constant=True
        )
        _, condition = model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=1e-7)
    return model.objective.value + network.objective_constant if condition == "optimal" else None


def write(network, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (network.export_to_netcdf if path.suffix == ".nc" else network.export_to_csv_folder)(path)
    return path


def seeded_network(seed):
    """Every fourth has investment periods, and every fifth scenarios."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _Maker(seed).network


class _Maker:
    def __init__(self, seed):
        self.rng, self.network = np.random.default_rng(seed), new_network()
        self.years = [2030, 2035, 2045][: 1 + seed // 4 % 3] if seed % 4 == 3 else []
        self.is_stochastic = seed % 5 == 4
        self.add_time(is_out_of_proportion=seed % 10 == 6)
        self.add_grid()
        for bus in self.buses:
            self.add_plant(bus)
        self.add_hydrogen()
        self.add_limits()
        if self.is_stochastic:
            self.add_scenarios()

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def series(self, low, high):
        return pd.Series(self.rng.uniform(low, high, len(self.network.snapshots)), self.network.snapshots)

    def maybe(self, probability=0.3, /, **ranges):
        """Each attribute by that chance, as a number. One whose name ends in _t may be a series."""
        return {
            name.removesuffix("_t"): (
                self.series if name.endswith("_t") and self.chance(0.5) else self.between
            )(*span)
            for name, span in ranges.items()
            if self.chance(probability)
        }

    def size(self, name, typical, cost, extendable=0.5, dated=True):
        cells = {name: typical * self.between(0.5, 1.5)}
        if self.years and dated and self.chance(0.6):
            cells |= {
                "build_year": int(self.rng.choice([2020, *self.years])),
                "lifetime": self.between(11, 30),
            }
        if not self.chance(extendable):
            return cells
        cells |= {
            f"{name}_extendable": True,
            "capital_cost": cost * self.hours / 8760 * self.between(0.5, 1.5),
        }
        cells |= self.maybe(**{f"{name}_min": (0, typical / 2), f"{name}_max": (typical, 3 * typical)})
        cells |= self.maybe(
            0.15, **{f"{name}_mod": (typical / 5, typical / 2)}, fom_cost=(0, cells["capital_cost"] / 9)
        )
        if self.chance(0.1):
            cells |= {"overnight_cost": 12 * cost, "discount_rate": 0.06, "lifetime": 30, "capital_cost": 0}
        return cells

    def add_time(self, is_out_of_proportion):
        network, count = self.network, int(self.rng.integers(3, 10))
        network.set_snapshots(pd.date_range("2030-01-01", periods=count, freq="3h"))
        weights = (
            self.rng.integers(1, 5, count) if self.chance(0.5) else np.full(count, self.rng.integers(1, 4))
        )
        factor, frame = self.rng.choice([1, 1, 50, 200]), network.snapshot_weightings
        frame["stores"], frame["objective"], frame["generators"] = (
            1.0 * weights * k for k in (1, factor, factor)
        )
        if self.chance(0.2):
            frame["stores"] = 1.0
        if self.chance(0.2):
            frame["generators"] = frame["stores"] if frame["stores"].nunique() > 1 else frame["objective"] / 2
        if is_out_of_proportion:
            frame["generators"] *= np.linspace(0.5, 1.5, count)
        self.hours, self.counted_hours = frame["objective"].sum(), frame["generators"].sum()
        if self.years:
            network.investment_periods = self.years
            network.investment_period_weightings["objective"] = self.rng.uniform(1, 8, len(self.years))
            network.investment_period_weightings["years"] = self.rng.integers(1, 10, len(self.years))

    def add_grid(self):
        network, count = self.network, int(self.rng.integers(2, 6))
        self.buses = [str(k) for k in range(count)]
        network.add("Carrier", list(FUELS), co2_emissions=list(FUELS.values()))
        network.add("Carrier", ["AC", "DC", "wind", "hydrogen"])
        network.add("Bus", self.buses, v_nom=220.0)
        network.add("LineType", "own type", r_per_length=0.05, x_per_length=0.4, c_per_length=9.0)
        pairs = [(k - 1, k) for k in range(1, count)] + [(0, count - 1), (0, count // 2)]
        for k, ends in enumerate(pairs):
            cells = {"x": self.between(5, 40), "r": self.between(0, 4)}
            if self.chance(0.4):
                cells = {"type": self.rng.choice(LINE_TYPES), "length": self.between(20, 150)}
                cells["num_parallel"] = self.rng.choice([1, 2, 0.5])
            cells |= self.size("s_nom", 50, 9000, dated=k >= count - 1) | self.maybe(s_max_pu_t=(0.5, 1.1))
            cells |= self.maybe(0.1, v_ang_max=(1, 4))
            network.add("Line", str(k), bus0=str(ends[0]), bus1=str(ends[1]), **{"length": 80.0} | cells)
        if self.chance(0.6):
            network.add("Bus", "low", v_nom=110.0)
            for k in range(2):
                cells = {
                    "x": self.between(0.05, 0.2),
                    "r": 0.01,
                    "tap_side": k,
                    **self.size("s_nom", 80, 4000),
                }
                cells |= self.maybe(0.5, tap_ratio=(0.9, 1.1), phase_shift=(-1, 1), s_max_pu_t=(0.7, 1))
                if self.chance(0.4):
                    cells = {"type": "100 MVA 220/110 kV", "tap_position": 3, "num_parallel": 1 + k}
                network.add("Transformer", str(k), bus0=str(k), bus1="low", **cells)
            self.buses.append("low")
        if self.chance(0.4):
            network.add("Bus", ["dc0", "dc1", "dc2"], carrier="DC", v_nom=320.0)
            for k in range(3):
                ends = {"bus0": f"dc{k}", "bus1": f"dc{(k + 1) % 3}"}
                network.add(
                    "Line", f"cable {k}", r=self.between(1, 5), **ends, **self.size("s_nom", 30, 3000)
                )
                self.add_link(f"station {k}", self.buses[k % count], f"dc{k}", p_min_pu=-1.0)
        if self.chance(0.6):
            self.add_link("tie", "0", self.buses[-1], **self.maybe(0.7, p_min_pu_t=(-1, -0.2)))

    def add_link(self, name, start, end, **cells):
        cells |= self.maybe(p_max_pu_t=(0.5, 1.2), marginal_cost_t=(0, 3))
        cells |= self.maybe(0.15, ramp_limit_up_t=(0.1, 0.6), ramp_limit_down_t=(0.1, 0.6))
        cells = self.maybe(efficiency_t=(0.9, 1)) | self.size("p_nom", 40, 8000) | cells
        self.network.add("Link", name, bus0=start, bus1=end, **cells)

    def add_plant(self, bus):
        network = self.network
        network.add("Load", f"town {bus}", bus=bus, p_set=self.series(30, 120))
        if self.chance(0.3):
            network.add("Load", f"works {bus}", bus=bus, p_set=self.between(-10, 30))
        network.add("Generator", f"shedding {bus}", bus=bus, p_nom=500, marginal_cost=self.between(300, 900))
        network.add(
            "Generator", f"sink {bus}", bus=bus, p_nom=500, sign=-1, marginal_cost=self.between(20, 60)
        )
        if self.chance(0.8):
            cells = self.size("p_nom", 90, 50_000) | {"marginal_cost": self.between(20, 80)}
            cells |= self.maybe(p_min_pu_t=(0, 0.3), p_max_pu_t=(0.6, 1.1), marginal_cost_t=(20, 90))
            cells |= self.maybe(ramp_limit_up_t=(0.3, 0.5), ramp_limit_down_t=(0.3, 0.5))
            if "p_nom_extendable" not in cells and len(self.years) < 2 and self.chance(0.3):
                cells["e_sum_max"] = self.between(0.35, 0.6) * cells["p_nom"] * self.counted_hours
            fuel = {"carrier": self.rng.choice(list(FUELS)), "efficiency": self.between(0.3, 0.6)}
            network.add("Generator", f"thermal {bus}", bus=bus, **fuel, **cells)
        if self.chance(0.7):
            cells = self.size("p_nom", 100, 110_000, 0.7) | self.maybe(marginal_cost=(-2, 2))
            network.add(
                "Generator", f"wind {bus}", bus=bus, carrier="wind", p_max_pu=self.series(0, 1), **cells
            )
        if self.chance(0.1):
            network.add("Generator", f"mothballed {bus}", bus=bus, p_nom=100, active=False)
        if self.chance(0.5):
            cells = self.size("p_nom", 30, 40_000) | self.level(
                "cyclic_state_of_charge", "state_of_charge_initial"
            )
            cells |= self.maybe(
                0.6, max_hours=(2, 8), efficiency_store=(0.7, 1), efficiency_dispatch=(0.7, 1)
            )
            cells |= self.maybe(inflow_t=(0, 15), p_min_pu_t=(-1.2, 0), p_max_pu_t=(0.5, 1.2))
            cells |= self.maybe(marginal_cost=(0, 4), spill_cost=(0, 5))
            network.add("StorageUnit", f"reservoir {bus}", bus=bus, **cells)

    def level(self, cyclic, initial):
        cells = {cyclic: self.chance(0.5)} | self.maybe(standing_loss=(0, 0.03))
        cells |= {} if cells[cyclic] else self.maybe(0.6, **{initial: (0, 20)})
        if len(self.years) > 1:
            cells[f"{cyclic if cells[cyclic] else initial}_per_period"] = True
        return cells

    def add_hydrogen(self):
        if not self.chance(0.6):
            return
        network = self.network
        network.add("Bus", "hydrogen", carrier="hydrogen")
        self.add_link("electrolysis", "0", "hydrogen", efficiency=self.between(0.6, 0.8))
        self.add_link("turbine", "hydrogen", "1", efficiency=self.series(0.4, 0.6))
        network.add("Load", "refinery", bus="hydrogen", p_set=self.between(0, 10))
        network.add("Generator", "imports", bus="hydrogen", p_nom=100, marginal_cost=self.between(60, 200))
        cells = self.size("e_nom", 200, 1500, 0.7) | self.level("e_cyclic", "e_initial")
        cells |= self.maybe(e_min_pu_t=(0, 0.1), e_max_pu_t=(0.6, 1)) | self.maybe(marginal_cost=(0, 3))
        network.add("Store", "cavern", bus="hydrogen", **cells)

    def add_limits(self):
        network = self.network
        for year in self.years or [np.nan]:
            if self.chance(0.6):
                years = network.investment_period_weightings["years"].get(year, 1)
                tonnes = self.between(22, 32) * len(self.buses) * self.counted_hours * years
                network.add(
                    "GlobalConstraint", f"co2 {year}", sense="<=", constant=tonnes, investment_period=year
                )
        if not self.is_stochastic and self.chance(0.3):
            cells = {"type": "tech_capacity_expansion_limit", "carrier_attribute": "wind", "sense": "<="}
            network.add("GlobalConstraint", "land", constant=60.0 * len(self.buses), **cells)
        if self.chance(0.2):
            cells = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC", "sense": "<="}
            network.add("GlobalConstraint", "corridors", constant=2500.0 * len(self.buses), **cells)
        if len(self.years) > 1 and self.chance(0.4):
            network.carriers.loc["wind", ["max_growth", "max_relative_growth"]] = 45.0 * len(self.buses), 0.2

    def add_scenarios(self):
        network = self.network
        network.set_scenarios({"wet": 0.5, "dry": 0.3, "calm": 0.2})
        units = network.generators.loc["dry"].index
        for name in units[units.str.startswith("thermal")]:
            network.generators.loc[("dry", name), "marginal_cost"] *= 1.6
        network.loads_t.p_set.loc[:, ("dry", "town 0")] *= 1.2
        for name in units[units.str.startswith("wind")]:
            network.generators_t.p_max_pu.loc[:, ("calm", name)] *= 0.6
            network.generators.loc[("wet", name), "capital_cost"] *= 0.8


def solved(case, out, **keys):
    """The run of a study that gives little but its case."""
    study = {"case": [str(one) for one in case] if isinstance(case, list) else str(case), "reasons": False}
    return gridhorizon.run(study | keys, out=out, direct=True, cache=False)


def exported_costs(result, folder, position=0):
    """The running cost of one of its years and scenarios, here and in PyPSA."""
    rows = result.tables["yearly"].to_dict("records")
    row = rows[position % len(rows)]
    path = export_run(result.folder, folder / "year.nc", row["year"], None, row.get("scenario")).path
    return row["running_cost"], pypsa_cost(path)


def example_study(path, folder):
    """The study whose cost is known. For scigrid-de that is its first hour, secure against two outages."""
    if path.stem != "scigrid-de":
        return {"case": str(path), "reasons": False}
    import xarray

    first_hour = folder / path.name
    with xarray.open_dataset(path) as whole:
        whole.isel(snapshots=[0]).to_netcdf(first_hour)
    (folder / "lines.csv").write_text("line,rating_mva\n316,1200\n527,1200\n602,1200\n")
    security = {"outages": ["1", "2"], "mode": "preventive"}
    return {"case": [str(first_hour), str(folder / "lines.csv")], "security": security}
