"""The stages after the search. Each is cached apart from it, and none can lose its solution."""

import time
from collections.abc import Callable
from dataclasses import replace

from ...models.algorithms.programs.program import digest
from ...models.algorithms.solvers.solution import OutOfTimeError
from ...models.features.alternatives import AlternativeKeys
from ...models.features.risk import wants_regret
from ...models.outcome import Findings
from ...models.studies.expansion.chronology import check_chronology, has_linked_days
from ...models.studies.expansion.replay import replay
from ...models.studies.expansion.solve import ExpansionStudy
from ...models.studies.model import Solved, StudyModel
from ...models.studies.needs.solve import outline_needs
from .day_rounds import in_rounds, with_days_of
from .search import cause_of, details_of, found, kept
from .stage import current_run, stage
from .values import Assessment, Found

_INTERRUPTED = "the run was interrupted after its search, so checks or reasons are missing"


@stage("Check AC")
def check_ac(solution: Found) -> Assessment:
    """Does every state, and every state after an outage, exist under exact AC?"""
    study = solution.model.study
    if not solution.solved.states or (study.ac_check == "none" and study.network != "ac"):
        return Assessment()
    return _assess(replace(solution, key=_with_sample(solution)), "the AC check", solution.model.check_ac)


def _with_sample(solution: Found) -> str | None:
    """The search's key leaves out how many outage states are checked, on which a verdict depends."""
    return solution.key and digest(solution.key, solution.model.study.ac_check_outage_states)


def needs_repair(plan: Found, check: Assessment) -> bool:
    verdict = check.findings.details.get("ac_check", {})
    is_over_a_limit = any(one["status"] == "not met" for one in verdict.get("yearly_limits_exceeded", ()))
    return plan.model.study.ac_check == "repair" and bool(verdict.get("failed_years") or is_over_a_limit)


@stage("Repair the plan")
def repair_plan(plan: Found, check: Assessment) -> Found:
    """Change the plan until it passes the AC check."""
    run, began, key = current_run(), time.perf_counter(), plan.key and digest(_with_sample(plan), "repair")
    if run.cache and key and (solved := run.cache.outcomes.recall_solved(key)):
        return found(with_days_of(plan.model, solved), solved, key, plan.seconds + check.seconds)
    assert isinstance(plan.model, ExpansionStudy)
    run.announce("Repairing the plan. The bounds that follow are still those of the linear model's plan")
    try:
        with plan.model.heartbeat("checking"):
            model: StudyModel = plan.model
            solved = plan.model.repair(plan.solved)
            if solved.states is not plan.solved.states:
                model, solved = in_rounds(plan.model, solved, ExpansionStudy.repair)
    except (Exception, KeyboardInterrupt) as error:
        outcome = plan.solved.outcome.with_findings(check.findings)
        outcome = outcome.with_findings(_after_failure("the AC repair", error))
        # The live search may have moved on to another plan.
        old = plan.model
        fresh = ExpansionStudy(old.case, old.study, old.points, old.runtime, old.settings)
        return Found(replace(plan.solved, outcome=outcome), fresh, None, plan.seconds)
    finally:
        run.flush_cache()
    solved = replace(solved, outcome=solved.outcome.with_findings(Findings(solves=check.findings.solves)))
    return kept(found(model, solved, key, plan.seconds + check.seconds + time.perf_counter() - began), key)


@stage("Explain")
def explain(solution: Found) -> Assessment:
    """Why each asset is built; or why there is no solution."""
    model = solution.model
    if solution.solved.needs_explanation:
        return _assess(solution, "the explanation", model.explain_infeasibility, "explaining")
    if not (solution.was_found and model.study.kind == "expansion" and model.study.reasons):
        return Assessment()
    assert isinstance(model, ExpansionStudy)
    # Reasons are no part of the time that a summary gives for solving.
    return replace(_assess(solution, "the search for reasons", model.explain_builds), seconds=0.0)


def weighings(plan: Found) -> list[Assessment]:
    """The regrets and the alternatives, where the study asks for them."""
    case, study = plan.model.case, plan.model.study
    if not (plan.was_found and study.kind == "expansion"):
        return []
    found = [find_regrets(plan)] if wants_regret(case, study) else []
    return found + ([find_alternatives(plan)] if AlternativeKeys.of(study).within is not None else [])


@stage("Find the regrets")
def find_regrets(plan: Found) -> Assessment:
    """How much more the plan costs in each scenario than that scenario's own best plan."""
    assert isinstance(plan.model, ExpansionStudy)
    current_run().announce("Planning each scenario alone")
    return replace(_assess(plan, "the regret", plan.model.find_regrets), seconds=0.0)


@stage("Find alternatives")
def find_alternatives(plan: Found) -> Assessment:
    """Other plans that cost nearly as little, and the builds that all such plans share."""
    assert isinstance(plan.model, ExpansionStudy)
    current_run().announce("Searching for alternatives")
    keyed = replace(plan, key=plan.key and digest(_with_sample(plan), plan.model.study.ac_check))
    return replace(_assess(keyed, "the list of alternatives", plan.model.find_alternatives), seconds=0.0)


@stage("Find the needs")
def assess_needs(plan: Found) -> Assessment:
    """What fails, and when, if nothing is built."""
    model = plan.model
    if (
        not (model.study.kind == "expansion" and model.study.reasons)
        or plan.solved.outcome.status == "failed"
    ):
        return Assessment()

    def outline(_: Solved) -> Findings:
        deadline = model.settings.deadline.for_checks()
        return outline_needs(model.case, model.study, model.points, model.runtime, deadline)

    return replace(_assess(plan, "the list of needs", outline), seconds=0.0)


@stage("Replay every hour")
def replay_hours(solution: Found) -> Assessment:
    """Operate the solution in every hour of the profiles, if asked to or if stores link the days."""
    model = solution.model
    if not (solution.was_found and model.case.hourly and isinstance(model, ExpansionStudy)):
        return Assessment()
    is_asked, is_linked = model.study.profiles.replay, has_linked_days(model.case)

    def operate(solved: Solved) -> Findings:
        assert isinstance(model, ExpansionStudy)
        found = replay(model.expansion, solved, model.runtime) if is_asked else Findings()
        if not is_linked:
            return found
        return found.joined(check_chronology(model.expansion, solved, model.settings.deadline.for_checks()))

    if not (is_asked or is_linked):
        return Assessment()
    return _assess(solution, "the replay" if is_asked else "the check of the chronology", operate)


def _assess(
    solution: Found, name: str, work: Callable[[Solved], Findings], phase: str = "checking"
) -> Assessment:
    run, began, key = current_run(), time.perf_counter(), solution.key and digest(solution.key, name)
    if run.cache and key and (findings := run.cache.outcomes.recall_findings(key)):
        return Assessment(findings)
    if run.is_interrupted:
        return Assessment()
    try:
        with solution.model.heartbeat(phase):
            findings = work(solution.solved)
    except (Exception, KeyboardInterrupt) as error:
        findings = _after_failure(name, error)
    finally:
        run.flush_cache()
    if run.cache and key and findings.repeatable:
        run.cache.outcomes.remember_findings(key, findings)
    return Assessment(findings, time.perf_counter() - began)


def _after_failure(name: str, error: BaseException) -> Findings:
    if isinstance(error, KeyboardInterrupt):
        current_run().is_interrupted = True
        return Findings(warnings=(_INTERRUPTED,), repeatable=False)
    if isinstance(error, OutOfTimeError):
        return Findings(warnings=(f"{name} is missing, as time ran out",), repeatable=False)
    return Findings(details_of(error), warnings=(f"{name} is missing: {cause_of(error)}",), repeatable=False)
