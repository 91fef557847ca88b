"""MATLAB's arithmetic and indexing on real matrices. Whatever is not exact raises ValueError."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]
"""Two-dimensional, of floats or booleans."""
Value = Matrix | str | list[str]

LARGEST_MATRIX = 10_000_000

UNARY: dict[str, Callable[[Matrix], Matrix]] = {
    "-": lambda matrix: -matrix.astype(float),
    "+": lambda matrix: matrix.astype(float),
    "~": np.logical_not,
}
_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    **dict.fromkeys(("^", ".^"), np.power),
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("|", "||"), np.logical_or),
    "+": np.add,
    "-": np.subtract,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")
} | {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}


def scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=float)


def numeric(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise ValueError("text is used as a number")
    return value


def single(value: Matrix) -> float:
    if value.size != 1:
        raise ValueError("one number is expected, not a matrix")
    return float(value.item())


def _check_size(*shape: float) -> None:
    if not all(size <= LARGEST_MATRIX for size in (*shape, math.prod(shape))):
        raise ValueError(f"a matrix is past the limit of {LARGEST_MATRIX:,} numbers")


def operate(sign: str, left: Matrix, right: Matrix) -> Matrix:
    one_left, one_right = left.size == 1, right.size == 1
    if not {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}.get(sign, True):
        raise ValueError(f"{sign!r} between matrices is matrix algebra; only '.{sign}' is read")
    if not (one_left or one_right or left.shape == right.shape):
        raise ValueError(f"the two sides of {sign!r} differ in size")
    return _ELEMENTWISE[sign](left.astype(float), right.astype(float))


def span(first: float, step: float, last: float) -> Matrix:
    if not all(number.is_integer() for number in (first, step, last)) or step == 0:
        raise ValueError("a range must be of whole numbers")
    _check_size(abs((last - first) / step))
    return np.arange(first, last + np.sign(step), step).reshape(1, -1)


def call(name: str, arguments: Sequence[Matrix]) -> Matrix:
    match name, arguments:
        case _, [matrix] if name in _FUNCTIONS:
            return _FUNCTIONS[name](matrix.astype(float))
        case "find", [matrix]:
            found = np.flatnonzero(matrix.T) + 1.0
            return found.reshape((1, -1) if len(matrix) == 1 else (-1, 1))
        case "size", [matrix, axis] if single(axis) in (1, 2):
            return scalar(matrix.shape[int(single(axis)) - 1])
        case "zeros" | "ones", [rows, columns]:
            _check_size(single(rows), single(columns))
            return np.full((int(single(rows)), int(single(columns))), float(name == "ones"))
    raise ValueError(f"{name!r} is not a variable, nor a function that is read with these arguments")


def join(parts: Sequence[Matrix], axis: int) -> Matrix:
    filled = [part for part in parts if part.size]
    _check_size(sum(part.size for part in filled))
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise ValueError("the parts of a matrix differ in size")
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def block(matrix: Matrix, subscripts: Sequence[Matrix]) -> tuple[Matrix, ...]:
    """The NumPy index of ``matrix(rows, columns)``."""
    if len(subscripts) != 2:
        raise ValueError("a matrix is read by row and column, as in m(rows, columns)")
    positions = []
    for subscript, length in zip(subscripts, matrix.shape, strict=True):
        flat = subscript.ravel("F")
        numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
        if not ((numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers))).all():
            raise ValueError(f"an index is not a whole number from 1 to {length}")
        positions.append(numbers.astype(int) - 1)
    _check_size(*map(len, positions))
    return np.ix_(*positions)


def assigned(matrix: Matrix, subscripts: Sequence[Matrix], value: Matrix) -> Matrix:
    """A copy of the matrix after ``matrix(rows, columns) = value``."""
    index = block(matrix, subscripts)
    shape = (index[0].size, index[1].size)
    both_vectors = 1 in shape and value.shape == shape[::-1]
    if not (value.size == 1 or value.shape == shape or both_vectors):
        raise ValueError("the two sides of '=' differ in size")
    result = matrix.astype(np.result_type(matrix, value))
    result[index] = value.T if both_vectors else value
    return result
