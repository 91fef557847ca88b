"""Say why a company has no schedule: its own limits, the network's, or the two together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algorithms.benders.problem import Settings
from ...algorithms.solvers.solution import Deadline
from ...algorithms.solvers.workbench import Workbench
from ...operation.security.screen import Pair
from ...outcome import Outcome
from ...per_unit import BASE_MVA
from ...wording import listed
from ..expansion.explanation import explain
from ..expansion.model import Expansion
from .model import Genco


def explain_schedule(genco: Genco, enforced: Sequence[Pair], settings: Settings, outcome: Outcome) -> None:
    if broken := _own_limits_broken(genco):
        outcome.status, outcome.message = (
            "infeasible",
            f"Even with no network there is no schedule: {broken}.",
        )
        return
    market, proved = genco.market, outcome.status == "infeasible"
    relaxed = {"commitment": "relaxed"} if market.study.genco.unit_commitment else {}
    hourly = Expansion(market.case, market.study.model_copy(update=relaxed), market.points)
    if hourly.screening and genco.network.after:
        hourly.screening.states.outages = genco.network.after.outages
    hourly.enforce(enforced)
    explain(hourly, settings, outcome)
    if proved and "shortfalls" not in outcome.tables:
        outages = list(dict.fromkeys(outage.name for _, outage in enforced))
        outcome.message = (
            "The network can carry each hour alone, but no schedule within the ramps, hourly limits, "
            "commitment and demand cap does so in every hour"
            + f", with the outages of {listed(outages)}" * bool(outages)
            + "."
        )


def _own_limits_broken(genco: Genco) -> str:
    schedule, points = genco.schedule, genco.market.points
    program = replace(schedule.program.elastic(), integer=np.zeros(schedule.program.width, bool))
    solution = Workbench(None).solve(program, "schedule", 0.0, Deadline())
    if not solution.solved:
        return _floors_out_of_reach(genco) or "the units' own limits contradict each other"
    broken = []
    for name in ("over_cap", "over_ramp_up", "over_ramp_down"):
        excess = solution.values[schedule.template.columns(name)] * BASE_MVA
        for key, mw in zip(schedule.template.column_keys(name), excess, strict=True):
            if mw > 1e-4 and isinstance(key, tuple):
                unit, limit = schedule.grid.units[key[0]], f"{name.removeprefix('over_')}_mw_per_h"
                broken.append(f"in {points[key[1]]}, generator {unit.name} passes its {limit} by {mw:.4g} MW")
            elif mw > 1e-4 and isinstance(key, int):
                broken.append(f"in {points[key]}, the company's least output is {mw:.4g} MW above the demand")
    return listed(broken, 4)


def _floors_out_of_reach(genco: Genco) -> str:
    broken = []
    for point, floors in zip(genco.market.points, genco.market.p_min_mw, strict=True):
        for unit in genco.schedule.grid.units:
            share = 1.0 if point.availability is None else point.availability[unit.row.number]
            if (floor := floors[unit.row.number]) > (most := share * unit.row.p_max_mw):
                broken.append(
                    f"in {point}, generator {unit.name} must give {floor:.4g} MW "
                    f"and has {most:.4g} MW available"
                )
    return listed(list(dict.fromkeys(broken)), 4)
