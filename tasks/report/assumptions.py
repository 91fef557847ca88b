"""What a plan takes for granted, in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...models.wording import listed
from .blocks import Run
from .money import rounded
from .weights import period_hours

_METHODS = {
    "overnight": "the whole price counts when it is ordered",
    "salvage": "the price, less the value left at the end",
    "annuity": "yearly payments over an asset's life",
}
_NETWORKS = {
    "dc": "DC: no voltages or reactive power",
    "linear-ac": "linearised AC, with voltages",
    "ac": "exact AC",
}
_OUTAGES = {"lines": "any one line", "generators": "any one unit", "all": "any one line or unit"}
_RULES = {
    "policy.co2_price_per_t": "CO₂ at {} a tonne",
    "policy.co2_cap_t": "CO₂ capped at {} t a year",
    "policy.renewable_share": "{} renewable",
    "reserve_margin.min": "reserve margin of at least {}",
    "reserve_margin.max": "reserve margin of at most {}",
    "build_limits.budget_per_year": "a budget of {} a year",
    "build_limits.generators_per_year": "at most {} new units a year",
    "build_limits.generators_total": "at most {} new units",
    "build_limits.lines_per_year": "at most {} new lines a year",
    "build_limits.lines_total": "at most {} new lines",
}
_SHARES = ("policy.renewable_share", "reserve_margin.min", "reserve_margin.max")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def horizon(run: Run) -> str:
    first, last = run.study.years[0], run.study.last_year
    return f"year {first}" if first == last else f"years {first} to {last}"


def first_arises(years: Sequence[int], year: int) -> str:
    """What is first seen in a modelled year may have arisen in any year since the one before."""
    before = max((one for one in years if one < year), default=year)
    if year - before <= 1:
        return f"in year {year}"
    word = "year " * (before < 1000)
    return f"after {word}{before}, by {word}{year}"


def assumptions(run: Run) -> list[tuple[str, str]]:
    study, scenarios = run.study, run.case["scenarios"]
    counts, price = [len(period_hours(run, year)) for year in study.years], study.value_of_lost_load
    periods = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))
    futures = [
        f"{name} ({percent(share)})"
        for name, share in zip(scenarios["scenario"], scenarios["probability"], strict=True)
    ]
    which, steps = f"{len(study.years)} modelled", ""
    if len(study.years) <= study.last_year - study.years[0]:
        which = f"only {listed([str(year) for year in study.years], 4)} modelled"
        steps = "; but demand stays at that of each modelled year until the next"
        steps += ", and after the last" * (study.last_year > study.years[-1])
    modelled = f"{which}, with {periods} operating point{'s' * (max(counts) > 1)} each"
    return [
        ("Years", f"{horizon(run).split(' ', 1)[1]}; {modelled}"),
        ("Demand growth", _growth(run) + steps),
        ("Discount rate", f"{percent(study.discount_rate)} a year" + _year_weights(run)),
        ("Cost of builds", _METHODS[study.build_cost_method]),
        ("Security", _security(run)),
        ("Network model", f"{_NETWORKS[study.network]}; {'with' if study.losses else 'no'} losses"),
        (
            "Lost load",
            "not allowed" if price is None else f"allowed, at {rounded(price, study.currency)} a MWh",
        ),
        ("Scenarios", listed(futures, 3) if futures else "one future only"),
        *[("Flexibility", _flexibility(run))] * bool(_flexibility(run)),
        ("Policy", "; ".join(_rules(run)) or "none"),
    ]


def _year_weights(run: Run) -> str:
    weights = [f"{weight:.4g}" for _, weight in sorted((run.study.year_weights or {}).items())]
    return f" on builds; each modelled year's other costs count {listed(weights, 4)} times" * bool(weights)


def _growth(run: Run) -> str:
    """The study's rate, unless the case's own forecasts may override it."""
    case, given = run.case, run.study.demand_growth.p
    rates = sorted(given if isinstance(given, list) else [given]) or [0.0]
    rate = " to ".join(dict.fromkeys(map(percent, (rates[0], rates[-1])))) + " a year"
    has_forecasts = any(len(case[name]) for name in ("bus_forecasts", "area_forecasts", "new_loads"))
    if has_forecasts or any(case[name]["growth_p"].notna().any() for name in ("buses", "areas")):
        return f"the case's own forecasts; elsewhere {rate}"
    return rate


def _security(run: Run) -> str:
    outages, mode = run.study.security.outages, run.study.security.mode
    if outages == "none" or not outages:
        return "none: no outage was studied"
    lost = _OUTAGES[outages] if isinstance(outages, str) else f"any of {len(outages)} named"
    return f"outage of {lost}, {'with' if mode == 'corrective' else 'without'} redispatch"


def _flexibility(run: Run) -> str:
    keys = run.study.model_dump()["flexibility"]
    modelled = {
        "ramps": keys["ramps"],
        "starts and minimum times": keys["unit_commitment"],
        "spinning reserve": any(value for key, value in keys.items() if key.startswith("spinning_reserve")),
        "demand that can shift": run.case["buses"]["shiftable_share"].gt(0).any(),
    }
    return listed([words for words, is_modelled in modelled.items() if is_modelled])


def _rules(run: Run) -> list[str]:
    keys, rules = run.study.model_dump(), []
    for section in ("policy", "reserve_margin", "build_limits"):
        for name, value in keys.get(section, {}).items():
            if value is not None and value != {}:
                key = f"{section}.{name}"
                rules.append(_RULES.get(key, f"{key} {{}}").format(_amount(value, key in _SHARES)))
    for name, noun in (
        ("interfaces", "interface"),
        ("capacity_limits", "capacity limit"),
        ("build_rules", "build rule"),
    ):
        if count := run.case[name].iloc[:, 0].nunique():
            rules.append(f"{count} {noun}{'s' * (count > 1)}")
    return rules


def _amount(value: Any, is_share: bool) -> str:
    values = [value[year] for year in sorted(value)] if isinstance(value, Mapping) else [value]
    return " to ".join(
        dict.fromkeys((percent if is_share else rounded)(one) for one in (values[0], values[-1]))
    )
