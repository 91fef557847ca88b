"""A run's answer in a few plain sentences, and what must not be overlooked."""

import math
from dataclasses import dataclass

from ...models.wording import listed
from .ac_check import REPAIR_OUT_OF_TIME, ac_verdict, repair_out_of_time
from .adequacy import adequacy_answer
from .alternatives import alternatives_in_words
from .blocks import Run
from .branches import is_tree
from .builds import described, named
from .coverage import security_in_service
from .headline import headline_of
from .money import exact
from .needs import needs_sentences
from .power_flow import has_power_flow, power_flow_answer
from .quality import (
    UNVERIFIED,
    builds_pay,
    gap_in_money,
    what_a_pass_leaves_out,
    what_is_shed,
    whether_builds_pay,
)
from .risk import regret_in_words, risk_in_words
from .tree import tree_sentences

_MOST_YEARS_NAMED = 5
_RESULTS = {
    "expansion": "The plan costs {} in present value.",
    "opf": "The cheapest operation found costs {}.",
    "secure-dispatch": "The secure dispatch costs {}.",
    "genco": "The schedule earns a profit of {}.",
    "curtailment": "At the first weight, the objective of curtailment is {}.",
    "reserve": "Energy and reserve together cost {}.",
}


@dataclass(frozen=True)
class Answer:
    sentences: list[str]
    alarms: list[tuple[str, str]]
    """A heading and its text."""
    headline: str = ""
    """What to do. A plan has a first page for that."""


def answer_of(run: Run) -> Answer:
    summary = run.summary
    if has_power_flow(summary):
        return Answer(*power_flow_answer(run))
    if summary["kind"] == "adequacy" and summary["status"] != "failed":
        return Answer(*adequacy_answer(run))
    if summary["kind"] == "needs" and summary["status"] != "failed":
        alarms = [("The list is not complete", summary["message"])] * bool(summary["message"])
        return Answer(
            needs_sentences(summary, run.tables["ranked_needs"], run.case["lines"], run.study.years), alarms
        )
    if summary["objective"] is None:
        heading = "The study is infeasible" if summary["status"] == "infeasible" else "No result was found"
        alarms = [(heading, summary["message"])]
        if "unverified_builds" in run.tables:
            builds = "Do not rely on its builds." if run.has("unverified_builds") else "It builds nothing."
            alarms.append((f"The best plan found is {UNVERIFIED}", f"It may fail after one. {builds}"))
        return Answer([], alarms)
    # Curtailment's objective weighs a ratio with a cost, so it is not money.
    currency = None if summary["kind"] == "curtailment" else run.study.currency
    sentences = [
        _result(run).format(exact(summary["objective"], currency)),
        *_builds(run),
        *filter(None, [risk_in_words(summary), regret_in_words(summary, run.tables)]),
        *alternatives_in_words(summary, run.tables),
        *_security(run),
    ]
    alarms = [("Load is shed", shed)] if (shed := what_is_shed(summary)) else []
    if summary["gap"] is not None:
        sentences.append(_gap(run))
        if in_money := gap_in_money(summary, run.tables):
            sentences.append(f"In money, {in_money}.")
    if paying := whether_builds_pay(summary, run.tables):
        if builds_pay(summary, run.tables) is False:
            alarms.append(("A cheaper plan exists", paying))
        else:
            sentences.append(paying)
    days = summary.get("day_check", {"passed": True})
    lole = summary.get("lole_limit", {"met": True})
    if lole["met"] and "message" in lole:
        sentences.append(lole["message"])
    if not lole["met"]:
        heading = "The LOLE limit was not checked" if lole["met"] is None else "The LOLE limit is not met"
        alarms.append((heading, summary["message"]))
    elif not days["passed"]:
        heading = "The plan fails on some days" if days["failing"] else "The worst hours were not all checked"
        alarms.append((heading, summary["message"]))
    elif summary["status"] != "optimal":
        heading = "The gap was not met" if summary["gap"] is not None else "This result is not proved optimal"
        alarms.append(
            (heading, f"{summary['message']} The study asked for a gap of {100 * run.study.gap:g}%.")
        )
    elif summary["message"]:
        sentences.append(summary["message"])
    if days["passed"] and days.get("message"):
        sentences.append(days["message"])
    check = summary["ac_check"]
    verdict = ac_verdict(check)
    if check["passed"] is False:
        heading = "The AC check failed" if verdict == "FAILED" else "The AC check was not finished"
        alarms.append((heading, check.get("message", "")))
    elif check.get("yearly_limits_exceeded"):
        alarms.append(("Under exact AC a yearly limit needs redispatch", check["message"]))
    elif left_out := what_a_pass_leaves_out(summary):
        sentences.append(f"{left_out} For the other states, its verdict is: {verdict}.")
    elif verdict == "passed":
        sentences.append(f"It passed the AC check. {check['message']}")
    elif check["passed"]:
        sentences.append(f"The AC check took a sample. {check['message']}")
    else:
        sentences.append("It was not checked under exact AC.")
    if late := repair_out_of_time(check):
        alarms.append((REPAIR_OUT_OF_TIME, late))
    if lost := summary.get("security", {}).get("not_survived"):
        alarms.append(("Some outages cannot be survived", f"Not survived: {listed(lost)}."))
    if summary.get("replay", {}).get("passed") is False:
        alarms.append(("The hourly replay failed", "Some hours have unserved energy or overloads."))
    if (linked := summary.get("chronology", {})).get("passed") is False:
        alarms.append(("The representative days flatter the seasonal stores", linked["message"]))
    return Answer(sentences, alarms, headline_of(run))


def _result(run: Run) -> str:
    if run.summary.get("risk"):
        return "The plan's objective, which weighs its expected present cost with its CVaR, is {}."
    return "The plan's expected present cost is {}." if is_tree(run.tables) else _RESULTS[run.summary["kind"]]


def _gap(run: Run) -> str:
    # Rounded up, since the sentence states a bound.
    share = f"{max(math.ceil(run.summary['gap'] * 1e6), 1) / 1e4:g}%"
    return (
        f"The gap is at most {share}: in the {run.study.network} model, nothing beats it by more than that."
    )


def _builds(run: Run) -> list[str]:
    if "builds" not in run.tables:
        return []
    if is_tree(run.tables):
        return tree_sentences(run)
    built = f"It puts into service {_by_year(run, 'builds')}." if run.has("builds") else "It builds nothing."
    return [built, f"It retires {_by_year(run, 'retirements')}."] if run.has("retirements") else [built]


def _by_year(run: Run, table: str) -> str:
    years = [
        f"{listed([named(row) for row in rows.to_dict('records')], most=4)} in year {year}"
        for year, rows in described(run.tables[table], run.case.__getitem__).groupby("year")
    ]
    if len(years) > _MOST_YEARS_NAMED + 1:
        years[_MOST_YEARS_NAMED:] = [f"more in {len(years) - _MOST_YEARS_NAMED} later years"]
    return "; ".join(years)


def _security(run: Run) -> list[str]:
    security, sentences = security_in_service(run.summary, run.tables, run.case.__getitem__), []
    if security.get("outages") and "binding" in security:
        binding = f" (binding: {listed(security['binding'])})" if security["binding"] else ""
        survives = f"survives {security['outages']} outage{'s' * (security['outages'] > 1)}{binding}"
        if ac_verdict(run.summary["ac_check"]) == "FAILED":
            sentences.append(
                f"It {survives} only as the {run.study.network} model sees them. That model is an "
                "approximation, and the exact AC check finds faults that it misses."
            )
        else:
            sentences.append(f"It {survives}.")
    if security.get("left_out"):
        sentences.append(f"Outages that split the network are left out: {listed(security['left_out'])}.")
    if run.summary.get("security_cost"):
        sentences.append(
            f"Security adds {exact(run.summary['security_cost'], run.study.currency)} to the cost."
        )
    return sentences
