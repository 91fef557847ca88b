"""What a plan is measured against: one plan for all scenarios, and each scenario's own best plan."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan, Search, Settings
from ...algorithms.benders.risk import cvar
from ...algorithms.benders.runtime import Unreported
from ...algorithms.solvers.solution import Deadline
from ...case.scenarios import without_tree
from ...case.study import Study
from ...features.risk import RiskKeys
from ...outcome import Findings
from ...wording import listed
from .model import Expansion

_SHARE_OF_TIME = 1 / 3


def _within(settings: Settings, seconds: float) -> Settings:
    return replace(settings, deadline=Deadline.after(seconds if math.isfinite(seconds) else None))


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def start_from_one_plan(expansion: Expansion, benders: Benders) -> Search:
    """Find one plan for all scenarios. The tree's search starts from it and its cuts, so it does no worse."""
    flat = Expansion(without_tree(expansion.case), expansion.study, expansion.points, bounds_ac=True)
    settings = _within(benders.settings, _SHARE_OF_TIME * benders.settings.deadline.seconds_left())
    earlier, phase = Benders(flat.problem, settings, Unreported(benders.runtime)), benders.bounds.phase
    with benders.bounds.heartbeat("one plan for all"):
        search = earlier.run()
    benders.bounds.phase = phase
    if search.interrupted:
        raise KeyboardInterrupt
    if expansion.screening and flat.screening and not settings.monolithic:
        benders.add_constraints(expansion.screening.enforcing(flat.screening.in_order_of_enforcing))
    benders.go_on_from(earlier, expansion.tree.on_every_path(search.best.values) if search.best else None)
    return search


def value_of_waiting(one_plan: Search, cost: float) -> dict[str, Any]:
    bound = _finite(one_plan.lower_bound)
    return {
        "one_plan_status": one_plan.status,
        "one_plan_cost": _finite(one_plan.upper_bound),
        "one_plan_lower_bound": bound,
        "value_of_waiting": _finite(one_plan.upper_bound - cost),
        "least_value_of_waiting": None if bound is None else max(bound - cost, 0.0),
    }


def risk_summary(study: Study, scenario_costs: pd.DataFrame) -> dict[str, float]:
    keys = RiskKeys.of(study)
    costs, shares = (scenario_costs[name].to_numpy() for name in ("present_cost", "probability"))
    measures = {"expected_cost": float(shares @ costs), "cvar": cvar(costs, shares, keys.cvar_level)}
    return measures | {"cvar_weight": keys.cvar_weight, "cvar_level": keys.cvar_level}


def regrets(
    expansion: Expansion, benders: Benders, plan: Plan, costs: pd.DataFrame, deadline: Deadline
) -> Findings:
    """``costs`` is the table of scenario costs, which gains each scenario's own best cost and its regret."""
    study, searches = expansion.study.model_copy(update={"builds": "optimised"}), []
    for number, name in enumerate(costs["scenario"]):
        points = [replace(point, probability=1.0) for point in expansion.points if point.scenario == name]
        alone = Expansion(
            without_tree(expansion.case), study, points, bounds_ac=True, all_points=expansion.points
        )
        settings = _within(benders.settings, deadline.seconds_left() / (len(costs) - number))
        own = Benders(alone.problem, settings, Unreported(benders.runtime))
        is_alike = alone.investment.entry_years == expansion.investment.entry_years
        own.go_on_from(benders, expansion.tree.plan_in(name, plan.values) if is_alike else None)
        searches.append(own.run())
        if searches[-1].interrupted:
            raise KeyboardInterrupt
    table = costs.assign(
        best_cost=pd.Series([_finite(one.upper_bound) for one in searches], dtype=float),
        best_lower_bound=pd.Series([_finite(one.lower_bound) for one in searches], dtype=float),
    )
    table["regret"] = table["present_cost"] - table["best_cost"]
    totals = {
        "largest": table["regret"].max(skipna=False),
        "expected": table["probability"] @ table["regret"],
        "perfect_foresight_cost": table["probability"] @ table["best_cost"],
    }
    rough = [name for name, one in zip(costs["scenario"], searches, strict=True) if one.status != "optimal"]
    doubt = f"planned alone, {listed(rough)} did not reach the gap, so the regret may be larger than shown"
    return Findings(
        {"regret": {name: _finite(float(total)) for name, total in totals.items()}},
        {"scenario_costs": table},
        (doubt,) * bool(rough),
        sum(one.solves for one in searches),
        not any(one.cut_short for one in searches),
    )
