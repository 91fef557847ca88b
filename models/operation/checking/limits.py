"""Which limits are in the way of a failed exact-AC state, by the duals of its least-imbalance problem."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...algorithms.programs.program import Program, Rows
from ...algorithms.solvers.solution import Solution
from ...arrays import Floats
from ...features.registry import FEATURES
from ...physics.ac_flow import END_FLOWS
from ...physics.grid import Connector
from ...physics.solved import Limit, SolvedState
from ...wording import listed
from ..states.state import StateModel
from ..states.tables import StateReader
from .shortfall import redispatch_limits, unit_limits

_VOLTAGE_STEP = 0.1
"""Easing a voltage limit by 0.01 pu counts as easing another limit by 10 MW; so does an angle's 0.01 rad."""
_PLANT_STEP = 0.5
"""Every unit behind a full line is at its limit too, and relieves as much. The line is named first."""
_NOTABLE_SHARE = 0.2
_LEAST_RELIEF = 1e-3
_MOST_NAMED = 3

Relief = tuple[Limit, float]
"""A limit, and by how much the imbalance falls as it is eased by one step."""


def with_circle_rows(program: Program) -> Program:
    """Solvers give no dual for a circle, so each moves to copies of its columns, which the last rows tie."""
    circles, count = program.circles, 2 * len(program.circles)
    originals, copies = circles.columns[:, :2].ravel(), program.width + np.arange(count)
    wider = program.with_columns(np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count))
    entries = np.tile([1.0, -1.0], count), np.column_stack([originals, copies]).ravel()
    matrix = sparse.csr_array((*entries, 2 * np.arange(count + 1)), shape=(count, wider.width))
    return replace(
        wider.with_rows(Rows(matrix, np.zeros(count), np.zeros(count))),
        start=np.concatenate([program.start, program.start[originals]]),
        circles=replace(circles, columns=np.column_stack([copies.reshape(-1, 2), circles.columns[:, 2]])),
    )


def limits_in_the_way(
    model: StateModel, program: Program, found: Solution, state: SolvedState
) -> list[Limit]:
    """The most important first. ``found`` solves ``with_circle_rows(program)``, whose imbalances cost 1."""
    state = replace(
        state, values=found.values[: program.width], row_duals=found.row_duals[: len(program.rows)]
    )
    assets: defaultdict[tuple[str, str], float] = defaultdict(float)
    for kind, elements in model.grid.by_kind.items():
        for one, serves in zip(elements, model.in_service(kind, state.values, state.parameters), strict=True):
            assets[kind, one.name] += one.count * bool(serves)
    relief: defaultdict[Limit, float] = defaultdict(float)
    for limit, amount in (
        *_circuits(model, program, found, state),
        *_voltages(model, found),
        *_plant(model, state),
    ):
        relief[limit] += amount / max(assets[limit.kind, limit.asset], 1)
    least = max(_NOTABLE_SHARE * max(relief.values(), default=0.0), _LEAST_RELIEF)
    notable = [limit for limit, amount in relief.items() if amount >= least]
    # Rounded, so that the solver's noise does not order limits that matter alike.
    return sorted(notable, key=lambda limit: -round(relief[limit] / least, 2))


def in_words(limits: Sequence[Limit]) -> str:
    """Assets that are held by the same limit are named together."""
    groups = defaultdict(list)
    for limit in limits:
        groups[limit.limit, limit.kind].append(limit.asset)
    return "; ".join(
        f"{words} of {kind}{('es' if kind == 'bus' else 's') * (len(names) > 1)} {listed(names, _MOST_NAMED)}"
        for (words, kind), names in groups.items()
    )


def _bound_duals(program: Program, found: Solution) -> Floats:
    """By column, the size of the duals of the bounds, inequalities and circles that hold it."""
    rows = program.rows
    inequalities = found.row_duals[: len(rows)] * (rows.lower < rows.upper)
    held: Floats = np.abs(found.column_duals[: program.width] + rows.matrix.T @ inequalities)
    np.add.at(held, program.circles.columns[:, 0], np.hypot(*found.row_duals[len(rows) :].reshape(-1, 2).T))
    return held


def _circuits(model: StateModel, program: Program, found: Solution, state: SolvedState) -> Iterator[Relief]:
    template, lines, held = model.template, model.grid.circuits, _bound_duals(program, found)
    rating = sum(held[template.columns(name)] for name in END_FLOWS) + np.zeros(len(lines))
    for name in ("limited_p", "limited_q"):
        for key, column in zip(template.column_keys(name), template.columns(name), strict=True):
            assert isinstance(key, tuple)
            rating[key[0]] += held[column]
    angle = np.zeros(len(lines))
    for name in ("angle_range", "angle_max", "angle_min"):
        angle[np.array(template.row_keys(name), dtype=np.int64)] += np.abs(
            state.row_duals[template.rows(name)]
        )
    for k in np.flatnonzero(model.in_service("line", state.values, state.parameters)):
        line = lines[k]
        is_emergency = model.after_outage and not np.isnan(line.row.emergency_rating_mva)
        yield Limit("line", line.name, "the emergency rating" if is_emergency else "the rating"), rating[k]
        yield Limit("line", line.name, "the angle limit"), _VOLTAGE_STEP * angle[k]


def _voltages(model: StateModel, found: Solution) -> Iterator[Relief]:
    for bus, dual in zip(model.grid.buses, found.column_duals[model.template.columns("v")], strict=True):
        yield Limit("bus", bus.name, "v_min_pu" if dual > 0 else "v_max_pu"), _VOLTAGE_STEP * abs(dual)


def _plant(model: StateModel, state: SolvedState) -> Iterator[Relief]:
    """What a unit or a link would relieve is the price of power where it stands."""
    p, q = (state.row_duals[model.template.rows(f"{kind}_balance")] for kind in "pq")
    view = StateReader(model).view(replace(state, row_duals=np.zeros(0)))
    for k, limit in unit_limits(model, state):
        unit = model.grid.units[k]
        price = {"p": abs(p[unit.bus]), "s": np.hypot(p[unit.bus], q[unit.bus])}.get(limit.limit[0])
        if limit.limit == "p_max_mw" and state.parameters["p_ceiling"][k] < unit.p_max:
            causes = (feature.lowered_ceiling(state, k) for feature in FEATURES)
            limit = replace(limit, limit=next(filter(None, causes), "the availability"))
        elif limit.limit.startswith("p") and unit.p_min == unit.p_max == 0:
            continue
        yield limit, _PLANT_STEP * unit.count * (abs(q[unit.bus]) if price is None else price)
    for limit, dual in redispatch_limits(model, state):
        yield limit, _PLANT_STEP * dual
    links = {(link.kind, link.name): link for link in model.grid.connectors}
    for limit in (limit for feature in FEATURES for limit in feature.binding_limits(view)):
        link: Connector | None = links.get((limit.kind, limit.asset))
        yield limit, link.count * abs(p[link.end] - p[link.start]) if link else _PLANT_STEP
