"""Spatial branch and bound: prove a bound for exact losses, where their relaxation is not tight.

Over a range of its flow, an exact loss lies under the secant of its square. Splitting the range lowers that.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats
from ..programs.program import Program, Rows
from .exact_losses import EXCESS_LOSS_TOLERANCE_PU, excess_losses, with_idle_excess_priced
from .interior import InteriorSolver
from .solution import Deadline

_COLUMNS_OF_ALL_NODES = 250_000
_FEWEST_NODES = 50
_LEAST_SHARE = 0.2
"""Of a range, left on each side of a split."""


@dataclass(order=True)
class _Node:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


def _with_secants(program: Program, node: _Node) -> Program:
    """A circuit's scale is 1 here, or 0 with no flow."""
    losses = program.loss_squares
    low, high, factor = (
        node.lower[losses.columns[:, 1]],
        node.upper[losses.columns[:, 1]],
        losses.constants[:, 0],
    )
    weights = [np.ones(len(losses)), -factor * (low + high), factor * low * high]
    secants = Rows.at_most_zero(list(losses.columns.T), weights, program.width)
    return replace(program.with_rows(secants), lower=node.lower, upper=node.upper)


def _children(program: Program, node: _Node, bound: float, values: Floats) -> list[_Node]:
    """None if the relaxation is tight at the point."""
    excess, pairs = excess_losses(program, values), program.opposites.columns
    both_ways = values[pairs].min(axis=1)
    if max(excess.max(initial=0.0), both_ways.max(initial=0.0)) <= EXCESS_LOSS_TOLERANCE_PU:
        return []
    children = [_Node(bound, node.lower.copy(), node.upper.copy()) for _ in range(2)]
    if both_ways.max(initial=0.0) > excess.max(initial=0.0):
        for child, column in zip(children, pairs[both_ways.argmax()], strict=True):
            child.upper[column] = 0.0
        return children
    flow = program.loss_squares.columns[excess.argmax(), 1]
    margin = _LEAST_SHARE * (node.upper[flow] - node.lower[flow])
    split = np.clip(values[flow], node.lower[flow] + margin, node.upper[flow] - margin)
    children[0].upper[flow] = children[1].lower[flow] = split
    return children


def bound_with_real_losses(program: Program, enough: float, deadline: Deadline) -> tuple[float, int]:
    """A bound on the cost with exact losses, and the solves made. The inputs must be fixed and whole.

    It stops at ``enough``, or when a small program's share of work is done. A large one gets no bound.
    """
    root, flows = _Node(-math.inf, program.lower, program.upper), program.loss_squares.columns[:, 1]
    most_nodes = _COLUMNS_OF_ALL_NODES // program.width
    if most_nodes < _FEWEST_NODES or not np.isfinite(program.upper[flows] - program.lower[flows]).all():
        return -math.inf, 0
    solver, nodes, leaves, solves = InteriorSolver(_with_secants(program, root)), [root], math.inf, 0
    for _ in range(most_nodes):
        if not nodes or min(leaves, enough) <= nodes[0].bound:
            break
        node = heapq.heappop(nodes)
        bounded = _with_secants(program, node)
        found, children, solves = solver.solve(bounded, deadline), [], solves + 1
        bound = max(node.bound, found.bound)
        if found.solved and bound < enough:
            # Only an excess that is worth something is worth a branch.
            priced, solves = (
                solver.solve(with_idle_excess_priced(bounded, found.values), deadline),
                solves + 1,
            )
            children = _children(program, node, bound, (priced if priced.solved else found).values)
        leaves = leaves if children else min(leaves, bound)
        for child in children:
            heapq.heappush(nodes, child)
    return min([leaves, *(node.bound for node in nodes)]), solves
