"""Schedule a company's units for the most profit that the network and its outages allow."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...algorithms.benders.cuts import Evaluation
from ...algorithms.benders.dispatch import DispatchBenders
from ...algorithms.benders.outcome import outcome_of
from ...algorithms.benders.problem import Plan, Problem, Search, Settings
from ...algorithms.benders.runtime import Iterations, Progress, Runtime
from ...operation.security.post_contingency import add_outage_states
from ...operation.security.screen import Pair
from ...operation.security.tables import add_outages_table
from ...operation.states.tables import state_tables
from ...outcome import Outcome
from ...per_unit import BASE_MVA
from ..model import Network, Solved, StudyModel
from .explanation import explain_schedule
from .market import market_of
from .model import Genco, GencoScreening

_MOST_OUTAGES_ALONE = 20
_MOST_OUTAGES_IN_TURN = 10


class GencoStudy(StudyModel):
    @cached_property
    def _genco(self) -> Genco:
        return Genco(market_of(self.case, self.study, self.points))

    @property
    def network(self) -> Network:
        market, states = self._genco.market, self._genco.network
        return Network(market.case, states.model, market.points, states.after)

    def solve(self) -> Solved:
        genco, memory = self._genco, _Memory(self.runtime)
        problem, screening = genco.with_network(None)
        benders = DispatchBenders(problem, self.settings, memory)
        search = benders.run()
        outcome, plan, enforced = outcome_of(search), search.best, screening.enforced if screening else ()
        outcome.details["rest_supplied_by"] = genco.market.rest_supplied_by
        if len(self.case["storage"]):
            outcome.warn("stores stay idle in a genco study")
        if plan is None:
            return self._solved(outcome, {}, enforced)
        states, later = (
            genco.states(plan),
            replace(self.settings, deadline=self.settings.deadline.for_checks()),
        )
        outcome.tables |= state_tables(genco.network.model, list(states.values()))
        outcome.tables["schedule"] = _schedule_table(genco, plan)
        if screening:
            binding, values = screening.binding(benders, plan), screening.base_values(plan)
            add_outages_table(outcome, screening, binding)
            add_outage_states(outcome, screening, values, list(binding), self.runtime, later.deadline)
        memory.is_quiet = True
        _Comparison(genco, later, memory, outcome).add(
            _Stage(search, _cut_counts(benders, screening)), screening
        )
        return self._solved(outcome, states, enforced)

    def _find_cause(self, draft: Outcome, enforced: Sequence[Pair]) -> None:
        explain_schedule(self._genco, enforced, self.settings, draft)


class _Memory(Runtime):
    """Lets the runs that compare stages reuse each other's cuts, and keeps their progress out of sight."""

    def __init__(self, runtime: Runtime) -> None:
        for name in ("solve_master", "solve_subproblems", "screen_contingencies", "batches"):
            setattr(self, name, getattr(runtime, name))
        self._runtime, self._seen, self.is_quiet = runtime, list[Evaluation](), False

    def iterate(self, name: str, iterations: Iterations, count: int) -> str | None:
        return (Runtime() if self.is_quiet else self._runtime).iterate(name, iterations, count)

    def progress(self, progress: Progress) -> None:
        if not self.is_quiet:
            self._runtime.progress(progress)

    def recall(self, keys: Iterable[str]) -> list[Evaluation]:
        wanted = set(keys)
        return [*self._runtime.recall(wanted), *(one for one in self._seen if one.key in wanted)]

    def remember(self, evaluations: Sequence[Evaluation]) -> None:
        self._seen += evaluations
        self._runtime.remember(evaluations)


@dataclass(frozen=True)
class _Stage:
    search: Search
    cuts: Counter[str]

    @property
    def profit(self) -> float:
        return -self.search.upper_bound if self.search.status == "optimal" else np.nan


def _cut_counts(benders: DispatchBenders, screening: GencoScreening | None) -> Counter[str]:
    return screening.cut_counts(benders) if screening else Counter({"": benders.master.cut_count})


class _Comparison:
    """The profit at each stage, and what each outage takes of it (Tables VI, X and XI)."""

    def __init__(self, genco: Genco, settings: Settings, runtime: Runtime, outcome: Outcome) -> None:
        self._genco, self._settings, self._runtime, self._outcome = genco, settings, runtime, outcome

    def _run(self, problem: Problem, screening: GencoScreening | None = None) -> _Stage:
        benders = DispatchBenders(problem, self._settings, self._runtime)
        search = benders.run()
        self._outcome.solves += search.solves
        self._outcome.repeatable &= not search.cut_short
        return _Stage(search, _cut_counts(benders, screening))

    def add(self, final: _Stage, screening: GencoScreening | None) -> None:
        genco, outcome = self._genco, self._outcome
        steady = self._run(*genco.with_network(())) if screening else final
        stages = {"no network": self._run(genco.without_network()), "steady state": steady}
        if screening:
            names = list(dict.fromkeys(outage.name for _, outage in screening.pairs([0])))
            listed = (
                isinstance(genco.market.study.security.outages, list) and len(names) <= _MOST_OUTAGES_IN_TURN
            )
            for count in range(2, len(names)) if listed else ():
                stages[f"outages up to {names[count - 1]}"] = self._run(*genco.with_network(names[:count]))
            stages["all outages"] = final
            outcome.tables["outage_profits"] = self._each_outage(names, steady, final)
        rows = [(name, stage.profit, stage.cuts.total()) for name, stage in stages.items()]
        outcome.tables["profits"] = pd.DataFrame(rows, columns=["stage", "profit", "cuts"])
        for key, name in (
            ("profit_without_network", "no network"),
            ("profit_in_steady_state", "steady state"),
        ):
            outcome.details[key] = None if np.isnan(stages[name].profit) else stages[name].profit

    def _each_outage(self, names: Sequence[str], steady: _Stage, final: _Stage) -> pd.DataFrame:
        """An outage that the steady-state schedule survives takes nothing, and needs no solve."""
        _, screening = self._genco.with_network(None)
        assert screening
        plan, deadline = steady.search.best, self._settings.deadline
        failing = screening.failing_outages(plan, self._runtime, deadline) if plan else list(names)
        self._outcome.solves += screening.solves
        alone = {name: self._run(*self._genco.with_network([name])) for name in failing[:_MOST_OUTAGES_ALONE]}
        rows = []
        for name in names:
            profit = alone[name].profit if name in alone else np.nan if name in failing else steady.profit
            cuts = alone[name].cuts[name] if name in alone else 0
            rows.append((name, profit, steady.profit - profit, cuts, final.cuts[name]))
        return pd.DataFrame(
            rows, columns=["outage", "profit", "profit_lost", "cuts", "cuts_with_all_outages"]
        )


def _schedule_table(genco: Genco, plan: Plan) -> pd.DataFrame:
    """The company's units in each period; ``profit`` sums to the objective."""
    schedule, market, rows = genco.schedule, genco.market, []
    switching = schedule.switching_costs(plan.values)
    for t, (point, at) in enumerate(zip(market.points, schedule.placements, strict=True)):
        values, template = plan.values[at.columns], schedule.units.template
        outputs = template.outputs(values, schedule.units.parameters(point))
        co2_price = schedule.units.parameters(point)["co2_price"][0]
        p, on = values[template.columns("p")], values[template.columns("unit_on")]
        for k in schedule.own:
            unit = schedule.grid.units[k]
            p_mw, price = p[k] * unit.count * BASE_MVA, market.prices[t, unit.row.number]
            running = point.hours * (outputs["unit_cost"][k] + co2_price * outputs["unit_co2"][k])
            amounts = (on[k] * unit.count, p_mw, point.hours * price * p_mw, running, switching[k, t])
            rows.append((point.period, unit.name, unit.row.bus, price, *amounts))
    keys = ["period", "generator", "bus", "price_per_mwh"]
    table = pd.DataFrame(
        rows, columns=[*keys, "units_on", "p_mw", "revenue", "running_cost", "switching_cost"]
    )
    table = table.groupby(keys, sort=False, as_index=False).sum()
    return table.assign(profit=table["revenue"] - table["running_cost"] - table["switching_cost"])
