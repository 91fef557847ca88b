"""Expansion under exact AC by brute force, with PYPOWER's optimal power flow for each year of each plan."""

import math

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
