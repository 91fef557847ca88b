"""Caps on the number of lines and units that are built, and on a year's capital cost."""

from collections import defaultdict
from collections.abc import Iterator

from ..algorithms.programs.sketch import quicksum
from ..case.study import Amount, Count, Study, value_in
from ..physics.grid import Grid
from .choices import Choices
from .feature import Feature, FeatureKeys, Rule

_MOST_OVERRUN = 1e4


class BuildLimitKeys(FeatureKeys):
    section = "build_limits"

    generators_per_year: Count | None = None
    """Most units ordered in one calendar year."""
    generators_total: Count | None = None
    """Most units built in all."""
    lines_per_year: Count | None = None
    """Most circuits ordered in one calendar year."""
    lines_total: Count | None = None
    """Most circuits built in all."""
    budget_per_year: Amount | dict[int, Amount] | None = None
    """Most build cost ordered in a calendar year: one value, or values by the year from which each holds."""


class BuildLimits(Feature):
    keys = BuildLimitKeys

    def favours_early_orders(self, study: Study) -> bool:
        return any(value is not None for key, value in BuildLimitKeys.of(study) if key.endswith("_per_year"))

    def add_build_rows(self, choices: Choices) -> None:
        limits, counted = dict(BuildLimitKeys.of(choices.study)), defaultdict(list)
        for order in choices.orders:
            counted[f"{order.element.kind}s_per_year", order.year].append((1.0, order.is_placed))
            counted[f"{order.element.kind}s_total", 0].append((1.0, order.is_placed))
            counted["budget_per_year", order.year].append((order.cost, order.is_placed))
        for (name, year), uses in counted.items():
            if (most := value_in(year, limits.get(name))) is not None:
                # One that overruns the limit alone is barred as surely by a coefficient that solvers take.
                shares = (min(use / (most or 1), _MOST_OVERRUN) * is_placed for use, is_placed in uses)
                choices.sketch.at_most("build_limit", (name, year), quicksum(shares), float(most > 0))

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        for key in BuildLimitKeys.model_fields:
            kind = key.partition("s_")[0]
            yield from BuildLimitKeys.of(study).rule(
                "the build cap", key, kind if kind in grid.by_kind else ""
            )


FEATURE = BuildLimits()
