"""A subproblem, what is asked of it, and what it answers."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...arrays import Floats, Indices
from ..programs.program import Program, digest
from ..solvers.solution import Deadline, Solution
from ..solvers.workbench import Home
from .cuts import Evaluation

TEST_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A convex program in which the master's decisions are the columns ``inputs``."""

    name: str
    program: Program
    inputs: Indices
    is_test: bool = False
    """It has no cost, and passes when its slacks can sum to next to nothing."""
    home: Hashable = None
    """Subproblems of one shape share a live solver, unless they differ here."""
    known_shape: str | None = None
    sensitivities: Callable[[Solution], Floats] | None = None
    """By input, the likely change of cost from switching it on; NaN where only the cut can say."""
    part_of_column: Indices | None = None
    """If only the joining rows cross its parts: the part of each column, from 1; 0 for those in none."""

    @cached_property
    def shape(self) -> Home:
        return Home(self.known_shape or self.program.shape_key(), self.home)

    @cached_property
    def part_of_row(self) -> Indices | None:
        """None unless it falls into parts that can each be given a cut."""
        program, parts, matrix = self.program, self.part_of_column, self.program.rows.matrix
        is_curved = len(program.circles) or len(program.cost_squares) or len(program.loss_squares)
        if parts is None or is_curved or not (len(program.joining_rows) and program.is_linear):
            return None
        own, rows = parts[matrix.indices], np.repeat(np.arange(len(program.rows)), np.diff(matrix.indptr))
        found = np.zeros(len(program.rows), np.int64)
        np.maximum.at(found, rows, own)
        crosses = (own > 0) & (own != found[rows]) & ~np.isin(rows, program.joining_rows)
        found[program.joining_rows] = 0
        return None if crosses.any() else found

    @cached_property
    def key(self) -> str:
        return digest(self.program.content_key(), self.inputs)


@dataclass(frozen=True, eq=False)
class Question:
    inputs: Floats
    complete: bool
    """Make the checks that are kept for would-be best plans, and return the operation."""
    tolerance: float
    deadline: Deadline
    purpose: Literal["cost", "trial", "cut"] = "cost"
    """A trial of a move, or a search for cuts, needs neither the operation nor proof of a failure."""
    is_exact: bool = False
    """It is put to the exact subproblem of a relaxed one."""
    is_elastic: bool = False
    """The slacks are open at a penalty, so that a failure too gives a cut on the cost."""


@dataclass(frozen=True, eq=False)
class Answer:
    evaluation: Evaluation
    operation: Solution | None = None
    """An operation with exact losses at the evaluation's cost, when the evaluation is complete."""
    violation: float = 0.0
    """The sum of slacks, when there is no operation."""
    slopes: Floats | None = None
    """An estimate of how each input changes the cost, or the violation. It steers, and bounds nothing."""
    tolerance: float = 0.0
    relaxed_cost: float | None = None
    """With the losses relaxed, where that is known more closely than the evaluation's bound."""
    is_rough: bool = False
    """It was solved less closely than the search needs of a plan."""

    @property
    def fails(self) -> bool:
        return math.isinf(self.evaluation.cost)

    @classmethod
    def recalled(cls, evaluation: Evaluation, tolerance: float) -> "Answer":
        violation = max(
            (cut.at(evaluation.inputs) for cut in evaluation.cuts if not cut.bounds_cost), default=0
        )
        slopes = evaluation.cuts[-1].slopes if evaluation.cuts else None
        return cls(evaluation, evaluation.final_operation, violation, slopes, tolerance)
