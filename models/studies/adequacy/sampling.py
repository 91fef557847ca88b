"""Sample years in rounds, until the unserved energy is known well enough.

A year's outages follow from the seed and its number, and the batches from the rounds before them.
So the number of workers changes nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline
from ...case.scenarios import scenarios_of
from ...case.study import Study
from ...case.tables import Case
from ...errors import InputError
from ...features.forced_outages import AdequacyKeys
from .estimates import FEWEST_YEARS_WITH_LOSS, Adequacy, Tally, estimate
from .outages import ForcedOutages
from .shedding import NOTICEABLE_MW
from .system import System, system_of, without_retired
from .timeline import Timeline, conditions_of, timeline_of
from .year import Operator, Start, Year

_FIRST_YEARS = 100
_YEARS_WITHOUT_LOSS = 3000
"""After so many with no loss at all, fewer than one year in a thousand has any."""
_MOST_BATCHES, _FEWEST_IN_BATCH = 16, 25
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 3.0


@dataclass(frozen=True, eq=False)
class _Sampler:
    system: System
    timeline: Timeline
    outages: ForcedOutages
    starts: list[Start]
    seed: int

    def __call__(self, job: tuple[range, Deadline]) -> Tally:
        """A year once begun is finished: to drop the slow ones would be to drop those with lost load."""
        (years, deadline), operator = job, Operator(self.system, self.timeline)
        tally = Tally.empty(self.system, self.timeline, len(self.starts))
        for year in years:
            if year and not deadline.seconds_left():
                break
            self._add_year(tally, operator, year)
        tally.solves = operator.program.solves
        return tally

    def _add_year(self, tally: Tally, operator: Operator, year: int) -> None:
        """Every scenario meets the same outages."""
        history, values = self.outages.sample(self.seed, year), np.zeros_like(tally.sums)
        places = values.shape[1] - len(self.starts)
        for k, start in enumerate(self.starts):
            steps, shed = Year(operator, start, history).operate()
            by_place = np.hstack([shed.sum(axis=1, keepdims=True), shed @ self.system.in_area, shed])
            lost = np.stack([by_place > NOTICEABLE_MW, by_place]) * self.timeline.hours[steps, None]
            values[:, :places] += start.now.scenario.probability * lost.sum(axis=1)
            values[:, places + k] = lost[:, :, 0].sum(axis=1)
            np.add.at(tally.by_period[:, k].T, self.timeline.period[steps], lost[:, :, 0].T)
        tally.sums += values
        tally.squares += values**2
        tally.years += 1
        tally.years_with_loss += bool(values[0, 0])


def sample_adequacy(
    case: Case,
    study: Study,
    runtime: Runtime,
    deadline: Deadline,
    *,
    seed: int | None = None,
    is_enough: Callable[[Adequacy], bool] | None = None,
) -> Adequacy:
    """Of the assets that exist, in the study's first year, on the DC network.

    ``is_enough`` takes the place of the precision, and is asked after each round.
    """
    case = without_retired(case, study.years[0])
    keys, system, timeline = AdequacyKeys.of(study), system_of(case, study), timeline_of(case, study)
    if not len(timeline.period):
        raise InputError(
            "adequacy is counted in hours, and the year has none; check periods and hours_per_year"
        )
    outages, operator = ForcedOutages(case, study, system, timeline), Operator(system, timeline)
    futures = [conditions_of(case, study, system, one) for one in scenarios_of(case)]
    starts = [operator.start_of(now, outages.none()) for now in futures]
    sampler = _Sampler(system, timeline, outages, starts, keys.seed if seed is None else seed)
    tally = Tally.empty(system, timeline, len(futures))
    tally.solves = operator.program.solves
    most = keys.max_years if outages.are_random else 1
    wanted = min(_FIRST_YEARS, most)
    while True:
        size = max(_FEWEST_IN_BATCH, math.ceil((wanted - tally.years) / _MOST_BATCHES))
        jobs = {
            f"sampled years from {first + 1}": (range(first, min(first + size, wanted)), deadline)
            for first in range(tally.years, wanted, size)
        }
        for batch in runtime.batches(sampler, jobs):
            tally.add(batch)
        found = estimate(
            tally, case, system, timeline, futures, keys.precision, is_exact=not outages.are_random
        )
        if tally.years < wanted:
            return replace(found, is_late=True)
        is_lossless = not tally.years_with_loss and tally.years >= _YEARS_WITHOUT_LOSS
        if wanted == most or is_lossless or (is_enough(found) if is_enough else found.is_precise):
            return found
        wanted = min(_next_total(found, keys.precision), most)


def _next_total(found: Adequacy, precision: float) -> int:
    """The rule is asked seldom, which leaves it few chances to stop on a lucky run of years."""
    if not found.years_with_loss:
        return min(math.ceil(_MOST_GROWTH * found.years), _YEARS_WITHOUT_LOSS)
    by_error = (found.eue_mwh_error / (precision * found.eue_mwh)) ** 2
    growth = 1.05 * max(by_error, FEWEST_YEARS_WITH_LOSS / found.years_with_loss)
    return math.ceil(found.years * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH))
