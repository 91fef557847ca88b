"""A plan's outages under PYPOWER's DC power flow."""

import numpy as np
from pypower.api import rundcpf

from .powerflow import _solve, to_ppc


def as_built(case, outcome):
    """The case with a plan's lines and units among the existing ones."""
    counts, tables = outcome.tables["builds"].groupby("asset")["count"].sum(), {}
    for table, key in (("lines", "line"), ("generators", "generator")):
        rows = case[table]
        tables[table] = rows.assign(existing=rows["existing"] + rows[key].map(counts).fillna(0), max_new=0)
    return case.replacing(**tables)


def preventive_violations(case, outcome):
    """By row, the limits broken when one of its circuits or units is lost, and the rest share by size."""
    planned, found = as_built(case, outcome), {}
    dispatch = outcome.tables["dispatch"].set_index("generator")
    each = dispatch["p_mw"] / dispatch["units"]
    whole = to_ppc(planned)
    for name in dict.fromkeys(whole["branch_name"] + whole["gen_name"]):
        ppc = to_ppc(planned, without=[name])
        size = ppc["gen"][:, 8]
        ppc["gen"][:, 1] = each[ppc["gen_name"]].to_numpy() + each.get(name, 0) * size / size.sum()
        solved = _solve(rundcpf, ppc)
        assert np.allclose(solved.ppc["gen"][:, 1], ppc["gen"][:, 1], atol=1e-4), f"unbalanced without {name}"
        found[name] = solved.violations(rating_column=7)
    return found
