"""A Pyomo model under construction, with the curved constraints declared beside it."""

import gc
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

Term = Any
"""A number, a Pyomo variable or a Pyomo expression."""
Law = Callable[..., Sequence[Term]]
Declared = tuple[Sequence[Term], Sequence[float]]


@cache
def pyomo() -> Any:
    """It is slow to import, and reading a case or a run needs the features' tables but none of their rows."""
    return import_module("pyomo.environ")


def quicksum(terms: Iterable[Term]) -> Term:
    return pyomo().quicksum(terms)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Nothing of a growing sketch is garbage, yet looking for some takes a quarter of the time.

    Pyomo's own pause raises an error when two threads overlap.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


class Sketch:
    """Parts add variables, constraints and costs by name; ``Template`` compiles the whole.

    A parameter is a symbol for data that changes between solves. It may multiply a variable.
    """

    def __init__(self) -> None:
        self.model = pyomo().ConcreteModel()
        self.parameter_names: set[str] = set()
        self.slack_weights: list[tuple[Term, float]] = []
        self.costs: list[Term] = []
        self.circles: list[Declared] = []
        self.cost_squares: list[Declared] = []
        self.loss_squares: list[Declared] = []
        self.opposites: list[Declared] = []
        self.equations: dict[tuple[Law, int], list[Declared]] = {}
        self.one = self.variable("one", 0, 1.0, 1.0, start=1.0)

    def __getitem__(self, name: str) -> Term:
        return self.model.component(name)

    def _component(self, name: str, kind: type, **options: object) -> Term:
        if self.model.component(name) is None:
            self.model.add_component(name, kind(pyomo().Any, **options))
        return self.model.component(name)

    def variable(
        self,
        name: str,
        key: Hashable,
        lower: float = -math.inf,
        upper: float = math.inf,
        *,
        start: float = 0.0,
        integer: bool = False,
    ) -> Term:
        variable = self._component(name, pyomo().Var, dense=False)[key]
        variable.bounds = (lower, upper)
        variable.set_value(start, skip_validation=True)
        if integer:
            variable.domain = pyomo().Integers
        return variable

    def parameter(self, name: str, key: Hashable, default: float = 0.0) -> Term:
        self.parameter_names.add(name)
        return self.variable(name, key, start=default)

    def slack(self, name: str, key: Hashable, weight: float = 1.0) -> Term:
        """A variable that is zero, except in the l1 problem."""
        variable = self.variable(name, key, 0.0, 0.0)
        self.slack_weights.append((variable, weight))
        return variable

    def column(self, name: str, key: Hashable, term: Term, bound: float = math.inf) -> Term:
        """A variable that equals ``term``, within ±``bound``."""
        is_symbol = getattr(term, "is_variable_type", bool)()
        if is_symbol and term.parent_component().local_name not in self.parameter_names:
            term.bounds = (max(-bound, _or(term.lb, -math.inf)), min(bound, _or(term.ub, math.inf)))
            return term
        variable = self.variable(name, key, -bound, bound)
        self.equal(f"{name}_definition", key, variable, term)
        return variable

    def equal(self, name: str, key: Hashable, left: Term, right: Term) -> None:
        """Require ``left == right``. Its dual is the cost of one more unit on the right."""
        self.within(name, key, 0.0, left - right, 0.0)

    def at_most(self, name: str, key: Hashable, left: Term, right: Term) -> None:
        self.within(name, key, -math.inf, left - right, 0.0)

    def within(self, name: str, key: Hashable, lower: float, term: Term, upper: float) -> None:
        if isinstance(term, int | float):
            term = term * self.one if term else self.one - 1.0
        self._component(name, pyomo().Constraint)[key] = (lower, term, upper)

    def output(self, name: str, key: Hashable, term: Term) -> Term:
        """Name a linear term, so that it can be read from a solution."""
        self._component(name, pyomo().Expression)[key] = term
        return term

    def pay(self, name: str, terms: Iterable[Term]) -> None:
        """Add to the objective, and to the outputs of that name."""
        self.costs.append(self.output(name, len(self.costs), quicksum(terms)))

    def obey(
        self, law: Law, variables: Sequence[Term], constants: Sequence[float], switched: int = 0
    ) -> None:
        """Declare nonlinear equations; see ``Equations``."""
        self.equations.setdefault((law, switched), []).append((variables, constants))


def _or(bound: float | None, default: float) -> float:
    return default if bound is None else bound
