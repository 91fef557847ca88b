"""Plan an expansion: the least present cost of building and operating (eq. 8)."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.outcome import outcome_of
from ...algorithms.benders.problem import Plan, Settings, relative_gap
from ...algorithms.runtime import Runtime
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...case.tables import Case
from ...operation.checking.ac_check import AcChecker, add_ac_check
from ...operation.states.tables import state_tables
from ...outcome import Outcome
from .ac_repair import AcRepair
from .explanation import explain
from .model import Expansion
from .outage_report import report_outages
from .reasons import reasons_table
from .replay import add_replay
from .tables import builds_table, plan_tables, renewal_warnings


@dataclass(frozen=True, eq=False)
class Searched:
    """A search that has ended, before any check or explanation."""

    expansion: Expansion
    benders: Benders
    outcome: Outcome
    plan: Plan | None


def solve_expansion(case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime) -> Outcome:
    return finish_expansion(search_expansion(case, study, points, Settings.of(study), runtime))[0]


def search_expansion(
    case: Case, study: Study, points: Sequence[OperatingPoint], settings: Settings, runtime: Runtime
) -> Searched:
    expansion = Expansion(case, study, points)
    benders = Benders(expansion.problem, settings, runtime)
    search = benders.run()
    outcome, plan = outcome_of(search), search.best
    if study.kind == "expansion":
        outcome.details["first_plan_seconds"] = search.first_plan_seconds
        outcome.details["every_build_pays"] = search.every_build_pays
        if search.unverified:
            builds = expansion.investment.builds(search.unverified.values)
            outcome.tables["unverified_builds"] = builds_table(expansion.investment, builds)
            outcome.message += " The table unverified_builds holds the best plan that was costed."
    return Searched(expansion, benders, outcome, plan)


def finish_expansion(searched: Searched) -> tuple[Outcome, Plan | None]:
    """The outcome with its checks and tables, and the plan that it reports, which repair may change."""
    expansion, benders, outcome, plan = searched.expansion, searched.benders, searched.outcome, searched.plan
    search, settings, runtime = benders.search, benders.settings, benders.runtime
    if plan is None:
        if not search.cut_short:
            with benders.bounds.heartbeat("explaining"):
                runtime.step(
                    "Explain infeasibility", lambda: explain(expansion, settings, outcome, search.closest)
                )
        return outcome, None
    with benders.bounds.heartbeat("checking"):
        return outcome, _check_and_explain(expansion, benders, plan, outcome)


def _check_and_explain(expansion: Expansion, benders: Benders, plan: Plan, outcome: Outcome) -> Plan:
    """Ctrl-C here must not lose the plan."""
    case, study, runtime, settings = expansion.case, expansion.study, benders.runtime, benders.settings
    search, linear_plan, is_interrupted = benders.search, plan, False
    try:
        if study.ac_check == "repair" and not search.is_local:
            plan = _repaired(expansion, benders, plan, outcome)
        else:
            states = expansion.states(plan)
            add_ac_check(
                outcome, case, expansion.model, states, expansion.screening, runtime, settings.deadline
            )
    except KeyboardInterrupt:
        is_interrupted = True
    _add_tables(expansion, benders, plan, outcome)
    try:
        if study.kind == "expansion" and study.reasons and not is_interrupted:
            _add_reasons(expansion, benders, plan, outcome, is_repaired=plan is not linear_plan)
        if study.profiles.replay and not is_interrupted:
            add_replay(expansion, plan, outcome, runtime)
    except KeyboardInterrupt:
        is_interrupted = True
    if is_interrupted:
        outcome.repeatable = False
        outcome.warn("the run was interrupted after its search, so checks or reasons are missing")
    return plan


def _add_reasons(
    expansion: Expansion, benders: Benders, plan: Plan, outcome: Outcome, *, is_repaired: bool
) -> None:
    began, deadline = time.monotonic(), benders.settings.deadline.for_checks()
    table, solves = reasons_table(expansion, benders, plan, deadline, is_repaired=is_repaired)
    outcome.tables["reasons"] = table
    outcome.repeatable &= not (table["reason"] == "unknown").any()
    outcome.solves, outcome.explaining_seconds = outcome.solves + solves, time.monotonic() - began


def _repaired(expansion: Expansion, benders: Benders, plan: Plan, outcome: Outcome) -> Plan:
    """Returns the plan to report, which repair may change."""
    checker = AcChecker(expansion.case, expansion.model, expansion.points, expansion.screening)
    check = checker.check(expansion.states(plan), benders.runtime, benders.settings.deadline.for_checks())
    if not (check.failed or check.outages.failed):
        check.add_to(outcome)
        return plan
    done, linear_cost = AcRepair(expansion, benders, checker).run(plan, check), plan.cost
    outcome.solves = benders.search.solves + done.solves + (check.solves if done.found else 0)
    outcome.repeatable &= not done.cut_short
    plan, check = done.found or (plan, check)
    check.add_to(outcome)
    summary, bound = outcome.details["ac_check"], outcome.lower_bound
    added = plan.cost - bound if done.found and bound is not None else None
    summary["repair"] = {"found": bool(done.found), "added_cost": added, "rounds": done.rounds}
    if not done.found:
        summary["message"] += " Repair found no plan that passes; this is the linear model's plan."
        return plan
    outcome.details["every_build_pays"] = benders.search.every_build_pays
    summary["repair"]["linear_objective"], outcome.objective = linear_cost, plan.cost
    outcome.gap = None if bound is None else relative_gap(bound, plan.cost)
    if outcome.gap is None or outcome.gap > benders.settings.gap:
        outcome.status = "feasible"
        outcome.message = (
            "The plan was repaired to pass exact AC. Its gap is to the linear model's lower bound."
        )
    return plan


def _add_tables(expansion: Expansion, benders: Benders, plan: Plan, outcome: Outcome) -> None:
    states = expansion.states(plan)
    outcome.tables |= state_tables(expansion.model, list(states.values()))
    if expansion.study.kind == "expansion":
        outcome.tables |= plan_tables(expansion, plan, states)
        for warning in renewal_warnings(expansion.investment, expansion.investment.builds(plan.values)):
            outcome.warn(warning)
    if expansion.operation.after:
        report_outages(expansion, plan, expansion.operation.after, benders.master.pool, outcome)
