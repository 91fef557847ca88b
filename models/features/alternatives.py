"""The keys of the search for other plans that cost nearly as little."""

from collections.abc import Iterator

import pandas as pd
from pydantic import Field

from ..case.scenarios import has_tree
from ..case.study import Amount, Study
from ..case.tables import Case
from ..wording import listed
from .feature import Feature, FeatureKeys
from .scenario_tree import lacks_cuts


class AlternativeKeys(FeatureKeys):
    section = "alternatives"

    within: Amount | None = None
    """Find other plans that cost at most this share more than the study's own."""
    count: int = Field(default=5, ge=1, le=1000)
    """The most plans to list, the study's own among them."""


class AlternativePlans(Feature):
    keys = AlternativeKeys

    def doubtful_keys(self, study: Study) -> Iterator[tuple[str, str]]:
        if (share := AlternativeKeys.of(study).within or 0.0) >= 1:
            yield "within", f"is {share:g}, which means {share:.0%}; write 5% as 0.05"

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        if AlternativeKeys.of(study).within is None or study.kind != "expansion":
            return
        if has_tree(case):
            yield "alternatives are plans for all scenarios at once, so they cannot go with a tree"
        if study.builds == "given":
            yield "alternatives need builds: optimised"
        if lacks_cuts(study):
            yield "alternatives need a linear solver, and on network ac, method gbd"
        tables = (case[name].set_index(case.schema[name].key[0]) for name in case.asset_tables.values())
        if names := [name for one in tables for name in one.index[_is_chosen_in_fractions(one)]]:
            yield f"alternatives need whole assets, or there is no end of plans; divisible: {listed(names)}"


def _is_chosen_in_fractions(assets: pd.DataFrame) -> pd.Series:
    return (assets["divisible"] > 0) & ((assets["max_new"] > 0) | (assets.get("can_retire", 0) > 0))


FEATURE = AlternativePlans()
