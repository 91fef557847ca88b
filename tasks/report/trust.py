"""How far a result can be trusted: its outages, its bounds and its AC check; or why there is none."""

from collections.abc import Iterator

import pandas as pd

from .ac_check import PLACE, ac_check_blocks
from .blocks import Block, Run, lines, table

_CHRONOLOGY = {
    "running_cost": "Running cost",
    "unserved_mwh": "Unserved energy (MWh)",
    "co2_t": "CO₂ (t)",
    "overloaded_hours": "Hours with overloads",
    "unbalanced_hours": "Hours out of balance",
    "unsolved_hours": "Hours not solved",
}


def trust_blocks(run: Run) -> Iterator[Block]:
    tables = run.tables
    if run.has("shortfalls"):
        headings = {**PLACE, "bus": "Bus", "amount": "Short by (a surplus is negative)", "unit": "Unit"}
        yield table("shortfalls", "Where power is short", tables["shortfalls"], headings)
    if run.has("binding_limits"):
        headings = {"kind": "Kind", "asset": "Name", "limit": "Limit"}
        yield table("limits", "The limits that bind", tables["binding_limits"], headings)
    if run.has("outages"):
        yield from _outages(run)
    for name, title in (
        ("failing_days", "Days that the representative days hid"),
        ("replay", "The plan in every hour"),
        ("operating_studies", "Operating studies by year"),
    ):
        if run.has(name):
            headings = {column: column.replace("_", " ") for column in tables[name].columns}
            if "ac_check" in headings:
                del headings["ac_check_passed"]  # A bare yes would hide that only a sample was checked.
            yield table(name, title, tables[name], headings)
    if run.has("chronology"):
        yield _chronology(run)
    if run.has("iterations") and len(tables["iterations"]) > 2 and run.summary["gap"] is not None:
        yield _bounds(run)
    yield from ac_check_blocks(run)


def _outages(run: Run) -> Iterator[Block]:
    """Those that are left out have one line in the answer, and no row for each year here."""
    outages = run.tables["outages"]
    if len(notable := outages[~outages["status"].isin(["survived", "left out"])]):
        headings = {**PLACE, "status": "Status", "shed_mw": "Least shedding (MW)", "reason": "Reason"}
        count = outages.loc[outages["status"] == "left out", "outage"].nunique()
        but = f", but for {count} left out for splitting the network" * bool(count)
        note = f"All others are survived in the {run.study.network} model{but}."
        yield table("outages", "Outages that matter", notable, headings, note)


def _chronology(run: Run) -> Block:
    found = run.tables["chronology"]
    labels = found[[name for name in ("year", "scenario") if name in found]]
    parts = [
        labels.assign(amount=words, days=found.get(name), hours=found[f"hourly_{name}"])
        for name, words in _CHRONOLOGY.items()
        if name in found or found[f"hourly_{name}"].any()
    ]
    rows = pd.concat(parts).sort_index(kind="stable").astype({"days": float, "hours": float})
    rows["error"] = 100 * (rows["days"] - rows["hours"]) / rows["hours"].abs().where(rows["hours"] != 0)
    headings = {
        "amount": "Amount",
        "days": "On the linked days",
        "hours": "In every hour",
        "error": "Error (%)",
    }
    note = "The plan operated both ways on the lossless DC network, so that only the reduction differs."
    return table("chronology", "What the representative days get wrong", rows, PLACE | headings, note)


def _bounds(run: Run) -> Block:
    # The first bound is found before any cut, and would flatten the rest.
    bounds = run.tables["iterations"].set_index("iteration")[["lower_bound", "upper_bound"]].iloc[1:]
    figure = lines(
        bounds.set_axis(["Lower bound", "Upper bound"], axis=1),
        "Iteration",
        f"Objective ({run.currency})",
        x_type="linear",
    )
    note = "The best solution lies between them. The first iteration is left out."
    return Block("bounds", "The bounds by iteration", note, figure)
