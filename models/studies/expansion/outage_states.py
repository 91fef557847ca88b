"""A plan's states after the outages that bind, or that fail the AC check."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...algorithms.solvers.solution import Deadline
from ...arrays import Floats
from ...operation.security.post_contingency import states_to_show
from ...operation.security.screen import Pair
from ...outcome import Findings
from .model import Expansion

OUTAGE_TABLES = "outage_"


def outage_states(
    expansion: Expansion,
    base_values: Sequence[Floats],
    pairs: Sequence[Pair],
    known: Mapping[str, pd.DataFrame],
    deadline: Deadline,
) -> Findings:
    """One state for each year and outage: its pair of highest load. It replaces that in ``known``."""
    if not (pairs and expansion.screening):
        return Findings()
    points = expansion.points
    worst: dict[tuple[int, str], Pair] = {}
    for number, outage in sorted(pairs, key=lambda pair: -points[pair[0]].load_mw.sum()):
        worst.setdefault((points[number].year, outage.name), (number, outage))
    tables, solves = states_to_show(
        expansion.screening, dict(enumerate(base_values)), list(worst.values()), deadline
    )
    if tables:
        found = set(tables["outage_voltages"][["year", "outage"]].itertuples(index=False, name=None))
        for name in tables.keys() & known.keys():
            is_kept = [
                key not in found for key in zip(known[name]["year"], known[name]["outage"], strict=True)
            ]
            tables[name] = pd.concat([known[name].loc[is_kept], tables[name]], ignore_index=True)
    return Findings(tables=tables, solves=solves)
