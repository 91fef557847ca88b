"""Compile a Pyomo model once, then make its program for any values of its parameters."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices
from .program import ONE, Circles, Equations, Opposites, Program, Rows, Squares
from .sketch import Declared, Sketch, Term, pyomo, quicksum

Parameters = Mapping[str, Floats]
"""Values by parameter name. A parameter with the key k takes element k, or its default for NaN."""

_CONSTANT = 0


@dataclass(frozen=True, eq=False)
class _AffineMatrix:
    """A sparse matrix whose stored entries are ``entries @ parameter_vector``."""

    entries: sparse.csr_array
    pattern: sparse.csr_array

    def at(self, vector: Floats) -> sparse.csr_array:
        parts = (self.entries @ vector, self.pattern.indices, self.pattern.indptr)
        return sparse.csr_array(parts, shape=self.pattern.shape)


class _Compiler:
    def __init__(self, sketch: Sketch) -> None:
        self._standard_form = import_module("pyomo.repn").generate_standard_repn
        self.variables: list[Term] = []
        self.parameters: list[Term] = []
        for component in sketch.model.component_objects(pyomo().Var):
            is_parameter = component.name in sketch.parameter_names
            (self.parameters if is_parameter else self.variables).extend(component.values())
        self.column = {id(variable): k for k, variable in enumerate(self.variables)}
        self.parameter = {id(parameter): k for k, parameter in enumerate(self.parameters, start=1)}

    def matrix(self, terms: Sequence[Term]) -> _AffineMatrix:
        found = [(row, *entry) for row, term in enumerate(terms) for entry in self._entries(term)]
        table = np.array(found, dtype=float).reshape(-1, 4)
        rows, columns, parameters = table[:, :3].astype(np.int64).T
        width = len(self.variables)
        places, position = np.unique(rows * width + columns, return_inverse=True)
        starts = np.searchsorted(places, np.arange(len(terms) + 1) * width)
        shape = (len(places), len(self.parameters) + 1)
        return _AffineMatrix(
            sparse.csr_array((table[:, 3], (position, parameters)), shape=shape),
            sparse.csr_array((np.ones(len(places)), places % width, starts), shape=(len(terms), width)),
        )

    def _entries(self, term: Term) -> Iterable[tuple[int, int, float]]:
        """(column, parameter, coefficient) for each summand."""
        form = self._standard_form(term, quadratic=True)
        if form.nonlinear_expr is not None:
            raise TypeError(f"not linear in the variables and in the parameters: {term}")
        if form.constant:
            yield ONE, _CONSTANT, form.constant
        for symbol, weight in zip(form.linear_vars, form.linear_coefs, strict=True):
            yield self.column.get(id(symbol), ONE), self.parameter.get(id(symbol), _CONSTANT), weight
        for pair, weight in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            variable, parameter = pair if id(pair[0]) in self.column else pair[::-1]
            yield self.column[id(variable)], self.parameter[id(parameter)], weight

    def family(self, declared: Sequence[Declared], columns: int, constants: int) -> tuple[Indices, Floats]:
        numbers = [[self.column[id(variable)] for variable in variables] for variables, _ in declared]
        return (
            np.array(numbers, dtype=np.int64).reshape(len(declared), columns),
            np.array([values for _, values in declared], dtype=float).reshape(len(declared), constants),
        )


class Template:
    """The matrices of a sketch, and the names of their columns, rows and outputs."""

    def __init__(self, sketch: Sketch) -> None:
        model, compiler = sketch.model, _Compiler(sketch)
        constraints = list(model.component_data_objects(pyomo().Constraint))
        expressions = list(model.component_data_objects(pyomo().Expression))
        self._columns, self._rows = _positions(compiler.variables), _positions(constraints)
        self._outputs = _positions(expressions)
        self._parameters = {
            name: (np.array(list(places)), np.array(list(places.values())) + 1)
            for name, places in _positions(compiler.parameters).items()
        }
        self._defaults = np.array([1.0, *(parameter.value for parameter in compiler.parameters)])
        self._matrix = compiler.matrix([constraint.body for constraint in constraints])
        self._output_matrix = compiler.matrix([expression.expr for expression in expressions])
        self._cost = compiler.matrix([quicksum(sketch.costs)])
        self._constants = np.flatnonzero(self._matrix.pattern.indices == ONE)
        self._constant_rows = np.searchsorted(self._matrix.pattern.indptr, self._constants, "right") - 1
        self._blank = _blank_program(sketch, compiler, Rows(self._matrix.pattern, *_bounds(constraints)))

    def program(self, parameters: Parameters | None = None) -> Program:
        vector = self._vector(parameters or {})
        matrix = self._matrix.at(vector)
        # Constants go to the bounds, which a live solver changes more cheaply than entries.
        constant = np.zeros(matrix.shape[0])
        constant[self._constant_rows] = matrix.data[self._constants]
        matrix.data[self._constants] = 0.0
        rows = Rows(matrix, self._blank.rows.lower - constant, self._blank.rows.upper - constant)
        return replace(self._blank, rows=rows, cost=self._cost.at(vector).toarray()[0])

    def outputs(self, values: Floats, parameters: Parameters | None = None) -> dict[str, Floats]:
        """Every named output at a solution, in the order in which its keys were added."""
        computed = self._output_matrix.at(self._vector(parameters or {})) @ values[: self._blank.width]
        return {name: computed[list(places.values())] for name, places in self._outputs.items()}

    def columns(self, name: str, keys: Iterable[Hashable] | None = None) -> Indices:
        return _pick(self._columns.get(name, {}), keys)

    def rows(self, name: str, keys: Iterable[Hashable] | None = None) -> Indices:
        return _pick(self._rows.get(name, {}), keys)

    @property
    def column_names(self) -> list[str]:
        return list(self._columns)

    def column_keys(self, name: str) -> list[Hashable]:
        return list(self._columns.get(name, {}))

    def row_keys(self, name: str) -> list[Hashable]:
        return list(self._rows.get(name, {}))

    def _vector(self, parameters: Parameters) -> Floats:
        vector = self._defaults.copy()
        for name, (keys, places) in self._parameters.items():
            if name in parameters:
                vector[places] = parameters[name][keys]
        return np.where(np.isnan(vector), self._defaults, vector)


def _positions(items: Sequence[Term]) -> dict[str, dict[Hashable, int]]:
    positions: dict[str, dict[Hashable, int]] = {}
    for place, item in enumerate(items):
        positions.setdefault(item.parent_component().local_name, {})[item.index()] = place
    return positions


def _pick(places: Mapping[Hashable, int], keys: Iterable[Hashable] | None) -> Indices:
    return np.array(list(places.values()) if keys is None else [places[key] for key in keys], dtype=np.int64)


def _bounds(items: Sequence[Term]) -> tuple[Floats, Floats]:
    lower, upper = [item.lb for item in items], [item.ub for item in items]
    return (
        np.array([-math.inf if bound is None else bound for bound in lower], dtype=float),
        np.array([math.inf if bound is None else bound for bound in upper], dtype=float),
    )


def _blank_program(sketch: Sketch, compiler: _Compiler, rows: Rows) -> Program:
    variables = compiler.variables
    slack_weight = np.zeros(len(variables))
    for slack, weight in sketch.slack_weights:
        slack_weight[compiler.column[id(slack)]] = weight
    return Program(
        rows,
        np.zeros(len(variables)),
        *_bounds(variables),
        integer=np.array([variable.is_integer() for variable in variables]),
        start=np.array([variable.value for variable in variables], dtype=float),
        slack_weight=slack_weight,
        circles=Circles(*compiler.family(sketch.circles, 3, 2)),
        cost_squares=Squares(*compiler.family(sketch.cost_squares, 3, 3)),
        loss_squares=Squares(*compiler.family(sketch.loss_squares, 3, 3)),
        opposites=Opposites(*compiler.family(sketch.opposites, 2, 0)),
        equations=tuple(
            Equations(*compiler.family(declared, *map(len, declared[0])), law=law, switched=switched)
            for (law, switched), declared in sketch.equations.items()
        ),
    )
