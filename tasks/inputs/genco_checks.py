"""Rules across the tables of a company's schedule. Every cell is valid by now."""

from collections.abc import Mapping

from ...models.case.study import Study
from .findings import Findings, quoted
from .table_checks import Parsed

_NEED_COMMITMENT = ("startup_cost", "shutdown_cost", "min_up_h", "min_down_h")


def check_genco(tables: Mapping[str, Parsed], study: Study, findings: Findings) -> None:
    _check_unit_limits(tables["unit_limits"], tables["generators"], findings)
    if study.kind != "genco":
        for row, _ in tables["unit_limits"][:1]:
            cause = "unit_limits has no effect unless the study says `kind: genco`"
            findings.warnings.append(row.fault("generator", cause))
        return
    for row, _ in tables["scenarios"][:1]:
        cause = "a genco study has one forecast, so it takes no scenarios table; run one study for each"
        findings.add_fault(row.fault("scenario", cause))
    own = [one for one in tables["generators"] if (one[1]["owner"] or "") == study.genco.company]
    _check_prices(tables["market_prices"], own, findings)
    _check_price_unit(tables["market_prices"], own, findings)
    if not study.genco.unit_commitment and study.commitment != "yearly":
        cause = "{} has no effect unless the study says `genco.unit_commitment: true`"
        for name in _NEED_COMMITMENT:
            findings.warn_once([row.fault(name, cause.format(name)) for row, values in own if values[name]])


def _check_unit_limits(limits: Parsed, generators: Parsed, findings: Findings) -> None:
    units = {values["generator"]: values for _, values in generators}
    for row, values in limits:
        low, high = (float(units[values["generator"]][name] or 0) for name in ("p_min_mw", "p_max_mw"))
        for name in ("p_min_mw", "p_max_mw"):
            if (given := values[name]) is not None and not low <= float(given) <= high:
                cause = (
                    f"{name} ({float(given):.12g}) is outside the limits of generator "
                    f"{quoted(values['generator'])}, {low:.12g} to {high:.12g} MW"
                )
                hint = "; the availability table can take a unit out" * (name == "p_max_mw" and given == 0)
                findings.add_fault(row.fault(name, cause + hint))


def _check_price_unit(prices: Parsed, own_units: Parsed, findings: Findings) -> None:
    """Single hours may be far from the units' costs, but not all of them."""
    costs = [cost for _, one in own_units if (cost := float(one["cost_per_mwh"] or 0)) > 0]
    sizes = [abs(float(values["price_per_mwh"] or 0)) for _, values in prices]
    if costs and sizes and (0 < max(sizes) < min(costs) / 20 or min(sizes) > 100 * max(costs)):
        cause = (
            f"every price is far from the cost_per_mwh of the company's units ({min(costs):g} to "
            f"{max(costs):g}); are the prices per MWh, and in the same currency?"
        )
        findings.warnings.append(prices[0][0].fault("price_per_mwh", cause))


def _check_prices(prices: Parsed, own_units: Parsed, findings: Findings) -> None:
    """Prices for every bus are usual; prices for none of the company's are a slip."""
    by_bus = [(row, values["bus"]) for row, values in prices if values["bus"]]
    if by_bus and own_units and {bus for _, bus in by_bus}.isdisjoint(one["bus"] for _, one in own_units):
        cause = "the company has no unit at any bus named here, so these buses' prices have no effect"
        findings.warnings.append(by_bus[0][0].fault("bus", cause))
