"""The study of adequacy: its outcome from the sampled years."""

from ...features.forced_outages import AdequacyKeys
from ...outcome import Outcome
from ..model import Solved, StudyModel
from .estimates import FEWEST_YEARS_WITH_LOSS, Adequacy
from .omissions import omissions
from .sampling import sample_adequacy


class AdequacyStudy(StudyModel):
    def solve(self) -> Solved:
        found = sample_adequacy(self.case, self.study, self.runtime, self.settings.deadline)
        outcome = _outcome(found, AdequacyKeys.of(self.study))
        for warning in omissions(self.case, self.study):
            outcome.warn(warning)
        return Solved(outcome)


def _outcome(found: Adequacy, keys: AdequacyKeys) -> Outcome:
    if found.years < 2 and not found.is_exact:
        message = "Time ran out before two years were sampled; raise time_limit_s."
        return Outcome("failed", message=message, solves=found.solves, repeatable=False)
    tables = {"adequacy_areas": found.areas, "adequacy_buses": found.buses, "adequacy_hours": found.hours}
    if found.scenarios["scenario"].any():
        tables["adequacy_scenarios"] = found.scenarios
    else:
        tables["adequacy_hours"] = found.hours.drop(columns="scenario")
    details = {name: getattr(found, name) for name in ("lole_h", "lole_h_error", "eue_mwh", "eue_mwh_error")}
    details["adequacy"] = {
        "seed": keys.seed,
        "years": found.years,
        "years_with_loss": found.years_with_loss,
        "loss_year_share_max": found.loss_year_share_max,
        "precise": found.is_precise,
        "exact": found.is_exact,
    }
    return Outcome(
        "optimal" if found.is_precise else "feasible",
        message="" if found.is_precise else _why_imprecise(found, keys),
        solves=found.solves,
        details=details,
        tables=tables,
        repeatable=not found.is_late,
    )


def _why_imprecise(found: Adequacy, keys: AdequacyKeys) -> str:
    stop = (
        "Time ran out. "
        if found.is_late
        else "adequacy.max_years was reached. " * (found.years == keys.max_years)
    )
    if not found.years_with_loss:
        return (
            f"{stop}No load was lost in {found.years:,} sampled years, which does not show that none can be. "
            f"With 95% confidence, at most {100 * found.loss_year_share_max:.2g}% of years lose any."
        )
    if found.years_with_loss < FEWEST_YEARS_WITH_LOSS:
        return (
            f"{stop}Load was lost in only {found.years_with_loss} of {found.years:,} sampled years, "
            "too few to rely on the standard errors."
        )
    return (
        f"{stop}After {found.years:,} sampled years the standard error of unserved energy is "
        f"{found.eue_mwh_error / found.eue_mwh:.3g} of it, and adequacy.precision is {keys.precision:g}."
    )
