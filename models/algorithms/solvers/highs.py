"""HiGHS, through highspy: branch and cut, and warm simplex."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from ...arrays import Flags
from ...errors import SolverError, UndecidedError
from ..programs.program import Program, Rows
from .session import Session
from .solution import INFEASIBLE, Deadline, Request, Solution, cost_scale

_STATUS = highspy.HighsModelStatus
_DECIDED = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kTimeLimit, _STATUS.kInterrupt)
_SMALLEST_ENTRY = 1e-11
_DEVEX = 1

_PLAIN_BRANCHING = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}

# Tried in turn, from nothing, when a solve ends undecided.
_RESCUES: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "on"},
    {"presolve": "off", "simplex_strategy": 4},
    {"presolve": "on", "solver": "ipm"},
)


def _accept(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}. Look for extreme numbers in the case.")


def _configure(highs: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        _accept(highs.setOptionValue(name, value), f"set its option {name}")


def load_highs(program: Program, scale: float) -> highspy.Highs:
    # `threads` is left alone: HiGHS fixes it once per process, and fails on another value.
    highs = highspy.Highs()
    _configure(highs, output_flag=False, small_matrix_value=_SMALLEST_ENTRY)
    matrix, model = program.rows.matrix, highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = scale * program.cost, program.lower, program.upper
    model.row_lower_, model.row_upper_ = program.rows.lower, program.rows.upper
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    _accept(highs.passModel(model), "load the model")
    return highs


def _run(highs: highspy.Highs, deadline: Deadline) -> highspy.HighsModelStatus:
    # The limit applies to an instance's total running time.
    _configure(highs, time_limit=highs.getRunTime() + deadline.seconds_left())
    highs.run()
    return highs.getModelStatus()


def _usual_pivots(highs: highspy.Highs) -> int:
    """A warm solve that needs more than this is cycling, and is better started afresh."""
    return int(highs.getNumRow() + highs.getNumCol() + 1000)


def _decide(highs: highspy.Highs, deadline: Deadline) -> highspy.HighsModelStatus:
    status = _run(highs, deadline)
    for rescue in _RESCUES:
        if status in _DECIDED:
            break
        options = {
            "simplex_dual_edge_weight_strategy": -1,
            "simplex_iteration_limit": 20 * _usual_pivots(highs),
            **rescue,
        }
        usual = {name: highs.getOptionValue(name)[1] for name in options}
        highs.clearSolver()
        _configure(highs, **options)
        status = _run(highs, deadline)
        _configure(highs, **usual)
    if status not in _DECIDED:
        raise UndecidedError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}'.")
    return status


def _solve_continuous(highs: highspy.Highs, scale: float, deadline: Deadline) -> Solution:
    status = _decide(highs, deadline)
    if status != _STATUS.kOptimal:
        return INFEASIBLE if status == _STATUS.kInfeasible else Solution("stopped")
    found, objective = highs.getSolution(), highs.getObjectiveValue() / scale
    duals = np.array(found.row_dual) / scale, np.array(found.col_dual) / scale
    return Solution("solved", np.array(found.col_value), objective, objective, *duals)


@contextmanager
def _stopping_on_interrupt(highs: highspy.Highs) -> Iterator[list[int]]:
    """Python handles a signal only when it runs, so branching calls back. Ctrl-C then keeps the incumbent."""
    interrupts: list[int] = []
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(interrupts)))
    in_charge = threading.current_thread() is threading.main_thread()
    if in_charge := in_charge and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield interrupts
    finally:
        if in_charge:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def solve_with_highs(program: Program, request: Request) -> Solution:
    scale = cost_scale(program.cost)
    highs = load_highs(program, scale)
    if not program.is_mixed:
        return _solve_continuous(highs, scale, request.deadline)
    integers = np.flatnonzero(program.integer)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    _configure(highs, mip_rel_gap=request.gap, mip_abs_gap=0.0, mip_improving_solution_save=True)
    if request.is_one_of_many:
        _configure(highs, **_PLAIN_BRANCHING)
    if request.start is not None:
        known = integers[integers < len(request.start)]
        highs.setSolution(len(known), known, request.start[known])
    with _stopping_on_interrupt(highs) as interrupts:
        status = _decide(highs, request.deadline)
    if interrupts and status == _STATUS.kInfeasible:
        raise KeyboardInterrupt
    if status == _STATUS.kInfeasible:
        return INFEASIBLE
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution("stopped", bound=info.mip_dual_bound / scale, interrupted=bool(interrupts))
    return Solution(
        "solved" if status == _STATUS.kOptimal and not interrupts else "stopped",
        np.array(highs.getSolution().col_value),
        info.objective_function_value / scale,
        info.mip_dual_bound / scale,
        others=tuple(np.array(saved.col_value) for saved in reversed(highs.getSavedMipSolutions())),
        interrupted=bool(interrupts),
    )


class HighsSession(Session):
    """Passes on only what changed, so that the simplex method starts from its last basis."""

    is_warm = True

    def __init__(self, program: Program) -> None:
        super().__init__(solve_with_highs, program)
        self._scale = cost_scale(program.cost)
        self._highs = load_highs(program, self._scale)
        # Steepest-edge weights are computed afresh after each change, which costs more than they save.
        _configure(self._highs, simplex_dual_edge_weight_strategy=_DEVEX)

    def twin(self) -> "HighsSession":
        twin = HighsSession(self.program)
        twin.add(self.added_rows())
        twin.take_basis(self)
        return twin

    def take_basis(self, other: "HighsSession") -> None:
        """If it has one, of the same size."""
        sizes = {(one._highs.getNumRow(), one._highs.getNumCol()) for one in (self, other)}
        if len(sizes) == 1 and (basis := other._highs.getBasis()).valid:
            _accept(self._highs.setBasis(basis), "take a basis")

    def find_basis_by_barrier(self, deadline: Deadline) -> None:
        """Whatever comes of it, the next solve decides."""
        _configure(self._highs, solver="ipm")
        _run(self._highs, deadline)
        _configure(self._highs, solver="choose")

    def rest(self) -> None:
        """Free the factors and work space, which are most of its memory. The basis stays."""
        basis = self._highs.getBasis()
        self._highs = load_highs(self.program.with_rows(self.added_rows()), self._scale)
        _configure(self._highs, simplex_dual_edge_weight_strategy=_DEVEX)
        if basis.valid:
            _accept(self._highs.setBasis(basis), "take a basis")

    def load(self, program: Program) -> None:
        old, highs = self.program, self._highs
        if program.cost is not old.cost and not np.array_equal(program.cost, old.cost):
            self._scale = cost_scale(program.cost)
            highs.changeColsCost(program.width, np.arange(program.width), self._scale * program.cost)
        moved = np.flatnonzero((program.lower != old.lower) | (program.upper != old.upper))
        status = highs.changeColsBounds(len(moved), moved, program.lower[moved], program.upper[moved])
        _accept(status, "change bounds")
        if program.rows is not old.rows:
            self._load_rows(old.rows, program.rows)
        super().load(program)

    def _load_rows(self, old: Rows, new: Rows) -> None:
        moved = np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper))
        status = self._highs.changeRowsBounds(len(moved), moved, new.lower[moved], new.upper[moved])
        _accept(status, "change row bounds")
        entries = np.flatnonzero(new.matrix.data != old.matrix.data)
        rows = np.searchsorted(new.matrix.indptr, entries, "right") - 1
        for change in zip(rows, new.matrix.indices[entries], new.matrix.data[entries], strict=True):
            _accept(self._highs.changeCoeff(*change), "change a coefficient")

    def add(self, rows: Rows) -> None:
        matrix = rows.matrix
        parts = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        _accept(self._highs.addRows(len(rows), rows.lower, rows.upper, *parts), "add rows")
        super().add(rows)

    def keep_added(self, kept: Flags) -> None:
        dropped = len(self.program.rows) + np.flatnonzero(~kept)
        _accept(self._highs.deleteRows(len(dropped), dropped), "drop rows")
        super().keep_added(kept)

    def solve(self, deadline: Deadline) -> Solution:
        _configure(self._highs, simplex_iteration_limit=_usual_pivots(self._highs))
        return _solve_continuous(self._highs, self._scale, deadline)
