"""Seeded expansion problems, small enough to enumerate.

Each feature is a function that changes the rows of a plain case, with a random stream of its own.
Adding one to ``FEATURES`` leaves the cases that do not ask for it as they were.
"""

from itertools import combinations
from random import Random

from .cases import bus, line, make_case, make_study, period, unit


def _plain_tables(random):
    """Four or five buses, of which one or two are not yet connected. The last has cheap power."""
    names = "abcde"[: random.choice([4, 5])]
    joined = len(names) - random.choice([1, 2])

    def circuit(name, **columns):
        return line(name, random.uniform(0.05, 0.4), rating_mva=random.uniform(40, 110), **columns)

    def generator(name, at, p_max_mw, price, **columns):
        limits = {"q_min_mvar": -0.4 * p_max_mw, "q_max_mvar": 0.6 * p_max_mw, "s_max_mva": 1.05 * p_max_mw}
        return unit(name, at, p_max_mw, price * random.uniform(0.8, 1.2), **limits, **columns)

    def cost(usual):
        return {"build_cost": usual * random.uniform(0.3, 2)}

    lines = [circuit(f"{random.choice(names[:k])}-{names[k]}") for k in range(1, joined)]
    lines[0] |= {"max_new": 1} | cost(1e6)
    lines += [
        circuit(f"{random.choice(names[:k])}-{names[k]}", **cost(1e6)) for k in range(joined, len(names))
    ]
    lines[-1]["max_new"] = 2
    lines.append(circuit("-".join([*random.choice(list(combinations(names, 2))), "2"]), **cost(1e6)))
    buses = [bus(name, random.uniform(15, 45), random.uniform(0, 12)) for name in names[:joined]]
    buses += [bus(name) for name in names[joined:]]
    generators = [
        generator("old", "a", random.uniform(55, 80), 40, existing=2),
        generator("far", names[-1], random.uniform(80, 160), 20),
        generator("new", random.choice(names[1:joined]), random.uniform(40, 80), 30, **cost(3e6)),
    ]
    return {"buses": buses, "lines": lines, "generators": generators}


def _quadratic_costs(tables, random):
    for row in tables["generators"]:
        row["cost_per_mw2h"] = random.uniform(0.01, 0.2)


def _periods(tables, random):
    hours = random.uniform(500, 3000)
    tables["periods"] = [period("low", 8760 - hours, random.uniform(0.4, 0.8)), period("peak", hours)]


def _lead_times(tables, random):
    for row in tables["lines"] + tables["generators"]:
        row["lead_years"] = random.choice([0, 1, 1, 2])
        row["earliest_year"] = random.choice([None, None, 2031])


def _minimum_outputs(tables, random):
    for row in tables["generators"]:
        row |= {"p_min_mw": row["p_max_mw"] * random.uniform(0, 0.2), "cost_per_h": random.uniform(0, 300)}


def _capacity_factors(tables, random):
    for row in tables["generators"][1:]:
        row["capacity_factor_max"] = random.uniform(0.2, 0.7)


def _capability_curves(tables, random):
    tables["capability_curves"] = [
        {"generator": row["generator"], "segment": side, "side": side}
        | {"q_mvar": sign * row["q_max_mvar"], "slope_mvar_per_mw": -sign * random.uniform(0.2, 0.55)}
        for row in tables["generators"]
        for side, sign in (("upper", 1), ("lower", -1))
    ]


def _real_branches(tables, random):
    for row in tables["lines"]:
        row |= {"r_pu": row["x_pu"] * random.uniform(0, 0.3), "b_pu": random.uniform(0, 0.08)}
        if random.random() < 0.4:
            row |= {"tap_ratio": random.uniform(0.96, 1.04), "shift_deg": random.uniform(-6, 6)}
    tables["buses"][1] |= {"shunt_mw": random.uniform(-2, 2), "shunt_mvar": random.uniform(-8, 8)}


def _unrated_lines(tables, random):
    for row in tables["lines"]:
        if random.random() < 0.6:
            row["rating_mva"] = None


def _angle_limits(tables, random):
    for row in tables["lines"]:
        if random.random() < 0.6:
            row |= {"angle_max_deg": random.uniform(5, 15), "angle_min_deg": -random.uniform(5, 15)}


def _unlimited_reactive_power(tables, random):
    for row in tables["generators"]:
        row |= {"q_min_mvar": None, "q_max_mvar": None, "s_max_mva": None}


def _negative_values(tables, random):
    tables["buses"][0]["p_mw"] = -random.uniform(0, 10)
    tables["generators"][1]["cost_per_mwh"] = -random.uniform(0, 10)
    tables["lines"][-1] |= {"x_pu": -random.uniform(0.01, 0.04), "rating_mva": random.uniform(40, 110)}


FEATURES = {
    "quadratic costs": _quadratic_costs,
    "periods": _periods,
    "lead times": _lead_times,
    "minimum outputs": _minimum_outputs,
    "capacity factors": _capacity_factors,
    "capability curves": _capability_curves,
    "real branches": _real_branches,
    "unrated lines": _unrated_lines,
    "angle limits": _angle_limits,
    "unlimited reactive power": _unlimited_reactive_power,
    "negative values": _negative_values,
}


def seeded_case(seed, *features):
    tables = _plain_tables(Random(seed))
    for name in features:
        FEATURES[name](tables, Random(f"{seed} {name}"))
    return make_case(**tables)


def seeded_study(seed, **keys):
    random = Random(f"{seed} study")
    drawn = {
        "years": [2030, 2031, 2033],
        "end_year": 2034,
        "demand_growth": {"p": random.uniform(0.05, 0.25), "q": random.uniform(0, 0.2)},
        "discount_rate": random.uniform(0.02, 0.12),
        "hours_per_year": 8760,
    }
    return make_study(**drawn | keys)


def seeded_problem(seed, *features, **keys):
    return seeded_case(seed, *features), seeded_study(seed, **keys)
