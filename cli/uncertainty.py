"""A plan's value of waiting, risk, regret and alternatives on the terminal."""

from ..tasks.report.alternatives import PLANS, alternatives_in_words, plans_of
from ..tasks.report.risk import regret_in_words, risk_in_words
from ..tasks.report.tree import value_of_waiting
from ..tasks.result import Result
from .terminal import field, money, say, show_table

_COSTS = {"present_cost": "Present cost", "best_cost": "Planned alone", "regret": "Regret"}


def show_uncertainty_tables(result: Result) -> None:
    summary, tables = result.summary, result.tables
    if "scenario_costs" in tables and any(summary.get(name) for name in ("tree", "risk", "regret")):
        costs = tables["scenario_costs"]
        names = [name for name in _COSTS if name in costs]
        rows = [
            (row["scenario"], f"{row['probability']:.4g}", *(_to_cents(row[name]) for name in names))
            for row in costs.to_dict("records")
        ]
        show_table(("Scenario", "Probability", *(_COSTS[name] for name in names)), rows, numeric=range(1, 5))
        say()
    if len(tables.get("alternatives", ())):
        plans = plans_of(tables)
        plans = plans.assign(cost=plans["cost"].map(money), extra=plans["extra"].map(_to_cents))
        show_table(list(PLANS.values()), plans.itertuples(index=False), numeric=(0, 1, 2))
        say()


def _to_cents(amount: float | None) -> str:
    """A difference of two costs carries the solver's noise."""
    return money(None if amount is None else round(amount, 2) + 0.0)


def show_uncertainty(result: Result) -> None:
    summary, tables = result.summary, result.tables
    for label, text in (
        ("Waiting", value_of_waiting(summary)),
        ("Risk", risk_in_words(summary)),
        ("Regret", regret_in_words(summary, tables)),
    ):
        if text:
            field(label, text)
    if sentences := alternatives_in_words(summary, tables):
        for k, text in enumerate(filter(None, [*sentences, summary["alternatives"]["message"]])):
            field("" if k else "Alternatives", text)
