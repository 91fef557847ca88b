"""Make sure that every build pays: no single drop or delay may lower the cost of a plan that is returned."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ...arrays import Floats
from .decomposition import Decomposition
from .incumbent import Incumbent
from .no_good import NoGood
from .problem import Move, Neighbourhood, Plan, relative_gap

_TRIED_AT_ONCE = 4
_COMMITMENT_ROUNDS = 50
_COMMITMENT_GAP = 5e-7
_NOISE = 1e-8


class Payback:
    """Unlike the local search, this costs a change in every period and with exact losses."""

    def __init__(self, search: Decomposition, neighbourhood: Neighbourhood) -> None:
        self._search, self._neighbourhood = search, neighbourhood
        self.is_decided = True
        self._pruned: Plan | None = None

    def prune(self) -> bool | None:
        """Take each drop and delay that gains. A given plan is only judged. None if a solve was undecided."""
        incumbent = self._search.incumbent
        while best := incumbent.best:
            if self._neighbourhood.is_given and self.cheaper_plan(best):
                return False
            if not self._neighbourhood.is_given:
                self.improve_lead()
                incumbent.verify(self._search.bounds.step)
            if self._pruned is best or self._neighbourhood.is_given:
                return self.is_decided or None
        return None

    def improve_lead(self) -> None:
        incumbent = self._search.incumbent
        while (lead := incumbent.lead) and lead is not self._pruned:
            for move in self._hopeful_removals(incumbent):
                if (values := self._moved(incumbent, move)) is not None:
                    self.offer_builds(incumbent, values)
            self._pruned = lead

    def cheaper_plan(self, plan: Plan, accepts: Callable[[Plan], bool] = lambda _: True) -> Plan | None:
        """One with a build dropped or delayed, verified. The search's own best plan stays as it is."""
        rival = self._search.new_incumbent()
        rival.best = rival.lead = plan
        for move in self._hopeful_removals(rival):
            if (values := self._moved(rival, move)) is None:
                continue
            # The cheapest commitment may be one that is not accepted, so the plan's own is tried first.
            for keeps_commitment in (True, False) if self._neighbourhood.has_commitment else (False,):
                if keeps_commitment:
                    rival.offer(values, "a changed plan", verifies=False)
                else:
                    self.offer_builds(rival, values)
                rival.verify("a changed plan")
                if rival.best.cost < _just_under(plan.cost) and accepts(rival.best):
                    return rival.best
                rival.best = rival.lead = plan
        return None

    def _moved(self, incumbent: Incumbent, move: Move) -> Floats | None:
        assert incumbent.lead
        values = self._neighbourhood.moved(incumbent.lead.values, move)
        return values if values is not None and self.is_allowed(values) else None

    def _hopeful_removals(self, incumbent: Incumbent) -> Iterator[Move]:
        """From the lead as it then stands. A valid cut or a solve shows the others to fail or cost more."""
        assert incumbent.lead
        self.is_decided, moves = True, iter(self._neighbourhood.removals(incumbent.lead.values))
        if self._neighbourhood.has_commitment:
            yield from moves
        while True:
            plan, moved = incumbent.lead, ((move, self._moved(incumbent, move)) for move in moves)
            ceiling = _just_under(plan.cost)
            hopeful = (
                (move, one) for move, one in moved if one is not None and self._least_cost(one) < ceiling
            )
            if not (group := dict(islice(hopeful, _TRIED_AT_ONCE))):
                return
            costs = self._least_costs_by_solving(list(group.values()), plan)
            yield from (move for move, cost in zip(group, costs, strict=True) if cost < ceiling)

    def _least_costs_by_solving(self, changed: Sequence[Floats], plan: Plan) -> list[float]:
        """With relaxed losses in the years that differ from the plan's."""
        search, couplings, step = self._search, self._search.problem.couplings, self._search.bounds.step
        running: list[dict[int, float]] = [{} for _ in changed]
        failed: dict[int, float] = {}
        for is_test in (True, False):
            among = [k for k, coupling in enumerate(couplings) if coupling.subproblem.is_test == is_test]
            alive = [n for n in range(len(changed)) if failed.get(n, 0.0) < math.inf]
            for n, answers in zip(
                alive,
                search.evaluator.ask([changed[n] for n in alive], among, step, purpose="trial"),
                strict=True,
            ):
                is_same = changed[n] == plan.values
                for k, answer in answers.items():
                    self.is_decided &= answer.evaluation.cost_bound > -math.inf
                    if not (answer.fails or is_test):
                        is_known = is_same[couplings[k].columns].all()
                        running[n][k] = couplings[k].weight * (
                            plan.operations[k].objective if is_known else answer.evaluation.cost_bound
                        )
                if failures := [one.evaluation for one in answers.values() if one.fails]:
                    # A small violation at a penalty is no proof, but its cut holds.
                    is_certain = any(one.complete for one in failures)
                    failed[n] = math.inf if is_certain else self._least_cost(changed[n])
        return [failed.get(n, search.problem.total(values, running[n])) for n, values in enumerate(changed)]

    def is_allowed(self, values: Floats) -> bool:
        """Whether the builds keep the rules. Any commitment is still to be chosen."""
        master, neighbourhood = self._search.master, self._neighbourhood
        if neighbourhood.has_commitment:
            return master.keeps_rules(neighbourhood.fully_committed(values), is_given=neighbourhood.is_given)
        return master.allows(values, is_given=neighbourhood.is_given)

    def _least_cost(self, values: Floats) -> float:
        self._search.evaluator.deadline.check()
        if not self._search.problem.is_convex:
            return -math.inf
        self._search.collect_cuts()
        # The neighbours of a given plan lie outside what the search has bounded.
        proved = -math.inf if self._neighbourhood.is_given else self._search.search.lower_bound
        return max(self._search.master.pool.least_cost(values), proved)

    def offer_builds(self, incumbent: Incumbent, values: Floats) -> bool:
        """Offer a plan's builds with the best commitment for them. False if a solve was undecided."""
        if self._neighbourhood.has_commitment:
            is_decided = self._offer_commitments(incumbent, values)
        else:
            incumbent.offer(values, self._search.bounds.step, verifies=False)
            is_decided = all(one.evaluation.cost_bound > -math.inf for one in incumbent.failed.values())
        self.is_decided &= is_decided
        return is_decided

    def _offer_commitments(self, incumbent: Incumbent, values: Floats) -> bool:
        """A Benders search of its own, with the builds fixed and every cut found so far."""
        search, master, columns = self._search, self._search.master, self._neighbourhood.build_columns
        seen, no_goods = set(), list[NoGood]()
        for _ in range(_COMMITMENT_ROUNDS):
            deadline = search.evaluator.deadline
            solution = search.solve_master(master.solve_fixing, columns, values, no_goods, deadline)
            deadline.check()
            if solution.interrupted:
                raise KeyboardInterrupt
            lead_cost = incumbent.lead.cost if incumbent.lead else math.inf
            if solution.bound == math.inf or relative_gap(solution.bound, lead_cost) <= _COMMITMENT_GAP:
                return True
            if not solution.solved:
                break
            plan, additions = master.decisions(solution.values), search.additions
            plan[columns] = values[columns]
            incumbent.offer(plan, search.bounds.step, verifies=False)
            search.collect_cuts()
            learnt = master.activate_cuts(solution.values, per_subproblem=3) + master.sharpen(solution)
            if plan.tobytes() in seen and not learnt and search.additions == additions:
                # It has been costed, and no cut says as much.
                failing = [search.problem.couplings[k].columns for k in incumbent.failed]
                no_goods += [
                    master.no_good(plan, own)
                    for own in failing or [np.flatnonzero(search.problem.master.integer)]
                ]
            seen.add(plan.tobytes())
        return False


def _just_under(cost: float) -> float:
    return cost - _NOISE * abs(cost)
