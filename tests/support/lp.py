"""A small linear program with separable quadratic costs, for the oracle."""

import math

import highspy
import numpy as np


class LinearProgram:
    """A linear term is a NumPy vector: a constant, then one coefficient for each variable."""

    def __init__(self, most_variables):
        self._width = most_variables + 1
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVar(1, 1)
        self._squares, self._heights = [], []
        self.one = self._term(0)
        self.cost = 0 * self.one

    def _term(self, number):
        term = np.zeros(self._width)
        term[number] = 1
        return term

    def variable(self, lower=-math.inf, upper=math.inf):
        self._highs.addVar(lower, upper)
        return self._term(self._highs.getNumCol() - 1)

    def within(self, lower, term, upper):
        """A limit that is NaN is no limit."""
        used = np.flatnonzero(term)
        bounds = -math.inf if math.isnan(lower) else lower, math.inf if math.isnan(upper) else upper
        assert self._highs.addRow(*bounds, len(used), used, term[used]) != highspy.HighsStatus.kError

    def at_most(self, left, right):
        if np.isfinite(difference := left - right).all():
            self.within(-math.inf, difference, 0)

    def pay_square(self, price, term):
        if price:
            height = self.variable(0)
            self.cost += height
            self._squares.append((price, term, height))

    def above_square(self, term):
        """A variable that is at least the square of a term."""
        self._heights.append((term, self.variable(0)))
        return self._heights[-1][1]

    def _run(self):
        self._highs.run()
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "on")
            self._highs.run()
        return self._highs.getModelStatus()

    def minimum(self):
        """Infinite if there is no solution. Squares get tangents until the cost is exact to 1e-9."""
        count = self._highs.getNumCol()
        self._highs.changeColsCost(count, np.arange(count), self.cost[:count])
        for _ in range(200):
            status = self._run()
            if status == highspy.HighsModelStatus.kInfeasible:
                return math.inf
            assert status == highspy.HighsModelStatus.kOptimal, status
            x = np.pad(self._highs.getSolution().col_value, (0, self._width - count))
            missing = sum(price * (term @ x) ** 2 - height @ x for price, term, height in self._squares)
            low = [(1, term, height) for term, height in self._heights if (term @ x) ** 2 - height @ x > 1e-4]
            if not low and missing <= 1e-9 * abs(self.cost @ x) + 1e-7 * len(self._squares):
                return float(self.cost @ x + missing)
            for price, term, height in self._squares + low:
                self.at_most(price * (term @ x) * (2 * term - (term @ x) * self.one), height)
        raise AssertionError("the tangents did not settle")
