"""That no decision uses knowledge before its year, and that the table of orders says what the plans do."""

from collections import Counter
from itertools import combinations

from .findings import COUNT, SHARE, Finding, equal


def check(run):
    if run.is_tree:
        yield from _knowledge(run)
        yield from _orders(run)


def _node(run, name, year):
    """All roots are one node."""
    scenario = run.followed(run.named[name], year, "branch_year")
    return scenario.scenario if scenario.get("parent") else None


def _decisions(path):
    """Counts, by the year in which each is decided, its sort and its asset."""
    made = Counter()
    for one in path.table("builds"):
        made[one.year - path.rows[one.kind, one.asset].lead_years, "order", one.kind, one.asset] += one.count
    for one in path.table("retirements"):
        made[one.year, "retirement", one.kind, one.asset] += one.count
    if path.study["commitment"] == "yearly":
        for one in path.table("dispatch"):
            made[one.year, "commitment", "generator", one.generator] = one.committed
    return made


def _knowledge(run):
    decisions = {path.path: _decisions(path) for path in run.paths}
    for (one, ours), (other, theirs) in combinations(decisions.items(), 2):
        for key in sorted(ours.keys() | theirs.keys()):
            year, sort, _, asset = key
            if _node(run, one, year) == _node(run, other, year) and abs(ours[key] - theirs[key]) > COUNT:
                what = f"its {sort} tells {one} from {other} before they part"
                yield Finding(asset, what, ours[key] - theirs[key], str(year))


def _orders(run):
    excess = Counter()
    for row in run.table("orders"):
        names = row.scenarios.split(", ")
        probability = sum(run.named[name].probability for name in names)
        yield from equal(row.asset, "its order's probability", row.probability, probability, SHARE, row.year)
        yield from equal(row.asset, "in_all", row.in_all, len(names) == len(run.scenarios), 0, row.year)
        cost = run.dated_cost(row.asset, run.rows[row.kind, row.asset], "build_cost", row.order_year)
        yield from equal(row.asset, "its order's build_cost", row.build_cost, row.count * cost, 1, row.year)
        for name in names:
            excess[name, row.asset, row.order_year, row.year] += row.count
    for row in run.table("builds"):
        excess[row.scenario, row.asset, row.order_year, row.year] -= row.count
    for (name, asset, _, year), count in excess.items():
        if abs(count) > COUNT:
            yield Finding(asset, "orders differs from builds", count, f"{year}, {name}")
