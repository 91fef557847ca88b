"""What a tree of scenarios needs of the case and the study."""

import math
from collections.abc import Iterator

from ..case.scenarios import has_tree, scenario_rows, scenarios_of
from ..case.study import Study
from ..case.tables import Case
from .feature import Feature, RowNote


def lacks_cuts(study: Study) -> bool:
    """Bonmin and Ipopt solve one program whole, so their searches leave no cuts or bounds to go on from."""
    return study.solver in ("bonmin", "ipopt") or (study.network == "ac" and study.method == "monolithic")


class ScenarioTree(Feature):
    def check_case(self, case: Case) -> Iterator[RowNote]:
        scenarios = scenario_rows(case)
        parents = {one.scenario: one.parent for one in scenarios}
        for row, one in enumerate(scenarios):
            for column in ("branch_year", "differs_from_year"):
                if not (one.parent or math.isnan(getattr(one, column))):
                    yield RowNote("scenarios", row, column, "needs a parent")
            if one.parent and math.isnan(one.branch_year):
                yield RowNote("scenarios", row, "branch_year", "is needed with a parent")
            line = [one.scenario]
            while (parent := parents.get(line[-1])) and parent not in line:
                line.append(parent)
            if parent == one.scenario != "":
                yield RowNote("scenarios", row, "parent", f"makes a circle: {', '.join([*line, parent])}")

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        if study.kind != "expansion" or not has_tree(case):
            return
        if study.ac_check == "repair":
            yield "ac_check: repair cannot change a tree of scenarios; use ac_check: report, or network: ac"
        if study.builds == "given":
            yield "builds: given is one plan for all scenarios; clear the scenarios' parent and its years"
        if lacks_cuts(study):
            yield "a tree of scenarios needs a linear solver, and on network ac, method gbd"
        for one in (one for one in scenarios_of(case) if not one.probability):
            yield f"scenario {one.scenario} needs a probability above 0: in a tree, its orders would be free"

    def doubts(self, case: Case, study: Study) -> Iterator[str]:
        for one in scenarios_of(case) if study.kind == "expansion" else ():
            if one.branch_year <= study.years[0]:
                known = "so its first orders are placed as if it were known"
                yield f"scenario {one.scenario} branches by the first modelled year, {known}"
            elif one.branch_year > study.years[-1]:
                yield f"scenario {one.scenario} branches after the last year, so it has its parent's plan"


FEATURE = ScenarioTree()
