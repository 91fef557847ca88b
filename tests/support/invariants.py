"""Changes to a problem, or to how it is solved, that must leave its answer as it is."""

from copy import deepcopy
from random import Random

from .audit import Finding, audit

PLANNED = ("optimal", "feasible")
_NAME_COLUMNS = {
    "lines": "line",
    "generators": "generator",
    "dc_links": "link",
    "storage": "storage",
    "shunts": "shunt",
    "converters": "converter",
}
_NAMING_ASSETS = {
    "availability": "generator",
    "cost_curves": "generator",
    "capability_curves": "generator",
    "generator_periods": "generator",
    "line_periods": "line",
    "storage_periods": "storage",
    "converter_periods": "converter",
    "yearly_costs": "asset",
    "interface_members": "asset",
    "build_rules": "asset",
}
_KEEPING_A_ROW_WHOLE = ("min_new", "exclusive_group", "replaces", "divisible", "fixed_impedance", "inflow_mw")


def faults_of(result):
    """The audit's findings. An infeasible study has none, and one that failed is a fault in itself."""
    status = result.summary["status"]
    if status in PLANNED:
        return audit(result.folder)
    return (
        [Finding("study", f"failed: {result.summary['message']}", 1, check="run")]
        if status == "failed"
        else []
    )


def warm_cache(problem, seed, folder):
    """Solved after related studies have filled the cache."""
    study = problem.study
    security, years, weights = study["security"], study["years"], study.get("year_weights")
    other_mode = {"preventive": "corrective", "corrective": "preventive"}[security["mode"]]
    relatives = [
        {"security": security | {"mode": other_mode}},
        {"security": security | {"outages": "none"}},
        {"demand_growth": study["demand_growth"] | {"p": study["demand_growth"]["p"] + 0.01}},
        {"years": [*years, study["end_year"] + 1], "end_year": study["end_year"] + 3}
        | ({"year_weights": weights | {study["end_year"] + 1: 1}} if weights else {}),
        {"end_year": study["end_year"] + 5},
    ]
    if any("year" in row for row in problem.tables["periods"]):  # A further year would have no periods.
        relatives = [keys for keys in relatives if "years" not in keys]
    # The study that shares every subproblem comes last, so that it passes on what it took from the others.
    for number, keys in enumerate(
        [*Random(seed).sample(relatives, 2), {"discount_rate": study["discount_rate"] + 0.01}]
    ):
        relative = deepcopy(problem)
        relative.study |= keys
        relative.run(folder / f"relative-{number}", cache=folder / "cache")
    return problem.run(folder, cache=folder / "cache")


def split_rows(problem, seed, folder):
    """With each element in a row of its own, wherever the study means the same by that."""
    changed = deepcopy(problem)
    tables, outages = changed.tables, changed.study["security"]["outages"]
    named = outages if isinstance(outages, list) else []
    for table, key in _NAME_COLUMNS.items():
        for row in list(tables.get(table, [])):
            named_by_others = {one.get("replaces", one.get("shares_energy_with")) for one in tables[table]}
            if row[key] in named_by_others or any(row.get(column) for column in _KEEPING_A_ROW_WHOLE):
                continue
            parts = [{"existing": 1, "max_new": 0}] * row.get("existing", 1)
            parts += [{"existing": 0, "max_new": 1}] * row.get("max_new", 0)
            if len(parts) < 2:
                continue
            name, whole = row[key], dict(row)
            row |= parts[0]
            for number, part in enumerate(parts[1:], start=2):
                twin = f"{name}_{number}"
                tables[table].append(whole | part | {key: twin})
                for other, column in _NAMING_ASSETS.items():
                    rows = tables.get(other, [])
                    rows += [one | {column: twin} for one in rows if one[column] == name]
                named += [twin] if name in named else []
                groups = [entry for entry in named if isinstance(entry, list) and name in entry]
                named += [[twin if member == name else member for member in group] for group in groups]
    return changed.run(folder)


def slack_limits(problem, seed, folder):
    """With about half of the limits that it lacks, each too wide to bind."""
    changed, random = deepcopy(problem), Random(seed)
    study, tables = changed.study, changed.tables
    horizon = study["end_year"] - study["years"][0] + 1
    everywhere = {"retire_year": study["end_year"] + 1, "earliest_year": study["years"][0]}
    if study["build_cost_method"] == "overnight":
        everywhere["lifetime_years"] = horizon + 5
    columns = {
        "lines": {"angle_max_deg": 89},
        "generators": {"capacity_factor_max": 1, "redispatch_mw": 5000, "s_max_mva": 5000},
        "dc_links": {"redispatch_mw": 5000},
        "storage": {"redispatch_mw": 5000},
        "shunts": {},
    }
    keys = {
        "policy": {"co2_cap_t": 1e8, "renewable_share": 0},
        "build_limits": {"budget_per_year": 1e10, "generators_total": 50, "lines_per_year": 50},
        "reserve_margin": {"min": -0.9, "max": 100},
    }
    places = [(tables[name], limits | everywhere) for name, limits in columns.items()]
    for rows, limits in places + [([study[name]], limits) for name, limits in keys.items()]:
        for limit, value in limits.items():
            if random.random() < 0.5:
                for row in rows:
                    is_uprated = "line" in row and (row.get("divisible") or row.get("fixed_impedance"))
                    if row.get(limit) is None and not (is_uprated and limit == "retire_year"):
                        row[limit] = value
    return changed.run(folder)


def other_method(problem, seed, folder):
    """By the monolith in place of Benders, or the reverse."""
    changed = deepcopy(problem)
    changed.study["method"] = {"gbd": "monolithic", "monolithic": "gbd"}[problem.study["method"]]
    return changed.run(folder)


INVARIANTS = (warm_cache, split_rows, slack_limits)


def violations(invariant, problem, seed, first, folder):
    """How the changed problem's result differs from the ``first``, and what the audit finds in it."""
    second = invariant(problem, seed, folder)
    found, name = faults_of(second), invariant.__name__
    one, other = first.summary, second.summary
    if (one["status"] in PLANNED) != (other["status"] in PLANNED):
        found.append(Finding("status", f"is {other['status']}, and was {one['status']}", 1, check=name))
    elif one["status"] in PLANNED:
        # Each run's bound holds for the other's plan, whatever their gaps.
        for what, low, high in (("fell below", other, one), ("has a bound above", one, other)):
            excess = (high["lower_bound"] or -float("inf")) - low["objective"]
            if excess > 1e-6 * abs(low["objective"]):
                bound = "the first run's bound" if high is one else "the first run's cost"
                found.append(Finding("the cost", f"{what} {bound}", excess, check=name))
    return found
