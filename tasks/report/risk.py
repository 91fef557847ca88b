"""What a plan costs in each scenario: its expected cost, its CVaR, and its regret."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .blocks import Block, Run, bars, table
from .money import rounded

_SCENARIOS = {
    "scenario": "Scenario",
    "probability": "Probability",
    "present_cost": "Present cost",
    "best_cost": "Planned alone",
    "best_lower_bound": "Lower bound, alone",
    "regret": "Regret",
}


def expected_cost(summary: Mapping[str, Any]) -> float:
    """The objective, unless that weighs in the CVaR."""
    return float(summary["risk"]["expected_cost"] if summary.get("risk") else summary["objective"])


def risk_in_words(summary: Mapping[str, Any]) -> str:
    """A sentence; empty unless the objective weighs in the CVaR."""
    if not (risk := summary.get("risk")):
        return ""
    expected, cvar = (rounded(risk[name], summary.get("currency")) for name in ("expected_cost", "cvar"))
    return (
        f"The expected cost is {expected}. The CVaR, the mean cost of the dearest "
        f"{100 * (1 - risk['cvar_level']):.4g}% of futures, is {cvar}, "
        f"and has {100 * risk['cvar_weight']:.4g}% of the objective's weight."
    )


def regret_in_words(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    """A sentence; empty unless regret was asked for."""
    if "regret" not in (costs := tables.get("scenario_costs", pd.DataFrame())):
        return ""
    if (known := costs.dropna(subset="regret")).empty:
        return "Regret is not known: no scenario's own best plan was found."
    worst, currency = known.iloc[known["regret"].to_numpy().argmax()], summary.get("currency")
    most = f"The largest regret is {rounded(worst['regret'], currency)}, in scenario {worst['scenario']}"
    if worst["regret"] <= 1e-9 * abs(worst["present_cost"]):
        most = "No scenario was found to have a cheaper plan of its own"
    if len(known) < len(costs):
        return f"{most}; but it is known for only {len(known)} of {len(costs)} scenarios."
    mean = float((known["regret"] * known["probability"]).sum())
    return f"{most}; the expected regret is {rounded(mean, currency)}."


def risk_blocks(run: Run) -> Iterator[Block]:
    if not run.has("scenario_costs"):
        return
    costs = run.tables["scenario_costs"]
    note = "Regret is what the plan costs in a scenario, less the best plan found for that scenario alone."
    yield table("scenarios", "The plan in each scenario", costs, _SCENARIOS, note * ("regret" in costs))
    if not (run.summary.get("risk") or "regret" in costs):
        return
    series = {"present_cost": "This plan", "best_cost": "Planned for that scenario alone"}
    wide = costs.set_index("scenario").filter(list(series)).rename(columns=series).astype(float)
    figure = bars(wide, "Scenario", f"Present cost ({run.currency})", stacked=False)
    levels = {"Expected": (expected_cost(run.summary), "dash")}
    if run.summary.get("risk"):
        levels["CVaR"] = (run.summary["risk"]["cvar"], "dot")
    figure["layout"]["showlegend"] = True
    figure["layout"]["shapes"] = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": cost, "y1": cost, "name": name}
        | {"showlegend": True, "line": {"color": "#1d1d1d", "dash": dash, "width": 2}}
        for name, (cost, dash) in levels.items()
    ]
    note = f"{risk_in_words(run.summary)} {regret_in_words(run.summary, run.tables)}".strip()
    yield Block("risk", "Risk and regret", note, figure)
