"""What the solver wrappers report: values, signs of duals, and bounds."""

import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from gridhorizon.models.programs.sketch import Sketch
from gridhorizon.models.programs.template import Template
from gridhorizon.models.solvers.nonlinear import Ipopt
from gridhorizon.models.solvers.solution import Deadline, Request
from gridhorizon.models.solvers.workbench import linear_backend

LINEAR = ["highs", "cbc", "appsi_highs"]


@pytest.mark.parametrize("money", [1e-5, 1, 1e9])
@pytest.mark.parametrize("solver", [*LINEAR, "ipopt"])
def test_duals_are_the_rise_in_cost(solver, money):
    """Ten are needed. The cheap source gives four for each one built, and half of one is built."""
    sketch = Sketch()
    size, cheap = sketch.variable("size", 0, 0.5, 0.5), sketch.variable("cheap", 0)
    dear = sketch.variable("dear", 0, 0)
    sketch.equal("need", 0, cheap + dear, 10)
    sketch.at_most("limit", 0, cheap, 4 * size)
    sketch.pay("cost", [money * (7 + cheap + 3 * dear)])
    template = Template(sketch)
    program = template.program()
    if solver == "ipopt":
        solution = Ipopt().solve(program, Deadline())
    else:
        solution = linear_backend(solver)(program, Request())
    assert solution.objective / money == approx(7 + 2 + 3 * 8)
    assert solution.row_duals[template.rows("need")] / money == approx([3])
    assert solution.row_duals[template.rows("limit")] / money == approx([-2])
    assert solution.column_duals[template.columns("size")] / money == approx([-8])


def covering(seed, count, rows, money=1.0):
    """The cheapest items that reach half of each row's total."""
    random, sketch = np.random.default_rng(seed), Sketch()
    sizes = random.uniform(1, 10, (rows, count))
    prices = money * (sizes.mean(axis=0) + random.uniform(0, 1, count))
    chosen = [sketch.variable("chosen", k, 0, 1, integer=True) for k in range(count)]
    for k, row in enumerate(sizes.tolist()):
        sketch.at_most("cover", k, sum(row) / 2, sum(a * x for a, x in zip(row, chosen, strict=True)))
    sketch.pay("cost", [price * x for price, x in zip(prices.tolist(), chosen, strict=True)])
    return Template(sketch).program(), sizes, prices


@pytest.mark.parametrize(("gap", "money"), [(0, 1e-7), (0.02, 1), (0.2, 1e9)])
@pytest.mark.parametrize("solver", LINEAR)
def test_the_bound_is_true_and_within_the_gap(solver, gap, money):
    for seed in range(3):
        program, sizes, prices = covering(seed, 14, 3, money)
        choices = np.arange(2**14)[:, None] >> np.arange(14) & 1
        least = (choices @ prices)[(choices @ sizes.T >= sizes.sum(axis=1) / 2).all(axis=1)].min()
        solution = linear_backend(solver)(program, Request(gap))
        assert solution.solved
        assert solution.bound <= least * (1 + 1e-7) <= solution.objective * (1 + 2e-7)
        assert solution.objective - solution.bound <= (gap + 1e-7) * solution.objective


@pytest.mark.parametrize("solver", LINEAR)
def test_a_solver_stopped_by_the_clock_claims_no_proof(solver):
    program, _, _ = covering(0, 250, 30)
    solution = linear_backend(solver)(program, Request(0, Deadline.after(0.4)))
    assert solution.ending == "stopped"
    assert solution.bound < solution.objective
    if len(solution.values):
        assert program.rows.violation(solution.values).max() <= 1e-5
        assert solution.values == approx(solution.values.round(), abs=1e-5)


BLAS_THREADS = """
import ctypes, os
before = dict(os.environ)
import casadi, gridhorizon.models.solvers.nonlinear
x = casadi.MX.sym("x")
casadi.nlpsol("any", "ipopt", {"x": x, "f": x**2})
(blas,) = {line.split()[-1] for line in open("/proc/self/maps") if "casadi-tp-openblas" in line}
changed = [name for name in os.environ if name.endswith("_NUM_THREADS") and name not in before]
print(ctypes.CDLL(blas).openblas_get_num_threads(), *changed)
"""


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux, 2 cores"
)
@pytest.mark.parametrize(
    ("chosen", "threads"), [({}, "1"), ({"OPENBLAS_NUM_THREADS": "2"}, "2"), ({"OMP_NUM_THREADS": "2"}, "2")]
)
def test_ipopt_has_one_thread_unless_the_user_chooses(chosen, threads):
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", BLAS_THREADS], env=plain | chosen, text=True
    )
    assert printed.split() == [threads]
