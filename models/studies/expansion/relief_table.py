"""The candidates that would most relieve the states that fail the AC check."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.solvers.solution import OutOfTimeError
from ...arrays import Floats
from ...operation.checking.ac_state import PASS_TOLERANCE_PU
from ...operation.checking.relief import FailedState, Relief, most_promising, worst_of_each
from ...outcome import Findings
from ...physics.grid import LEAST_COUNT, Retirement
from .model import Expansion
from .payments import Build

_MOST_STATES = 24
_STATES_AT_ONCE = 4
_SOLVED_PER_STATE = 8
_SHOWN_PER_STATE = 3
_LEAST_SHARE = 0.01


def relief_findings(
    expansion: Expansion, decisions: Floats, failures: Sequence[FailedState], relief: Relief
) -> tuple[Findings, str]:
    """The table ``ac_relief``, and a sentence on any failed states that it leaves out."""
    chosen = worst_of_each([one for one in failures if math.isfinite(one.violation)])
    rows, done = [], 0
    try:
        while group := chosen[done : min(done + _STATES_AT_ONCE, _MOST_STATES)]:
            rows += list(_rows(expansion, decisions, group, relief))
            done += len(group)
        is_whole = True
    except OutOfTimeError:
        is_whole = False
    labels = expansion.points[0].labels
    types = {name: "str" if isinstance(label, str) else "int64" for name, label in labels.items()}
    types |= {"outage": "str", "asset": "str", "kind": "str", "relief_share": "float", "build_cost": "float"}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    note = ""
    if not is_whole:
        note = f"The time limit let relief be sought for {done} of the {len(failures)} states that fail."
    elif 0 < done < len(failures):
        each = "year and outage" if any(one.outage for one in failures) else "year"
        which = f"the worst of each {each}" + ", as far as those go" * (done < len(chosen))
        note = f"Relief was sought for {done} of the {len(failures)} states that fail: {which}."
    return Findings({}, {"ac_relief": table}, (), relief.solves, is_whole), note


def _additions(expansion: Expansion, builds: Sequence[Build], year: int) -> list[Build]:
    """Of each row, the next asset that is not built by that year and could be."""
    grid, first_year = expansion.model.grid, expansion.study.years[0]
    built = np.zeros(len(grid.candidates))
    for build in builds:
        built[grid.candidate_number(build.element)] += build.count * (build.year <= year)
    found: dict[tuple[str, str], Build] = {}
    for c, one in enumerate(grid.candidates):
        is_left = built[c] < one.size - LEAST_COUNT and not isinstance(one, Retirement)
        if is_left and one.first_possible_year(first_year) <= year:
            found.setdefault((one.kind, one.name), Build(one, year, min(one.size - built[c], 1.0)))
    return list(found.values())


def _rows(
    expansion: Expansion, decisions: Floats, failures: Sequence[FailedState], relief: Relief
) -> Iterator[tuple[Any, ...]]:
    model, cost_of = expansion.model, expansion.investment.payments.build_cost

    def with_each(one: FailedState, added: Sequence[Build]) -> list[Floats]:
        inputs = relief.inputs(one)
        numbers = [model.grid.candidate_number(build.element) for build in added]
        return [
            model.switching(inputs, c, inputs[c] + build.count)
            for c, build in zip(numbers, added, strict=True)
        ]

    plans = {one: expansion.tree.plan_in(one.point.scenario, decisions) for one in failures}
    tried = {
        one: _additions(expansion, expansion.investment.builds(plan), one.point.year)
        for one, plan in plans.items()
    }
    many = {one: with_each(one, added) for one, added in tried.items() if len(added) > _SOLVED_PER_STATE}
    for one, estimates in relief.estimated(many).items():
        costs = np.array([cost_of(build) for build in tried[one]])
        tried[one] = [
            tried[one][k] for k in most_promising(estimates, one.violation, costs, _SOLVED_PER_STATE)
        ]
    for one, left in relief.violations({one: with_each(one, added) for one, added in tried.items()}).items():
        shares = np.where(left <= PASS_TOLERANCE_PU, 1.0, 1 - left / one.violation)
        # Of those that relieve alike, the cheapest is the best.
        ranked = sorted(zip(shares, tried[one], strict=True), key=lambda x: (-round(x[0], 4), cost_of(x[1])))
        place = (*one.point.labels.values(), one.outage.name if one.outage else "")
        for share, build in ranked[:_SHOWN_PER_STATE]:
            if share >= _LEAST_SHARE:
                yield *place, build.element.name, build.element.kind, share, cost_of(build)
