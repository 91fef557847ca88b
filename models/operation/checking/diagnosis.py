"""Why a block of operating states has no solution."""

from dataclasses import replace

import numpy as np

from ...algorithms.solvers.solution import Deadline, Solution
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...features.registry import FEATURES
from ...outcome import Outcome
from ...wording import listed
from ..blocks import Block, Operation
from ..states.tables import StateReader
from .shortfall import binding_limits, describe, imbalances, shortfall_tables

_LAST_RESORT = 100.0
_RELUCTANCE = 1.001
_NO_FREE_SHEDDING = (
    "No load may be shed in a period of 0 hours or a scenario of probability 0, where that would be free; "
    "give it a weight to allow shedding."
)
_CONTRADICTION = (
    "the limits contradict each other, whatever the loads. Look at taps, phase shifts and angle limits "
    "beside the ratings and voltage limits, and at capability curves."
)


def least_imbalance(
    operation: Operation, block: Block, inputs: Floats, workbench: Workbench, deadline: Deadline
) -> Solution:
    """The l1 problem with these builds. Where it has the choice, the imbalance shows after an outage."""
    subproblem = block.subproblem
    program = subproblem.program.elastic().fixing(subproblem.inputs, inputs)
    if block.outage_placements and operation.after:
        cost, template = np.where(program.cost > 0, _LAST_RESORT, 0.0), operation.after.model.template
        balances = np.concatenate(
            [template.columns(f"{kind}_{side}") for kind in "pq" for side in ("short", "surplus")]
        )
        for at in block.outage_placements.values():
            cost[at.columns[balances]] = 1.0
        program = replace(program, cost=cost)
    program = replace(program, cost=_preferring_loads(operation, block, program.cost))
    # Where simplex suits, its vertex names few buses; an interior point spreads a tie over all of them.
    relaxed = workbench.solve(program, subproblem.shape, 0.0, deadline, rough=True)
    return workbench.make_losses_exact(program, subproblem.shape, relaxed, 0.0, deadline) or relaxed


def _preferring_loads(operation: Operation, block: Block, cost: Floats) -> Floats:
    """A shortage that could be put anywhere is put at a bus with load."""
    states = [(number, operation.model, at) for number, at in block.placements.items()]
    if operation.after:
        states += [(number, operation.after.model, at) for (number, _), at in block.outage_placements.items()]
    cost = cost.copy()
    for number, model, at in states:
        cost[at.columns[model.template.columns("p_short")[operation.points[number].load_mw <= 0]]] *= (
            _RELUCTANCE
        )
    return cost


def describe_block(
    operation: Operation, block: Block, solution: Solution, condition: str, outcome: Outcome
) -> list[str]:
    """Sentences on the first state that is out of balance, whose tables go into the outcome."""
    outages = list(dict.fromkeys(outage.name for _, outage in block.outage_placements))
    if outages:
        outcome.details["failing_outages"] = outages
    if not solution.solved:
        after = f" after the outage of {listed(outages)}" * bool(outages)
        return [f"In {block.subproblem.name}{after}{condition}, {_CONTRADICTION}"]
    states = list(operation.states(block, solution))
    places = [(str(point), operation.model, state) for point, state in states]
    is_firm = operation.model.study.value_of_lost_load is not None and operation.model.must_serve(
        states[0][0]
    )
    for number, outage, state in operation.outage_states(block, solution):
        assert operation.after
        places.append(
            (f"{operation.points[number]} after the outage of {outage.name}", operation.after.model, state)
        )
    linking = block.binding_linking_rows(solution)
    for place, model, state in places:
        if short := imbalances(model, state):
            limits = binding_limits(model, state)
            outcome.tables |= shortfall_tables(state, short, limits)
            sentences = [f"In {place}{condition}, {describe(short, limits)}"]
            sentences += [_NO_FREE_SHEDDING] * is_firm
            sentences += [f"Limits over time bind too: {listed(linking)}."] * bool(linking)
            return sentences + [f"No one dispatch survives all of {listed(outages)}."] * (len(outages) > 1)
    for place, model, state in places:
        view = StateReader(model).view(state)
        if words := [one for feature in FEATURES for one in feature.unmet(view)]:
            return [f"In {place}{condition}, {listed(words)}."]
    unmet = listed(linking or ["the limits on redispatch"])
    return [f"In {block.subproblem.name}{condition}, this cannot be met: {unmet}."]
