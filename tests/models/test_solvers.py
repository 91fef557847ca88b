"""What the solver wrappers report: values, signs of duals, and bounds."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import gridhorizon
from gridhorizon.models.algorithms.programs.sketch import Sketch
from gridhorizon.models.algorithms.programs.template import Template
from gridhorizon.models.algorithms.solvers import other
from gridhorizon.models.algorithms.solvers.fitness import why_unfit
from gridhorizon.models.algorithms.solvers.nonlinear import Ipopt
from gridhorizon.models.algorithms.solvers.solution import Deadline, Request
from gridhorizon.models.algorithms.solvers.workbench import linear_backend
from gridhorizon.models.errors import InputError, SolverError

OTHERS = [
    *("appsi_highs", "glpk", "scip", "scip_direct", "scip_persistent"),
    *("gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi"),
    *("cplex_direct", "cplex_persistent", "appsi_cplex"),
]
LINEAR = ["highs", "cbc", *OTHERS]
STUDY = Path(__file__).parents[1] / "faults/inputs/three-buses"


@pytest.fixture(autouse=True)
def skip_absent_solver(request):
    name = getattr(request.node, "callspec", None) and request.node.callspec.params.get("solver")
    if name in OTHERS and "cannot reach" in (why_unfit(name, False) or ""):
        pytest.skip(f"{name} is not installed")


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


def market_split():
    """Choose items so that each of seven sums hits its target, and pay for every miss."""
    random, sketch = np.random.default_rng(1), Sketch()
    sizes = random.integers(0, 100, (7, 60))
    targets = sizes @ random.integers(0, 2, 60)
    chosen = [sketch.variable("chosen", k, 0, 1, integer=True) for k in range(60)]
    for k, (row, target) in enumerate(zip(sizes.tolist(), targets.tolist(), strict=True)):
        over, under = sketch.variable("over", k, 0), sketch.variable("under", k, 0)
        sketch.equal("split", k, sum(a * x for a, x in zip(row, chosen, strict=True)) + under - over, target)
        sketch.pay("cost", [100 * (over + under)])
    return Template(sketch).program()


@pytest.mark.parametrize("solver", LINEAR)
def test_a_solver_stopped_by_the_clock_claims_no_proof(solver):
    """pyomo-time-limit-ignored: no solver proves this optimum in minutes, so one that returns was stopped."""
    program = market_split()
    solution = linear_backend(solver)(program, Request(0, Deadline.after(0.4)))
    assert solution.ending == "stopped"
    assert solution.bound < solution.objective
    assert solution.bound <= 1e-6  # Each row was made to split exactly.
    if len(solution.values):
        assert program.rows.violation(solution.values).max() <= 1e-5
        whole = solution.values[program.integer]
        assert whole == approx(whole.round(), abs=1e-5)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("solver", OTHERS)
def test_infeasible_and_unbounded_programs_are_told_apart(solver, integer):
    def solve(least, most, money=1):
        """The cost falls without end, if any count lies between the two."""
        sketch = Sketch()
        count, gain = sketch.variable("count", 0, 0, 9, integer=integer), sketch.variable("gain", 0, 0)
        sketch.at_most("least", 0, least, count)
        sketch.at_most("most", 0, count, most)
        sketch.at_most("floor", 0, count, gain)
        sketch.pay("cost", [count - gain])
        program = Template(sketch).program()
        return linear_backend(solver)(replace(program, cost=money * program.cost), Request())

    assert solve(3, 2).ending == solve(3, 2, money=0).ending == "infeasible"
    assert solve(2.2, 2.8, money=0).ending == ("infeasible" if integer else "solved")
    with pytest.raises(SolverError):
        solve(2, 3)


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
@pytest.mark.parametrize("solver", OTHERS)
def test_other_solvers_plan_and_explain(solver, method, tmp_path):
    """other-solvers"""

    def summary(name, **keys):
        overrides = {"solver": solver, "method": method, **keys}
        return gridhorizon.run(
            STUDY, overrides=overrides, out=tmp_path / name, cache=False, direct=True
        ).summary

    found = summary("plain")
    assert (found["status"], found["objective"]) == ("optimal", approx(4936.73, abs=0.01)), found["message"]
    found = summary("grown", demand_growth={"p": 5})
    assert found["status"] == "infeasible", found["message"]
    assert "short" in found["message"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("simplex", "no solver of that name"), ("baron", "not installed"), ("scipy.fsolve", "is unfit")],
)
def test_an_unfit_solver_is_refused_by_name(name, cause, tmp_path):
    with pytest.raises(InputError, match=f"solver: .*'{name}'.*{cause}"):
        gridhorizon.run(STUDY, overrides={"solver": name}, out=tmp_path / "run", cache=False, direct=True)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda model: model.del_component("dual") or setattr(model, "dual", pyo.Suffix()), "no duals"),
        (lambda model: setattr(model.x, "domain", pyo.Reals), "fractions"),
    ],
)
def test_the_trial_finds_a_solver_without_duals_or_integers(spoil, cause, monkeypatch):
    ask = other.ask

    def spoilt(name, model, *limits):
        spoil(model)
        return ask("appsi_highs", model, *limits)

    monkeypatch.setattr(other, "ask", spoilt)
    assert cause in why_unfit("scipy.root", True)


BLAS_THREADS = """
import ctypes, os
before = dict(os.environ)
import casadi, gridhorizon.models.algorithms.solvers.nonlinear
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
