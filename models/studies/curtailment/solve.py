"""The trade-off between voltage stability and the cost of curtailing, after each named loss."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, OutOfTimeError, Solution
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...case.tables import Case
from ...operation.checking.shortfall import binding_limits, describe, imbalances, shortfall_tables
from ...operation.security.outages import SPLITS, Outage, OutageList
from ...operation.security.screen import Pair
from ...operation.states.tables import state_tables
from ...outcome import Outcome
from ...per_unit import BASE_MVA
from ...physics.solved import SolvedState
from ...wording import listed
from ..base_case import BaseCase
from ..model import Solved, StudyModel
from .indicator import indicators
from .model import Curtailed, Curtailer, with_contracts

_NO_OUTAGE = Outage("none", ())
Curves = Mapping[Pair, Sequence[Curtailed]]


class CurtailmentStudy(StudyModel):
    def solve(self) -> Solved:
        """Its states are exact already, so it leaves none to check."""
        return Solved(_curtail(self.case, self.study, self.points, self.runtime))


def _curtail(case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime) -> Outcome:
    deadline, weights = Deadline.after(study.time_limit_s), study.curtailment.weight_list
    curtailer = Curtailer(with_contracts(case, study, points), study, points)
    outages = OutageList(curtailer.model.grid, study, output_matters=False)
    pairs = [
        (n, outage)
        for n, point in enumerate(points)
        for outage in outages.in_year[point.year] or [_NO_OUTAGE]
    ]
    jobs = {f"curtailment at weight {weight!r}": (weight, pairs, deadline) for weight in weights}
    by_weight = runtime.batches(curtailer, jobs)
    raw = {pair: found for pair, *found in zip(pairs, *by_weight, strict=True)}
    curves = {pair: _best_for_each(weights, found) for pair, found in raw.items()}
    left_out = [outage.name for outage in outages.left_out[points[0].year]]
    outcome = Outcome("optimal", solves=sum(one.solves for found in by_weight for one in found))
    outcome.details["local"] = True
    outcome.tables["curve"] = _curve_table(points, weights, curves, raw)
    _conclude(outcome, curtailer, weights[0], curves, left_out)
    if outcome.objective is not None:
        if borrowed := int((outcome.tables["curve"]["status"] == "borrowed").sum()):
            outcome.status = "feasible"
            outcome.warn(
                f"Ipopt found no state, or had no time, for {borrowed} of the curve's points; "
                "each has the best state of another weight, and the status 'borrowed'"
            )
        before = _before(case, curtailer, deadline, outcome)
        outcome.tables["curtailment"] = _bus_table(curtailer, curves, before)
        states = [
            replace(one.state, row_duals=np.zeros(0))
            for curve in curves.values()
            for one in curve
            if one.state and not one.imbalance
        ]
        outcome.tables |= {
            f"outage_{name}": table for name, table in state_tables(curtailer.model, states).items()
        }
    outcome.repeatable = bool(deadline.seconds_left())
    return outcome


def _best_for_each(weights: Sequence[float], found: Sequence[Curtailed]) -> list[Curtailed]:
    """A state found for one weight is open to all. Taking the best irons out poor local optima."""
    real = [(one, one.state) for one in found if one.state and not one.imbalance]
    if not real:
        return list(found)
    chosen = [
        min(real, key=lambda item: (item[0].objective(weight), item[0].indicator)) for weight in weights
    ]
    return [
        replace(one, state=replace(state, labels={**state.labels, "weight": weight}))
        for weight, (one, state) in zip(weights, chosen, strict=True)
    ]


def _status(one: Curtailed) -> str:
    return "unconverged" if one.state is None else "infeasible" if one.imbalance else "solved"


def _curve_table(
    points: Sequence[OperatingPoint], weights: Sequence[float], curves: Curves, raw: Curves
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **points[number].labels,
            "outage": outage.name,
            "weight": weight,
            "status": _status(one) if _status(one) == _status(own) else "borrowed",
            "indicator": one.indicator,
            "cost_per_h": one.cost_per_h,
            "objective": one.objective(weight),
        }
        for (number, outage), curve in curves.items()
        for weight, one, own in zip(weights, curve, raw[number, outage], strict=True)
    )


def _conclude(
    outcome: Outcome, curtailer: Curtailer, weight: float, curves: Curves, left_out: list[str]
) -> None:
    """The objective is that of the first weight, after each period's worst outage."""
    names: dict[str, list[str]] = {"solved": [], "infeasible": [], "unconverged": []}
    worst: dict[int, float] = {}
    for (number, outage), (first, *_) in curves.items():
        names[_status(first)] = list(dict.fromkeys([*names[_status(first)], outage.name]))
        if _status(first) == "solved":
            worst[number] = max(worst.get(number, -np.inf), first.objective(weight))
    count = len({outage for _, outage in curves} - {_NO_OUTAGE})
    outcome.details["security"] = {
        "outages": count,
        "not_survived": names["infeasible"],
        "left_out": left_out,
    }
    sentences = ["This is a local result under exact AC; no bound is claimed."]
    if stuck := next(
        ((pair, curve[0].state) for pair, curve in curves.items() if curve[0].imbalance > 0), None
    ):
        sentences.append(_explanation(outcome, curtailer, *stuck))
        sentences += [f"No curtailment is enough after the outage of {listed(names['infeasible'])}."] * (
            len(names["infeasible"]) > 1
        )
    if names["unconverged"]:
        outcome.status = "feasible"
        sentences.append(
            f"Ipopt did not converge, or had no time, after the outage of {listed(names['unconverged'])}."
        )
    if left_out:
        outcome.warn(f"the outage of {listed(left_out)} is left out: it {SPLITS}")
    if len(worst) == len(curtailer.points):
        outcome.objective = sum(curtailer.points[number].hours * value for number, value in worst.items())
        outcome.details["ac_check"] = {
            "passed": True,
            "message": "Each state is itself an exact AC solution.",
        }
    else:
        outcome.status, sentences = "infeasible" if stuck else "failed", sentences[1:]
    outcome.message = " ".join(sentences)


def _explanation(outcome: Outcome, curtailer: Curtailer, pair: Pair, state: SolvedState | None) -> str:
    assert state
    short, limits = imbalances(curtailer.model, state), binding_limits(curtailer.model, state)
    outcome.tables |= shortfall_tables(state, short, limits)
    after = f" after the outage of {pair[1].name}" * (pair[1] != _NO_OUTAGE)
    place = f"In {curtailer.points[pair[0]]}{after}"
    return f"{place}, with all the curtailment that helps, {describe(short, limits)}"


def _before(case: Case, curtailer: Curtailer, deadline: Deadline, outcome: Outcome) -> list[np.ndarray]:
    """The voltages of the intact network's optimal power flow, by point; its tables go into the outcome."""
    study = curtailer.model.study
    base = BaseCase(
        case.replacing(buses=case["buses"].assign(interruptible_mw=0.0)),
        study.model_copy(update={"security": study.security.model_copy(update={"outages": "none"})}),
        curtailer.points,
    )

    def solve() -> Solution | None:
        try:
            return base.solve(base.program, deadline)
        except OutOfTimeError:
            return None

    found = solve()
    outcome.solves += found is not None
    if found is None or not found.solved:
        return _before_with_curtailment(curtailer, deadline, outcome)
    states = list(base.states(found.values).values())
    outcome.tables |= state_tables(base.model, states)
    return [state.values[base.model.template.columns("v")] for state in states]


def _before_with_curtailment(curtailer: Curtailer, deadline: Deadline, outcome: Outcome) -> list[np.ndarray]:
    """For a network that cannot serve all its load even when intact."""
    pairs = [(number, _NO_OUTAGE) for number in range(len(curtailer.points))]
    found = curtailer((0.0, pairs, deadline))
    outcome.solves += sum(one.solves for one in found)
    states = [one.state for one in found if one.state and not one.imbalance]
    columns = curtailer.model.template.columns("v")
    if len(states) < len(pairs):
        outcome.warn("no state of the intact network was found, so indicator_before is at 1 pu")
        return [np.ones(len(columns))] * len(pairs)
    outcome.warn(
        "no state of the intact network was found that serves all its load, "
        "so indicator_before is at the voltages of its cheapest curtailment"
    )
    intact = [
        replace(state, labels=point.labels, row_duals=np.zeros(0))
        for point, state in zip(curtailer.points, states, strict=True)
    ]
    outcome.tables |= state_tables(curtailer.model, intact)
    return [state.values[columns] for state in states]


def _bus_table(curtailer: Curtailer, curves: Curves, before: Sequence[np.ndarray]) -> pd.DataFrame:
    model, frames = curtailer.model, []
    for (number, _), curve in curves.items():
        for state in (one.state for one in curve if one.state and not one.imbalance):
            given, curtailed = state.parameters, curtailer.curtailed(state.values)
            columns = {
                "bus": [bus.name for bus in model.grid.buses],
                "load_mw": given["load_p"] * BASE_MVA,
                "curtailed_mw": curtailed * BASE_MVA,
                "self_impedance_pu": given["impedance"] * model.study.base_mva / BASE_MVA,
                "indicator_before": indicators(given, 0 * curtailed, before[number]),
                "indicator_after": indicators(given, curtailed, state.values[model.template.columns("v")]),
            }
            frames.append(pd.DataFrame({**state.labels, **columns})[given["load_p"] > 0])
    return pd.concat(frames, ignore_index=True)
