"""Warnings for values that are valid, but more likely a slip of unit or of a spreadsheet."""

import math
import re
from collections.abc import Callable

from ...models.case.row_checks import RowCheck
from ...models.case.schema import Table
from ...models.case.study import Study

LARGEST_LOAD_MW = 15_000
LARGEST_UNIT_MW = 25_000
LARGEST_RATING_MVA = 25_000
LARGEST_IMPEDANCE_PU = 6
"""On 100 MVA, as is the next."""
LARGEST_CHARGING_PU = 30
# A circuit whose rated flow would drop more than this is no real one.
LARGEST_DROP_PU = 5
LARGEST_REAL_RATING_MVA = 9_000

_MISSING_MARK = re.compile(r"-999+(\.9+|\.25)?|9999+(\.9+)?")
# Here 9999 is a usual way to write "no limit", "never" or "only as a last resort".
_OPEN_ENDED = re.compile(
    r".*(max|rating|ramp|redispatch|cost|year|_price|participation).*|energy_mwh|interruptible_mw|min_\w+_h|initial_on_h"
)
_OPEN_BELOW = re.compile(r".*_min_.*|initial_on_h")

_DATE = re.compile(
    r"[0-9]{1,2}[-. ]+(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|[0-9]{1,2}([/.])[0-9]{1,2}\2[0-9]{4}",
    re.IGNORECASE,
)


def _slip(column: str, odd: Callable[[float], bool], question: str) -> RowCheck:
    return RowCheck((column,), odd, f"{{0:g}} is unusual here; {question}", warning=True)


def _too_large(power: float, largest: float) -> bool:
    """Network files write 99999 and the like for no limit."""
    return abs(power) > largest and not f"{abs(power):.0f}".startswith("999")


def _power(column: str, largest: float, unit: str) -> RowCheck:
    return _slip(column, lambda power: _too_large(power, largest), f"is it in k{unit}, not M{unit}?")


def _is_round_in_radians(angle: float) -> bool:
    """Real limits can be this tight, but are then unlikely to be 30° or 45° in radians."""
    return 0.25 < angle < 1.6 and abs(math.remainder(math.degrees(angle), 5)) < 0.4


def _impedance(column: str, base: float) -> tuple[RowCheck, RowCheck]:
    """A very weak circuit does have a high impedance, so a real rating has a say."""

    def too_high(z_pu: float, rating_mva: float) -> bool:
        if 0 < rating_mva < LARGEST_REAL_RATING_MVA:
            return abs(z_pu) > base and abs(z_pu) * rating_mva > LARGEST_DROP_PU * 100 * base
        return abs(z_pu) > LARGEST_IMPEDANCE_PU * base

    cause = "{0:g} is unusual here; is it in ohms or percent, not per unit?"
    return (
        RowCheck((column, "rating_mva"), too_high, cause, warning=True),
        RowCheck((column,), lambda z_pu: too_high(z_pu, 0), cause, if_blank=("rating_mva",), warning=True),
    )


def _missing_mark(column: str) -> RowCheck:
    def is_mark(number: float) -> bool:
        natural = _OPEN_BELOW if number < 0 else _OPEN_ENDED
        return (
            abs(number) >= 999
            and bool(_MISSING_MARK.fullmatch(f"{number:.12g}"))
            and not natural.fullmatch(column)
        )

    return RowCheck(
        (column,),
        is_mark,
        "{0:.12g} looks like a mark for missing data, but is read as a number",
        warning=True,
    )


def slips_for(table: Table, study: Study | None) -> list[RowCheck]:
    rules = _unit_slips(1.0 if study is None else study.base_mva / 100).get(table.name, [])
    rules += [_missing_mark(column.name) for column in table.columns if column.kind != "text"]
    name = table.key[:1]
    if table.name != "buses":
        cause = "is this row a total? It is read as data"
        rules.append(RowCheck(name, lambda text: text.lower() in ("total", "subtotal"), cause, warning=True))
    if table.buildable:
        cause = "{0!r} looks like a date that a spreadsheet made of a name like 2-6"
        rules.append(RowCheck(name, lambda text: bool(_DATE.fullmatch(text)), cause, warning=True))
        rules.append(_slip("lead_years", lambda years: years > 30, "is it in months, or a calendar year?"))
    if table.buildable and study is not None and study.years[0] > 1000:
        rules.append(_slip("earliest_year", lambda year: year < 1000, "write a calendar year, as in years"))
    return rules


def _unit_slips(base: float) -> dict[str, list[RowCheck]]:
    """``base`` is the study's MVA base over 100."""
    return {
        "buses": [
            _power("p_mw", LARGEST_LOAD_MW, "W"),
            _power("q_mvar", LARGEST_LOAD_MW, "var"),
            _slip("v_max_pu", lambda v: v > 2.5, "is it in kV or percent, not per unit?"),
            _slip("base_kv", lambda kv: kv > 1500, "is it in volts, not kV?"),
        ],
        "lines": [
            *_impedance("x_pu", base),
            *_impedance("r_pu", base),
            _slip(
                "b_pu", lambda b: abs(b) > LARGEST_CHARGING_PU / base, "is it in µS or Mvar, not per unit?"
            ),
            RowCheck(
                ("rating_mva", "x_pu"),
                lambda rating, x: _too_large(rating, LARGEST_RATING_MVA) and abs(x) * rating > 200 * base,
                "rating_mva of {0:g} is far more than this circuit can carry; is it in kVA, not MVA?",
                warning=True,
            ),
            _slip(
                "tap_ratio", lambda tap: not 0.5 <= tap <= 2, "write it per unit, so 1 for a nominal ratio"
            ),
            _slip("angle_max_deg", _is_round_in_radians, "is it in radians, not degrees?"),
        ],
        "generators": [_power("p_max_mw", LARGEST_UNIT_MW, "W")],
        "dc_links": [
            _power("p_max_mw", LARGEST_UNIT_MW, "W"),
        ],
        "periods": [_slip("load_factor", lambda factor: factor >= 5, "is it in percent? Write 80% as 0.8")],
    }
