"""The constraints of a nonlinear program as one vector, with its first derivatives."""

import casadi
import numpy as np

from ...arrays import Flags, Floats, Indices
from ..programs.program import Equations, Program
from .presolve import Reduction, is_switched_off


class _Law:
    """One family of equations, differentiated once and evaluated for all its members."""

    def __init__(self, family: Equations) -> None:
        count, self.family = len(family), family
        variables = casadi.SX.sym("x", family.columns.shape[1])
        constants = casadi.SX.sym("c", family.constants.shape[1])
        residuals = casadi.vertcat(*family.law(*casadi.vertsplit(variables), *casadi.vertsplit(constants)))
        jacobian = casadi.jacobian(residuals, variables)
        law = casadi.Function("law", [variables, constants], [casadi.densify(residuals), jacobian])
        rows, places = (np.array(one, dtype=np.int64) for one in jacobian.sparsity().get_triplet())
        self.rows: Indices = (residuals.numel() * np.arange(count)[:, None] + rows).ravel()
        self.columns: Indices = family.columns[:, places].ravel()
        self.residuals, self.slopes = np.zeros(count * residuals.numel()), np.zeros(len(self.rows))
        self._variables, self._constants = np.zeros(family.columns.size), family.constants.flatten()
        # casadi works in these arrays. Converting to and from its own would take longer than the law.
        self._function = law.map(count)
        self._buffer, self._run = self._function.buffer()
        for k, array in enumerate((self._variables, self._constants)):
            self._buffer.set_arg(k, array.data)
        for k, array in enumerate((self.residuals, self.slopes)):
            self._buffer.set_res(k, array.data)

    def evaluate(self, point: Floats) -> None:
        self._variables[:] = point[self.family.columns.ravel()]
        self._run()


class Linearisation:
    """For programs of one shape: the rows, then each circle's excess, then the equations' residuals."""

    def __init__(self, program: Program) -> None:
        matrix, circles = program.rows.matrix, program.circles
        self._laws = [_Law(family) for family in program.equations]
        self.circles = slice(len(program.rows), len(program.rows) + len(circles))
        firsts = np.cumsum([self.circles.stop, *(len(law.residuals) for law in self._laws)])
        self.count = int(firsts[-1])
        self.rows: Indices = np.concatenate(
            [
                np.repeat(np.arange(len(program.rows)), np.diff(matrix.indptr)),
                np.tile(np.arange(self.circles.start, self.circles.stop), 3),
                *(first + law.rows for first, law in zip(firsts, self._laws, strict=False)),
            ]
        )
        self.columns: Indices = np.concatenate(
            [matrix.indices, *circles.columns.T, *(law.columns for law in self._laws)]
        )
        """With ``rows``, the place of each derivative. Derivatives that share a place add up."""

    def bounds(self, program: Program) -> tuple[Floats, Floats]:
        lower, upper = np.zeros((2, self.count))
        lower[: self.circles.start], upper[: self.circles.start] = program.rows.lower, program.rows.upper
        lower[self.circles] = -np.inf
        return lower, upper

    def live_entries(self, program: Program, reduction: Reduction) -> Flags:
        """The derivatives that a presolve leaves: what is fixed or switched off has none."""
        is_needed = [reduction.needed_rows, np.ones(len(program.circles), dtype=bool)]
        for law in self._laws:
            is_on = ~is_switched_off(law.family, reduction.upper)
            is_needed.append(np.repeat(is_on, len(law.residuals) // len(is_on)))
        live: Flags = (reduction.lower < reduction.upper)[self.columns] & np.concatenate(is_needed)[self.rows]
        live[: program.rows.matrix.nnz] &= program.rows.matrix.data != 0
        return live

    def at(self, program: Program, point: Floats) -> tuple[Floats, Floats]:
        """The constraints' values, and their derivatives."""
        for law in self._laws:
            law.evaluate(point)
        (p, q, scale), radius = point[program.circles.columns.T], program.circles.constants[:, 0]
        size, matrix = np.hypot(p, q), program.rows.matrix
        values = [matrix @ point, size - radius * scale, *(law.residuals for law in self._laws)]
        size = np.maximum(size, 1e-9)
        slopes = [matrix.data, p / size, q / size, -radius, *(law.slopes for law in self._laws)]
        return np.concatenate(values), np.concatenate(slopes)
