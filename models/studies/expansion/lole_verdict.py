"""What a plan that was made to a LOLE limit may claim, and the tables that show how it was found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

import pandas as pd

from ...algorithms.benders.problem import relative_gap
from ...features.lole_limit import CREDITS
from ...wording import listed
from ..model import Solved
from .lole_sampling import Counts, Estimate, is_clearly_over
from .solve import ExpansionStudy

_FIGURES = ("lole_h", "lole_h_error", "eue_mwh", "eue_mwh_error")
_ROUND_COLUMNS = {
    "round": "int64",
    "cost": "float64",
    "year": "Int64",
    "lole_h": "float64",
    "lole_h_error": "float64",
    "verdict": "str",
}
_BOUND = (
    "The lower bound is that of the study without the limit, so the gap includes what the limit costs."
    " The plan is the cheapest found that meets it."
)


@dataclass(eq=False)
class Round:
    number: int
    model: ExpansionStudy
    solved: Solved
    counts: Mapping[int, Counts]
    """By year; empty if no plan was found."""
    searched: dict[int, Estimate] = field(default_factory=dict)
    """On the samples that all plans share."""
    confirmed: dict[int, Estimate] = field(default_factory=dict)
    """On fresh ones."""
    is_met: bool = False

    @property
    def cost(self) -> float:
        assert self.solved.outcome.objective is not None
        return self.solved.outcome.objective

    def held_h(self, year: int) -> float:
        """The figure that steers the search. A margin of one error lets most plans pass on fresh samples."""
        searched, confirmed = self.searched[year], self.confirmed.get(year)
        return max(searched.lole_h + searched.lole_h_error, confirmed.lole_h if confirmed else 0.0)


def with_verdict(
    chosen: Round, rounds: Sequence[Round], bound: float | None, ending: str, limit_h: float
) -> Solved:
    """``bound`` is that of a search without rows on firm capacity: they may cut off the best plan."""
    outcome, model = chosen.solved.outcome.copy(), chosen.model
    outcome.details |= dict.fromkeys(_FIGURES)
    if is_judged := bool(chosen.confirmed):
        year, worst = _worst(chosen.confirmed)
        outcome.details |= {name: getattr(worst, name) for name in _FIGURES}
        outcome.tables["lole_years"] = pd.DataFrame(
            [{"year": y, **asdict(one), "met": one.lole_h <= limit_h} for y, one in chosen.confirmed.items()]
        )
        figure = (
            f"its worst year, {year}, has {worst.lole_h:.3g} h, with a standard error of"
            f" {worst.lole_h_error:.2g} h"
            if worst.lole_h
            else f"no load was lost in {min(one.sampled_years for one in chosen.confirmed.values()):,} years"
        )
        verb = "meets" if chosen.is_met else "does not meet"
        message = f"The plan {verb} the LOLE limit of {limit_h:g} h: on fresh samples {figure}."
        if rough := [str(y) for y, one in chosen.confirmed.items() if not one.precise]:
            outcome.warn(
                f"the sampling of year {listed(rough)} ended before adequacy.precision was reached, so its"
                " LOLE and that error are rough; see adequacy.max_years"
            )
    elif over := {year: one for year, one in chosen.searched.items() if is_clearly_over(one, limit_h)}:
        year, worst = _worst(over)
        message = (
            f"The plan does not meet the LOLE limit of {limit_h:g} h: year {year} has {worst.lole_h:.3g} h,"
            f" with a standard error of {worst.lole_h_error:.2g} h."
        )
        is_judged = True
    else:
        message = f"It is not known whether the plan meets the LOLE limit of {limit_h:g} h."
    if ending:
        message += f" The search ended because {ending}."
    doubts = [] if chosen.is_met else [message]
    if chosen.number > 1:
        outcome.lower_bound = None if bound is None else min(bound, chosen.cost)
        outcome.gap = None if bound is None else relative_gap(min(bound, chosen.cost), chosen.cost)
        outcome.tables["iterations"] = _under_bound(outcome.tables["iterations"], outcome.lower_bound)
        outcome.details["first_plan_seconds"] = rounds[0].solved.outcome.details["first_plan_seconds"]
        if chosen.is_met and (outcome.gap is None or outcome.gap > model.settings.gap):
            doubts.append(_BOUND if bound is not None else "No bound was proved for a plan within the limit.")
    if doubts:
        outcome.status, outcome.message = "feasible", " ".join([*doubts, outcome.message]).strip()
    if not chosen.is_met:
        outcome.warn(message)
    outcome.details["lole_limit"] = {
        "limit_h": limit_h,
        "met": chosen.is_met if is_judged else None,
        "rounds": len(rounds),
        "cost_without": rounds[0].cost,
        "message": message,
    }
    rows = [_row(one, one is chosen) for one in rounds]
    outcome.tables["lole_rounds"] = pd.DataFrame(rows, columns=list(_ROUND_COLUMNS)).astype(_ROUND_COLUMNS)
    if len(credits := model.case[CREDITS.name]):
        outcome.tables[CREDITS.name] = credits
    return replace(chosen.solved, outcome=outcome)


def _under_bound(iterations: pd.DataFrame, bound: float | None) -> pd.DataFrame:
    lower = math.nan if bound is None else bound
    gaps = [
        math.nan if math.isnan(lower + one) else relative_gap(lower, one) for one in iterations["upper_bound"]
    ]
    return iterations.assign(lower_bound=lower, gap=gaps)


def _worst(years: Mapping[int, Estimate]) -> tuple[int, Estimate]:
    return max(years.items(), key=lambda pair: pair[1].lole_h)


def _row(
    plan: Round, is_chosen: bool
) -> tuple[int, float | None, int | None, float | None, float | None, str]:
    if not plan.solved.states:
        return plan.number, None, None, None, None, "no plan"
    if not (years := plan.confirmed or plan.searched):
        return plan.number, plan.cost, None, None, None, "chosen" if is_chosen else "not sampled"
    year, worst = _worst(years)
    verdict = "chosen" if is_chosen else "met" if plan.is_met else "short"
    return plan.number, plan.cost, year, worst.lole_h, worst.lole_h_error, verdict
