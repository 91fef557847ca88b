"""The summary's bounds, gap and shed energy."""

from .costs import energy_mwh
from .findings import POWER_MW, Finding, at_most, equal

SMALLEST_GAP = 1e-8


def check(run):
    summary = run.summary
    upper, lower = summary["objective"], summary["lower_bound"]
    if lower is not None:
        size = max(abs(upper), abs(lower), 1e-9)
        gap = max(upper - lower, 0) / size
        yield from at_most("summary", "lower_bound is above the objective", lower, upper, SMALLEST_GAP * size)
        yield from equal("summary", "gap", summary["gap"], gap, SMALLEST_GAP)
        if "gap_cost" in summary:
            yield from equal("summary", "gap_cost", summary["gap_cost"], gap * size, SMALLEST_GAP * size)
        if summary["status"] == "optimal":
            yield from at_most(
                "summary", "optimal beyond the study's gap", gap, run.study["gap"], SMALLEST_GAP
            )
    elif summary["status"] == "optimal":
        yield Finding("summary", "optimal with no lower_bound", upper)
    if summary.get("capital_cost") is not None:
        capital = sum(
            build.build_cost * (run.named[build.scenario].probability if run.is_tree else 1)
            for build in run.table("builds")
        )
        yield from equal(
            "summary", "capital_cost", summary["capital_cost"], capital, SMALLEST_GAP * (1 + abs(capital))
        )
    if "shed_mwh" in summary:
        years = (run.states_of(year, scenario) for year in run.years for scenario in run.scenarios)
        most = max(energy_mwh(states, "shed_mw") for states in years)
        tolerance = POWER_MW * sum(period.hours for period in run.periods)
        yield from equal("summary", "shed_mwh", summary["shed_mwh"], most, tolerance)
