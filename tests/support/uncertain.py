"""The realistic seeded problems under a scenario tree, a CVaR, or both, and what must hold of each."""

from random import Random

from .audit import audit
from .cases import make_case
from .realistic import Problem, realistic_problem
from .solving import solve

SMALL = {
    "years": [2030, 2036],
    "end_year": 2040,
    "hours_per_year": 8760,
    "network": "dc",
    "losses": False,
    "gap": 1e-4,
}
AGREEMENT = 2e-4
"""Each of two answers may lie anywhere within its gap."""


def uncertain_problem(seed, **keys):
    """Of every three seeds, one has a tree, one a tree and a CVaR, and one a CVaR."""
    problem, random = realistic_problem(seed, **SMALL | keys), Random(f"{seed} futures")
    tables, study = problem.tables, problem.study
    units = {row["generator"]: row for row in tables["generators"]}
    units["gas"]["lead_years"] = random.choice([0, 2])
    if random.random() < 0.5 and study["commitment"] != "yearly":
        units["wind"]["divisible"] = 1
        for row in tables["lines"]:  # A lower emergency rating is refused with divisible units.
            if 0 < (row.get("emergency_rating_mva") or 0) < row["rating_mva"]:
                row["emergency_rating_mva"] = None
    if random.random() < 0.5:
        units["coal"] |= {"can_retire": 1, "fixed_cost_per_year": 2e7, "retirement_cost": 1e6}
    tables["scenarios"] = _futures(random, study["years"], is_tree=seed % 3 < 2)
    tables["scenario_fuels"] = [{"scenario": "s1", "technology": "coal", "fuel_factor": 2.5}]
    tables["availability"] = [row for row in tables.get("availability", ()) if not row.get("weather")]
    if seed % 3:
        study["risk"] = {"cvar_weight": random.choice([0.3, 0.7, 1]), "cvar_level": random.choice([0.5, 0.9])}
    return problem


def _futures(random, years, is_tree):
    rows, share_their_past = [], random.random() < 0.5
    for number, probability in enumerate(random.choice([(0.6, 0.4), (0.5, 0.3, 0.2), (0.3, 0.45, 0.25)])):
        row = {
            "scenario": f"s{number}",
            "probability": probability,
            "extra_growth": round(random.uniform(-0.06, 0.04), 3),
            "fuel_factor": round(random.uniform(0.6, 1.8), 2),
        }
        if is_tree and number and (number == 1 or random.random() < 0.8):
            parent = random.choice(rows)
            year = random.randint(min(parent.get("branch_year", years[0]) + 1, years[-1]), years[-1])
            row |= {"parent": parent["scenario"], "branch_year": year}
            row |= {"differs_from_year": year} if share_their_past else {}
        rows.append(row)
    if is_tree and share_their_past and len(rows) == 3 and random.random() < 0.5:  # The root only joins.
        rows[1]["probability"] += rows[0]["probability"]
        rows[0]["probability"] = 0
    return rows


def faults_under_uncertainty(problem, folder):
    """The run's summary, and what the audit, the other method and simpler studies find wrong with it."""
    result = problem.run(folder)
    summary, keys = (
        result.summary,
        problem.study | {"risk": problem.study.get("risk", {}) | {"regret": False}},
    )
    method = "monolithic" if keys["method"] == "gbd" else "gbd"
    other = solve(make_case(**problem.tables), **keys | {"method": method})
    if summary["status"] != "optimal" or other.status != "optimal":
        agreed = summary["status"] == other.status == "infeasible"
        return summary, [] if agreed else [f"{summary['status']}, and {other.status} by {method}"]
    faults, cost = [str(one) for one in audit(result.folder)], summary["objective"]
    slack = AGREEMENT * abs(cost)
    if abs(other.objective - cost) > slack:
        faults.append(f"it costs {cost}, and {other.objective} by {method}")
    one_plan, foresight = summary.get("tree", {}).get("one_plan_cost"), summary["regret"]
    if one_plan is not None and cost > one_plan + slack:
        faults.append(f"it costs {cost}, and one plan for all {one_plan}")
    if foresight["perfect_foresight_cost"] > cost + slack:
        faults.append(f"it costs {cost}, and perfect foresight {foresight['perfect_foresight_cost']}")
    if not any("differs_from_year" in row for row in problem.tables["scenarios"]):
        faults += _against_plain_studies(
            Problem(problem.tables, keys | {"method": "monolithic"}), result, slack
        )
    return summary, faults


def _against_plain_studies(problem, result, slack):
    """One plan for all, and each scenario's best, as studies that have no tree."""
    tables = problem.tables
    rows = [
        {key: row[key] for key in row if key not in ("parent", "branch_year")} for row in tables["scenarios"]
    ]
    due = {}
    if "tree" in result.summary:
        flat = solve(make_case(**tables | {"scenarios": rows}), **problem.study)
        due["one_plan_cost"] = result.summary["tree"]["one_plan_cost"], flat.objective
    best = result.tables["scenario_costs"].set_index("scenario")["best_cost"]
    for row in rows:
        fuels = [one for one in tables["scenario_fuels"] if one["scenario"] == row["scenario"]]
        case = make_case(**tables | {"scenarios": [row | {"probability": 1}], "scenario_fuels": fuels})
        alone = solve(case, **problem.study | {"risk": {}})
        due[f"best_cost of {row['scenario']}"] = best[row["scenario"]], alone.objective
    for name, (stated, found) in due.items():
        if (stated is None) != (found is None) or (found is not None and not abs(stated - found) <= slack):
            yield f"{name} is {stated}, and {found} in a study of its own"
