"""Whether solving a stored run again gave its result."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...models.outcome import Outcome
from .stored import StoredRun

# Solvers' own tolerances, which remain when the study asks for a gap of zero.
_LEAST_GAP = 1e-6
_SAME_SIZE = 1e-6
_SAME_VOLTAGE_PU = 1e-6
_LEAST_CHANGE_IN_NEEDS = 1e-3
_EXACT_LOSSES = (
    "losses are now exact squares of the flows. The first release (0.1.0), which made this run, used "
    "tangents that missed up to 3% of each loss, so costs typically rise by 0.02 to 0.03%"
)
_MOST_FROM_LOSSES = 2e-3
_HIDDEN_DAYS = (
    "plans are now checked in each bus's and corridor's own worst hours. The release that made this run did "
    "not do so, and the plan on its representative days fails on days that they hid"
)
_LOCAL_PLAN = (
    "an earlier release made this plan under exact AC by a local search, which could miss a cheaper one"
)
_CORRECTIONS = (
    "an earlier release made this run, and faults of its model have been corrected since. "
    "The manual's page on archives lists the studies that they affect"
)


class _Build(NamedTuple):
    scenario: str
    year: int
    kind: str
    asset: str


@dataclass(frozen=True)
class BuildChange:
    asset: str
    kind: str
    year: int
    stored: float
    found: float
    scenario: str = ""
    """Of a tree, whose plans are compared scenario by scenario."""


@dataclass(frozen=True, eq=False)
class Comparison:
    place: str
    """The run's folder within the archive; empty for the archive's own run."""
    stored: dict[str, Any]
    """The stored summary."""
    found: Outcome
    gap: float
    builds: list[BuildChange]
    """Several plans may lie within the gap, so these alone are no disagreement."""
    likely_cause: str | None = None
    """A change in the mathematics since the run was made, which would explain a disagreement."""
    stored_plan: Outcome | None = None
    """The stored builds as a given plan, where they differ from those found."""
    voltage_distance_pu: float | None = None
    """Of a power flow, which has no objective: the largest between a bus's two phasors."""
    changed_needs: str | None = None
    changed_lost_load: str | None = None

    @property
    def distance(self) -> float | None:
        """Between the objectives, relative to the larger; absolute where both are below one."""
        stored, found = self.stored["objective"], self.found.objective
        if stored is None or found is None:
            return None
        return abs(stored - found) / max(abs(stored), abs(found), 1.0)

    @property
    def disagreement(self) -> str | None:
        before, now = self.stored["status"], self.found.status
        gained_a_bound = self.stored.get("local") and self.found.gap is not None and before == "feasible"
        if before != now and not gained_a_bound:
            return f"the status was {before} and is now {now}. {self.found.message}".strip()
        if now == "failed" and self.stored["message"] != self.found.message:
            return f"it fails for another reason: {self.found.message}"
        if (self.stored["objective"] is None) != (self.found.objective is None):
            return "only one of the two has an objective"
        if self.distance is not None and not self.distance <= self.gap:
            return f"the objectives differ by {self.distance:.3g}, which is more than the gap of {self.gap:g}"
        if self.voltage_distance_pu is not None and not self.voltage_distance_pu <= _SAME_VOLTAGE_PU:
            return f"the voltages differ by up to {self.voltage_distance_pu:.3g} pu"
        if self.stored_plan and self.stored_plan.status == "infeasible":
            return f"the stored plan does not hold. {self.stored_plan.message}"
        return self.changed_needs or self.changed_lost_load


def compare(place: str, run: StoredRun, found: Outcome) -> Comparison:
    before, now = _built(run.result.tables), _built(found.tables)
    builds = [
        BuildChange(key.asset, key.kind, key.year, before[key], now[key], key.scenario)
        for key in sorted({*before, *now})
        if not math.isclose(before[key], now[key], rel_tol=_SAME_SIZE)
    ]
    comparison = Comparison(place, run.result.summary, found, max(run.study.gap, _LEAST_GAP), builds)
    if run.study.kind == "power-flow" and "voltages" in run.result.tables and "voltages" in found.tables:
        apart = _phasors(run.result.tables["voltages"]) - _phasors(found.tables["voltages"])
        return replace(comparison, voltage_distance_pu=float(np.abs(apart.to_numpy()).max()))
    if run.study.kind == "adequacy":
        return replace(comparison, changed_lost_load=_changed_lost_load(run, found, comparison.gap))
    if run.study.kind == "needs":
        return replace(comparison, changed_needs=_changed_needs(run, found, comparison.gap))
    if run.result.summary.get("local") and found.lower_bound is not None:
        return replace(comparison, likely_cause=_LOCAL_PLAN)
    days = found.details.get("day_check", {})
    if "day_check" not in run.result.summary and (days.get("added") or days.get("failing")):
        return replace(comparison, likely_cause=_HIDDEN_DAYS)
    if comparison.gap < (comparison.distance or 0.0) < _MOST_FROM_LOSSES and _had_tangent_losses(run):
        return replace(comparison, likely_cause=_EXACT_LOSSES)
    # The corrections came with this field.
    return replace(comparison, likely_cause=None if "shed_mwh" in run.result.summary else _CORRECTIONS)


def _phasors(voltages: pd.DataFrame) -> pd.Series:
    return voltages["v_pu"] * np.exp(1j * np.radians(voltages["angle_deg"].to_numpy()))


def _changed_needs(run: StoredRun, found: Outcome, gap: float) -> str | None:
    """There is no objective, so totals stand in: the same violation may fall on either of two assets."""
    if "needs" not in run.result.tables or "needs" not in found.tables:
        return None
    before, now = (
        table["amount"].abs().groupby([table["year"], table["kind"], table["unit"]]).sum()
        for table in (run.result.tables["needs"], found.tables["needs"])
    )
    for year, kind, unit in before.index.union(now.index):
        old, new = (totals.get((year, kind, unit), 0.0) for totals in (before, now))
        if abs(old - new) > max(gap, _LEAST_CHANGE_IN_NEEDS) * max(old, new, 1.0):
            return f"the {kind} needs of year {year} came to {old:.6g} {unit}, and now come to {new:.6g}"
    return None


def _changed_lost_load(run: StoredRun, found: Outcome, gap: float) -> str | None:
    """The seed is the same, so the standard errors excuse no difference."""
    for name in ("lole_h", "eue_mwh"):
        old, new = run.result.summary.get(name), found.details.get(name)
        if old is not None and new is not None and not math.isclose(old, new, rel_tol=gap):
            return f"{name} was {old:.6g}, and is now {new:.6g}"
    return None


def _had_tangent_losses(run: StoredRun) -> bool:
    # Every later summary has gap_cost. The recorded version can be stale, as in an editable install.
    is_first_release = "gap_cost" not in run.result.summary
    return is_first_release and run.study.network != "ac" and run.study.losses and len(run.case["lines"]) > 0


def _built(tables: Mapping[str, pd.DataFrame]) -> dict[_Build, float]:
    """What is retired goes under a kind of its own."""
    counts: dict[_Build, float] = defaultdict(int)
    for name, prefix in (("builds", ""), ("retirements", "retired ")):
        for row in tables[name].to_dict("records") if name in tables else ():
            count = row["count"]
            counts[_Build(row.get("scenario", ""), int(row["year"]), prefix + row["kind"], row["asset"])] += (
                int(count) if count % 1 == 0 else count
            )
    return counts
