"""Every outage that the study asks for, of every physical element, is survived or rightly left out."""

import itertools

from . import aftermath, exact_aftermath, physics, units
from .findings import Finding

KINDS = {
    "none": (),
    "lines": ("line",),
    "generators": ("generator",),
    "all": ("line", "generator", "dc_link"),
}


def check(run):
    for year in run.years:
        listed = {row.outage: row.status for row in run.table("outages") if row.year == year}
        required = []
        for members in _asked(run):
            name = " + ".join(name for _, name in members)
            serving = [(kind, name) for kind, name in members if name in run.in_service(kind, year)]
            status = listed.get(name, listed.get(" + ".join(":".join(member) for member in members)))
            if status == "left out":
                if not _splits(run, year, members):
                    yield Finding(
                        name, "is left out, but need not split the network", len(serving), str(year)
                    )
            elif serving:
                required.append(serving)
                if status is None:
                    yield Finding(name, "has no row in outages", len(serving), str(year))
        yield from _failures(run, year, required)


def _asked(run):
    """Each outage as the kinds and names of the rows that lose an element together."""
    asked = run.study["security"]["outages"] or "none"
    if isinstance(asked, str):
        return [[key] for key in run.rows if key[0] in KINDS[asked]]

    def named(text):
        return next(key for key in run.rows if key[0] in KINDS["all"] and text in (key[1], ":".join(key)))

    return [[named(text) for text in ([entry] if isinstance(entry, str) else entry)] for entry in asked]


def _splits(run, year, members):
    """Whether it parts the AC network even with every candidate built."""

    def corridor(key):
        """A line and its replacements never serve together, so they count as the one with most circuits."""
        return (key[0], run.rows[key].get("replaces", key[1]))

    def most_circuits(row):
        if row.get("fixed_impedance") or row.get("divisible"):
            return max(row.existing, 1)
        return row.max_new + row.existing * (year < row.get("retire_year", year + 1))

    def count_islands(lost):
        lost = list(map(corridor, lost))
        lines = [
            row
            for key, row in run.rows.items()
            if key[0] == "line" and most_circuits(row) > lost.count(corridor(key))
        ]
        return len(set(physics.islands(run.buses, lines).values()))

    return count_islands(members) > count_islands([])


def _failures(run, year, outages):
    """None, if any commitment that agrees with the results survives them all; else those of the fullest."""
    names = list(run.in_service("generator", year))
    options = itertools.product(*(units.commitments(run, year, name) for name in names))
    fullest, *others = (dict(zip(names, running, strict=True)) for running in options)
    found = list(_failures_with(run, year, outages, fullest))
    if found and any(not any(_failures_with(run, year, outages, running)) for running in others):
        return []
    return found


def _failures_with(run, year, outages, running):
    committed = {
        unit
        for name, row in run.in_service("generator", year).items()
        for unit in (row if row[0].row.get("divisible") else row[: running[name]])
    }

    shortfall = (exact_aftermath if run.exact else aftermath).shortfall

    def distinct(kind, name):
        """Elements of one row differ in a year only by their size, and whether they run."""
        elements = run.in_service(kind, year)[name]
        return {(one in committed, one.size, one.is_plant): one for one in elements}.values()

    for members in outages:
        for lost in itertools.product(*(distinct(*member) for member in members)):
            for state in run.states_of(year):
                if short := shortfall(state, committed, set(lost)):
                    what, amount = short
                    yield Finding(" + ".join(map(str, lost)), f"its loss leaves {what}", amount, str(state))
