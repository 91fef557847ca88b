"""The AC check's summary in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...case.demand import SINGLE_PERIOD, OperatingPoint
from ...wording import listed

_LABELS = ("year", "scenario", "period")
_MOST_LIMITS = 3


def message_of(
    summary: Mapping[str, Any],
    failed: Sequence[tuple[OperatingPoint, bool]],
    unchecked: int,
    unexplained: int,
) -> str:
    """``failed`` has the points that fail with no outage, and whether Ipopt converged on each."""
    sentences = [*_on_intact_states(summary, failed, unchecked), *_on_outages(summary)]
    if unexplained:
        sentences.append(f"The time limit left {unexplained:,} of the failed states without their limits.")
    return " ".join([*sentences, *_on_yearly_limits(summary)])


def _on_intact_states(
    summary: Mapping[str, Any], failed: Sequence[tuple[OperatingPoint, bool]], unchecked: int
) -> Iterator[str]:
    if failed:
        kind = "year" if "year" in failed[0][0].labels else "period"
        names = list(dict.fromkeys(str(point.labels[kind]) for point, _ in failed))
        yield f"Exact AC fails in {kind}{'s' * (len(names) > 1)} {listed(names)}."
    elif not unchecked:
        intact = " with no outage" * bool(summary["outage_states"])
        limits = "its own limits" if summary["yearly_limits_exceeded"] else "all limits"
        yield f"Every state{intact} has an exact AC solution within {limits}."
    if worst := summary["largest_violation"]:
        yield f"At worst, in {place_of(worst)}, {_imbalance(worst)}."
    if unconverged := sum(not converged for _, converged in failed):
        yield f"Ipopt did not converge on {unconverged} of the states."
    if unchecked:
        yield f"The time limit left {unchecked} of the states unchecked."


def place_of(row: Mapping[Any, Any]) -> str:
    named = (f"{name} {row[name]}" for name in _LABELS if row.get(name, SINGLE_PERIOD) != SINGLE_PERIOD)
    return ", ".join(named) or "the base case"


def _imbalance(worst: Mapping[str, Any]) -> str:
    state = "short of" if worst["amount"] > 0 else "over by"
    return f"bus {worst['bus']} is {state} {abs(worst['amount']):.4g} {worst['unit']}"


def _on_outages(summary: Mapping[str, Any]) -> Iterator[str]:
    total, checked, failed = (summary[f"outage_states{part}"] for part in ("", "_checked", "_failed"))
    states = f"state{'s' * (total != 1)}"
    counts = f"Of {total:,} {states} after an outage, {checked:,} {'was' if checked == 1 else 'were'} checked"
    if failed:
        outages = listed(summary["failed_outages"])
        yield f"{counts}, and {failed:,} fail{'s' * (failed == 1)}: after the outage of {outages}."
        if worst := summary["largest_outage_violation"]:
            yield f"At worst, in {place_of(worst)}, after that of {worst['outage']}, {_imbalance(worst)}."
    elif checked < total:
        yield f"It passed on {checked:,} of {total:,} outage {states}."
    elif total:
        yield f"{counts}, and none fails."
    if checked < total and summary["out_of_time"]:
        yield "The time limit left the other outage states unchecked."
    elif checked < total:
        yield "Set ac_check_outage_states: all to check the others."


def _on_yearly_limits(summary: Mapping[str, Any]) -> Iterator[str]:
    exceeded = sorted(summary["yearly_limits_exceeded"], key=lambda total: total["status"] != "not met")
    for total in exceeded[:_MOST_LIMITS]:
        found, limit, unit = total["ac_total"], total["limit_value"], total["unit"]
        gap = abs(found - limit)
        by = f"{100 * gap:.3g} percentage points" if unit == "share" else amount_in(gap, unit)
        amounts = f"{amount_in(found, unit)} against {amount_in(limit, unit)}"
        yield f"In {place_of(total)}, the exact states miss {total['limit']} by {by}: {amounts}."
        if total["status"] != "not met":
            yield "Redispatch can keep it, at a cost that the objective leaves out."
        elif total["redispatched_total"] is None:
            yield "No time was left to try a redispatch."
        else:
            best = amount_in(total["redispatched_total"], unit)
            secure = " and survives the outages" * bool(summary["outage_states"])
            yield f"No redispatch was found that keeps all the year's limits{secure}; the best gives {best}."
    if (more := len(exceeded) - _MOST_LIMITS) > 0:
        yield f"The table ac_yearly_limits has {more} more that {'is' if more == 1 else 'are'} missed."


def amount_in(amount: float, unit: str) -> str:
    if unit == "share":
        return f"{100 * amount:.4g}%"
    return f"{amount:,.0f} {unit}" if abs(amount) >= 1000 else f"{amount:.4g} {unit}"
