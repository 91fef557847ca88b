"""Which outage states to check first, or alone."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, islice

import numpy as np

from ...arrays import Floats
from ...case.demand import OperatingPoint
from ..security.screen import Pair
from ..states.state import StateModel


def sample_of(
    pairs: Sequence[Pair],
    count: int,
    model: StateModel,
    points: Sequence[OperatingPoint],
    values: Mapping[int, Floats],
    enforced: Collection[Pair],
) -> list[Pair]:
    """``values`` are those of the exact states with no outage, by point.

    In turn: one that the search had to enforce, two of the most stressed, and one at random.
    """
    if count >= len(pairs):
        return list(pairs)
    stressed = _by_stress(pairs, model, points, values)
    known = [pair for pair in stressed if pair in enforced]
    drawn = [pairs[k] for k in np.random.default_rng(0).permutation(len(pairs))]
    chosen: dict[Pair, None] = {}
    fresh = [(pair for pair in source if pair not in chosen) for source in (known, stressed, drawn)]
    while len(chosen) < count:
        for pair in chain(islice(fresh[0], 1), islice(fresh[1], 2), islice(fresh[2], 1)):
            chosen[pair] = None
    return list(chosen)[:count]


def _by_stress(
    pairs: Sequence[Pair], model: StateModel, points: Sequence[OperatingPoint], values: Mapping[int, Floats]
) -> list[Pair]:
    """Each outage where it takes out the most power; then in its other years; then at its next points."""
    power = {number: _power(model, points[number], found) for number, found in values.items()}
    load = {number: float(points[number].load_mw.sum()) for number in values}

    def stress(pair: Pair) -> tuple[float, float]:
        return round(sum(power[pair[0]][kind][k] for kind, k in pair[1].lost), 3), load[pair[0]]

    turns: dict[Pair, tuple[int, int]] = {}
    seen: Counter[object] = Counter()
    for pair in sorted(pairs, key=stress, reverse=True):
        in_year = pair[1], points[pair[0]].year
        in_round = pair[1], "round", seen[in_year]
        turns[pair] = seen[in_year], seen[in_round]
        seen.update([in_year, in_round])
    return sorted(turns, key=turns.__getitem__)


def _power(model: StateModel, point: OperatingPoint, values: Floats) -> dict[str, Floats]:
    """By kind, what each element that can fail carries or gives."""
    template = model.template
    outputs, none = template.outputs(values, model.parameters(point)), np.zeros(0)
    q = values[template.columns("q")]  # The DC model has none.
    return {
        "line": np.hypot(outputs.get("flow_p_from", none), outputs.get("flow_q_from", none)),
        "generator": np.hypot(values[template.columns("p")], q if len(q) else 0.0),
        "dc_link": np.abs(values[template.columns("link_p")]),
    }
