"""Cases and studies in memory. A row is a dict of columns, so new tables and columns need no change here."""

import pandas as pd

from gridhorizon.models.case.tables import Case, _complete
from gridhorizon.models.features.inputs import TABLES, FullStudy, complete_case

# With one undiscounted hour, an objective is a sum that can be done by hand.
PLAIN_STUDY = {
    "case": "in memory",
    "network": "dc",
    "losses": False,
    "hours_per_year": 1,
    "discount_rate": 0,
    "gap": 1e-6,
    "ac_check": "none",
    "reasons": False,
}
# Completing the absent tables would take longer than solving most cases.
_EMPTY = complete_case({}).tables


def make_case(**tables):
    """A case from lists of rows, by table name. It is completed with defaults, but not validated."""
    given = {name: _complete(TABLES[name], pd.DataFrame(rows)) for name, rows in tables.items()}
    return Case(_EMPTY | given, TABLES)


def make_study(**keys):
    return FullStudy(**PLAIN_STUDY | keys)


def bus(name, p_mw=0, q_mvar=0, **columns):
    return {"bus": name, "p_mw": p_mw, "q_mvar": q_mvar} | columns


def line(name, x_pu=0.1, **columns):
    """The name gives the ends: ``a-b``, or ``a-b-2`` for a second row between them."""
    start, end = name.split("-")[:2]
    return {"line": name, "from_bus": start, "to_bus": end, "x_pu": x_pu} | _buildable(columns)


def unit(name, at, p_max_mw, cost_per_mwh=0, **columns):
    row = {"generator": name, "bus": at, "p_max_mw": p_max_mw, "cost_per_mwh": cost_per_mwh}
    return row | _buildable(columns)


def store(name, at, p_max_mw, energy_mwh, **columns):
    return {"storage": name, "bus": at, "p_max_mw": p_max_mw, "energy_mwh": energy_mwh} | _buildable(columns)


def converter(name, start, end, p_max_mw, efficiency, **columns):
    row = {"converter": name, "from_bus": start, "to_bus": end, "p_max_mw": p_max_mw}
    return row | {"efficiency": efficiency} | _buildable(columns)


def day_of(*load_factors, name="d", duration_h=1, times=1):
    """Periods of one length, named ``d1``, ``d2`` and so on, in a day that occurs so many ``times``."""
    return [
        period(f"{name}{number}", duration_h * times, factor, day=name, duration_h=duration_h)
        for number, factor in enumerate(load_factors, start=1)
    ]


def period(name, hours, load_factor=1, **columns):
    return {"period": name, "hours": hours, "load_factor": load_factor} | columns


def future(name, probability, demand_factor=1, parent=None, year=None, **columns):
    """A scenario. With a ``parent``, it is the same as that until ``year``, and known from then."""
    branch = {"parent": parent, "branch_year": year, "differs_from_year": year} if parent else {}
    return {"scenario": name, "probability": probability, "demand_factor": demand_factor} | branch | columns


def town(scenarios, *units):
    """One bus of 100 MW, which costs 1,000 an hour to serve. Each further 100 MW costs 10,000."""
    generators = [unit("base", "a", 100, 10), unit("dear", "a", 500, 100), *units]
    return {"buses": [bus("a", 100)], "generators": generators, "scenarios": scenarios}


def _buildable(columns):
    """A row with a build cost is one candidate, unless it says otherwise."""
    return ({"existing": 0, "max_new": 1} if "build_cost" in columns else {}) | columns
