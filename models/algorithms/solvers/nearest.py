"""The point of a linear program's region that is nearest to another."""

import clarabel
import numpy as np
from scipy import sparse

from ...arrays import Floats
from ..programs.program import Program


def nearest_point(program: Program, centre: Floats, weights: Floats) -> Floats | None:
    """By the weighted Euclidean distance. It is within the bounds, and only nearly within the rows."""
    free = program.lower < program.upper
    start = np.where(free, centre, program.lower)
    # In these units the distance is plain, and every row has a largest entry of 1.
    units = 1 / np.where(weights > 0, weights, 1.0)[free]
    matrix = sparse.vstack([program.rows.matrix, sparse.eye_array(program.width, format="csr")[free]])
    lower, upper = (
        np.append(of_rows, of_columns[free]) - matrix @ start
        for of_rows, of_columns in ((program.rows.lower, program.lower), (program.rows.upper, program.upper))
    )
    matrix = sparse.csr_array(sparse.csc_array(matrix)[:, free] @ sparse.diags_array(units))
    sizes = abs(matrix).max(axis=1).toarray()
    is_equal = (lower == upper) & (sizes > 0)
    has_upper, has_lower = (np.isfinite(side) & ~is_equal & (sizes > 0) for side in (upper, lower))
    sides = [(is_equal, 1, upper), (has_upper, 1, upper), (has_lower, -1, lower)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(1.0 * (weights[free] > 0))),
        np.zeros(len(units)),
        sparse.csc_matrix(
            sparse.vstack([sparse.diags_array(sign / sizes[rows]) @ matrix[rows] for rows, sign, _ in sides])
        ),
        np.concatenate([sign * side[rows] / sizes[rows] for rows, sign, side in sides]),
        [
            clarabel.ZeroConeT(int(is_equal.sum())),
            clarabel.NonnegativeConeT(int(has_upper.sum() + has_lower.sum())),
        ],
        settings,
    ).solve()
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return None
    start[free] += units * np.array(found.x)
    return np.clip(start, program.lower, program.upper)
