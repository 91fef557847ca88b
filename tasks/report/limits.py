"""The limits that a planner was given, and what they cost at the margin."""

import math
from collections.abc import Iterator

import pandas as pd

from .blocks import Block, Run, table
from .weights import expected_hours

_PLACE = {"year": "Year", "scenario": "Scenario"}
_AT_LIMIT_MW = 1e-3


def limit_blocks(run: Run) -> Iterator[Block]:
    if run.has("yearly_limits"):
        headings = {"limit": "Limit", "unit": "Unit", "limit_value": "Set at", "total": "Reached"}
        headings |= {"shadow_price": "Shadow price", "price_unit": "Priced"}
        note = (
            "A shadow price is what one more unit of room would save in that year. Divisible builds may "
            "change with it, except in a very large study; all others are fixed."
        )
        yield table("yearly-limits", "Yearly limits", run.tables["yearly_limits"], _PLACE | headings, note)
    if run.has("interface_flows"):
        headings = {
            "year": "Year",
            "interface": "Interface",
            "min_mw": "Lower limit (MW)",
            "max_mw": "Upper limit (MW)",
            "lowest_mw": "Lowest flow (MW)",
            "highest_mw": "Highest flow (MW)",
            "hours_at_limit": "Hours at a limit",
            "value_per_mw": "Value of one more MW",
        }
        note = "The value is the shadow price summed over the hours, with the plan fixed."
        yield table("interfaces", "Interfaces", interface_use(run), headings, note)


def interface_use(run: Run) -> pd.DataFrame:
    """By year and interface. Hours and value are expected over the scenarios."""
    flows = run.tables["interface_flows"].merge(run.case["interfaces"], on="interface")
    hours, flow_mw = expected_hours(run, flows), flows["p_mw"]
    at_limit = (flow_mw > flows["max_mw"] - _AT_LIMIT_MW) | (flow_mw < flows["min_mw"] + _AT_LIMIT_MW)
    flows = flows.assign(hours=hours * at_limit, value=hours * flows.get("shadow_price_per_mwh", math.nan))
    return flows.groupby(
        [name for name in ("year", "interface") if name in flows], as_index=False, sort=False
    ).agg(
        min_mw=("min_mw", "first"),
        max_mw=("max_mw", "first"),
        lowest_mw=("p_mw", "min"),
        highest_mw=("p_mw", "max"),
        hours_at_limit=("hours", "sum"),
        value_per_mw=("value", lambda values: values.sum(min_count=1)),
    )
