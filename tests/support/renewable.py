"""Makes a seeded study one of a renewable system: sizes, flexibility, seasons and planners' limits."""

from .cases import bus, converter, period, store, unit


def add_renewable_system(draw, tables, study):
    for part in (_days, _sizes, _stores, _converters, _flexibility, _retirement, _limits, _own_years):
        part(draw, tables, study)
    # An emergency rating below the usual one is refused beside a divisible plant, or a rating by period.
    divides = any(row.get("divisible") for row in tables["generators"] + tables["dc_links"])
    derated = {row["line"] for row in tables.get("line_periods", [])}
    for row in tables["lines"]:
        if row.get("emergency_rating_mva") and (divides or row["line"] in derated):
            row["emergency_rating_mva"] = max(row["emergency_rating_mva"], row["rating_mva"])
    study |= {"ac_check": draw.pick("none", "none", "report"), "reasons": draw.chance(0.4)}


def _row(tables, table, name):
    return next(row for row in tables[table] if next(iter(row.values())) == name)


def _by_period(draw, tables, table, row):
    """At times, gives a row to one period."""
    if draw.chance(0.4):
        tables.setdefault(table, []).append({"period": draw.choice(tables["periods"])["period"]} | row)


def _days(draw, tables, study):
    """A winter's day and a summer's, in place of the study's periods."""
    tables["periods"] = [
        period("night", 150 * 10, draw.between(0.5, 0.7), day="winter", duration_h=10),
        period("noon", 150 * 10, draw.between(0.7, 0.9), day="winter", duration_h=10),
        period("peak", 150 * 4, day="winter", duration_h=4),
        period("summer night", 215 * 12, draw.between(0.35, 0.5), day="summer", duration_h=12),
        period("summer noon", 215 * 12, draw.between(0.5, 0.7), day="summer", duration_h=12),
    ]
    if len(study["years"]) > 1:
        tables |= {"scenarios": [], "scenario_fuels": []}
        tables["availability"] = [row for row in tables.get("availability", []) if "weather" not in row]
    if draw.chance(0.1):
        study["year_weights"] = {year: draw.between(1, 5) for year in study["years"]}
    sun = {"night": 0, "noon": 0.4, "peak": 0, "summer night": 0, "summer noon": 0.9}
    tables["availability"] = tables.get("availability", []) + [
        {"period": name, "generator": "solar", "share": share} for name, share in sun.items()
    ]


def _sized(draw, usual_cost, may_divide=True):
    row = draw.candidate(usual_cost, draw.pick(2, 4, 12)) | {"last_entry_year": draw.pick(None, None, 2035)}
    if may_divide and draw.chance(0.5):
        row |= {"divisible": 1, "max_new": draw.pick(2.5, 12)}
    return row


def _sizes(draw, tables, study):
    divides = study["commitment"] != "yearly"
    solar = {"technology": "solar", "renewable": 1, "firm_share": 0.05, "participation": 0}
    tables["generators"].append(
        unit(
            "solar",
            draw.pick("b", "d"),
            50,
            q_min_mvar=-5,
            q_max_mvar=5,
            **solar | _sized(draw, 1.5e7, divides),
        )
    )
    gas = _row(tables, "generators", "gas")
    if divides and draw.chance(0.3):
        gas |= {"divisible": 1, "cost_per_mw2h": 0}
    elif draw.chance(0.3):
        gas["max_new"] = 5
    replaced = {row.get("replaces") for row in tables["lines"]}
    wire = _row(tables, "lines", draw.pick("a-b", "c-d"))
    if wire["line"] not in replaced and draw.chance(0.5):
        wire |= draw.candidate(1e7, 2) | {
            "existing": wire["existing"],
            draw.pick("divisible", "fixed_impedance"): 1,
        }
        wire["rating_mva"] = round(0.6 * wire["rating_mva"])
    for row in tables["shunts"] + tables["dc_links"]:
        if row.get("max_new") and not row.get("exclusive_group") and draw.chance(0.3):
            row["divisible"] = 1


def _stores(draw, tables, study):
    if draw.chance(0.4):
        cells = store("cells", "c", 0, 100, standing_loss_per_h=draw.pick(0, 0.002), **_sized(draw, 2e6))
        inverter = store("inverter", "c", 25, 0, shares_energy_with="cells", **_sized(draw, 1e6))
        inverter |= {"charge_efficiency": 0.9, "redispatch_mw": draw.pick(None, 10), "technology": "battery"}
        tables["storage"] += [cells | {"min_level_share": draw.pick(0, 0, 0.1)}, inverter]
        _by_period(draw, tables, "storage_periods", {"storage": "inverter", "charge_share": 0.5})
    if draw.chance(0.5):
        yearly = draw.chance(0.6)
        size_mwh = draw.between(5e4, 2e5) if yearly else 600
        lake = {
            "charge_max_mw": draw.pick(0, 0, 40),
            "charge_efficiency": 0.85,
            "charge_cost_per_mwh": draw.pick(0, 1),
            "discharge_efficiency": 0.9,
            "simultaneous": draw.pick(0, 0, 1),
            "inflow_mw": draw.between(10, 40),
            "spill_cost_per_mwh": draw.pick(0, 1),
            "standing_loss_per_h": draw.pick(0, 1e-4),
            "cycle": "year" if yearly else "day",
        }
        lake |= draw.pick(
            {}, {}, {"initial_mwh": 0.5 * size_mwh, "final_mwh": draw.pick(None, 0.4 * size_mwh)}
        )
        tables["storage"].append(store("lake", "d", 80, size_mwh, **lake))
        own = draw.pick({"inflow_mw": 150}, {"max_level_share": 0.8}, {"discharge_share": 0.3})
        _by_period(draw, tables, "storage_periods", {"storage": "lake"} | own)


def _converters(draw, tables, study):
    if draw.chance(0.6):
        return
    tables["buses"].append(bus("h2", draw.pick(0, 10), carrier="hydrogen"))
    tables["generators"].append(unit("reformer", "h2", 60, 70, co2_t_per_mwh=0.3, existing=2))
    turbine = {
        "ramp_up_mw_per_h": draw.pick(None, 2),
        "redispatch_mw": draw.pick(None, 10),
        "firm_share": 0.9,
    }
    tables["converters"] = [
        converter("electrolyser", "b", "h2", 20, 0.7, cost_per_mwh=1, **_sized(draw, 2e6)),
        converter("turbine", "h2", "c", 40, 0.55, **turbine | draw.pick({"p_min_mw": 4}, _sized(draw, 2e6))),
    ]
    cave = store("cave", "h2", 50, 2e4, cycle=draw.pick("day", "year"))
    tables["storage"] += draw.pick([], [cave], [cave | _sized(draw, 2e6)])
    own = draw.pick({"efficiency": 0.6}, {"max_share": 0.5}, {"min_share": 0.2}, {"cost_per_mwh": 9})
    _by_period(draw, tables, "converter_periods", {"converter": "electrolyser"} | own)


def _flexibility(draw, tables, study):
    coal = _row(tables, "generators", "coal")
    keys = study["flexibility"] = {"ramps": draw.chance(0.4), "cyclic": draw.chance(0.7)}
    coal |= {"ramp_up_mw_per_h": draw.pick(6, 15, 120), "ramp_down_mw_per_h": draw.pick(None, 5)}
    if study["commitment"] == "relaxed" and draw.chance(0.6):
        keys["unit_commitment"] = True
        coal |= {"p_min_mw": 110, "startup_cost": draw.between(5e3, 4e4), "shutdown_cost": draw.pick(0, 2e3)}
        coal |= {"min_up_h": draw.pick(0, 12), "min_down_h": draw.pick(0, 11)}
    if draw.chance(0.35):
        keys |= {
            "spinning_reserve_mw": draw.pick(0, 60),
            "spinning_reserve_load_share": draw.pick(0, 0.05),
            "spinning_reserve_renewable_share": 0.1,
        }
    if draw.chance(0.35):
        _row(tables, "buses", "c").update(shiftable_share=0.15, shift_cost_per_mwh=draw.pick(0, 5))


def _retirement(draw, tables, study):
    if draw.chance(0.4):
        old = _row(tables, "generators", draw.pick("coal", "oil_c"))
        old |= {
            "can_retire": 1,
            "retirement_cost": draw.pick(0, 5e6),
            "fixed_cost_per_year": draw.between(1e7, 4e7),
        }
        old["divisible"] = int(
            study["commitment"] != "yearly" and not old.get("cost_per_mw2h") and draw.chance(0.3)
        )


def _limits(draw, tables, study):
    last = study["years"][-1]
    if draw.chance(0.35):
        leaving = [
            row.get("line", row.get("link"))
            for row in tables["lines"] + tables["dc_links"]
            if row["from_bus"] == "a"
        ]
        tables["interfaces"] = [{"interface": "from a", "max_mw": draw.between(200, 400)}]
        tables["interface_members"] = [
            {"interface": "from a", "asset": name, "direction": 1} for name in leaving
        ]
    _by_period(draw, tables, "line_periods", {"line": "a-b", "rating_share": draw.between(0.6, 0.9)})
    own = draw.pick({"must_run_share": 0.1}, {"cost_per_mwh": 20}, {"ramp_up_mw_per_h": 5})
    _by_period(draw, tables, "generator_periods", {"generator": draw.pick("oil_c", "gas")} | own)
    tables["capacity_limits"] = draw.pick(
        [],
        [],
        [{"limit": "land", "technology": "solar", "max_mw": draw.between(60, 250)}],
        [{"limit": "grid", "area": "north", "from_year": last, "max_mw": draw.between(400, 600)}],
    )
    if draw.chance(0.25):
        tables["build_rules"] = [
            {
                "rule": "firming",
                "asset": "solar",
                "coefficient": 1,
                "at_most": 1,
                "year": draw.pick(None, 2030),
            },
            {"rule": "firming", "asset": "gas", "coefficient": -2},
        ]
    if draw.chance(0.3):
        study["policy"] = {"co2_cap_t": {last: draw.between(1.8e6, 3e6)}}


def _own_years(draw, tables, study):
    """At times the second year has periods of its own: the winter's alone, with less sun."""
    if len(study["years"]) == 1 or draw.chance(0.7):
        return
    first, second = study["years"]
    later = [row | {"period": f"later {row['period']}", "year": second} for row in tables["periods"][:3]]
    tables["periods"] = [row | {"year": first} for row in tables["periods"]] + later
    tables["availability"] += [{"period": row["period"], "generator": "solar", "share": 0.1} for row in later]
