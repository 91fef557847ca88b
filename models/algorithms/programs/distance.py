"""Add to a program the l1 distance of some of its columns from chosen values."""

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices
from .program import Program, Rows


def with_distance(program: Program, columns: Indices, weights: Floats) -> tuple[Program, Indices]:
    """The wider program, and its new free columns that the distance is measured from."""
    count, width = len(columns), program.width
    wider = program.with_columns(
        np.repeat([-np.inf, 0.0, 0.0], count),
        np.full(3 * count, np.inf),
        np.concatenate([0 * weights, weights, weights]),
    )
    same = sparse.eye_array(count)
    matrix = sparse.hstack([sparse.eye_array(width, format="csr")[columns], -same, -same, same])
    rows = Rows(sparse.csr_array(matrix), np.zeros(count), np.zeros(count))
    return wider.with_rows(rows), width + np.arange(count)
