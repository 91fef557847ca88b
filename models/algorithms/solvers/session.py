"""A linear program that is solved many times, with small changes in between."""

from collections.abc import Callable

from ...arrays import Flags
from ..programs.program import Program, Rows
from .solution import Deadline, Request, Solution

Backend = Callable[[Program, Request], Solution]
"""Solves a program's rows, bounds and integrality, and ignores its curved constraints."""


class Session:
    """Keeps the added rows, and starts the backend afresh for each solve."""

    is_warm = False

    def __init__(self, backend: Backend, program: Program) -> None:
        self._backend = backend
        self.program = program
        self._added: list[Rows] = []
        self.added_count = 0

    def added_rows(self) -> Rows:
        self._added = [Rows.stack(self._added, self.program.width)]
        return self._added[0]

    def twin(self) -> "Session":
        twin = Session(self._backend, self.program)
        twin.add(self.added_rows())
        return twin

    def load(self, program: Program) -> None:
        """Change to a program of the same shape. The added rows stay."""
        self.program = program

    def add(self, rows: Rows) -> None:
        self._added.append(rows)
        self.added_count += len(rows)

    def keep_added(self, kept: Flags) -> None:
        self._added = [self.added_rows().select(kept)]
        self.added_count = len(self._added[0])

    def solve(self, deadline: Deadline) -> Solution:
        return self._backend(self.program.with_rows(*self._added), Request(deadline=deadline))
