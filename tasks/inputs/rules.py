"""Rules that relate the cells of one row to each other, or to the study."""

import math
import sys
from collections.abc import Mapping

from ...models.case.row_checks import RowCheck, ordered
from ...models.case.schema import Table
from ...models.case.study import Study
from ...models.errors import Fault
from ...models.features.registry import FEATURES
from .cells import Value
from .limits import MAX_EXISTING_ONE_BY_ONE, MAX_NEW, MAX_NEW_CIRCUITS
from .raw import RawRow
from .study_checks import HIGH_YEARLY_RATE, compounds_too_far


def fault_in(check: RowCheck, row: RawRow, values: Mapping[str, Value]) -> Fault | None:
    """Placed at the cell that the latest layer gave, or else at the first that is written."""
    arguments = [values.get(name) for name in check.columns]
    if None in arguments or not check.broken(*arguments) or any(name in row.cells for name in check.if_blank):
        return None
    overridden = [name for name in reversed(row.origins or {}) if name in check.columns]
    written = [name for name in check.columns if name in row.cells]
    return row.fault((overridden or written or check.columns)[0], check.cause.format(*arguments))


def _within_rating(low: str, high: str) -> tuple[RowCheck, RowCheck]:
    cause = f"{high} ({{0:.12g}}) is below minus s_max_mva ({{1:.12g}})"
    return ordered(low, "s_max_mva"), RowCheck((high, "s_max_mva"), lambda top, rating: top < -rating, cause)


_RULES: dict[str, tuple[RowCheck, ...]] = {
    "buses": (ordered("v_min_pu", "v_max_pu"),),
    "lines": (
        RowCheck(("to_bus", "from_bus"), lambda a, b: a == b, "the line starts and ends at bus {0!r}"),
        RowCheck(
            ("max_new", "divisible", "fixed_impedance"),
            lambda count, *is_sized: MAX_NEW_CIRCUITS < count <= MAX_NEW and not any(is_sized),
            f"{{0:,.0f}} is past the limit of {MAX_NEW_CIRCUITS:,} circuits; give what the route can take",
        ),
        ordered("angle_min_deg", "angle_max_deg"),
        RowCheck(
            ("shift_range_deg", "max_new"),
            lambda shift_range, max_new: shift_range > 0 and max_new > 0,
            "a phase shifter cannot be a candidate; give the new circuits a row without shift_range_deg",
        ),
        RowCheck(
            ("angle_max_deg",),
            lambda angle: angle < 0,
            "a negative angle_max_deg ({0:g}) needs an angle_min_deg below it",
            if_blank=("angle_min_deg",),
        ),
        RowCheck(
            ("angle_max_deg",),
            lambda angle: angle == 0,
            "0 holds both ends at the same angle; leave the cell blank for no limit",
            if_blank=("angle_min_deg",),
            warning=True,
        ),
        RowCheck(
            ("emergency_rating_mva", "rating_mva"),
            lambda emergency, normal: 0 < emergency < normal,
            "the emergency rating ({0:g}) is below the normal one ({1:g})",
            warning=True,
        ),
    ),
    "generators": (
        ordered("p_min_mw", "p_max_mw"),
        ordered("q_min_mvar", "q_max_mvar"),
        *_within_rating("p_min_mw", "p_max_mw"),
        *_within_rating("q_min_mvar", "q_max_mvar"),
        RowCheck(
            ("initial_mw", "p_min_mw", "p_max_mw"),
            lambda initial, p_min, p_max: initial != 0 and not p_min <= initial <= p_max,
            "initial_mw ({0:.12g}) must be 0, or from p_min_mw ({1:.12g}) to p_max_mw ({2:.12g})",
        ),
        RowCheck(
            ("initial_mw", "initial_on_h"),
            lambda initial, on_h: initial != 0 and on_h < 0,
            "initial_mw is {0:g}, but initial_on_h ({1:g}) says that the unit is off",
        ),
        RowCheck(
            ("initial_mw", "initial_on_h", "p_min_mw"),
            lambda initial, on_h, p_min: initial == 0 and on_h > 0 and p_min > 0,
            "initial_mw is 0, but initial_on_h ({1:g}) says that the unit is on, at {2:g} MW or more",
        ),
        RowCheck(
            ("initial_on_h",),
            lambda on_h: on_h == 0,
            "0 is neither on nor off; write the hours on, or minus the hours off",
        ),
    ),
    "unit_limits": (ordered("p_min_mw", "p_max_mw"),),
}

_FREE_CANDIDATE = RowCheck(
    ("max_new",),
    lambda max_new: max_new > 0,
    "this candidate has no build_cost, so it is free; write 0 if that is meant",
    if_blank=("build_cost", "fixed_cost_per_year"),
    warning=True,
)

_BUILD_RULES = (
    _FREE_CANDIDATE,
    RowCheck(
        ("max_new", "divisible"),
        lambda count, divisible: count > MAX_NEW and not divisible,
        f"{{0:,.0f}} is past the limit of {MAX_NEW:,}; make each larger",
    ),
    *(
        RowCheck(
            (name, "divisible"),
            lambda count, divisible: count % 1 and not divisible,
            "must be a whole number, not {0:g}, unless divisible is 1",
        )
        for name in ("max_new", "min_new")
    ),
    ordered("earliest_year", "last_entry_year"),
    ordered("min_new", "max_new"),
    RowCheck(
        ("latest_year", "earliest_year", "min_new"),
        lambda latest, earliest, min_new: min_new > 0 and latest < earliest,
        "latest_year ({0:g}) is before earliest_year ({1:g})",
    ),
    RowCheck(
        ("latest_year", "min_new"),
        lambda _, min_new: min_new == 0,
        "latest_year dates the min_new that must be built, and min_new is 0, so it has no effect",
        warning=True,
    ),
    RowCheck(
        ("retire_year", "existing"),
        lambda _, existing: existing == 0,
        "retire_year applies to existing assets, and this row has none; new ones follow lifetime_years",
        warning=True,
    ),
    RowCheck(
        ("lifetime_years", "max_new"),
        lambda _, max_new: max_new == 0,
        "lifetime_years applies to new assets, and this row has none; existing ones follow retire_year",
        warning=True,
    ),
)

_HIGH_GROWTH = {
    name: RowCheck(
        (name,),
        lambda rate: rate > HIGH_YEARLY_RATE,
        "{0:g} means {0:.0%} a year; write 5% as 0.05",
        warning=True,
    )
    for name in ("growth_p", "growth_q", "extra_growth")
}


def rules_for(table: Table, study: Study | None) -> list[RowCheck]:
    """The table's rules. Those that need the study are left out while it has faults of its own."""
    rules = list(_RULES.get(table.name, ()))
    rules += [check for feature in FEATURES for check in feature.row_checks.get(table.name, ())]
    if table.buildable:
        rules += _BUILD_RULES
    rules += [_HIGH_GROWTH[column.name] for column in table.columns if column.name in _HIGH_GROWTH]
    if study is None:
        return rules
    if table.buildable:
        rules.append(_too_late(study.years[-1]))
    if table.buildable and _modelled_one_by_one(table, study):
        cause = (
            f"{{0:,.0f}} is past the limit of {MAX_EXISTING_ONE_BY_ONE:,} that can each fail or be switched"
        )
        rules.append(RowCheck(("existing",), lambda count: count > MAX_EXISTING_ONE_BY_ONE, cause))
    if table.buildable and study.discount_rate < 0 and study.build_cost_method != "overnight":
        longest = math.log(sys.float_info.max) / -math.log1p(study.discount_rate) - 1
        cause = "a negative discount_rate compounds past any real value over {0:,.0f} years"
        rules.append(RowCheck(("lifetime_years",), lambda years: years > longest, cause))
    cause = "a yearly rate of {0:g} compounds past any real value over the study's years"
    rules += [
        RowCheck((column.name,), lambda rate: rate > 0 and compounds_too_far(rate, study), cause)
        for column in table.columns
        if column.name in _HIGH_GROWTH
    ]
    return rules + (_calendar_rules(table, study) if study.kind == "expansion" else [])


def _modelled_one_by_one(table: Table, study: Study) -> bool:
    if table.name == "generators" and (study.commitment == "yearly" or study.genco.unit_commitment):
        return True
    outages = study.security.outages
    can_fail = isinstance(outages, list) or outages in ("all", table.name)
    return can_fail and table.name in ("lines", "generators", "dc_links")


def _calendar_rules(table: Table, study: Study) -> list[RowCheck]:
    first, last = study.years[0], study.years[-1]
    if table.name.endswith("_forecasts"):
        cause = f"{{0:g}} is before the first modelled year ({first}), so this row has no effect"
        return [RowCheck(("year",), lambda year: year < first, cause, warning=True)]
    if table.name == "periods":
        cause = "{0:g} is not a modelled year, so this period is left out"
        return [RowCheck(("year",), lambda year: year not in study.years, cause, warning=True)]
    if table.name == "new_loads":
        cause = f"{{0:g}} is after the last modelled year ({last}), so this load never joins"
        return [RowCheck(("from_year",), lambda year: year > last, cause, warning=True)]
    if not table.buildable:
        return []
    retired = f"{{0:g}} is not after the first modelled year ({first}), so these are never in service"
    rules = [
        RowCheck(("retire_year", "existing"), lambda year, n: n > 0 and year <= first, retired, warning=True)
    ]
    if study.builds == "given":
        return rules
    return [
        *rules,
        RowCheck(
            ("min_new", "earliest_year"),
            lambda min_new, earliest: min_new > 0 and earliest > last,
            f"{{0:g}} must be built, but earliest_year ({{1:g}}) is after the last modelled year ({last})",
        ),
        RowCheck(
            ("min_new", "lead_years"),
            lambda min_new, lead: min_new > 0 and first + lead > last,
            f"{{0:g}} must be built, but a lead time of {{1:g}} years from {first} ends after {last}",
        ),
        RowCheck(
            ("latest_year", "lead_years", "min_new"),
            lambda latest, lead, min_new: min_new > 0 and first + lead > latest,
            f"nothing ordered in {first} with a lead time of {{1:g}} years is in service by {{0:g}}",
        ),
    ]


def _too_late(last_year: int) -> RowCheck:
    return RowCheck(
        ("earliest_year", "max_new"),
        lambda earliest, max_new: max_new > 0 and earliest > last_year,
        f"{{0:g}} is after the last modelled year ({last_year}), so this candidate is never built",
        warning=True,
    )
