"""Reads the small part of MATLAB that case files use: matrices, arithmetic, indexing and ``if``.

Nothing is executed. The text is parsed into steps that can only compute numbers, so a statement is
either applied as MATLAB would apply it, or refused.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from . import matlab_values as values
from .matlab_scanner import Scanner, unquoted
from .matlab_values import Matrix, Value, numeric, scalar, single
from .matpower_columns import INDEX_FUNCTIONS
from .network import FileError

Expression = Callable[[], Value]
Step = Callable[[], None]
_Result = TypeVar("_Result")

_MOST_NUMBERS = {"computes": 40_000_000, "copies": 100_000_000}
"""What is computed may all be held in memory at once. A copy replaces its original, and only takes time."""
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_BINDING = {
    sign: level
    for level, signs in enumerate(
        ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./", "", "^ .^")
    )
    for sign in signs.split()
}
_UNARY = _BINDING["^"] - 1
_BLOCK_ENDS = ("", "end", "endif", "endfunction", "else", "elseif", "function")
_SAVE_AGAIN = "load the case in MATPOWER and write it with savecase, which leaves only numbers"


@dataclass
class Workspace:
    """The variables when the file ends. A struct's fields have dotted names."""

    outputs: list[str] = field(default_factory=list)
    variables: dict[str, Value] = field(default_factory=dict)
    line: dict[str, int] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)


class _ReturnError(Exception):
    """Not a fault: ``return`` ends the file."""


def read_workspace(text: str) -> Workspace:
    parser = _Parser(Scanner(text))
    try:
        with np.errstate(invalid="raise", divide="raise", over="raise"):
            for step in parser.file():
                step()
    except _ReturnError:
        pass
    except RecursionError:
        raise FileError(parser.scanner.token.line, "an expression is too long or nested too deeply") from None
    return parser.workspace


class _Parser:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.workspace = Workspace()
        self._variables = self.workspace.variables
        self._literal_lines: dict[Expression, list[int]] = {}
        self._ends: list[int] = []
        self._numbers = dict.fromkeys(_MOST_NUMBERS, 0)

    def file(self) -> list[Step]:
        scanner = self.scanner
        self._skip_separators()
        if scanner.accept("function"):
            self.workspace.outputs = self._names() if scanner.accept("[") else [scanner.take().text]
            while scanner.token.text not in ("", "\n", ";"):
                scanner.take()
        steps = self._block()
        scanner.accept("end", "endfunction")
        self._skip_separators()
        if scanner.token.text:
            raise scanner.unexpected("a case file holds one function")
        return steps

    def _skip_separators(self) -> None:
        while self.scanner.accept("\n", ";", ","):
            pass

    def _block(self) -> list[Step]:
        steps = []
        self._skip_separators()
        while self.scanner.token.text not in _BLOCK_ENDS:
            steps.append(_located(self.scanner.token.line, self._statement()))
            if self.scanner.token.text not in ("", "\n", ";", ","):
                raise self.scanner.unexpected("the statement should have ended")
            self._skip_separators()
        return steps

    def _statement(self) -> Step:
        scanner, first = self.scanner, self.scanner.token
        if scanner.accept("if"):
            return self._conditional()
        if scanner.accept("return"):
            return _return
        if scanner.accept("define_constants"):
            return self._define({k: v for names in INDEX_FUNCTIONS.values() for k, v in names.items()})
        if scanner.accept("["):
            names = self._names()
            scanner.expect("=")
            numbers = INDEX_FUNCTIONS.get(scanner.take().text, {}).values()
            if len(names) <= len(numbers):
                return self._define(dict(zip(names, numbers, strict=False)))
        elif scanner.take().kind == "name":
            subscripts = self._arguments() if scanner.accept("(") else None
            if scanner.accept("="):
                return self._assignment(first.text, first.line, subscripts, self._expression())
        cause = f"cannot apply the statement that starts with {first.text[:40]!r}; {_SAVE_AGAIN}"
        raise FileError(first.line, cause)

    def _names(self) -> list[str]:
        names = []
        while self.scanner.token.kind == "name" or self.scanner.token.text == "~":
            names.append(self.scanner.take().text)
            self.scanner.accept(",")
        self.scanner.expect("]")
        return names

    def _define(self, numbers: dict[str, int]) -> Step:
        return lambda: self._variables.update({name: scalar(number) for name, number in numbers.items()})

    def _conditional(self) -> Step:
        condition, then, otherwise = self._expression(), self._block(), []
        if self.scanner.accept("elseif"):
            otherwise = [self._conditional()]
        else:
            otherwise = self._block() if self.scanner.accept("else") else []
            if not self.scanner.accept("endif"):
                self.scanner.expect("end")

        def run() -> None:
            holds = numeric(condition())
            for step in then if holds.size and holds.all() else otherwise:
                step()

        return run

    def _assignment(
        self, name: str, line: int, subscripts: list[Expression] | None, source: Expression
    ) -> Step:
        def run() -> None:
            value = source()
            if subscripts is not None:
                target = numeric(self._variable(name))
                changed = values.assigned(target, self._subscripts(target, subscripts), numeric(value))
                self._variables[name] = self._counted(changed, "copies")
                return
            if name in (self.workspace.outputs or ["mpc"]) and any(
                known.startswith(f"{name}.") for known in self._variables
            ):
                raise ValueError(f"it replaces the whole of {name}")
            self._variables[name], self.workspace.line[name] = value, line
            lines = self._literal_lines.get(source, [])
            self.workspace.row_lines[name] = lines if len(lines) == len(value) else []

        return run

    def _variable(self, name: str) -> Value:
        if name in self._variables:
            return self._variables[name]
        return scalar(_CONSTANTS[name]) if name in _CONSTANTS else values.call(name, [])

    def _counted(self, matrix: Matrix, work: str = "computes") -> Matrix:
        self._numbers[work] += max(matrix.size, len(matrix))
        if self._numbers[work] > _MOST_NUMBERS[work]:
            raise ValueError(f"the file {work} more than the limit of {_MOST_NUMBERS[work]:,} numbers")
        return matrix

    def _apply(self, function: Callable[..., Matrix], *operands: Expression) -> Expression:
        return lambda: self._counted(function(*(numeric(operand()) for operand in operands)))

    def _expression(self, loosest: int = 0, in_brackets: bool = False) -> Expression:
        scanner = self.scanner
        if (sign := scanner.token.text) in values.UNARY:
            scanner.take()
            left = self._apply(values.UNARY[sign], self._expression(max(loosest, _UNARY), in_brackets))
        else:
            left = self._operand(in_brackets)
        while _BINDING.get(sign := scanner.token.text, -1) >= loosest:
            # [1 -2] has two elements, and [1 - 2] one.
            if in_brackets and sign in "+-" and scanner.token.spaced and not scanner.space_follows():
                break
            scanner.take()
            right = self._expression(_BINDING[sign] + 1, in_brackets)
            if sign == ":":
                step, last = _constant(scalar(1)), right
                if scanner.accept(":"):
                    step, last = right, self._expression(_BINDING[sign] + 1, in_brackets)
                left = self._apply(lambda *ends: values.span(*map(single, ends)), left, step, last)
            else:
                left = self._apply(lambda a, b, sign=sign: values.operate(sign, a, b), left, right)
        return left

    def _operand(self, in_brackets: bool) -> Expression:
        scanner, token = self.scanner, self.scanner.token
        operand: Expression
        if token.kind == "number":
            operand = _constant(scalar(float(scanner.take().text)))
            if scanner.token.kind in ("name", "number") and not scanner.token.spaced:
                raise scanner.unexpected("it is joined to a number")
        elif token.kind == "text":
            return _constant(unquoted(scanner.take().text))
        elif token.text == "{":
            return _constant(scanner.take_cell_array())
        elif scanner.accept("["):
            operand = self._matrix(token.line)
        elif scanner.accept("("):
            operand = self._expression()
            scanner.expect(")")
        elif scanner.accept("end"):
            operand = self._end
        elif token.kind == "name":
            name = scanner.take().text
            indexed = not (in_brackets and scanner.token.spaced) and scanner.accept("(")
            operand = self._indexed(name, self._arguments()) if indexed else lambda: self._variable(name)
        else:
            raise scanner.unexpected("a number was expected")
        return self._apply(np.transpose, operand) if scanner.take_transpose() else operand

    def _end(self) -> Matrix:
        if not self._ends:
            raise ValueError("'end' and ':' belong in an index")
        return scalar(self._ends[-1])

    def _arguments(self) -> list[Expression]:
        arguments: list[Expression] = []
        while not self.scanner.accept(")"):
            if arguments:
                self.scanner.expect(",")
            every = self._apply(lambda last: values.span(1.0, 1.0, single(last)), self._end)
            arguments.append(every if self.scanner.accept(":") else self._expression())
        return arguments

    def _subscripts(self, matrix: Matrix, arguments: list[Expression]) -> list[Matrix]:
        subscripts = []
        for axis, argument in enumerate(arguments):
            self._ends.append(matrix.shape[axis] if axis < 2 else 1)
            subscripts.append(numeric(argument()))
            self._ends.pop()
        return subscripts

    def _indexed(self, name: str, arguments: list[Expression]) -> Expression:
        def evaluate() -> Matrix:
            if name not in self._variables:
                return self._counted(values.call(name, [numeric(argument()) for argument in arguments]))
            matrix = numeric(self._variables[name])
            return self._counted(matrix[values.block(matrix, self._subscripts(matrix, arguments))])

        return evaluate

    def _matrix(self, opened: int) -> Expression:
        scanner = self.scanner
        rows: list[list[float] | Expression] = []
        lines: list[int] = []
        while not scanner.accept("]"):
            if not scanner.token.text:
                raise FileError(opened, "this '[' is never closed; is the file cut short?")
            if not scanner.accept("\n", ";"):
                lines.append(scanner.token.line)
                rows.append(scanner.take_plain_row() or self._row())

        def evaluate() -> Matrix:
            parts = [np.array([row]) if isinstance(row, list) else numeric(row()) for row in rows]
            widths = [(line, part.shape[1]) for line, part in zip(lines, parts, strict=True) if part.size]
            for line, width in widths:
                if width != widths[0][1]:
                    cause = f"this row has {width} numbers, but row {widths[0][0]} has {widths[0][1]}"
                    raise FileError(line, cause)
            return self._counted(values.join(parts, axis=0))

        self._literal_lines[evaluate] = lines
        return evaluate

    def _row(self) -> Expression:
        line, elements = self.scanner.token.line, []
        while self.scanner.token.text not in ("", "\n", ";", "]"):
            elements.append(self._expression(in_brackets=True))
            self.scanner.accept(",")
        return _located(line, self._apply(lambda *parts: values.join(parts, axis=1), *elements))


def _constant(value: Value) -> Expression:
    return lambda: value


def _return() -> None:
    raise _ReturnError


def _located(line: int, action: Callable[[], _Result]) -> Callable[[], _Result]:
    def run() -> _Result:
        try:
            return action()
        except (ValueError, ArithmeticError) as error:
            raise FileError(line, f"cannot apply this statement: {error}") from None

    return run
