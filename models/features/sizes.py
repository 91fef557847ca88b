"""What a divisible asset cannot be part of. ``rows.elements_of`` makes it one element, of any size."""

from collections.abc import Iterator

from ..case.study import Study
from ..case.tables import Case
from ..physics.rows import can_fail
from .feature import Feature, RowNote


class Sizes(Feature):
    def check_case(self, case: Case) -> Iterator[RowNote]:
        divisible = set()
        for name in case.asset_tables.values():
            rows = case[name][(case[name]["divisible"] > 0) & (case[name]["max_new"] > 0)]
            divisible |= set(rows[case.schema[name].key[0]])
            for number in rows.index[rows["exclusive_group"] != ""] if name != "lines" else ():
                cause = "a divisible row cannot be in an exclusive group; limit it in build_rules"
                yield RowNote(name, number, "exclusive_group", cause)
            for number in rows.index[rows["participation"] > 0] if "participation" in rows else ():
                cause = "what is built of a divisible row takes no share of an outage's imbalance"
                yield RowNote(name, number, "participation", cause, is_warning=True)
        given = case["given_builds"]
        for number in given.index[(given["count"] % 1 != 0) & ~given["asset"].isin(divisible)]:
            cause = f"must be a whole number, not {given['count'][number]:g}, unless the asset is divisible"
            yield RowNote("given_builds", number, "count", cause)

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        lines = case["lines"]
        has_lower_ratings = lines["emergency_rating_mva"].between(
            0, lines["rating_mva"].fillna(float("inf")), "neither"
        )
        for kind, name in case.asset_tables.items() if study.kind == "expansion" else ():
            rows = case[name][(case[name]["divisible"] > 0) & (case[name]["max_new"] > 0)]
            for asset in rows[case.schema[name].key[0]][:1]:
                subject = f"{kind} {asset} is divisible, which"
                if study.network == "ac":
                    yield f"{subject} needs network dc or linear-ac; the AC check then tests the plan"
                elif kind == "generator" and study.commitment == "yearly":
                    yield f"{subject} needs commitment relaxed or always, not yearly"
                elif kind in ("generator", "dc_link") and can_fail(study, name) and has_lower_ratings.any():
                    yield f"{subject} cannot fail where a line's emergency rating is below its usual one"


FEATURE = Sizes()
