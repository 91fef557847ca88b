"""Secure dispatch: the cheapest base case that survives every outage (Chung et al., eqs. 1-23)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..algorithms.benders.dispatch import DispatchBenders
from ..algorithms.benders.outcome import outcome_of
from ..algorithms.benders.problem import Coupling, Plan, Problem, Settings
from ..algorithms.benders.runtime import Runtime
from ..algorithms.programs.program import Rows
from ..arrays import Floats, Indices
from ..operation.security.dc_screen import Overload
from ..operation.security.post_contingency import add_outage_states
from ..operation.security.screen import Pair
from ..operation.security.states import OutageStates
from ..operation.security.tables import add_outages_table
from ..operation.states.tables import state_tables
from ..outcome import Outcome
from .base_case import BaseCase
from .dispatch_screening import DispatchScreening
from .expansion.explanation import explain
from .model import Network, Solved, StudyModel


class _SecureScreening(DispatchScreening):
    def __init__(self, base: BaseCase, states: OutageStates, couplings: list[Coupling]) -> None:
        super().__init__(base.model, states, base.points)
        self._case, self.couplings = base, couplings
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


class SecureDispatch(StudyModel):
    @cached_property
    def _base(self) -> BaseCase:
        return BaseCase(self.case, self.study, self.points)

    @property
    def network(self) -> Network:
        after = self._base.opf.operation.after
        return Network(self._base.opf.case, self._base.model, self.points, after)

    def solve(self) -> Solved:
        base, settings, runtime = self._base, self.settings, self.runtime
        operation, couplings = base.opf.operation, list[Coupling]()
        screening = _SecureScreening(base, operation.after, couplings) if operation.after else None
        benders = DispatchBenders(Problem(base.program, couplings, operation, screening), settings, runtime)
        search = benders.run()
        outcome, plan = outcome_of(search), search.best
        enforced = dict(screening.enforced) if screening else {}
        if plan is None:
            limited = dict.fromkeys(one.pair for one in screening.limits) if screening else {}
            return self._solved(outcome, {}, enforced | limited)
        states = base.states(plan.values)
        outcome.tables |= state_tables(base.model, list(states.values()))
        plain_cost: float | None = plan.cost
        if screening:
            binding, deadline = screening.binding(benders, plan), settings.deadline.for_checks()
            add_outages_table(outcome, screening, binding)
            add_outage_states(
                outcome, screening, screening.base_values(plan), list(binding), runtime, deadline
            )
            was_solved = not (settings.monolithic or base.program.is_mixed)
            plain_cost = screening.plain_cost if was_solved else _plain_cost(base, settings, outcome)
        outcome.details["opf_cost"] = plain_cost
        outcome.details["security_cost"] = None if plain_cost is None else plan.cost - plain_cost
        return self._solved(outcome, states, enforced)

    def _find_cause(self, draft: Outcome, enforced: Sequence[Pair]) -> None:
        self._base.opf.enforce(enforced)
        explain(self._base.opf, self.settings, draft)


def _plain_cost(base: BaseCase, settings: Settings, outcome: Outcome) -> float | None:
    settings = replace(settings, deadline=settings.deadline.for_checks())
    search = DispatchBenders(Problem(base.program, [], base.opf.operation), settings, Runtime()).run()
    outcome.solves += search.solves
    outcome.repeatable &= not search.cut_short
    return search.best.cost if search.best and not search.cut_short else None
