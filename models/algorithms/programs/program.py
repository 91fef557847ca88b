"""An optimisation problem as matrices, with its curved parts listed beside them."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...arrays import Flags, Floats, Indices

ONE = 0
"""Every program's first column is fixed at 1, and carries its constants."""

_PENALTY_RATIO = 1e3


@dataclass(frozen=True, eq=False)
class Rows:
    """``lower <= matrix @ x <= upper``."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    def __post_init__(self) -> None:
        # Solvers match the entries of like programs by place, and SciPy would reorder them when it pleases.
        if not self.matrix.has_canonical_format:
            object.__setattr__(self, "matrix", self.matrix.copy())
            self.matrix.sum_duplicates()

    def __len__(self) -> int:
        return len(self.lower)

    @classmethod
    def at_most_zero(cls, columns: Sequence[Indices], weights: Sequence[Floats], width: int) -> "Rows":
        """Row i is the sum over terms k of ``weights[k][i] * x[columns[k][i]]``."""
        count, terms = len(columns[0]), len(columns)
        entries = (np.column_stack(weights).ravel(), np.column_stack(columns).ravel())
        matrix = sparse.csr_array((*entries, np.arange(count + 1) * terms), shape=(count, width))
        return cls(matrix, np.full(count, -np.inf), np.zeros(count))

    @classmethod
    def stack(cls, parts: Iterable["Rows"], width: int) -> "Rows":
        """All the rows, over ``width`` columns. Stored zeros keep their places."""
        given = list(parts)
        lengths = _joined([np.diff(part.matrix.indptr) for part in given], np.int64)
        data = _joined([part.matrix.data for part in given], np.float64)
        columns = _joined([part.matrix.indices for part in given], np.int64)
        starts = np.concatenate([[0], np.cumsum(lengths)])
        return cls(
            sparse.csr_array((data, columns, starts), shape=(len(lengths), width)),
            _joined([part.lower for part in given], np.float64),
            _joined([part.upper for part in given], np.float64),
        )

    def select(self, chosen: Flags | Indices) -> "Rows":
        return Rows(self.matrix[chosen], self.lower[chosen], self.upper[chosen])

    def renumbered(self, columns: Indices, width: int) -> "Rows":
        parts = (self.matrix.data, columns[self.matrix.indices], self.matrix.indptr)
        return replace(self, matrix=sparse.csr_array(parts, shape=(len(self), width)))

    def violation(self, values: Floats) -> Floats:
        """How far each row is outside its bounds; negative where it has slack."""
        activity = self.matrix @ values[: self.matrix.shape[1]]
        excess: Floats = np.maximum(self.lower - activity, activity - self.upper)
        return excess


def _joined(arrays: Sequence[NDArray[Any]], dtype: type) -> NDArray[Any]:
    return np.concatenate([np.zeros(0, dtype), *arrays])


@dataclass(frozen=True, eq=False)
class _Family:
    """Constraints of one shape: each has a row of column numbers and a row of constants."""

    columns: Indices
    constants: Floats

    def __len__(self) -> int:
        return len(self.columns)

    def renumbered(self, columns: Indices) -> Self:
        return replace(self, columns=columns[self.columns])

    def select(self, chosen: Flags | Indices) -> Self:
        return replace(self, columns=self.columns[chosen], constants=self.constants[chosen])

    def joined(self, others: Sequence[Self]) -> Self:
        parts = [self, *others]
        return replace(
            self,
            columns=np.concatenate([part.columns for part in parts]),
            constants=np.concatenate([part.constants for part in parts]),
        )


class Circles(_Family):
    """``hypot(p, q) <= radius * scale``, or the inscribed polygon when ``sides`` is not zero.

    Columns: p, q, scale. Constants: radius, sides.
    """


class Squares(_Family):
    """``height * scale >= factor * base**2``, where ``base / scale`` lies from ``low`` to ``high``.

    Columns: height, base, scale. Constants: factor, low, high.
    """


class Opposites(_Family):
    """Pairs of columns, such as charging and discharging, of which a result uses at most one."""

    def lesser(self, values: Floats) -> Indices:
        first, second = self.columns.T
        return np.where(values[first] <= values[second], first, second)


@dataclass(frozen=True, eq=False)
class Equations(_Family):
    """``law(*variables, *constants)`` returns residuals that are zero: one per switched variable, or one."""

    law: Callable[..., Sequence[Any]]
    switched: int = 0
    """If not zero, the first variable is a switch. At 0 it leaves only that so many after it are zero."""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x`` within the rows, the bounds and the curved constraints."""

    rows: Rows
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    start: Floats
    slack_weight: Floats
    """Positive for the columns, normally held at zero, that measure infeasibility."""
    circles: Circles
    cost_squares: Squares
    loss_squares: Squares
    """Relaxed to be convex. In a result each height equals its square."""
    opposites: Opposites
    equations: tuple[Equations, ...]
    joining_rows: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    """A few rows, such as a cap on a total, without which it may fall into parts."""
    linking_height: int = 0
    """So many of its first rows link periods."""

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def is_linear(self) -> bool:
        """Whether linear rows can describe it, to any accuracy."""
        return not self.equations and bool(self.circles.constants[:, 1].all())

    @property
    def has_relaxed_losses(self) -> bool:
        return bool(len(self.loss_squares) or len(self.opposites))

    @property
    def is_mixed(self) -> bool:
        return bool((self.integer & (self.lower < self.upper)).any())

    def fixing(self, columns: Indices, values: Floats) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, *more: Rows) -> "Program":
        return replace(self, rows=Rows.stack([self.rows, *more], self.width))

    def with_columns(self, lower: Floats, upper: Floats, cost: Floats) -> "Program":
        """The program with more continuous columns, which no row uses yet."""
        zeros = np.zeros(len(cost))
        return replace(
            self,
            rows=Rows.stack([self.rows], self.width + len(cost)),
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, zeros > 0]),
            start=np.concatenate([self.start, zeros]),
            slack_weight=np.concatenate([self.slack_weight, zeros]),
        )

    def elastic(self) -> "Program":
        """The l1 problem: open the slacks, and minimise their sum alone."""
        upper = np.where(self.slack_weight > 0, np.inf, self.upper)
        return replace(self, cost=self.slack_weight, upper=upper)

    def typical_price(self) -> float:
        """The median of the distinct costs of the columns that can move, slacks and squares aside."""
        moving = (self.lower < self.upper) & (self.cost != 0)
        plain = moving & (self.slack_weight == 0)
        moving[self.loss_squares.columns] = plain[self.loss_squares.columns] = False
        plain[self.cost_squares.columns[:, 0]] = False
        prices = np.unique(np.abs(self.cost[plain if plain.any() else moving]))
        return float(prices[(len(prices) - 1) // 2]) if len(prices) else 1.0

    def penalised(self) -> tuple["Program", float]:
        """With the slacks open at a price that a solution will hardly choose to pay, and that price."""
        highest = np.abs(self.cost[self.lower < self.upper]).max(initial=0.0)
        penalty = max(_PENALTY_RATIO * self.typical_price(), 10 * float(highest))
        prices = penalty * self.slack_weight
        for row in self.joining_rows:
            # A total moves with any one of its many terms, each of which has only a share of the cost.
            own = self.rows.matrix[[row]]
            is_slack = self.slack_weight[own.indices] > 0
            terms = np.abs(own.data[~is_slack & (self.lower < self.upper)[own.indices]])
            prices[own.indices[is_slack]] /= min(terms.max(), 1.0) if terms.any() else 1.0
        return replace(self.elastic(), cost=self.cost + prices), penalty

    def least_cost(self) -> float:
        """A bound on the cost from the columns' bounds alone."""
        paid = self.cost != 0
        cheapest = np.where(self.cost > 0, self.lower, self.upper)
        return float(self.cost[paid] @ cheapest[paid])

    def most_cost(self) -> float:
        """What no solution's cost exceeds, once its quadratic costs are exact."""
        upper, (factor, low, high) = self.upper.copy(), self.cost_squares.constants.T
        upper[self.cost_squares.columns[:, 0]] = (
            factor
            * np.maximum(low**2, high**2)
            * np.maximum(self.upper[self.cost_squares.columns[:, 2]], 1.0)
        )
        return -replace(self, cost=-self.cost, upper=upper).least_cost()

    def shape_key(self) -> str:
        """Equal for programs that differ only in bounds, costs and the values of stored entries."""
        matrix = self.rows.matrix
        families = (self.circles, self.cost_squares, self.loss_squares, self.opposites, *self.equations)
        arrays = [array for family in families for array in (family.columns, family.constants)]
        laws = [equations.law.__name__ for equations in self.equations]
        return digest(self.width, matrix.indptr, matrix.indices, *laws, *arrays)

    def key_without_row_bounds(self) -> str:
        return digest(
            self.shape_key(), self.rows.matrix.data, *(getattr(self, name) for name in COLUMN_FIELDS)
        )

    def content_key(self) -> str:
        return digest(self.key_without_row_bounds(), self.rows.lower, self.rows.upper)


COLUMN_FIELDS = tuple(one.name for one in fields(Program))[1:7]


def digest(*parts: object) -> str:
    hashed = hashlib.blake2b(digest_size=16)
    for part in parts:
        # Adding zero turns -0.0 into 0.0.
        data = (part.astype(float) + 0.0).tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        hashed.update(len(data).to_bytes(8, "little") + data)
    return hashed.hexdigest()
