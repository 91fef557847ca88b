"""Linking constraints, which join operating points over time: stored energy, ramps, and a year's totals."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, cast

import numpy as np

from ..algorithms.programs.template import Template
from ..arrays import Floats, Indices
from ..case.demand import OperatingPoint
from ..features.feature import Feature
from ..features.registry import FEATURES
from ..features.span import Span
from .states.state import StateModel


def yearly_limits(model: StateModel, year: int) -> dict[str, Feature]:
    """By name, those in force."""
    names = ((feature.yearly_limit(model.grid, model.study, year), feature) for feature in FEATURES)
    return {name: feature for name, feature in names if name}


def weightless_points(points: Sequence[OperatingPoint]) -> set[int]:
    """Those of no hours in a year that has some. They add nothing to its totals."""
    counted = {point.year for point in points if point.hours}
    return {number for number, point in enumerate(points) if not point.hours and point.year in counted}


def linked_groups(
    model: StateModel, points: Sequence[OperatingPoint], years: Collection[int]
) -> list[list[int]]:
    """The numbers of the points that must be solved together; the heaviest first in each year.

    ``years`` are those with a yearly limit.
    """
    groups, weightless = defaultdict(list), weightless_points(points)
    for number, point in enumerate(points):
        # Beside periods that count, nothing would choose how a period of no hours is operated.
        is_apart = number in weightless
        part = point.day if model.links_periods else number
        groups[
            point.year, point.scenario, is_apart, part if is_apart or point.year not in years else None
        ].append(number)
    peak = [point.load_mw.sum() for point in points]
    return sorted(groups.values(), key=lambda group: (points[group[0]].year, -max(peak[n] for n in group)))


class LinkingConstraints:
    """The rows that join some points of one year and scenario, over columns that their states share."""

    def __init__(
        self,
        model: StateModel,
        points: Sequence[OperatingPoint],
        limits: Iterable[Feature],
    ) -> None:
        """``limits`` are given for a whole year. Their totals are outputs of the template."""
        limits = list(limits)
        span = Span(model.grid, model.study, points, model.template, is_whole_year=bool(limits))
        for feature in limits:
            feature.add_yearly_rows(span)
        for feature in FEATURES:
            feature.add_daily_rows(span)
        self.measures = span.measures
        for number, measure in enumerate(self.measures):
            span.sketch.output("measured_total", number, measure.total)
            span.sketch.output("measured_per", number, measure.per)
        self.shares, self.template = span.shares, Template(span.sketch)
        rows = self.template.rows("limit", span.limit_names).tolist()
        self.limit_names = dict(zip(rows, span.limit_names.values(), strict=True))
        self.row_names = dict(self.limit_names)
        """By row, those of the yearly limits and of all else that an explanation can name."""
        for row, names in span.required_names.items():
            self.row_names |= zip(self.template.rows(row, names).tolist(), names.values(), strict=True)
        self._keys: dict[str, dict[int, list[Any]]] = {}
        """By name and period."""
        for name in (
            one for one in self.template.column_names if one not in ("one", "input", "limit_excess")
        ):
            for key in cast(list[tuple[int, int]], self.template.column_keys(name)):
                self._keys.setdefault(name, {}).setdefault(key[1], []).append(key)
        self._own = [name for name in self._keys if name not in model.template.column_names]

    def shared(self, model: StateModel, t: int) -> tuple[Indices, Indices]:
        """The columns of the t-th point's state, and those here that they are."""
        own, here = [model.inputs], [self.template.columns("input")]
        for name in (one for one in self._keys if one not in self._own):
            own.append(model.template.columns(name, [k for k, _ in self._keys[name].get(t, ())]))
            here.append(self.template.columns(name, self._keys[name].get(t, ())))
        return np.concatenate(own), np.concatenate(here)

    def totals(self, values: Floats) -> Floats:
        """By yearly limit; NaN for a share of nothing."""
        outputs = self.template.outputs(values)
        total, per = outputs["measured_total"], outputs["measured_per"]
        return np.asarray(np.divide(total, per, out=np.full(len(per), np.nan), where=per > 1e-12))

    def own_columns(self, t: int) -> Indices:
        """The t-th point's columns that its state lacks."""
        columns = [self.template.columns(name, self._keys[name].get(t, ())) for name in self._own]
        return np.concatenate([np.zeros(0, np.int64), *columns])

    def own_values(self, values: Floats, t: int) -> dict[str, Floats]:
        """Of the t-th point's columns that its state lacks."""
        return {name: values[self.template.columns(name, self._keys[name].get(t, ()))] for name in self._own}
