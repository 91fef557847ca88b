"""Secure dispatch: the cheapest base case that survives every outage (Chung et al., eqs. 1-23)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..benders.dispatch import DispatchBenders
from ..benders.outcome import outcome_of
from ..benders.problem import Link, Plan, Problem, Settings
from ..case import Case
from ..checking.ac_check import add_ac_check
from ..demand import OperatingPoint
from ..expansion.explanation import explain
from ..network.tables import state_tables
from ..outcome import Outcome
from ..programs.program import Floats, Indices, Rows
from ..runtime import Runtime
from ..security.aftermath import add_outage_states
from ..security.dc_screen import Overload
from ..security.screen import Pair
from ..security.states import OutageStates
from ..security.tables import add_outages_table
from ..study import Study
from .base_case import BaseCase
from .dispatch_watch import DispatchWatch


class _SecureWatch(DispatchWatch):
    def __init__(self, base: BaseCase, states: OutageStates, links: list[Link]) -> None:
        super().__init__(base.model, states, base.points)
        self._case, self.links = base, links
        self.plain_cost: float | None = None
        self.limits: list[Overload] = []
        study, template = base.model.study, base.model.template
        relief = len(template.columns("shed")) or len(template.columns("interrupted"))
        self._outputs_are_held = study.security.mode == "preventive" and not relief

    def master_columns(self, number: int) -> Indices:
        return self._case.columns[number]

    def base_values(self, plan: Plan) -> Mapping[int, Floats]:
        self.plain_cost = plan.cost if self.plain_cost is None else self.plain_cost
        return {number: plan.values[self._case.columns[number]] for number in range(len(self.points))}

    def rows_for(self, overloads: Sequence[Overload]) -> Rows | None:
        """With every output held, the limit is the cut: one for each line's worst outage at a point."""
        if not self._outputs_are_held:
            return None
        worst = list(
            {(one.pair[0], one.line): one for one in sorted(overloads, key=lambda one: one.excess)}.values()
        )
        self.limits += worst
        return self._rows(worst)

    def _rows(self, limits: Sequence[Overload]) -> Rows:
        flow = self.base.template.columns("mid_p")
        columns = np.array(
            [self._case.columns[one.pair[0]][flow[[one.line, one.lost]]] for one in limits], np.int64
        )
        entries = (
            np.ravel([(1.0, one.factor) for one in limits]),
            columns.ravel(),
            2 * np.arange(len(limits) + 1),
        )
        matrix = sparse.csr_array(entries, shape=(len(limits), self._case.program.width))
        return Rows(matrix, np.array([one.lower for one in limits]), np.array([one.upper for one in limits]))

    def binding(self, benders: DispatchBenders, plan: Plan) -> dict[Pair, str]:
        tight = self._rows(self.limits).violation(plan.values) > -1e-6
        lines = self.base.grid.circuits
        by_limit = {
            one.pair: f"fills line {lines[one.line].name}"
            for one, binds in zip(self.limits, tight, strict=True)
            if binds
        }
        return super().binding(benders, plan) | by_limit


def solve_secure_dispatch(
    case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime
) -> Outcome:
    settings, base = Settings.of(study), BaseCase(case, study, points)
    operation, links = base.opf.operation, list[Link]()
    watch = _SecureWatch(base, operation.after, links) if operation.after else None
    benders = DispatchBenders(Problem(base.program, links, operation, watch), settings, runtime)
    search = benders.run()
    outcome, plan = outcome_of(search), search.best
    if plan is None:
        if watch and base.opf.watch:
            base.opf.watch.watched = watch.watched | dict.fromkeys(one.pair for one in watch.limits)
        if not search.cut_short:
            runtime.step("Explain infeasibility", lambda: explain(base.opf, settings, outcome))
        return outcome
    states = base.states(plan.values)
    outcome.tables |= state_tables(base.model, list(states.values()))
    add_ac_check(outcome, base.opf.case, base.model, states, watch, runtime, settings.deadline)
    plain_cost: float | None = plan.cost
    if watch:
        binding = watch.binding(benders, plan)
        add_outages_table(outcome, watch, binding)
        add_outage_states(
            outcome, watch, watch.base_values(plan), list(binding), runtime, settings.deadline.for_checks()
        )
        was_solved = not (settings.monolithic or base.program.is_mixed)
        plain_cost = watch.plain_cost if was_solved else _plain_cost(base, settings, outcome)
    outcome.details["opf_cost"] = plain_cost
    outcome.details["security_cost"] = None if plain_cost is None else plan.cost - plain_cost
    return outcome


def _plain_cost(base: BaseCase, settings: Settings, outcome: Outcome) -> float | None:
    settings = replace(settings, deadline=settings.deadline.for_checks())
    search = DispatchBenders(Problem(base.program, [], base.opf.operation), settings, Runtime()).run()
    outcome.solves += search.solves
    outcome.repeatable &= not search.cut_short
    return search.best.cost if search.best and not search.cut_short else None
