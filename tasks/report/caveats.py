"""How far a plan can be trusted, in a line for each doubt."""

import pandas as pd

from .ac_check import ac_verdict
from .assumptions import percent
from .blocks import Run
from .builds import is_indicative
from .money import rounded
from .quality import gap_cost, rounded_up
from .unbuilt import megawatts


def caveats(run: Run, builds: pd.DataFrame) -> list[tuple[str, str]]:
    points = [
        ("Best plan?", _gap(run)),
        ("AC check", _ac_check(run)),
        ("Load shed", _shedding(run)),
        ("Outages", _outages(run)),
        ("Costs", _indicative_costs(run, builds)),
    ]
    if count := len(run.summary["warnings"]):
        points.append(("Warnings", f"{count}, at the end of this report."))
    return [(name, text) for name, text in points if text]


def _gap(run: Run) -> str:
    summary = run.summary
    if run.study.builds == "given":
        return "Not sought: these builds were given."
    if summary.get("every_build_pays") is False:
        return "No: dropping or delaying a build is cheaper."
    if summary["gap"] is None or (amount := gap_cost(summary)) is None:
        return "Not proved: a cheaper one may exist."
    if not (amount and summary["gap"]):
        return "In this model, no plan of these candidates is cheaper."
    most = rounded(float(rounded_up(amount).replace(",", "")), run.study.currency)
    return f"In this model, no plan of these candidates is cheaper by more than {most}."


def _ac_check(run: Run) -> str:
    check = run.summary["ac_check"]
    verdict = ac_verdict(check)
    if check["passed"] is None:
        return "Not made: the plan is untested under the full physics."
    if verdict == "FAILED":
        checked, total = check.get("outage_states_checked", 0), check.get("outage_states", 0)
        sample = f" It tried {checked:,} of {total:,} outage states." * (checked < total)
        return f"FAILED: under the full physics, the plan breaks a limit.{sample}"
    return (
        "Passed: every modelled state holds under the full physics."
        if verdict == "passed"
        else f"{verdict[0].upper()}{verdict[1:]}."
    )


def _shedding(run: Run) -> str:
    if shed := run.summary.get("shedding"):
        return f"Up to {megawatts(shed['peak_mw'])} MW, and {megawatts(run.summary['shed_mwh'])} MWh a year."
    # The first release's summaries do not say.
    return (
        "Some: see the table of demand."
        if run.tables["demand"]["shed_mw"].max() > 1e-3
        else "None in the periods modelled."
    )


def _outages(run: Run) -> str:
    if not (security := run.summary.get("security")):
        return ""
    left_out = f"; {len(security['left_out'])} that split the network are not covered" * bool(
        security["left_out"]
    )
    return f"{security['outages']:,} survived in the {run.study.network} model{left_out}."


def _indicative_costs(run: Run, builds: pd.DataFrame) -> str:
    tables = (run.case[name] for name in run.case.asset_tables.values())
    if not any(
        (is_indicative(one["cost_source"]) & (one["max_new"] > 0)).any()
        for one in tables
        if "cost_source" in one
    ):
        return ""
    assumed, whole = (
        builds.loc[is_indicative(builds["cost_source"]), "build_cost"].sum(),
        builds["build_cost"].sum(),
    )
    if not assumed:
        return "INDICATIVE for some candidates, though for none that is built: assumptions, not quotes."
    amount = rounded(assumed, run.study.currency)
    share = percent(assumed / whole)
    return f"INDICATIVE: {amount}, or {share} of the capital, rests on assumed costs, not on quotes."
