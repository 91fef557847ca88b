"""Expansion under exact AC by brute force, with PYPOWER's optimal power flow for each year of each plan."""

import math
from itertools import combinations
from random import Random

from .cases import bus, line, make_case, make_study, unit
from .oracle import Oracle
from .powerflow import optimal_power_flow, to_ppc


class AcOracle(Oracle):
    """For connected networks whose units always run."""

    def __init__(self, case, study):
        super().__init__(case, study)
        self.case = case

    def operating_cost(self, year, new, periods=None):
        tables = {
            kind: self.case[kind].assign(existing=list(self._in_service(kind, new).values()))
            for kind in ("lines", "generators")
        }
        total, buses = 0.0, self.case["buses"]
        for hours, p_factor, q_factor in self.states(year, periods):
            loads = buses.assign(p_mw=buses["p_mw"] * p_factor, q_mvar=buses["q_mvar"] * q_factor)
            try:
                total += (
                    hours * optimal_power_flow(to_ppc(self.case.replacing(buses=loads, **tables))).ppc["f"]
                )
            except AssertionError:
                return math.inf
        return total


def meshed_problem(seed):
    """A ring of three to five buses with cheap power at one, and three candidates."""
    random = Random(seed)
    between, names = random.uniform, "abcde"[: 3 + seed % 3]

    def circuit(name, **columns):
        x = between(0.05, 0.3)
        data = {"r_pu": x * between(0.02, 0.3), "b_pu": between(0, 0.08), "rating_mva": between(45, 100)}
        if random.random() < 0.3:
            data |= {"tap_ratio": between(0.97, 1.03), "shift_deg": between(-3, 3)}
        return line(name, x, **data | columns)

    def generator(name, at, size, price, **columns):
        limits = {"q_min_mvar": -0.4 * size, "q_max_mvar": 0.5 * size, "cost_per_mw2h": between(0, 0.03)}
        return unit(name, at, size, price * between(0.8, 1.2), **limits, **columns)

    lines = [circuit(f"{one}-{other}") for one, other in zip(names, names[1:] + "a", strict=True)]
    lines[0] |= {"max_new": 1, "build_cost": between(1e6, 2e7)}
    route = "-".join(random.sample(random.choice(list(combinations(names, 2))), 2))
    lines.append(circuit(f"{route}-2", build_cost=between(1e6, 2e7)))
    load_mw = 130 / (len(names) - 1)
    case = make_case(
        buses=[bus("a"), *(bus(name, load_mw * between(0.7, 1.3), between(2, 15)) for name in names[1:])],
        lines=lines,
        generators=[
            generator("cheap", "a", 300, 20),
            generator("dear", names[-1], 50, 70),
            generator("new", names[len(names) // 2], 70, 40, build_cost=between(5e6, 2e7)),
        ],
    )
    keys = {"years": [2030, 2031], "end_year": 2035, "demand_growth": {"p": between(0.1, 0.35)}}
    return case, make_study(
        **keys, network="ac", commitment="always", hours_per_year=8760, discount_rate=0.07
    )
