"""An asset's nominal size and its years in service, as the building columns of its row."""

import math
from dataclasses import dataclass

import numpy as np

from ...limits import LARGEST_INTEGER, MAX_NEW, MAX_NEW_CIRCUITS
from ..network import Cell
from .assets import Asset, Varying, highest, is_given, lowest, settled
from .draft import Draft

NOMINAL = {
    **dict.fromkeys(("generators", "links", "storage_units"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
_HOURS_IN_YEAR = 8760
_ROUNDING = 1e-9
_COSTS = ("capital_cost", "fom_cost", "overnight_cost", "discount_rate", "lifetime", "build_year")


@dataclass(frozen=True)
class Size:
    each: float
    """Of one asset of the row, in MW, MVA or MWh."""
    share: Varying
    """Of that, in each scenario."""
    cells: dict[str, Cell]
    is_extendable: bool = False
    most: float = 1.0
    """How many there can be."""


def size_of(asset: Asset, draft: Draft, can_be_built: bool = True) -> Size:
    nominal = NOMINAL[asset.component]
    is_extendable = asset.flag(f"{nominal}_extendable")
    if is_extendable and draft.plans:
        size = _extendable(asset, draft, can_be_built)
    else:
        if is_extendable:
            asset.warn(
                f"{nominal}_extendable", f"counts only in kind expansion, so these keep their {nominal}"
            )
        size = _fixed(asset, draft)
    asset.pass_over(nominal, *(f"{nominal}_{part}" for part in ("min", "max", "mod", "set")), *_COSTS)
    return size


def _fixed(asset: Asset, draft: Draft) -> Size:
    name = NOMINAL[asset.component]
    nominal = asset.varying(name)
    if lowest(nominal) < 0:
        asset.refuse(name, "is negative")
    if math.isinf(highest(nominal)):
        ample = draft.ample_mwh if name == "e_nom" else draft.ample_mw
        asset.warn(name, f"is infinite, and is read as {ample:,.0f}")
        nominal = settled(np.where(np.isinf(np.atleast_2d(nominal)), ample, nominal))
    each = highest(nominal)
    return Size(each, nominal / each if each else 1.0, dates_of_fixed(asset, draft))


def dates_of_fixed(asset: Asset, draft: Draft) -> dict[str, Cell]:
    """One that enters service in a later period is a candidate that must be built then, at no cost."""
    dates = _dates(asset, draft)
    if not dates or dates["earliest_year"] == draft.timeline.years[0]:
        life = dates.get("lifetime_years")
        return {"existing": 1, "retire_year": dates["earliest_year"] + life if life else None}
    return {"existing": 0, "min_new": 1, "max_new": 1, "build_cost": 0, **dates}


def _dates(asset: Asset, draft: Draft) -> dict[str, int]:
    if not (years := draft.timeline.years_of(asset)):
        return {}
    later = [year for year in draft.timeline.years if year > years[-1]]
    life = {"lifetime_years": later[0] - years[0]} if later else {}
    return {"earliest_year": years[0], "last_entry_year": years[0], **life}


def _extendable(asset: Asset, draft: Draft, can_be_built: bool) -> Size:
    """PyPSA pays for all of the size that it chooses, so none of it counts as existing."""
    nominal = NOMINAL[asset.component]
    module = asset.number(f"{nominal}_mod")
    least, most = highest(asset.varying(f"{nominal}_min")), lowest(asset.varying(f"{nominal}_max"))
    if is_given(chosen := asset.number(f"{nominal}_set")):
        least, most = max(least, chosen), min(most, chosen)
    if least < 0 or module < 0:
        asset.refuse(f"{nominal}_{'min' if least < 0 else 'mod'}", "is negative")
    each, most = module if module > 0 else 1.0, most if can_be_built else 0.0
    allowed = MAX_NEW_CIRCUITS if nominal == "s_nom" else MAX_NEW
    ample = draft.ample_mwh if nominal == "e_nom" else draft.ample_mw
    if nominal == "p_nom":
        ample /= min(1.0, abs(asset.number("sign")) or 1.0) if "sign" in asset.given else 1.0
    ceiling = min(allowed if module else LARGEST_INTEGER, math.ceil(max(ample, 2 * least) / each))
    is_assumed = most / each > (allowed if module else 1000 * ceiling) or most / each > LARGEST_INTEGER
    min_new, max_new = least / each, ceiling if is_assumed else most / each
    if module and math.isfinite(min_new + max_new):
        min_new, max_new = math.ceil(min_new - _ROUNDING), math.floor(max_new + _ROUNDING)
    if min_new > max_new:
        asset.refuse(f"{nominal}_min", f"leaves no size that is possible, up to {nominal}_max")
    if is_assumed:
        draft.assumed_max_new[asset.label] = max_new
    draft.steps[asset] = each
    yearly = capital_cost(asset, draft) + draft.expected(asset.varying("fom_cost"))
    cells: dict[str, Cell] = {
        "existing": 0,
        "min_new": min_new,
        "max_new": max_new,
        "divisible": int(not module),
    }
    cells |= {"build_cost": 0, "fixed_cost_per_year": each * yearly, **_dates(asset, draft)}
    return Size(each, 1.0, cells, is_extendable=True, most=max_new)


def capital_cost(asset: Asset, draft: Draft) -> float:
    """For each MW and investment period."""
    if not is_given(overnight := asset.varying("overnight_cost")):
        return draft.expected(asset.varying("capital_cost"))
    rate, life, timeline = asset.number("discount_rate"), asset.number("lifetime"), draft.timeline
    lengths = {round(timeline.total(timeline.objective, year), 6) for year in timeline.years or [0]}
    if not (rate > -1 and life > 0) or math.isnan(highest(overnight)):
        asset.refuse("overnight_cost", "needs a discount_rate, and a lifetime above 0")
        return 0.0
    if len(lengths) > 1:
        asset.refuse("overnight_cost", "needs investment periods of equal length")
    if rate == 0 or math.isinf(life):
        annuity = max(rate, 0.0) + 1 / life
    else:
        annuity = rate / -math.expm1(min(-life * math.log1p(rate), 700))
    return draft.expected(overnight) * annuity * lengths.pop() / _HOURS_IN_YEAR
