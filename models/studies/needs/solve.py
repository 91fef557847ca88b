"""With nothing built: every overload, voltage violation and shortage, in each state."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest

import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...case.tables import Case
from ...features.registry import FEATURES
from ...operation.checking.outage_sample import sample_of
from ...operation.security.screen import Pair
from ...operation.security.screening import extreme_points
from ...operation.states.build import build_grid
from ...operation.states.tables import state_tables
from ...outcome import Findings, Outcome
from ...wording import listed
from ..model import Solved, StudyModel
from .network import UnbuiltNetwork
from .states import Answers, BaseStates, OutageJob, StatesAfterOutages
from .tables import KINDS, Place, needs_table, ranked, shortages_mw, state_columns, state_labels

_GROUPS_PER_TASK = 12
_PAIRS_PER_TASK = 60
_PAIRS_PER_ROUND = 20
_FAILING_SHARE = 0.125
_MOST_SORTED = 200
_FEWEST_IN_OUTLINE = 200
_OUTLINE_STATES_TIMES_BUSES = 40_000


class NeedsStudy(StudyModel):
    def solve(self) -> Solved:
        outcome = find_needs(self.case, self.study, self.points, self.runtime, self.settings.deadline)
        grid = build_grid(self.case, self.study)
        limits = {one.yearly_limit(grid, self.study, year) for one in FEATURES for year in self.study.years}
        if names := sorted(limits - {""}):
            outcome.warn(f"needs take no account of limits on a whole year: {listed(names)}")
        return Solved(outcome)


def find_needs(
    case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime, deadline: Deadline
) -> Outcome:
    """In every state, with the base states' own tables. The study may be an expansion."""
    network = UnbuiltNetwork(case, study, points)
    numbers = range(len(points))
    answers = _solve(network, numbers, None, runtime, deadline, at_least_cost=True)
    outcome = _outcome(network, numbers, answers, deadline)
    states = [answers.states[n] for n in sorted(answers.states)]
    outcome.tables |= state_tables(network.base, states, network.grid)
    if "prices" in outcome.tables and outcome.tables["prices"]["price_per_mwh"].isna().any():
        outcome.warn("some states have no prices: they have no hours, or their least cost was not found")
    if network.is_coupled and any(network.outages.values()):
        outcome.warn(
            "each outage starts from the cheapest dispatch, which is not moved beforehand to prepare for it; "
            "a secure dispatch may cure some of the needs after outages"
        )
    return outcome


def outline_needs(
    case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime, deadline: Deadline
) -> Findings:
    """For a plan's report: only at each year's extreme points, and in a bounded number of states."""
    network, numbers = UnbuiltNetwork(case, study, points), extreme_points(points)
    most = max(_FEWEST_IN_OUTLINE, _OUTLINE_STATES_TIMES_BUSES // len(network.grid.buses))
    is_read = network.is_coupled and any(network.outages.values())
    answers = _solve(network, numbers, most, runtime, deadline, at_least_cost=is_read)
    outcome = _outcome(network, numbers, answers, deadline)
    return Findings(outcome.details, outcome.tables, repeatable=outcome.repeatable)


def _solve(
    network: UnbuiltNetwork,
    numbers: Collection[int],
    most_pairs: int | None,
    runtime: Runtime,
    deadline: Deadline,
    *,
    at_least_cost: bool,
) -> Answers:
    """The base states, and then the outages. Of each, those at the extreme points come first."""
    points, extremes = network.points, extreme_points(network.points)
    order = sorted(numbers, key=lambda n: (n not in extremes, -points[n].load_mw.sum()))
    groups = list(dict.fromkeys(network.operation.group_of[n] for n in order))
    jobs = {
        f"needs with no outage, from {first + 1}": (groups[first : first + _GROUPS_PER_TASK], deadline)
        for first in range(0, len(groups), _GROUPS_PER_TASK)
    }
    batches = runtime.batches(BaseStates(network, at_least_cost=at_least_cost), jobs)
    base = _joined(batches)
    values = {n: base.states[n].values for n in order if n in base.states}
    pairs: list[Pair] = [(n, outage) for n in values for outage in network.outages[points[n].year]]
    likely = _likely_failures(network, [pair for pair in pairs if pair[0] in extremes], values)
    pairs = list(dict.fromkeys([*likely, *pairs]))[:most_pairs]
    if not (pairs and deadline.seconds_left()):
        return base
    sound, after = {n for n in values if not base.needs[n, None]}, {}
    size = _PAIRS_PER_TASK if most_pairs is None else _PAIRS_PER_ROUND
    for first in range(0, len(pairs), size):
        some = sorted(pairs[first : first + size], key=lambda pair: pair[0])
        job = OutageJob(some, {n: values[n] for n, _ in some}, sound, deadline)
        after[f"needs after outages, from {first + 1}"] = job
    worker = StatesAfterOutages(network, len(pairs))
    if most_pairs is None:
        return _joined([base, *runtime.batches(worker, after)])
    # A state that fails takes far longer than one that passes, so those are bounded too.
    done = list[Answers]()
    most_failing = math.inf if network.study.network == "dc" else most_pairs * _FAILING_SHARE
    for name, job in after.items():
        if sum(needs != [] for one in done for needs in one.needs.values()) < most_failing:
            done += runtime.batches(worker, {name: job})
    return _joined([base, *done])


def _likely_failures(
    network: UnbuiltNetwork, pairs: Sequence[Pair], values: Mapping[int, Floats]
) -> list[Pair]:
    """From each year by turns, so that a limit on time or on states leaves no year out."""
    points, by_year = network.points, defaultdict(list)
    for pair in pairs:
        by_year[points[pair[0]].year].append(pair)
    # Only a sample of fewer than all comes in order.
    samples = (
        sample_of(own, min(len(own) - 1, _MOST_SORTED), network.base, points, values, ())
        for own in by_year.values()
    )
    return [pair for turn in zip_longest(*samples) for pair in turn if pair]


def _joined(batches: Sequence[Answers]) -> Answers:
    return Answers(
        {place: needs for one in batches for place, needs in one.needs.items()},
        {number: state for one in batches for number, state in one.states.items()},
        sum(one.solves for one in batches),
    )


def _outcome(
    network: UnbuiltNetwork, numbers: Collection[int], answers: Answers, deadline: Deadline
) -> Outcome:
    points, found = network.points, answers.needs
    places: list[Place] = [
        (n, one) for n in sorted(numbers) for one in (None, *network.outages[points[n].year])
    ]
    missing = defaultdict(list)
    for place in (place for place in places if found.get(place) is None):
        did_not_converge = place in found or found.get((place[0], None), ()) is None
        missing["did not converge" if did_not_converge else "left out"].append(place)
    needs = needs_table(points, {place: found.get(place) for place in places})
    tables = {"needs": needs, "ranked_needs": ranked(needs)}
    if missing:
        rows = [(*state_labels(points, place), why) for why, own in missing.items() for place in own]
        tables["unsolved_states"] = pd.DataFrame(rows, columns=[*state_columns(points), "reason"])
    unconverged, left_out = (len(missing.get(why, ())) for why in ("did not converge", "left out"))
    is_late = bool(left_out) and not deadline.seconds_left()
    gaps = [f"the solver did not converge in {unconverged:,}"] * bool(unconverged)
    gaps += [f"{left_out:,} were left out{' as time ran out' * is_late}"] * bool(left_out)
    message = f"Of {len(places):,} states, {' and '.join(gaps)}, so there may be more needs." if gaps else ""
    summary = {
        "complete": not missing,
        "every_period": len(numbers) == len(points),
        "message": message,
        "first_year": int(needs["year"].min()) if len(needs) else None,
        **{kind: int((tables["ranked_needs"]["kind"] == kind).sum()) for kind in KINDS},
        "most_short_mw": float(max(shortages_mw(needs)["amount"], default=0.0)),
        "states": len(places),
        "states_with_needs": sum(bool(found.get(place)) for place in places),
        "states_unconverged": unconverged,
        "states_left_out": left_out,
    }
    return Outcome(
        "failed" if unconverged + left_out == len(places) else "feasible" if missing else "optimal",
        message=message,
        solves=answers.solves,
        details={"needs": summary},
        tables=tables,
        repeatable=not is_late,
    )
