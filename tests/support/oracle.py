"""Expansion by brute force: cost every plan, with every calendar year as a possible year of entry.

It reads the case's tables and the study's keys, and imports nothing from the product.
"""

import math
from collections import Counter
from itertools import combinations_with_replacement, product

from .operation_oracle import operating_cost


class Oracle:
    """A plan maps an asset's name to the years in which its new units or circuits enter service."""

    def __init__(self, case, study):
        self.study = study
        self.tables = {name: list(frame.itertuples(index=False)) for name, frame in case.tables.items()}
        self.rows = {kind: {row[0]: row for row in self.tables[kind]} for kind in ("lines", "generators")}
        self.assets = self.rows["lines"] | self.rows["generators"]
        assert len(self.assets) == sum(map(len, self.rows.values())), "a line and a unit share a name"
        self._operating_costs = {}

    def optimum(self):
        """Infinite if no plan works."""
        return min(map(self.cost, self.plans()))

    def plans(self):
        candidates = {name: self._schedules(row) for name, row in self.assets.items() if row.max_new}
        return (dict(zip(candidates, choice, strict=True)) for choice in product(*candidates.values()))

    def _schedules(self, row):
        calendar = range(self.study.years[0], self.study.years[-1] + 1)
        years = [year for year in calendar if self._may_enter(row, year)]
        return [
            one for count in range(row.max_new + 1) for one in combinations_with_replacement(years, count)
        ]

    def _may_enter(self, row, year):
        return year - row.lead_years >= self.study.years[0] and not year < row.earliest_year

    def cost(self, plan):
        """The present cost of a plan; infinite if it breaks a rule or cannot be operated."""
        if not self._keeps_build_rules(plan):
            return math.inf
        study = self.study
        total = sum(
            self.assets[name].build_cost * self._present(year - self.assets[name].lead_years)
            for name, years in plan.items()
            for year in years
        )
        ends = [*study.years[1:], (study.end_year or study.years[-1]) + 1]
        for year, end in zip(study.years, ends, strict=True):
            new = {name: sum(entry <= year for entry in years) for name, years in plan.items()}
            total += self._year_cost(year, new) * sum(self._present(paid + 1) for paid in range(year, end))
        return total

    def _present(self, year):
        return 1 / (1 + self.study.discount_rate) ** (year - self.study.years[0])

    def _keeps_build_rules(self, plan):
        for kind, rows in self.rows.items():
            entries = [(row, year) for name, row in rows.items() for year in plan.get(name, ())]
            if not all(self._may_enter(*entry) for entry in entries):
                return False
            orders = Counter(year - row.lead_years for row, year in entries)
            for span, count in (("total", len(entries)), ("per_year", max(orders.values(), default=0))):
                limit = getattr(self.study.build_limits, f"{kind}_{span}")
                if limit is not None and count > limit:
                    return False
        return True

    def _year_cost(self, year, new):
        key = (year, frozenset(new.items()))
        if key not in self._operating_costs:
            allowed = self._keeps_reserve_margin(year, new)
            self._operating_costs[key] = self.operating_cost(year, new) if allowed else math.inf
        return self._operating_costs[key]

    def _keeps_reserve_margin(self, year, new):
        margin, load_mw = self.study.reserve_margin, sum(row.p_mw for row in self.tables["buses"])
        peak_mw = max(load_mw * p_factor for _, p_factor, _ in self.states(year))
        units = self._in_service("generators", new)
        capacity_mw = sum(max(self.assets[name].p_max_mw, 0) * count for name, count in units.items())
        too_little = margin.min is not None and capacity_mw < (1 + margin.min) * peak_mw - 1e-9
        too_much = margin.max is not None and capacity_mw > (1 + margin.max) * peak_mw + 1e-9
        return not (too_little or too_much)

    def _in_service(self, kind, new):
        return {name: row.existing + new.get(name, 0) for name, row in self.rows[kind].items()}

    def operating_cost(self, year, new, periods=None):
        """The undiscounted cost of a year, or of some of its periods, with so many new assets by name."""
        in_service = self._in_service("lines", new), self._in_service("generators", new)
        return operating_cost(self.tables, self.study, *in_service, self.states(year, periods))

    def states(self, year, periods=None):
        """(hours, factor on P, factor on Q) of each period."""
        growth = self.study.demand_growth
        p, q = self._grown(growth.p, year), self._grown(growth.p if growth.q is None else growth.q, year)
        if not self.tables["periods"]:
            return [(self.study.hours_per_year, p, q)]
        rows = [row for row in self.tables["periods"] if periods is None or row.period in periods]
        return [(row.hours, p * row.load_factor, q * row.load_factor) for row in rows]

    def _grown(self, rates, year):
        years, factor = self.study.years, 1.0
        for passed in range(years[0], year):
            step = sum(modelled <= passed for modelled in years) - 1
            factor *= 1 + (rates[step] if isinstance(rates, list) else rates)
        return factor
