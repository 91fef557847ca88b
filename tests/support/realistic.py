"""Seeded expansion studies that mix every feature at a utility's magnitudes, as files that a user writes."""

from dataclasses import dataclass
from random import Random

import pandas as pd
import yaml

import gridhorizon

from .cases import bus, line, period, unit
from .renewable import add_renewable_system

FIRST_YEAR = 2030
FIRST_SEED_WITH_REPLACEMENTS = 200
"""Lower seeds stay as they are, since tests keep the faults that they found."""
FIRST_RENEWABLE_SEED = 1000
EXACT_AC = {
    "network": "ac",
    "losses": True,
    "dc_susceptance": "matpower",
    "method": "gbd",
    "gap": 1e-3,
    "time_limit_s": 20,
}


@dataclass
class Problem:
    tables: dict
    """Lists of rows, by table name."""
    study: dict

    def write(self, folder):
        folder.mkdir(parents=True)
        for name, rows in self.tables.items():
            if rows:
                pd.DataFrame(rows, dtype=object).to_csv(folder / f"{name}.csv", index=False)
        (folder / "study.yaml").write_text(yaml.safe_dump(self.study | {"case": "."}))
        return folder / "study.yaml"

    def run(self, folder, cache=False):
        """Writes the inputs and the run under a new folder, and returns the result."""
        return gridhorizon.run(self.write(folder / "inputs"), out=folder / "run", cache=cache, direct=True)


class _Draw(Random):
    def between(self, low, high):
        """Three digits, so that a case can be read and reduced by hand."""
        return float(f"{self.uniform(low, high):.3g}")

    def pick(self, *options):
        return self.choice(options)

    def chance(self, share):
        return self.random() < share

    def candidate(self, usual_cost, most=1):
        return {
            "existing": 0,
            "max_new": most,
            "build_cost": self.between(0.5 * usual_cost, 1.5 * usual_cost),
            "fixed_cost_per_year": self.pick(0, self.between(0, 0.03 * usual_cost)),
            "lifetime_years": self.pick(None, 40, 40, 25, 4, 7),
            "lead_years": self.pick(0, 0, 0, 0, 2),
            "earliest_year": self.pick(*[None] * 7, FIRST_YEAR + 2),
        }


def realistic_problem(seed, **keys):
    """A ring of four buses, and at times a spur, an offshore island and a dead bus.

    Shedding, or else a dear unit at each load, keeps most seeds feasible.
    """
    draw = _Draw(seed)
    is_renewable = seed >= FIRST_RENEWABLE_SEED
    study = _study(draw)
    if is_renewable:  # Its days and rows are more, so its years are fewer.
        study["years"] = draw.pick(study["years"][:1], study["years"][:2])
        study |= {"method": "gbd" if study["losses"] else study["method"], "gap": 1e-3, "time_limit_s": 30}
    study |= keys
    tables = _network(draw, study)
    _add_units(draw, tables, study)
    _add_outskirts(draw, tables, study)
    _add_futures(draw, tables, study)
    _add_rules(draw, tables, study)
    study["security"] = {"outages": _outages(draw, tables), "mode": study["security"]["mode"]}
    if seed >= FIRST_SEED_WITH_REPLACEMENTS and seed % 2 == 0:
        _add_replacements(draw, tables)
    if is_renewable:
        add_renewable_system(draw, tables, study)
    return Problem(tables, study)


def _add_replacements(draw, tables):
    """One or two designs for an existing line, at times on another route, and the old line made tight."""
    old = draw.choice([row for row in tables["lines"] if row.get("existing", 1) and row.get("rating_mva")])
    for design in range(draw.pick(1, 1, 2)):
        ends = draw.pick(
            *[(old["from_bus"], old["to_bus"])] * 3, (old["to_bus"], old["from_bus"]), ("b", "d")
        )
        row = line("-".join(ends), old["x_pu"] * draw.pick(1, 0.8), rating_mva=draw.between(300, 600))
        row |= draw.candidate(1e7, draw.pick(1, 1, 2)) | {"lifetime_years": 40, "replaces": old["line"]}
        tables["lines"].append(row | {"line": f"{old['line']} anew {design}", "r_pu": old.get("r_pu", 0) / 2})
    old |= {"rating_mva": round(0.5 * old["rating_mva"]), "fixed_cost_per_year": draw.pick(0, 1e6)}


def _study(draw):
    years = draw.pick([2030], [2030, 2033], [2030, 2035], [2030, 2035], [2030, 2032, 2036])
    network = draw.pick("dc", "dc", "dc", "linear-ac")
    mode = draw.pick("preventive", "corrective")
    return {
        "years": years,
        "end_year": years[-1] + draw.pick(0, 4, 9),
        "network": network,
        "losses": draw.chance(0.1 if network == "dc" else 0.4),
        "flow_limit": draw.pick("mva", "mva", "mw"),
        "polygon_sides": draw.pick(8, 16),
        "dc_susceptance": draw.pick(*["matpower"] * 7, "series") if network == "dc" else "matpower",
        "base_mva": draw.pick(100, 100, 200),
        "method": draw.pick("gbd", "gbd", "monolithic"),
        "commitment": draw.pick("relaxed", "relaxed", "yearly", "always"),
        "demand_growth": {"p": draw.between(0, 0.05), "q": draw.pick(None, 0.01)},
        "discount_rate": draw.between(0.03, 0.1),
        "value_of_lost_load": draw.pick(3000, 10000)
        if draw.chance(0.8 if mode == "preventive" else 0.5)
        else None,
        "build_cost_method": draw.pick("overnight", "salvage", "annuity"),
        "security": {"mode": mode},
        "gap": 1e-4,
        "time_limit_s": 120,
        "ac_check": "none",
        "reasons": False,
    }


def _network(draw, study):
    def circuit(name, **columns):
        rating, x_pu = draw.between(180, 400), draw.between(0.02, 0.08)
        electrical = {
            "r_pu": round(x_pu * draw.between(0.03, 0.12), 5),
            "b_pu": draw.pick(0, draw.between(0, 0.08)),
            "rating_mva": rating,
            "emergency_rating_mva": draw.pick(
                None, round(1.2 * rating), round(1.4 * rating), round(0.9 * rating), 0
            ),
            "angle_max_deg": draw.pick(None, None, None, 30, 12),
        }
        return line(name, x_pu, **electrical | columns)

    def load(name, area):
        p_mw = draw.between(100, 260)
        return bus(
            name, p_mw, round(p_mw * draw.between(0.05, 0.3)), area=area, shunt_mw=draw.pick(0, 0, 0, 1)
        )

    shifter = {"shift_range_deg": draw.pick(0, 0, 10, 20), "shift_deg": draw.pick(0, 0, 0, -2)}
    store = {
        "storage": "battery",
        "bus": draw.pick("b", "c"),
        "p_max_mw": 60,
        "energy_mwh": draw.between(120, 600),
        "charge_efficiency": draw.pick(1, 0.9),
        "discharge_efficiency": 0.95,
        "cost_per_mwh": draw.pick(0, 2),
        "redispatch_mw": draw.pick(None, None, 20),
        "firm_share": 0.6,
    }
    link = {
        "link": "cable",
        "from_bus": "a",
        "to_bus": "c",
        "p_max_mw": draw.between(80, 200),
        "loss_share": draw.pick(0, 0, 0.02),
        "cost_per_h": draw.pick(0, 50),
        "fee_per_mwh": draw.pick(0, 1.5),
        "redispatch_mw": draw.pick(None, None, 50),
        "q_to_min_mvar": -30,
        "q_to_max_mvar": 30,
    }
    bank = {"shunt": "bank", "bus": "d", "q_mvar": draw.pick(50, 50, -30)}

    def at_times(row, usual_cost, most):
        return draw.pick([], [row | {"existing": draw.pick(1, 2)}], [row | draw.candidate(usual_cost, most)])

    return {
        "buses": [
            bus("a", shunt_mvar=draw.pick(0, 10)),
            load("b", "north"),
            load("c", "south"),
            load("d", "south"),
        ],
        "lines": [
            circuit("a-b", existing=draw.pick(1, 2), tap_ratio=draw.pick(1, 1, 0.98)),
            circuit("b-c", existing=draw.pick(1, 1, 2), **shifter),
            circuit("c-d", existing=1),
            circuit("a-d", existing=1, retire_year=draw.pick(None, None, study["years"][-1], 2034)),
            circuit("a-c", shift_deg=draw.pick(0, 0, 0, -3), **draw.candidate(6e7, 2)),
            circuit("a-d-2", **draw.candidate(4e7) | {"existing": draw.pick(0, 0, 1)}),
        ],
        "storage": at_times(store, 3e7, 2),
        "dc_links": at_times(link, 7e7, 1),
        "shunts": at_times(bank, 1e7, 2) if study["network"] == "linear-ac" else [],
    }


def _add_units(draw, tables, study):
    slow = draw.chance(0.3)

    def generator(name, at, size_mw, price, **columns):
        usual = {
            "existing": 1,
            "q_min_mvar": -round(0.35 * size_mw),
            "q_max_mvar": round(0.5 * size_mw),
            "redispatch_mw": draw.pick(None, round(0.5 * size_mw)) if slow else None,
            "technology": name.split("_")[0],
        }
        return unit(name, at, size_mw, draw.between(0.8 * price, 1.2 * price), **usual | columns)

    coal = {
        "existing": draw.pick(2, 2, 3),
        "p_min_mw": draw.pick(0, 30),
        "cost_per_h": draw.pick(0, 1500),
        "cost_per_mw2h": draw.pick(0, 0, 0.01),
        "co2_t_per_mwh": 0.9,
        "s_max_mva": draw.pick(None, 270),
        "fixed_cost_per_year": draw.pick(0, 5e6),
        "capacity_factor_max": draw.pick(None, None, None, 0.6),
    }
    gas = draw.candidate(1.5e8, 2) | {
        "existing": draw.pick(0, 0, 1),
        "p_min_mw": draw.pick(0, 20),
        "cost_per_h": draw.pick(0, 2000),
        "co2_t_per_mwh": 0.4,
        "min_new": draw.pick(0, 0, 0, 1),
        "participation": draw.pick(None, 400),
    }
    if gas["min_new"] and len(study["years"]) == 1:
        gas |= {"lead_years": 0, "earliest_year": None}
    if gas["existing"]:
        gas["retire_year"] = draw.pick(None, study["years"][-1])
    wind = draw.candidate(2e8, 2) | {
        "renewable": 1,
        "firm_share": 0.15,
        "participation": draw.pick(None, 0, 0),
    }
    tables["generators"] = [
        generator("coal", "a", 250, 28, **coal),
        generator("gas", "d", 200, 55, **gas),
        generator("wind", "b", 150, 1, **wind),
        *(
            generator(f"oil_{at}", at, 330, 160, co2_t_per_mwh=0.7)
            for at in ("c" if study["value_of_lost_load"] else "bcd")
        ),
    ]
    if draw.chance(0.3):
        points = {0: 0, 100: 300, 170: 900, 250: 2500}
        curved = draw.pick("coal", "gas")
        tables["cost_curves"] = [
            {"generator": curved, "p_mw": p, "cost_per_h": cost} for p, cost in points.items()
        ]
    if draw.chance(0.3):
        limit = {"segment": "field", "side": "upper", "q_mvar": 125, "slope_mvar_per_mw": -0.2}
        tables["capability_curves"] = [{"generator": "coal"} | limit]


def _add_outskirts(draw, tables, study):
    if draw.chance(0.25):
        tables["buses"].append(bus("e", draw.between(20, 60), 5))
        second = draw.pick(
            {"existing": 1}, {"existing": 2}, draw.candidate(2e7) | {"existing": 1, "lead_years": 0}
        )
        tables["lines"].append(line("d-e", 0.05, r_pu=0.004, rating_mva=150, **second))
    if draw.chance(0.25):
        tables["buses"].append(bus("sea"))
        farm = {
            "existing": draw.pick(1, 2),
            "renewable": 1,
            "firm_share": 0.2,
            "q_min_mvar": -20,
            "q_max_mvar": 20,
        }
        tables["generators"].append(unit("offshore", "sea", 90, 2, **farm))
        link = {
            "link": "export",
            "from_bus": "sea",
            "to_bus": "b",
            "p_max_mw": 150,
            "p_min_mw": draw.pick(None, 0, 10),
            "redispatch_mw": draw.pick(None, None, 0),
        }
        standing = draw.pick({"existing": 1}, {"existing": 2}, draw.candidate(8e7))
        tables["dc_links"].append(link | {"loss_share": draw.pick(0, 0.03)} | standing)
    if draw.chance(0.1):
        tables["buses"].append(bus("dead", shunt_mvar=draw.pick(0, 15)))
        tables["lines"].append(line("c-dead", 0.05, rating_mva=100, **draw.candidate(2e7)))
        tables["buses"].append(bus("beyond", shunt_mw=draw.pick(0, 1)))
        tables["lines"].append(line("dead-beyond", 0.05, b_pu=0.1, tap_ratio=draw.pick(1, 1.03)))


def _add_futures(draw, tables, study):
    night = draw.between(0.4, 0.7)
    day = [period("night", 5840, night, day="usual"), period("peak", 2920, day="usual")]
    design = [period("design", 0, draw.between(1.05, 1.2), day="design")]
    tables["periods"] = draw.pick([], day, day, day + design)
    if len(study["years"]) < 3 and draw.chance(0.3):
        tables["scenarios"] = [
            {"scenario": "low", "probability": 0.6, "fuel_factor": draw.between(0.7, 1)},
            {
                "scenario": "high",
                "probability": 0.4,
                "demand_factor": draw.between(1, 1.1),
                "extra_growth": draw.pick(0, 0.01),
            },
        ]
        tables["scenario_fuels"] = draw.pick(
            [], [{"scenario": "high", "technology": "gas", "fuel_factor": 1.5}]
        )
    if tables["periods"]:
        tables["availability"] = [{"period": "peak", "generator": "wind", "share": draw.between(0.1, 0.6)}]
        tables["period_loads"] = draw.pick([], [{"period": "night", "bus": "c", "load_factor": 1.3}])
        if "scenarios" in tables and draw.chance(0.5):
            tables["scenarios"][1]["weather"] = "calm"
            tables["availability"].append(
                {"period": "peak", "generator": "wind", "weather": "calm", "share": 0}
            )
    if len(study["years"]) > 1:
        last = study["years"][-1]
        later = {
            "new_loads": [{"load": "works", "bus": "b", "from_year": 2032, "p_mw": 40, "q_mvar": 10}],
            "bus_forecasts": [{"bus": "c", "year": draw.pick(2032, last), "p_mw": draw.between(150, 280)}],
            "area_forecasts": [{"area": "south", "year": last, "p_mw": draw.between(400, 550)}],
            "areas": [{"area": "north", "growth_p": 0.04}, {"area": "south"}],
            "yearly_costs": [
                {
                    "asset": "wind",
                    "year": draw.pick(2032, last),
                    "build_cost": 1e8,
                    "fixed_cost_per_year": 1e6,
                },
                {"asset": "coal", "year": draw.pick(2032, last), "cost_per_mwh": 45},
            ],
        }
        tables |= {name: rows for name, rows in later.items() if draw.chance(0.2)}


def _add_rules(draw, tables, study):
    last = study["years"][-1]
    study["policy"] = draw.pick(
        {},
        {"co2_price_per_t": draw.between(10, 80)},
        {"co2_price_per_t": {FIRST_YEAR: 10, draw.pick(last, last + 2): 60}},
        {"co2_cap_t": {last: draw.between(2.5e6, 4.5e6)}},
        {"renewable_share": {last: draw.between(0.03, 0.12)}} if last > FIRST_YEAR else {},
    )
    study["build_limits"] = draw.pick(
        {},
        {},
        {"budget_per_year": draw.between(3e8, 5e8)},
        {"generators_per_year": 2, "lines_per_year": 1},
        {"generators_total": 3, "lines_total": 2},
    )
    study["reserve_margin"] = draw.pick({}, {}, {"min": draw.between(0.05, 0.25)}, {"min": 0, "max": 4})
    rivals = [row for row in tables["lines"][4:6] + tables["dc_links"] if row.get("max_new")]
    if draw.chance(0.25):
        for row in draw.sample(rivals, 2):
            row["exclusive_group"] = "corridor"


def _outages(draw, tables):
    links = [row["link"] for row in tables["dc_links"]]
    named = [["a-d", draw.pick("a-b", "a-c", "a-d-2", "gas")], "b-c", draw.pick("coal", "gas"), *links[:1]]
    return draw.pick("none", "lines", "lines", "generators", "all", "all", named, named)
