"""The study kinds. A new one needs a line here, and a flow module like ``expansion.py``."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Kind:
    """Functions are named, not imported, so that a run loads only what it uses."""

    solve: str
    """A function of the case, the study, its operating points and a runtime, giving an outcome."""
    flow: str
    objective_label: str = "Cost"


KINDS = {
    "expansion": Kind("models.studies.expansion.solve:solve_expansion", "flows.expansion:plan_expansion"),
    "opf": Kind("models.studies.opf:solve_opf", "flows.opf:optimal_power_flow"),
    "secure-dispatch": Kind(
        "models.studies.secure_dispatch:solve_secure_dispatch", "flows.secure_dispatch:secure_dispatch"
    ),
    "genco": Kind("models.studies.genco.solve:solve_genco", "flows.genco:schedule_genco", "Profit"),
    "curtailment": Kind(
        "models.studies.curtailment.solve:solve_curtailment", "flows.curtailment:curtail_load", "Objective"
    ),
    "reserve": Kind("models.studies.reserve.solve:solve_reserve", "flows.reserve:size_reserve"),
}


def load(entrypoint: str) -> Any:
    return resolve_name(f"gridhorizon.{entrypoint}")
