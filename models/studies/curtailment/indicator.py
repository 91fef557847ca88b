"""The voltage instability indicator: a bus's self-impedance over its load's impedance (eqs. 1-8)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...algorithms.programs.sketch import Term
from ...algorithms.programs.template import Parameters
from ...arrays import Floats
from ...physics.buses import v_squared
from ...physics.frame import Frame, presence
from ...physics.grid import Grid
from ...physics.topology import islands

_COLUMNS_AT_ONCE = 64


def self_impedances(grid: Grid, parameters: Parameters, source_reactance_pu: float) -> Floats:
    """|Z_ii| of the network in service, without its loads, grounded through its units.

    A unit is a source behind ``source_reactance_pu`` on its own rating; at zero it holds its bus to ground.
    A bus in an island with no unit has no such impedance, and gets zero.
    """
    closed = parameters[presence("line")] > 0
    admittance, source = _admittance_matrix(grid, closed), np.zeros(len(grid.buses))
    for unit, present in zip(grid.units, parameters[presence("generator")], strict=True):
        sizes = [abs(size) for size in (unit.p_max, unit.q_max, unit.q_min) if np.isfinite(size)]
        source[unit.bus] += present * unit.count * (unit.s_max if np.isfinite(unit.s_max) else max(sizes))
    island = islands(grid, closed)
    free = np.isin(island, island[source > 0]) & ((source == 0) | (source_reactance_pu > 0))
    if source_reactance_pu:
        admittance = admittance + sparse.diags_array(source / (1j * source_reactance_pu))
    impedances = np.zeros(len(grid.buses))
    if free.any():
        impedances[free] = np.abs(_inverse_diagonal(sparse.csc_array(admittance[free][:, free])))
    return impedances


def _inverse_diagonal(matrix: sparse.csc_array) -> np.ndarray:
    """A few columns at a time, since the whole inverse of a large network would not fit in memory."""
    factors, size = splu(matrix), matrix.shape[0]
    blocks = []
    for first in range(0, size, _COLUMNS_AT_ONCE):
        columns = np.eye(size, min(_COLUMNS_AT_ONCE, size - first), -first, dtype=complex)
        blocks.append(factors.solve(columns).diagonal(-first).copy())
    return np.concatenate(blocks)


def _admittance_matrix(grid: Grid, closed: np.ndarray) -> sparse.csr_array:
    entries = [(k, k, complex(bus.shunt_g, bus.shunt_b)) for k, bus in enumerate(grid.buses)]
    for line in (line for line, is_closed in zip(grid.circuits, closed, strict=True) if is_closed):
        series, ratio = line.count / complex(line.r, line.x), line.tap * np.exp(1j * line.shift)
        own = series + 0.5j * line.charging * line.count
        entries += [(line.start, line.start, own / line.tap**2), (line.end, line.end, own)]
        entries += [
            (line.start, line.end, -series / ratio.conjugate()),
            (line.end, line.start, -series / ratio),
        ]
    rows, columns, values = zip(*entries, strict=True)
    return sparse.csr_array((values, (rows, columns)), shape=(len(grid.buses),) * 2)


def indicator_parameters(impedances: Floats, parameters: Parameters) -> dict[str, Floats]:
    """|Z|·|S| of each load, and how it falls with each unit of active load curtailed."""
    p, q = parameters["load_p"], parameters["load_q"]
    stress = np.where(p > 0, impedances * np.hypot(p, q), 0.0)
    return {"stress": stress, "relief": np.divide(stress, p, out=np.zeros(len(p)), where=p > 0)}


def indicators(parameters: Parameters, curtailed: Floats, v: Floats) -> Floats:
    """The voltage instability indicator of each bus (eq. 6)."""
    return np.asarray(np.maximum(parameters["stress"] - parameters["relief"] * curtailed, 0.0) / v**2)


def product_law(product: Term, one: Term, other: Term) -> Sequence[Term]:
    return [product - one * other]


def add_worst_indicator(frame: Frame) -> None:
    """Eq. 8. Eq. 7's voltages stay variables of the problem, so no outer iteration is needed."""
    sketch = frame.sketch
    worst = sketch.variable("worst_indicator", 0, 0.0, start=0.5)
    for k in range(len(frame.grid.buses)):
        allowed = sketch.variable("allowed_stress", k, start=0.5)
        sketch.obey(product_law, [allowed, worst, v_squared(frame, k)], ())
        curtailed = sketch["interrupted"][k] if frame.grid.buses[k].interruptible else 0.0
        sketch.at_most(
            "indicator", k, sketch.parameter("stress", k) - sketch.parameter("relief", k) * curtailed, allowed
        )
