"""How far a plan can be trusted, in a line for each doubt."""

import pandas as pd

from .ac_check import ac_verdict_in_full
from .alternatives import alternatives_in_words
from .assumptions import percent
from .blocks import Run
from .builds import a_few, hurried, is_indicative
from .coverage import security_in_service
from .money import rounded
from .quality import builds_pay, gap_cost, rounded_up, what_linking_days_costs
from .risk import regret_in_words, risk_in_words
from .unbuilt import megawatts


def caveats(run: Run, builds: pd.DataFrame) -> list[tuple[str, str]]:
    points = [
        ("Lead times", _lead_times(builds)),
        ("Best plan?", _gap(run)),
        ("Risk", risk_in_words(run.summary)),
        ("Regret", regret_in_words(run.summary, run.tables)),
        ("Alternatives", " ".join(alternatives_in_words(run.summary, run.tables, brief=True))),
        ("AC check", _ac_check(run)),
        ("Load shed", _shedding(run)),
        ("Seasonal stores", what_linking_days_costs(run.summary)),
        ("Outages", _outages(run)),
        ("Costs", _indicative_costs(run, builds)),
    ]
    if count := len(run.summary["warnings"]):
        points.append(("Warnings", f"{count}, at the end of this report."))
    return [(name, text) for name, text in points if text]


def _lead_times(builds: pd.DataFrame) -> str:
    if not (names := hurried(builds)):
        return ""
    return (
        f"Needed sooner than their usual lead time allows, so their order years are too late: {a_few(names)}."
    )


def _gap(run: Run) -> str:
    summary = run.summary
    if run.study.builds == "given":
        return "Not sought: these builds were given."
    if summary.get("every_build_pays") is False:
        return "No: dropping or delaying a build is cheaper."
    no = "No: dropping a build is cheaper. " * (builds_pay(summary, run.tables) is False)
    if summary["gap"] is None or (amount := gap_cost(summary)) is None:
        return no.strip() or "Not proved: a cheaper one may exist."
    better = "has a lower objective" if summary.get("risk") else "is cheaper"
    if not (amount and summary["gap"]):
        return no.strip() or f"In this model, no plan of these candidates {better}."
    most = rounded(float(rounded_up(amount).replace(",", "")), run.study.currency)
    return f"{no}In this model, no plan of these candidates {better} by more than {most}."


def _ac_check(run: Run) -> str:
    check = run.summary["ac_check"]
    verdict = ac_verdict_in_full(check)
    if check["passed"] is None:
        return "Not made: the plan is untested under the full physics."
    if verdict == "FAILED":
        checked, total = check.get("outage_states_checked", 0), check.get("outage_states", 0)
        sample = f" It tried {checked:,} of {total:,} outage states." * (checked < total)
        return f"FAILED: under the full physics, the plan breaks a limit.{sample}"
    text = (
        "Passed: every modelled state holds under the full physics."
        if verdict == "passed"
        else f"{verdict[0].upper()}{verdict[1:]}."
    )
    # The summary has this only in its message.
    return text + " Some units run below their minimum output." * (
        "below p_min_mw" in check.get("message", "")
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
    if not (security := security_in_service(run.summary, run.tables, run.case.__getitem__)):
        return ""
    names = security["left_out"]
    left_out = f"; not covered, for splitting the network: {a_few(names)}" * bool(names)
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
    capital = "expected capital" if "probability" in builds else "capital"
    return f"INDICATIVE: {amount}, or {share} of the {capital}, rests on assumed costs, not on quotes."
