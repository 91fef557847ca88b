"""Plan an expansion: the least present cost of building and operating."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.outcome import outcome_of
from ...algorithms.benders.problem import NewConstraints, Plan, relative_gap
from ...algorithms.solvers.solution import Deadline
from ...operation.checking.ac_check import AcCheck, AcChecker
from ...operation.checking.relief import Relief, failures_of, worst_of_each
from ...operation.security.screen import Pair
from ...operation.states.tables import state_tables
from ...outcome import Findings, Outcome
from ..energy import energy_tables
from ..model import Network, Solved, StudyModel
from .ac_repair import AcRepair
from .ac_trials import decided, fails
from .alternative_plans import find_alternatives
from .comparisons import regrets, risk_summary, start_from_one_plan, value_of_waiting
from .explanation import explain
from .linked_tables import linked_tables
from .minimum_outputs import note_on_minimum_outputs
from .model import Expansion
from .monolith_bound import search_for_bound, with_bound
from .outage_report import report_outages
from .outage_states import OUTAGE_TABLES, outage_states
from .reasons import reasons_table
from .relief_table import relief_findings
from .tables import builds_table, plan_tables, renewal_warnings

_LEAST_SECONDS_FOR_ALTERNATIVES = 120.0


class ExpansionStudy(StudyModel):
    _benders: Benders | None = None
    _plan: Plan | None = None
    _check: tuple[Solved, AcCheck] | None = None

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(self.case, self.study, self.points, bounds_ac=True)

    @property
    def network(self) -> Network:
        after = self.expansion.operation.after
        return Network(self.expansion.case, self.expansion.model, self.points, after)

    def solve(self) -> Solved:
        self._benders = Benders(self.expansion.problem, self.settings, self.runtime)
        one_plan = (
            start_from_one_plan(self.expansion, self._benders) if self.expansion.tree.branches else None
        )
        if self.expansion.bounds_ac and not self.expansion.relaxation:
            bounding = search_for_bound(self.expansion, self.settings)
            search = with_bound(self._benders.run(), bounding, self.settings.gap)
        else:
            search = self._benders.run()
        outcome = outcome_of(search)
        if one_plan:
            outcome.solves += one_plan.solves
            outcome.repeatable &= not one_plan.cut_short
            outcome.details |= {"tree": value_of_waiting(one_plan, search.best.cost)} if search.best else {}
        if self.study.kind == "expansion":
            outcome.details["first_plan_seconds"] = search.first_plan_seconds
            outcome.details["every_build_pays"] = search.every_build_pays
            if search.unverified:
                outcome.tables["unverified_builds"] = builds_table(self.expansion, search.unverified.values)
                outcome.message += " The table unverified_builds holds the best plan that was costed."
        with self.heartbeat("checking"):
            return self._with_tables(outcome, self._benders, search.best)

    def _with_tables(self, outcome: Outcome, benders: Benders, plan: Plan | None) -> Solved:
        expansion, self._plan = self.expansion, plan
        enforced = expansion.screening.in_order_of_enforcing if expansion.screening else ()
        if plan is None:
            return self._solved(outcome, {}, enforced)
        states = expansion.states(plan)
        outcome.tables |= state_tables(expansion.model, list(states.values()))
        outcome.tables |= linked_tables(expansion, plan, states)
        if self.study.kind == "expansion":
            outcome.tables |= plan_tables(expansion, plan, states)
            outcome.details["warnings"] = renewal_warnings(expansion, plan.values)
            if expansion.problem.risk:
                outcome.details["risk"] = risk_summary(self.study, outcome.tables["scenario_costs"])
        outcome.tables |= energy_tables(self.case, list(states), outcome.tables)
        if expansion.operation.after:
            binding = report_outages(expansion, plan, expansion.operation.after, benders.master.pool, outcome)
            if self.study.kind == "expansion":
                # A repaired plan must not keep the states of the plan that it replaces.
                outcome.tables = {k: v for k, v in outcome.tables.items() if not k.startswith(OUTAGE_TABLES)}
                values = [state.values for state in states.values()]
                shown = outage_states(expansion, values, binding, {}, self.settings.deadline.for_checks())
                outcome = outcome.with_findings(shown)
        return replace(self._solved(outcome, states, enforced), decisions=plan.values)

    def _resumed(self, solved: Solved) -> tuple[Benders, Plan]:
        """The live search; or for a result from the cache, one that takes up its plan."""
        if self._benders is None or self._plan is None:
            screening = self.expansion.screening
            self._benders = Benders(self.expansion.problem, self.settings, self.runtime)
            enforced = screening.enforcing(self.enforced(solved)) if screening else NewConstraints({})
            self._benders.evaluator.deadline = self.settings.deadline.for_checks()
            self._plan = self._benders.resume(solved.decisions, enforced)
        return self._benders, self._plan

    def heartbeat(self, phase: str) -> AbstractContextManager[None]:
        return self._benders.bounds.heartbeat(phase) if self._benders else nullcontext()

    def _find_cause(self, draft: Outcome, enforced: Sequence[Pair]) -> None:
        self.expansion.enforce(enforced)
        explain(self.expansion, self.settings, draft, self._benders.search.closest if self._benders else None)

    def _checked(self, solved: Solved, checker: AcChecker) -> AcCheck:
        if not (self._check and self._check[0].states is solved.states):
            self._check = solved, super()._checked(solved, checker)
        return self._check[1]

    def check_ac(self, solved: Solved) -> Findings:
        is_linear_plan = self.study.network != "ac" and self.study.kind == "expansion"
        found = self._check_with_relief(solved) if is_linear_plan else super().check_ac(solved)
        summary = found.details["ac_check"]
        note = note_on_minimum_outputs(self.case, self.study, solved.outcome.tables["dispatch"])
        if not (note and summary["passed"]):
            return found
        return replace(
            found,
            details={**found.details, "ac_check": summary | {"message": f"{summary['message']} {note}"}},
        )

    def _check_with_relief(self, solved: Solved) -> Findings:
        checker = self._checker(self.enforced(solved))
        check = self._in_detail(solved, checker)
        found, repair = check.findings(), solved.outcome.details.get("ac_check", {}).get("repair")
        summary, notes = dict(found.details["ac_check"]), []
        if repair is not None:
            summary["repair"] = repair
            notes.append(repair.get("message"))
            # Repair has made this check, and counted its solves.
            found = replace(found, solves=0)
        if failures := failures_of(check):
            relief = Relief(checker, self.runtime, self.settings.deadline.for_checks())
            more, note = relief_findings(self.expansion, solved.decisions, failures, relief)
            notes.append(note)
            pairs = [(one.number, one.outage) for one in worst_of_each(failures) if one.outage]
            deadline = self.settings.deadline.for_checks()
            shown = outage_states(self.expansion, solved.states, pairs, solved.outcome.tables, deadline)
            found = replace(
                found,
                tables={**found.tables, **more.tables, **shown.tables},
                solves=found.solves + more.solves + shown.solves,
                repeatable=found.repeatable and more.repeatable,
            )
        summary["message"] = " ".join(filter(None, [summary["message"], *notes]))
        return replace(found, details={**found.details, "ac_check": summary})

    def repair(self, solved: Solved) -> Solved:
        """A plan that passes the AC check; or the same one, if it passes already or no other is found."""
        screening = self.expansion.screening
        benders, plan = self._resumed(solved)
        checker = self._checker(screening.enforced if screening else ())
        check = decided(
            self._checked(solved, checker), checker, self.runtime, self.settings.deadline.for_checks()
        )
        if not fails(check):
            return replace(solved, outcome=solved.outcome.with_findings(Findings(repeatable=check.passed)))
        # The search may have used all of its time, so the repair has as much again.
        outcome, deadline = solved.outcome.copy(), Deadline.after(self.study.time_limit_s)
        done = AcRepair(self.expansion, benders, checker, deadline).run(plan, check)
        outcome.solves += done.solves
        outcome.repeatable &= not (done.out_of_time or done.interrupted)
        summary: dict[str, Any] = {"found": bool(done.found), "added_cost": None, "rounds": done.rounds}
        summary |= {"out_of_time": done.out_of_time, "message": done.message}
        verdict = (done.found[1] if done.found else check).findings().details["ac_check"]
        outcome.details["ac_check"] = {**verdict, "repair": summary}
        if not done.found:
            return replace(solved, outcome=outcome)
        (plan, check), bound = done.found, outcome.lower_bound
        summary |= {"added_cost": None if bound is None else plan.cost - bound}
        summary |= {"linear_objective": outcome.objective}
        outcome.details["every_build_pays"] = done.every_build_pays
        outcome.objective, outcome.gap = plan.cost, None if bound is None else relative_gap(bound, plan.cost)
        if outcome.gap is None or outcome.gap > self.settings.gap:
            outcome.status = "feasible"
            outcome.message = (
                "The plan was repaired to pass exact AC. Its gap is to the linear model's lower bound."
            )
        repaired = self._with_tables(outcome, benders, plan)
        self._check = repaired, check
        return repaired

    def explain_builds(self, solved: Solved) -> Findings:
        details = solved.outcome.details
        benders, plan = self._resumed(solved)
        benders.search.every_build_pays = details["every_build_pays"]
        is_repaired = details.get("ac_check", {}).get("repair", {}).get("found", False)
        checker = self._checker(self.enforced(solved)) if is_repaired else None
        deadline = self.settings.deadline.for_checks()
        table, solves = reasons_table(self.expansion, benders, plan, deadline, checker)
        return Findings({}, {"reasons": table}, (), solves, not (table["reason"] == "unknown").any())

    def find_regrets(self, solved: Solved) -> Findings:
        """They have as much time again as the search had."""
        costs, deadline = solved.outcome.tables["scenario_costs"], Deadline.after(self.study.time_limit_s)
        return regrets(self.expansion, *self._resumed(solved), costs, deadline)

    def find_alternatives(self, solved: Solved) -> Findings:
        benders, plan = self._resumed(solved)
        spent_s, verdicts = time.monotonic() - self.settings.began, dict[Plan, bool | None]()
        seconds = self.study.time_limit_s or max(_LEAST_SECONDS_FOR_ALTERNATIVES, 3 * spent_s)

        def passes_ac(other: Plan) -> bool | None:
            if self.study.network == "ac" or self.study.ac_check == "none":
                return self.study.network == "ac" or None
            if other not in verdicts:
                screening, deadline = self.expansion.screening, self.settings.deadline.for_checks()
                checker = self._checker(screening.enforced if screening else ())
                check = checker.check(self.expansion.states(other), self.runtime, deadline)
                verdicts[other] = check.findings().details["ac_check"]["passed"]
            return verdicts[other]

        return find_alternatives(self.expansion, benders, plan, seconds, passes_ac)
