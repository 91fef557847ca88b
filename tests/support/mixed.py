"""Seeded problems that mix outages, storage, shunts, links, asset lives, policy and scenarios."""

from random import Random

from .cases import bus, line, make_case, make_study, period, unit


def mixed_problem(seed, **keys):
    """Four buses in a ring. Shedding, or else a dear unit at each load, keeps most seeds feasible."""
    random = Random(seed)
    between, pick = random.uniform, random.choice

    def candidate(usual, **columns):
        drawn = {"build_cost": usual * between(0.3, 2), "lifetime_years": pick([None, 3, 25])}
        return (
            {"existing": 0, "max_new": 1, "fixed_cost_per_year": usual * between(0, 0.02)} | drawn | columns
        )

    def circuit(name, **columns):
        rating = between(35, 60)
        return line(
            name, between(0.05, 0.3), rating_mva=rating, emergency_rating_mva=1.15 * rating, **columns
        )

    def generator(name, at, size, price, **columns):
        limits = {"q_min_mvar": -0.2 * size, "q_max_mvar": 0.3 * size, "redispatch_mw": move}
        return unit(name, at, size, price * between(0.8, 1.2), **limits, **columns)

    move = pick([None, None, 25])
    store = {"storage": "battery", "bus": "c", "p_max_mw": 15, "energy_mwh": between(40, 150)}
    case = make_case(
        buses=[bus("a"), *(bus(name, between(20, 40), between(2, 12)) for name in "bcd")],
        lines=[
            *map(circuit, ("a-b", "b-c", "c-d")),
            circuit("a-d", retire_year=pick([None, 2033])),
            circuit("a-c", **candidate(2e6, max_new=2, exclusive_group="corridor")),
            circuit("a-d-2", **candidate(2e6)),
        ],
        generators=[
            generator("coal", "a", 70, 20, existing=2, co2_t_per_mwh=1),
            generator("oil", "c", 70, 90, co2_t_per_mwh=0.7),
            generator("gas", "d", 50, 45, co2_t_per_mwh=0.4, **candidate(6e6, min_new=pick([0, 0, 1]))),
            generator("wind", "b", 60, 0, renewable=1, firm_share=0.2, **candidate(3e7)),
        ],
        storage=[store | {"charge_efficiency": 0.9} | candidate(1e6)],
        shunts=[{"shunt": "bank", "bus": "d", "q_mvar": 15} | candidate(1e5)],
        dc_links=[
            {"link": "cable", "from_bus": "a", "to_bus": "c", "p_max_mw": 40}
            | candidate(2e6, exclusive_group=pick(["corridor", ""]))
        ],
        periods=[period("night", 5840, between(0.4, 0.7), day="d"), period("peak", 2920, day="d")],
        availability=[{"period": "peak", "generator": "wind", "share": between(0.1, 0.6)}],
        scenarios=[
            {"scenario": "low", "probability": 0.6, "fuel_factor": between(0.7, 1)},
            {"scenario": "high", "probability": 0.4, "demand_factor": between(1, 1.2)},
        ][: pick([0, 2])],
    )
    mode = pick(["preventive", "corrective"])
    drawn = {
        "years": [2030, 2033],
        "end_year": 2035,
        "demand_growth": {"p": between(0.01, 0.06)},
        "discount_rate": between(0.03, 0.1),
        "value_of_lost_load": 2000 if mode == "preventive" or move else None,
        "security": {"outages": pick(["lines", "lines", "generators", "all"]), "mode": mode},
        "build_cost_method": pick(["overnight", "salvage", "annuity"]),
        "build_limits": {"budget_per_year": pick([None, 7e7])},
        "reserve_margin": {"min": pick([None, 0.5])},
        "policy": pick(
            [{"co2_price_per_t": 30}, {"co2_cap_t": {2033: 5e5}}, {"renewable_share": {2033: 0.15}}]
        ),
    }
    return case, make_study(**drawn | keys)
