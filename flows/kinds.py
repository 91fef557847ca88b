"""The flow of each kind of study."""

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Kind:
    """The flow is named, not imported, so that a run loads only what it uses."""

    flow: str
    objective_label: str = "Cost"


KINDS = {
    "expansion": Kind("flows.expansion:plan_expansion"),
    "power-flow": Kind("flows.power_flow:power_flow"),
    "needs": Kind("flows.needs:list_needs"),
    "opf": Kind("flows.opf:optimal_power_flow"),
    "secure-dispatch": Kind("flows.secure_dispatch:secure_dispatch"),
    "genco": Kind("flows.genco:schedule_genco", "Profit"),
    "curtailment": Kind("flows.curtailment:curtail_load", "Objective"),
    "reserve": Kind("flows.reserve:size_reserve"),
    "adequacy": Kind("flows.adequacy:assess_adequacy"),
}


def objective_label(summary: Mapping[str, Any]) -> str:
    """An objective that weighs in the CVaR is not a cost that anyone pays."""
    return "Objective" if summary.get("risk") else KINDS[summary["kind"]].objective_label


def load(entrypoint: str) -> Any:
    return resolve_name(f"gridhorizon.{entrypoint}")
