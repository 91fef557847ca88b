"""The tables of a reserve study."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...operation.security.outages import SPLITS
from ...operation.security.screen import Pair
from ...per_unit import BASE_MVA
from .regulation import DIRECTIONS, Regulated, Regulator, bid

_NOISE = 1e-6


def moves(regulator: Regulator, pair: Pair, values: Floats) -> Floats:
    """Each unit's up regulation, then its down regulation; none for a unit that is lost."""
    template = regulator.states.model.template
    move = (
        values[template.columns("p")] - values[template.columns("base_p", range(len(template.columns("p"))))]
    )
    move[[k for kind, k in pair[1].lost if kind == "generator"]] = 0.0
    both = np.concatenate([move, -move])
    return np.where(both > _NOISE, both, 0.0)


def largest_moves(regulator: Regulator, states: Mapping[Pair, Floats]) -> list[Floats]:
    """By point, the largest ``moves`` over its outages."""
    largest = [np.zeros(2 * len(regulator.states.model.grid.units)) for _ in regulator.points]
    for pair, values in states.items():
        largest[pair[0]] = np.maximum(largest[pair[0]], moves(regulator, pair, values))
    return largest


def _by_row(
    regulator: Regulator, labels: Mapping[str, object], per_unit_mw: Mapping[str, Floats]
) -> pd.DataFrame:
    units = regulator.states.model.grid.units
    counts = np.array([unit.count for unit in units])
    table = pd.DataFrame({name: amounts * counts * BASE_MVA for name, amounts in per_unit_mw.items()})
    table = (
        table.groupby(pd.Index([unit.name for unit in units], name="generator"), sort=False)
        .sum()
        .reset_index()
    )
    return table.assign(**labels)[[*labels, *table.columns]]  # type: ignore[arg-type]


def regulation_table(regulator: Regulator, states: Mapping[Pair, Floats]) -> pd.DataFrame:
    frames, outputs = [], regulator.states.model.template.columns("p")
    for pair, values in states.items():
        up, down = np.split(moves(regulator, pair, values), 2)
        labels = {**regulator.points[pair[0]].labels, "outage": pair[1].name}
        frames.append(_by_row(regulator, labels, {"p_mw": values[outputs], "up_mw": up, "down_mw": down}))
    columns = [*regulator.points[0].labels, "outage", "generator", "p_mw", "up_mw", "down_mw"]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def reserves_table(
    regulator: Regulator, outputs: Sequence[Floats], held: Sequence[Floats], prices: Sequence[Floats] | None
) -> pd.DataFrame:
    units, frames = regulator.states.model.grid.units, []
    first = list({unit.name: k for k, unit in reversed(list(enumerate(units)))}.values())[::-1]
    for number, point in enumerate(regulator.points):
        up, down = np.split(held[number], 2)
        frame = _by_row(regulator, point.labels, {"p_mw": outputs[number], "up_mw": up, "down_mw": down})
        frame["cost_per_h"] = sum(
            frame[f"{side}_mw"] * [bid(units[k], side) for k in first] for side in DIRECTIONS
        )
        for side, price in zip(DIRECTIONS, np.split(prices[number], 2) if prices else (), strict=False):
            frame[f"{side}_price_per_mw"] = price[first] + 0.0
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def outages_table(
    regulator: Regulator, points: Sequence[OperatingPoint], results: Mapping[Pair, Regulated]
) -> pd.DataFrame:
    rows = []
    for (number, outage), found in results.items():
        status = (
            "survived"
            if found.values is not None
            else "unsolved"
            if math.isnan(found.shed_mw)
            else "not survived"
        )
        reason = "no shedding would be enough" * math.isinf(found.shed_mw)
        shed_mw = found.shed_mw if math.isfinite(found.shed_mw) else np.nan
        rows.append((*points[number].labels.values(), outage.name, outage.kind, status, shed_mw, reason))
    for point in points:
        for outage in regulator.states.outages.left_out[point.year]:
            rows.append((*point.labels.values(), outage.name, outage.kind, "left out", np.nan, SPLITS))
    return pd.DataFrame(rows, columns=[*points[0].labels, "outage", "kind", "status", "shed_mw", "reason"])


def errors_table(estimated: pd.DataFrame, exact: pd.DataFrame) -> pd.DataFrame:
    """The sensitivity method beside the exact one; blank where either does not survive the outage."""
    keys = [name for name in exact.columns if not name.endswith("_mw")]
    renamed = exact.rename(columns=lambda name: name if name in keys else f"exact_{name}")
    # Identical units fail under one name, in the same order in both tables.
    numbered = [table.assign(turn=table.groupby(keys).cumcount()) for table in (estimated, renamed)]
    table = numbered[0].merge(numbered[1], "outer", [*keys, "turn"]).drop(columns="turn")
    table["error_mw"] = (table["p_mw"] - table["exact_p_mw"]).astype(float)
    size = table["exact_p_mw"].astype(float).abs()
    return table.assign(error_share=table["error_mw"].abs() / size.where(size > 1e-3))
