"""Read a solved l1 problem: which buses cannot be balanced, and which limits stand in the way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...features.registry import FEATURES
from ...per_unit import BASE_MVA
from ...physics.solved import BINDS, Limit, SolvedState
from ...physics.topology import islands
from ...wording import listed
from ..states.state import StateModel
from ..states.tables import StateReader

_NOTABLE_RELIEF = 0.05


@dataclass(frozen=True)
class Imbalance:
    bus: str
    amount: float
    """Positive where the bus is short, negative where it cannot get rid of power."""
    unit: str

    def __str__(self) -> str:
        state = "is short of" if self.amount > 0 else "has a surplus of"
        return f"bus {self.bus} {state} {abs(self.amount):.4g} {self.unit}"


def imbalances(model: StateModel, state: SolvedState, smallest_pu: float = 1e-6) -> list[Imbalance]:
    """Largest first."""
    found = []
    for kind, unit in (("p", "MW"), ("q", "Mvar")):
        short, surplus = (
            state.values[model.template.columns(f"{kind}_{side}")] for side in ("short", "surplus")
        )
        for k in np.flatnonzero(np.abs(short - surplus) > smallest_pu):
            found.append(Imbalance(model.grid.buses[k].name, float(short[k] - surplus[k]) * BASE_MVA, unit))
    return sorted(found, key=lambda imbalance: -abs(imbalance.amount))


def binding_limits(model: StateModel, state: SolvedState) -> list[Limit]:
    """The limits that the state sits on, the network's first."""
    view = StateReader(model).view(state)
    return list(
        dict.fromkeys(
            [
                *_circuit_limits(model, state),
                *(limit for one in FEATURES for limit in one.binding_limits(view)),
                *_voltage_limits(model, state),
                *(limit for _, limit in unit_limits(model, state)),
                *(limit for limit, _ in redispatch_limits(model, state)),
            ]
        )
    )


def _usable_share(model: StateModel, p: float, q: float) -> float:
    """How much of an MVA limit the polygon leaves in the direction of (p, q)."""
    if model.study.network != "linear-ac":
        return 1.0
    step = 2 * np.pi / model.study.polygon_sides
    return float(np.cos(step / 2) / np.cos(np.arctan2(q, p) % step - step / 2))


def _circuit_limits(model: StateModel, state: SolvedState) -> Iterator[Limit]:
    outputs = model.template.outputs(state.values, state.parameters)
    angles = state.values[model.template.columns("angle")]
    in_service = model.in_service("line", state.values, state.parameters)
    scales = model.rating_scales(state.values)
    for k, line in enumerate(model.grid.circuits):
        if not in_service[k]:
            continue
        for end in ("from", "to"):
            p, q = outputs[f"flow_p_{end}"][k], outputs[f"flow_q_{end}"][k] * line.limits_mva
            if np.hypot(p, q) >= line.rating * max(scales[k], 1e-12) * _usable_share(model, p, q) - BINDS:
                yield Limit("line", line.name, "the rating")
        if not line.angle_min + BINDS < angles[line.start] - angles[line.end] < line.angle_max - BINDS:
            yield Limit("line", line.name, "the angle limit")


def _prices(model: StateModel, state: SolvedState, kind: str) -> np.ndarray:
    """By bus, how much one more unit of supply would relieve; a limit matters only where this is not zero."""
    duals = state.row_duals[model.template.rows(f"{kind}_balance")]
    return np.asarray(np.nan_to_num(duals, nan=1.0))


def _voltage_limits(model: StateModel, state: SolvedState) -> Iterator[Limit]:
    if model.study.network == "dc":
        return
    island = islands(model.grid, model.in_service("line", state.values, state.parameters) > 0)
    matters = np.isin(island, island[np.abs(_prices(model, state, "q")) > BINDS])
    for bus, v, counts in zip(
        model.grid.buses, state.values[model.template.columns("v")], matters, strict=True
    ):
        if counts and not bus.v_min + BINDS < v < bus.v_max - BINDS:
            sides = ["v_min_pu"] * bool(v <= bus.v_min + BINDS) + ["v_max_pu"] * bool(v >= bus.v_max - BINDS)
            yield Limit("bus", bus.name, " = ".join(sides))


def unit_limits(model: StateModel, state: SolvedState) -> Iterator[tuple[int, Limit]]:
    """Each with the number of its unit."""
    in_service = model.in_service("generator", state.values, state.parameters)
    p = state.values[model.template.columns("p")]
    q = state.values[model.template.columns("q")] if model.study.network != "dc" else None
    for kind, suffix, output in (("p", "mw", p), ("q", "mvar", q)):
        prices = _prices(model, state, kind)
        for k, unit in enumerate(model.grid.units):
            if output is None or abs(prices[unit.bus]) <= _NOTABLE_RELIEF or not in_service[k]:
                continue
            side = "max" if prices[unit.bus] > 0 else "min"
            limit = in_service[k] * (
                state.parameters["p_ceiling"][k]
                if (kind, side) == ("p", "max")
                else getattr(unit, f"{kind}_{side}")
            )
            if (
                q is not None
                and np.hypot(p[k], q[k])
                >= in_service[k] * unit.s_max * _usable_share(model, p[k], q[k]) - BINDS
            ):
                yield k, Limit("generator", unit.name, "s_max_mva")
            elif abs(output[k] - limit) <= BINDS:
                yield k, Limit("generator", unit.name, f"{kind}_{side}_{suffix}")
            elif kind == "q" and unit.capability:
                yield k, Limit("generator", unit.name, "the capability curve")


def redispatch_limits(model: StateModel, state: SolvedState) -> Iterator[tuple[Limit, float]]:
    """Each with the size of its dual."""
    words = "the preventive rule" if model.study.security.mode == "preventive" else "redispatch_mw"
    for key, row in zip(
        model.template.row_keys("redispatch"), model.template.rows("redispatch"), strict=True
    ):
        if abs(state.row_duals[row]) > BINDS and isinstance(key, tuple):
            yield Limit(key[0], model.grid.by_kind[key[0]][key[1]].name, words), abs(state.row_duals[row])


def describe(short: Sequence[Imbalance], limits: Sequence[Limit]) -> str:
    text = f"{listed([str(one) for one in short], 5)}."
    return f"{text} The limits that bind are {listed([str(limit) for limit in limits])}." if limits else text


def shortfall_tables(
    state: SolvedState, short: Sequence[Imbalance], limits: Sequence[Limit]
) -> dict[str, pd.DataFrame]:
    parts = {
        "shortfalls": (short, ["bus", "amount", "unit"]),
        "binding_limits": (limits, ["kind", "asset", "limit"]),
    }
    return {
        name: pd.DataFrame(
            [{**state.labels, **vars(item)} for item in items], columns=[*state.labels, *columns]
        )
        for name, (items, columns) in parts.items()
    }
