"""Variable neighbourhood descent: improve a plan by dropping, delaying, adding and swapping builds."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ...arrays import Floats
from .completion import Completion
from .decomposition import Decomposition
from .problem import Move, Neighbourhood, Shortfall, relative_gap
from .trials import Trial, Trials

Moves = tuple[Move, ...]

_TRIED_AT_ONCE = 4
_MOST_FAILED_ADDITIONS = 16
_SWAPS_PER_REMOVAL = 2
_HOPE = 1.5
"""An addition is tried if so many times its likely saving would pay for it."""
_FAR_BETTER = 0.1
_LEAST_GAIN = 1e-7
_SOLVES_BETWEEN_OFFERS = 20
"""Times the number of subproblems."""


class LocalSearch:
    def __init__(self, search: Decomposition, neighbourhood: Neighbourhood) -> None:
        self._search, self._neighbourhood = search, neighbourhood
        self._trials = Trials(search, neighbourhood)
        self._completion = Completion(search, neighbourhood, self._trials)
        self._started_from: set[bytes] = set()
        self._swapped: set[bytes] = set()
        self._relaxation_misleads: set[int] = set()
        """Subproblems that have failed only once their losses were exact."""
        self._waiting: Floats | None = None
        self._offered_at = self.solves = 0

    def find_first_plan(self, values: Floats) -> None:
        committed = self._neighbourhood.fully_committed(values)
        self._completion.offer(committed if self._search.master.allows(committed) else values)
        self._search.collect_cuts()

    @property
    def closest(self) -> Shortfall | None:
        """Of the dead ends in the latest year that has one."""
        ends = self._completion.dead_ends
        return min(ends, key=lambda one: (-one.coupling.columns[0], one.violation), default=None)

    def start_from(self, values: Floats) -> None:
        """Descend from the best plan that can be made of a solution of the master."""
        search, lead, before = self._search, self._search.incumbent.lead, self._search.solves
        blends = self._neighbourhood.blends(values, lead.values if lead else None)
        known = self._started_from | ({lead.values.tobytes()} if lead else set())
        plans = [one for one in blends if one.tobytes() not in known and search.master.allows(one)]
        if plans:
            start = min(self._trials.cost(plans), key=lambda trial: trial.cost).values
            self._started_from.add(start.tobytes())
            # A descent can be long, so a start that is far the better is not left to wait for it.
            is_urgent = not lead or self._trials.cost([start])[0].cost < lead.cost - _FAR_BETTER * abs(
                lead.cost
            )
            self._descend(self._completion.offer(start) if is_urgent else start, swaps=False)
        self.solves += search.solves - before

    def improve_lead(self) -> None:
        """With swaps too, which cost the most to try."""
        search, before = self._search, self._search.solves
        while (lead := search.incumbent.lead) and lead.values.tobytes() not in self._swapped:
            self._swapped.add(lead.values.tobytes())
            self._descend(lead.values, swaps=True)
        self.solves += search.solves - before

    def offer_waiting(self) -> None:
        """Hand over what the descent has reached, for a search that may be cut short."""
        if (values := self._waiting) is not None:
            self._waiting, self._offered_at = None, self._search.solves
            self._offer(values)

    def _offer(self, values: Floats) -> Floats | None:
        """The plan, or what it took to make it work."""
        incumbent = self._search.incumbent
        if incumbent.lead:
            lead, trial = self._trials.cost([incumbent.lead.values, values])
            if lead.cost <= trial.cost < math.inf:
                return values
        incumbent.offer(values, self._search.bounds.step)
        if not incumbent.failed:
            return values
        self._relaxation_misleads |= {
            k for k, one in incumbent.failed.items() if one.evaluation.cost_bound < math.inf
        }
        relieved = self._completion.relieved(values, incumbent.failed)
        return None if relieved is None else self._completion.offer(relieved)

    def _descend(self, values: Floats | None, *, swaps: bool) -> None:
        """An offer can reveal an outage or a period that fails, and the descent then goes on with that."""
        seen = set()
        while (
            values is not None
            and values.tobytes() not in seen
            and not self._is_near(self._search.sampling.favourite[0])
        ):
            seen.add(values.tobytes())
            if (start := self._completion.passing_trial(values)) is None:
                return
            best = self._removing(start)
            if best is start or not self._is_near(best.cost):
                best = self._removing(self._adding(best))
            if best is start and swaps:
                best = self._first_gains(best, self._swaps(best))
            self._waiting, self._offered_at = None, self._search.solves
            values = self._offer(best.values)

    def _is_near(self, cost: float) -> bool:
        return relative_gap(self._search.bounds.master_bound, cost) <= self._search.settings.gap

    def _removing(self, best: Trial) -> Trial:
        """The most expensive builds first."""
        moves = self._neighbourhood.removals(best.values)
        savings = self._trials.changes(best.values, moves) @ self._search.problem.master.cost
        return self._first_gains(best, [(moves[m],) for m in np.argsort(savings, kind="stable")])

    def _adding(self, best: Trial) -> Trial:
        """Each gain moves the prices, so the rest are ranked again."""
        trials, cost = self._trials, self._search.problem.master.cost
        moves = self._neighbourhood.additions(best.values)
        changes, untried, failed = trials.changes(best.values, moves), np.ones(len(moves), bool), 0
        rows = np.array([move[0] for move in moves])
        while failed < _MOST_FAILED_ADDITIONS:
            prices, savings = changes @ cost, changes @ (cost - trials.cost_slopes(best))
            hopeful = np.flatnonzero(untried & (_HOPE * savings > prices))
            ranked = hopeful[np.argsort((prices - savings)[hopeful], kind="stable")]
            chosen = ranked[np.sort(np.unique(rows[ranked], return_index=True)[1])][:_TRIED_AT_ONCE]
            if not len(chosen):
                break
            untried[chosen], solves = False, self._search.solves
            better = self._first_gains(best, [(moves[m],) for m in chosen])
            failed = 0 if better is not best else failed + len(chosen) * (self._search.solves > solves)
            best = better
        return best

    def _swaps(self, best: Trial) -> Iterator[Moves]:
        """Each removal, with the additions that the prices without that build favour most."""
        trials, neighbourhood = self._trials, self._neighbourhood
        additions = neighbourhood.additions(best.values)
        changes, rows = trials.changes(best.values, additions), np.array([move[0] for move in additions])
        cost, usual = self._search.problem.master.cost, changes @ trials.cost_slopes(best)
        for removal in neighbourhood.removals(best.values) if additions else ():
            if (fewer := neighbourhood.moved(best.values, removal)) is None:
                continue
            [trial] = trials.cost([fewer])
            if failures := trial.failures:
                gains = cost @ (best.values - fewer) - np.maximum(usual, 0.0)
                for k, answer in failures.items():
                    gains[-(changes @ trials.slopes([(k, answer, 1.0)])) < answer.violation / 2] = -np.inf
            elif math.isfinite(trial.cost):
                gains = best.cost - trial.cost - changes @ trials.cost_slopes(trial)
            else:
                continue
            hopeful = np.flatnonzero((gains > 0) & (rows != removal[0]))
            for m in hopeful[np.argsort(-gains[hopeful], kind="stable")][:_SWAPS_PER_REMOVAL]:
                yield removal, additions[m]

    def _first_gains(self, best: Trial, candidates: Iterable[Moves]) -> Trial:
        """Take every move that gains, in turn. A few are tried side by side."""
        remaining = iter(candidates)
        while group := list(islice(self._worth_trying(best, remaining), _TRIED_AT_ONCE)):
            found = self._trials.cost([plan for _, plan in group], _just_under(best.cost))
            start = best
            for (moves, _), trial in sorted(zip(group, found, strict=True), key=lambda pair: pair[1].cost):
                if (
                    trial.cost < _just_under(start.cost)
                    and (plan := self._trials.moved(best.values, *moves)) is not None
                ):
                    [trial] = self._trials.cost([plan], _just_under(best.cost))
                    if trial.cost < _just_under(best.cost) and self._is_real(plan):
                        best, self._waiting = trial, plan
            waited = (self._search.solves - self._offered_at) / len(self._search.problem.couplings)
            deadline = self._search.evaluator.deadline
            is_late = deadline.seconds_left() + deadline.grace_s < 2 * self._search.incumbent.costing_seconds
            if waited > _SOLVES_BETWEEN_OFFERS or is_late:
                self.offer_waiting()
        return best

    def _worth_trying(self, best: Trial, candidates: Iterator[Moves]) -> Iterator[tuple[Moves, Floats]]:
        """Those that keep the rules, and that the cuts do not already show to lose."""
        pool = self._search.master.pool
        ceiling = best.cost if self._search.problem.is_relaxed else pool.least_cost(best.values)
        for moves in candidates:
            if (plan := self._trials.moved(best.values, *moves)) is not None and pool.least_cost(
                plan
            ) < ceiling:
                yield moves, plan

    def _is_real(self, plan: Floats) -> bool:
        search, among = self._search, self._relaxation_misleads
        [answers] = search.evaluator.ask([plan], among, search.bounds.step, complete=True, purpose="trial")
        return not any(answer.fails for answer in answers.values())


def _just_under(cost: float) -> float:
    return cost - _LEAST_GAIN * abs(cost)
