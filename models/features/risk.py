"""The keys of a plan's attitude to risk."""

from collections.abc import Iterator

from pydantic import Field

from ..case.scenarios import has_tree
from ..case.study import Share, Study
from ..case.tables import Case
from .feature import Feature, FeatureKeys
from .scenario_tree import lacks_cuts


class RiskKeys(FeatureKeys):
    section = "risk"

    cvar_weight: Share = 0.0
    """Minimise (1 − weight) × expected cost + weight × CVaR of the scenarios' present costs."""
    cvar_level: float = Field(default=0.9, ge=0, lt=1)
    """CVaR is the mean cost of the worst 1 − level of the probability."""
    regret: bool | None = None
    """Also plan each scenario alone, for its regret. By default, with a tree or a `cvar_weight`."""


def wants_regret(case: Case, study: Study) -> bool:
    keys = RiskKeys.of(study)
    is_wanted = bool(keys.cvar_weight or has_tree(case)) if keys.regret is None else keys.regret
    return is_wanted and study.kind == "expansion" and len(case["scenarios"]) > 0


class RiskAversion(Feature):
    keys = RiskKeys

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        keys = RiskKeys.of(study)
        if keys.cvar_weight and study.kind not in ("expansion", "needs", "adequacy", "power-flow"):
            yield f"risk.cvar_weight is for kind expansion, not {study.kind}"
        elif (keys.cvar_weight or keys.regret) and study.kind == "expansion" and lacks_cuts(study):
            yield "risk needs a linear solver, and on network ac, method gbd"

    def doubts(self, case: Case, study: Study) -> Iterator[str]:
        keys = RiskKeys.of(study)
        if (keys.cvar_weight or keys.regret) and len(case["scenarios"]) < 2:
            yield "risk has no effect with fewer than two scenarios"
        if keys.cvar_weight == 1 and has_tree(case):
            yield "at a risk.cvar_weight of 1, the cheaper branches may order in waste; 0.99 prevents that"


FEATURE = RiskAversion()
