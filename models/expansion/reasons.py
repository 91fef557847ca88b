"""Why each asset is built: what happens when one of it is taken out of the plan."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..benders.loop import Benders
from ..benders.problem import Plan
from ..checking.diagnosis import describe_block, least_imbalance
from ..network.grid import BASE_MVA
from ..operating.blocks import Recipe
from ..outcome import Outcome
from ..programs.program import Floats
from ..solvers.solution import Deadline, OutOfTimeError
from ..solvers.workbench import Workbench
from .model import Expansion
from .payments import Build, present_value

_MOST_COLUMNS_SOLVED = 1_000_000
"""Past this, over all builds and subproblems, costs are bounded by the cuts and not solved again."""
_LARGEST_BLOCK_EXPLAINED = 5000


@dataclass(frozen=True)
class Reason:
    reason: str
    """``needed``, ``required`` or ``saves``."""
    text: str
    failing_year: int | None = None
    outage: str = ""
    operating_cost_rise: float = math.nan
    is_lower_bound: bool = False


def reasons_table(
    expansion: Expansion, benders: Benders, plan: Plan, deadline: Deadline
) -> tuple[pd.DataFrame, int]:
    """One row for each row of the builds table, and the number of solves that explaining them took."""
    builds = {
        (one.order_year, one.year, one.element.kind, one.element.name): one
        for one in expansion.investment.builds(plan.values)
    }
    size = len(builds) * sum(link.subproblem.program.width for link in plan.links)
    reasoner, rows = _Reasoner(expansion, benders, plan, deadline, size <= _MOST_COLUMNS_SOLVED), []
    before = benders.solves
    for _, build in sorted(builds.items()):
        found, owning = reasoner.reason(build), reasoner.cost_of_owning(build)
        if found.operating_cost_rise < owning * (1 - 1e-6) and expansion.study.builds == "optimised":
            doubt = "does not show that it pays" if found.is_lower_bound else "is less than it costs"
            found = replace(found, text=f"{found.text} This {doubt}; a smaller gap may drop it.")
        rows.append((build.element.name, build.element.kind, build.year, *vars(found).values(), owning))
    table = pd.DataFrame(
        rows, columns=["asset", "kind", "year", *Reason.__dataclass_fields__, "present_cost"]
    )
    types = {
        "year": "int64",
        "failing_year": "Int64",
        "operating_cost_rise": "float",
        "is_lower_bound": "bool",
    }
    texts = dict.fromkeys(("asset", "kind", "reason", "text", "outage"), "str")
    return table.astype(
        {**types, **texts, "present_cost": "float"}
    ), benders.solves - before + reasoner.workbench.solves


class _Reasoner:
    def __init__(
        self, expansion: Expansion, benders: Benders, plan: Plan, deadline: Deadline, exact: bool
    ) -> None:
        self._expansion, self._benders, self._plan = expansion, benders, plan
        self._deadline, self._exact = deadline, exact
        self.workbench = Workbench(expansion.study.solver)
        self._operating_cost = plan.cost - float(expansion.problem.master.cost @ plan.values)

    def _years(self, build: Build) -> list[int]:
        return [
            year
            for year in self._expansion.study.years
            if build.year <= year and not year >= build.year + build.element.row.lifetime_years
        ]

    def cost_of_owning(self, build: Build) -> float:
        payments = self._expansion.investment.payments
        kept = [
            payment for year in self._years(build) for payment in payments.for_keeping(build.element, year)
        ]
        return present_value([*payments.for_building(build), *kept])

    def reason(self, build: Build) -> Reason:
        if (
            self._expansion.study.builds == "optimised"
            and build.element.new_number <= build.element.row.min_new
        ):
            return Reason("required", "The study requires it (min_new).")
        values = self._without(build)
        if short := self._short_of_reserve(values):
            return short
        try:
            return self._by_solving(values) if self._exact else self._by_cuts(values)
        except OutOfTimeError:
            self._exact = False
            return self._by_cuts(values)

    def _without(self, build: Build) -> Floats:
        """The master's values with one fewer of this asset in service, taken from the end of its row."""
        model, values = self._expansion.model, self._plan.values.copy()
        alike = [
            c
            for c, one in enumerate(model.grid.candidates)
            if (one.kind, one.name) == (build.element.kind, build.element.name)
        ]
        for year in self._years(build):
            columns = self._expansion.investment.inputs(year)
            last = max(c for c in alike if values[columns[c]] > 0.5)
            values[columns] = model.switching(values[columns], last, 0.0)
        return values

    def _short_of_reserve(self, values: Floats) -> Reason | None:
        expansion, floor = self._expansion, self._expansion.study.reserve_margin.min
        for year in expansion.study.years if floor is not None else ():
            needed = (1 + (floor or 0.0)) * max(
                point.load_mw.sum() for point in expansion.points if point.year == year
            )
            if (short := needed - expansion.investment.firm_capacity(values, year) * BASE_MVA) > 1e-6:
                return Reason(
                    "needed", f"Without it, year {year} is {short:.4g} MW short of its reserve margin.", year
                )
        return None

    def _by_solving(self, values: Floats) -> Reason:
        plan, failed = self._benders.operate(values, self._deadline)
        if plan is None:
            return self._failure(values, failed)
        rise = plan.cost - float(self._expansion.problem.master.cost @ values) - self._operating_cost
        return Reason(
            "saves",
            f"Without it, operation costs {rise:,.2f} more in present value.",
            operating_cost_rise=rise,
        )

    def _by_cuts(self, values: Floats) -> Reason:
        pool, links = self._benders.master.pool, self._plan.links
        heights = pool.rows.violation(np.pad(values, (0, pool.width - len(values))))
        if failed := set(pool.link[~pool.bounds_cost & (heights > 1e-6)].tolist()):
            return self._failure(values, failed)
        rise = 0.0
        for bundle, least in zip(pool.bundles, pool.least_costs(values), strict=True):
            if (values[bundle.columns] != self._plan.values[bundle.columns]).any():
                rise += least - sum(
                    links[k].weight * self._plan.operations[k].objective for k in bundle.numbers
                )
        text = f"Without it, operation costs at least {rise:,.2f} more in present value."
        if rise <= 0:
            text = "The study is too large to solve again without it, and its cuts show no saving."
        return Reason("saves", text, operating_cost_rise=rise, is_lower_bound=True)

    def _failure(self, values: Floats, failed: set[int]) -> Reason:
        """The first year that fails, and why; the intact network before any outage."""
        operation, links = self._expansion.operation, self._expansion.problem.links
        recipes = [
            recipe
            if isinstance(recipe := links[k].recipe, Recipe)
            else Recipe(operation.group_of[recipe[0]], (recipe,))  # type: ignore[index,arg-type]
            for k in sorted(failed)
        ]
        recipe = min(
            recipes, key=lambda one: (operation.points[operation.groups[one.group][0]].year, len(one.pairs))
        )
        year = operation.points[operation.groups[recipe.group][0]].year
        outage = recipe.pairs[0][1].name if len(recipe.pairs) == 1 else ""
        brief = Reason(
            "needed",
            f"Without it, year {year} cannot be served{f' after the outage of {outage}' * bool(outage)}.",
            year,
            outage,
        )
        if operation.block(Recipe(recipe.group)).subproblem.program.width > _LARGEST_BLOCK_EXPLAINED:
            return brief
        inputs, scratch = values[self._expansion.investment.inputs(year)], Outcome("failed")
        for tried in dict.fromkeys(
            [Recipe(recipe.group), *(Recipe(recipe.group, (pair,)) for pair in recipe.pairs), recipe]
        ):
            block = operation.block(tried)
            solution = least_imbalance(operation, block, inputs, self.workbench, Deadline())
            if solution.solved and solution.objective > 1e-6:
                text = " ".join(describe_block(operation, block, solution, " without it", scratch))
                return replace(brief, text=text, outage=", ".join(scratch.details.get("failing_outages", ())))
        return brief
