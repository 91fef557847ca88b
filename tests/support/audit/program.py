"""A linear program written in terms, and solved by SciPy."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array


class Term:
    """A constant, and coefficients by the number of their variable."""

    def __init__(self, coefficients, constant=0.0):
        self.coefficients, self.constant = coefficients, constant

    def __add__(self, other):
        if not isinstance(other, Term):
            return Term(self.coefficients, self.constant + other)
        merged = self.coefficients.copy()
        for number, coefficient in other.coefficients.items():
            merged[number] = merged.get(number, 0) + coefficient
        return Term(merged, self.constant + other.constant)

    def __mul__(self, factor):
        return Term(
            {number: factor * one for number, one in self.coefficients.items()}, factor * self.constant
        )

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    __radd__, __rmul__ = __add__, __mul__


ZERO = Term({})


class Program:
    def __init__(self):
        self._bounds, self._costs, self._equalities, self._inequalities = [], [], [], []
        self._solution = None

    def variable(self, lowest=None, highest=None, cost=0):
        self._bounds.append((lowest, highest))
        self._costs.append(cost)
        return Term({len(self._costs) - 1: 1.0})

    def zero(self, term):
        self._equalities.append(ZERO + term)

    def not_positive(self, term):
        self._inequalities.append(ZERO + term)

    def solve(self):
        """Whether there is a solution."""
        arrays = *self._matrix(self._inequalities), *self._matrix(self._equalities)
        result = linprog(self._costs, *arrays, bounds=self._bounds)
        if result.status not in (0, 2):
            raise RuntimeError(f"the audit's linear program is undecided: {result.message}")
        self._solution = result.x
        return result.status == 0

    def value(self, term):
        term = ZERO + term
        return term.constant + sum(self._solution[number] * one for number, one in term.coefficients.items())

    def _matrix(self, terms):
        entries = [(row, *entry) for row, term in enumerate(terms) for entry in term.coefficients.items()]
        if not entries:
            return None, None
        rows, columns, values = zip(*entries, strict=True)
        matrix = coo_array((values, (rows, columns)), shape=(len(terms), len(self._costs)))
        return matrix, np.array([-term.constant for term in terms])
