"""All the candidates for a study, as tables of a layer."""

import pandas as pd

from .circuits import circuits
from .evidence import Evidence
from .plant import generators, shunts, storage

_PROPOSERS = {"lines": circuits, "generators": generators, "shunts": shunts, "storage": storage}


def propose(evidence: Evidence) -> dict[str, pd.DataFrame]:
    """Each table has its name first, and why each row is offered last. Those with no rows are left out."""
    tables = {}
    for name, proposer in _PROPOSERS.items():
        if len(rows := pd.DataFrame(proposer(evidence)).dropna(axis="columns", how="all")):
            last = ["cost_source", "offered_for"]
            order = ["name", *rows.columns.drop(["name", *last]), *last]
            tables[name] = rows[order].rename(columns={"name": evidence.case.schema[name].key[0]})
    return tables
