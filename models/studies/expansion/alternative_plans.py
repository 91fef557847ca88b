"""The tables of a study's alternative plans, and of the builds that they share."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from ...algorithms.benders.alternatives import Alternatives
from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Indices
from ...features.alternatives import AlternativeKeys
from ...outcome import Findings, Outcome
from ...physics.grid import Retirement
from ..model import Solved
from .day_check import check_days
from .investment import Investment
from .model import Expansion

_NOISE = 1e-9
_PLANS = {"alternative": "int64", "cost": "float", "asset": "str", "year": "Int64", "count": "int64"}
_PLANS |= {"kind": "str", "ac_passed": "boolean"}
_BUILDS = {"asset": "str", "kind": "str", "plans": "int64", "built_in": "str", "in_every_plan": "boolean"}


def find_alternatives(
    expansion: Expansion,
    benders: Benders,
    plan: Plan,
    seconds: float,
    passes_ac: Callable[[Plan], bool | None],
) -> Findings:
    """Half the time is for the plans, and the rest for the proofs."""
    keys, evaluator, solves = AlternativeKeys.of(expansion.study), benders.evaluator, benders.solves
    most_cost, ends = plan.cost + (keys.within or 0.0) * abs(plan.cost), Deadline.after(seconds)

    def accepts(other: Plan) -> bool:
        if expansion.case.hourly:
            solved = Solved(Outcome("feasible", other.cost), decisions=other.values)
            days = check_days(expansion, solved, benders.runtime, evaluator.deadline)
            if days.failing or not days.is_complete:
                return False
        return expansion.study.ac_check != "repair" or bool(passes_ac(other))

    search = Alternatives(benders, plan, most_cost + _NOISE * abs(most_cost), accepts)
    evaluator.deadline, is_listed = Deadline.after(seconds / 2), False
    with suppress(OutOfTimeError):
        search.find(keys.count - 1)
        is_listed = True
    columns = _columns_by_row(expansion.investment)
    shared, verdicts = [row for row, own in columns.items() if not search.some_lack(own)], {}
    for number, row in enumerate(shared):
        evaluator.deadline = Deadline.after(ends.seconds_left() / min(len(shared) - number, 2))
        with suppress(OutOfTimeError):
            verdicts[row] = search.all_use(columns[row])
    plans, builds = [plan, *search.others[: keys.count - 1]], []
    for (kind, asset), own in columns.items():
        count = sum(one.values[own].max() > 0.5 for one in plans)
        verdict = False if search.some_lack(own) else verdicts.get((kind, asset))
        builds.append((asset, kind, count, {0: "none", len(plans): "all"}.get(count, "some"), verdict))
    rows = list(_plan_rows(expansion.investment, plans, [passes_ac(one) for one in plans]))
    tables = {
        "alternatives": pd.DataFrame(rows, columns=list(_PLANS)).astype(_PLANS),
        "alternative_builds": pd.DataFrame(builds, columns=list(_BUILDS)).astype(_BUILDS),
    }
    notes = ["Time ran out, so cheaper alternatives may be missing."] * (not is_listed)
    notes += ["Time ran out before every shared build was settled."] * (len(verdicts) < len(shared))
    if search.others and search.others[0].cost < plan.cost - 1e-6 * abs(plan.cost):
        notes.append("Alternative 2 is cheaper than the study's plan; a smaller gap would find it.")
    summary = {"count": len(plans), "most_cost": most_cost, "is_complete": search.is_complete}
    return Findings(
        {"alternatives": summary | {"message": " ".join(notes)}},
        tables,
        tuple(notes),
        benders.solves - solves,
        is_listed and len(verdicts) == len(shared),
    )


def _columns_by_row(investment: Investment) -> dict[tuple[str, str], Indices]:
    """Those that say how much of a row is ever built."""
    keys = defaultdict(list)
    for c, one in enumerate(investment.grid.candidates):
        if not isinstance(one, Retirement):
            keys[one.kind, one.name].append((c, investment.entry_years[-1]))
    return {row: investment.template.columns("entered", own) for row, own in keys.items()}


def _plan_rows(
    investment: Investment, plans: Sequence[Plan], verdicts: Sequence[bool | None]
) -> Iterator[tuple[Any, ...]]:
    for number, (plan, ac_passed) in enumerate(zip(plans, verdicts, strict=True), start=1):
        counts: dict[tuple[int, str, str, int], float] = defaultdict(int)
        for one in investment.changes(plan.values):
            sign = -1 if isinstance(one.element, Retirement) else 1
            counts[one.year, one.element.kind, one.element.name, sign] += sign * one.count
        for (year, kind, asset, _), count in sorted(counts.items()):
            yield number, plan.cost, asset, year, count, kind, ac_passed
        if not counts:
            yield number, plan.cost, "", None, 0, "", ac_passed
