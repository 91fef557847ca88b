"""A power flow's answer, in the words that the terminal and the report share, and its charts."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...models.wording import listed
from .blocks import MOST_ROWS, Block, Run, lines, table

VIOLATION_HEADINGS = {
    "kind": "Limit on",
    "asset": "Name",
    "value": "Value",
    "limit_value": "Limit",
    "amount": "Beyond it by",
    "unit": "Unit",
}
_ASSETS = {"supply": "load cut off at bus", "voltage": "voltage at bus", "overload": "flow on"}
_MOST_ROWS_SHOWN = 10
# Files round their voltages to three or four decimals, and their angles to two.
_AGREES_PU, _AGREES_DEG = 2e-3, 0.1


def has_power_flow(summary: Mapping[str, Any]) -> bool:
    """It is a result, although it has no objective."""
    return bool(summary.get("power_flow", {}).get("converged"))


def state_in_words(summary: Mapping[str, Any]) -> dict[str, str]:
    """A sentence under each label."""
    flow = summary["power_flow"]
    slacks = [f"{name} gives {p_mw:,.2f} MW" for name, p_mw in flow["slack_mw"].items()]
    words = {
        "Balance": f"Units give {flow['generation_mw']:,.2f} MW for {flow['load_mw']:,.2f} MW of load, "
        f"and branches lose {flow['losses_mw']:,.2f} MW.",
        "Slack": f"As the slack, {listed(slacks, 4)}.",
        "Voltages": f"Voltages run from {flow['lowest_v_pu']:.4f} pu at bus {flow['lowest_v_bus']} "
        f"to {flow['highest_v_pu']:.4f} pu at bus {flow['highest_v_bus']}.",
    }
    if flow["at_q_limit"]:
        words["Q limits"] = f"Held at a reactive limit: {listed(flow['at_q_limit'])}."
    return words | {"Stored state": _against_stored(flow)}


def _against_stored(flow: Mapping[str, Any]) -> str:
    pu, deg = flow["largest_voltage_difference_pu"], flow["largest_angle_difference_deg"]
    if pu is None and deg is None:
        return "The case stores no voltages to compare with."
    if flow["stored_is_flat"]:
        return "The case stores a flat start, with all its angles equal, and no solved state to compare with."
    parts = [
        f"{apart:.{2 if apart < 10 else 3}g}{unit} (bus {flow[f'largest_{name}_difference_bus']})"
        for apart, unit, name in ((pu, " pu", "voltage"), (deg, "°", "angle"))
        if apart is not None
    ]
    if (pu or 0) <= _AGREES_PU and (deg or 0) <= _AGREES_DEG:
        return f"It agrees with the stored voltages to within {listed(parts)}."
    hint = " If they were solved with reactive limits, set power_flow.q_limits to true."
    return f"It differs from the stored voltages by up to {listed(parts)}.{hint * (not flow['q_limits'])}"


def violations_in_words(violations: pd.DataFrame) -> str:
    counts = [f"{count:,} {kind}" for kind, count in violations.groupby("kind", sort=False).size().items()]
    if not counts:
        return "No limit is broken."
    return f"{len(violations):,} limit{' is' if len(violations) == 1 else 's are'} broken: {listed(counts)}."


def worst_violations(violations: pd.DataFrame, most: int) -> pd.DataFrame:
    """As text, with as many of each kind, so that one kind cannot hide another."""
    shown = violations.groupby("kind", sort=False).head(max(most // max(violations["kind"].nunique(), 1), 1))
    forms = [".4f" if unit == "pu" else ",.2f" for unit in shown["unit"]]
    numbers = {name: list(map(format, shown[name], forms)) for name in ("value", "limit_value", "amount")}
    sides = ["at least" if is_low else "at most" for is_low in shown["value"] < shown["limit_value"]]
    numbers["limit_value"] = [" ".join(pair) for pair in zip(sides, numbers["limit_value"], strict=True)]
    return shown.assign(**numbers)[list(VIOLATION_HEADINGS)]


def power_flow_answer(run: Run) -> tuple[list[str], list[tuple[str, str]]]:
    """Its sentences, and its alarms."""
    violations = run.tables["violations"]
    sentences = ["The power flow converged.", *state_in_words(run.summary).values()]
    if violations.empty:
        return [*sentences, violations_in_words(violations)], []
    worst = [
        f"{_ASSETS.get(row['kind'], row['kind'] + ' of')} {row['asset']}, "
        f"{row['value']} {row['unit']} against {row['limit_value']}"
        for row in worst_violations(violations, 1).to_dict("records")
    ]
    return sentences, [
        ("Limits are broken", f"{violations_in_words(violations)} The worst: {'; '.join(worst)}.")
    ]


def power_flow_blocks(run: Run) -> Iterator[Block]:
    tables = run.tables
    if run.has("violations"):
        shown = worst_violations(tables["violations"], MOST_ROWS)
        note = "The worst of each kind; the run's tables hold them all." * (
            len(shown) < len(tables["violations"])
        )
        numeric = [name in ("value", "limit_value", "amount") for name in shown]
        headings, rows = list(VIOLATION_HEADINGS.values()), shown.to_numpy().tolist()
        yield Block("violations", "Limits that are broken", note, None, headings, numeric, rows)
    buses = run.case["buses"].set_index("bus")
    solved = tables["voltages"].query("energised").set_index("bus")["v_pu"]
    is_compared = run.has("voltage_differences") and not run.summary["power_flow"]["stored_is_flat"]
    wide = solved.to_frame("Solved")
    if is_compared:
        wide["Stored"] = buses["stored_v_pu"]
    figure = lines(wide.round(5), "Bus", "Voltage (pu)", joined=False)
    yield Block("voltages", "Voltages", figure=figure)
    if is_compared:
        apart = tables["voltage_differences"]
        size = (apart[["difference_pu", "difference_deg"]].abs() / [_AGREES_PU, _AGREES_DEG]).max(axis=1)
        apart = apart.loc[size.nlargest(_MOST_ROWS_SHOWN).index]
        headings_by_column = {
            "bus": "Bus",
            "difference_pu": "Voltage less stored (pu)",
            "difference_deg": "Angle less stored (°)",
        }
        yield table("stored", "The largest differences from the stored state", apart, headings_by_column)
    fullest = tables["flows"].dropna(subset="loading").nlargest(_MOST_ROWS_SHOWN, "loading")
    if len(fullest):
        columns = {"line": "Line", "from_bus": "From", "to_bus": "To", "p_from_mw": "Flow (MW)"}
        columns |= {"q_from_mvar": "Flow (Mvar)", "loading": "Loading (%)"}
        yield table("fullest", "The fullest lines", fullest.assign(loading=100 * fullest["loading"]), columns)
    columns = {"generator": "Unit", "bus": "Bus", "p_mw": "Output (MW)", "q_mvar": "Output (Mvar)"}
    yield table("dispatch", "The units' outputs", tables["dispatch"], columns)


def compared_power_flows(runs: Mapping[str, Run]) -> list[Block]:
    flows = {label: run.summary["power_flow"] for label, run in runs.items() if has_power_flow(run.summary)}
    forms = {
        "losses_mw": ("Losses (MW)", ",.2f"),
        "lowest_v_pu": ("Lowest voltage (pu)", ".4f"),
        "highest_v_pu": ("Highest voltage (pu)", ".4f"),
        "violations": ("Limits broken", ","),
    }
    rows = [
        [k, *(format(flow[name], form) for name, (_, form) in forms.items())] for k, flow in flows.items()
    ]
    headings = ["Run", *(heading for heading, _ in forms.values())]
    return [
        Block("power-flows", "Power flows", "", None, headings, [False, *[True] * len(forms)], rows)
    ] * bool(rows)
