"""PSS/E's two-terminal DC lines, with line-commutated or voltage-source converters."""

import math

from .network import Cell, FileError, Network
from .psse_records import Line, RawFile, Record
from .psse_set_points import held_voltage

_BLOCKED, _HOLDS_CURRENT = 0, 2
_HOLDS_DC_VOLTAGE = 1
_HOLDS_POWER_FACTOR = 2
_BRIDGE_DC_PER_AC_VOLT = 3 * math.sqrt(2) / math.pi


def add_dc_lines(raw: RawFile, network: Network, buses: dict[str, Record]) -> None:
    classic = raw.sections["two-terminal DC"]
    for number, record in enumerate(classic, 1):
        _add_line_commutated(network, f"D{number}", record, buses)
    for number, record in enumerate(raw.sections["VSC DC"], len(classic) + 1):
        _add_voltage_source(network, f"D{number}", record, buses)


def _add_line_commutated(network: Network, name: str, lines: list[Line], buses: dict[str, Record]) -> None:
    """The file gives a schedule and no rating, so the link is held at that operating point."""
    head = lines[0].named("NAME MDC RDC SETVL VSCHD VCMOD RCOMP")
    ends = [line.named("IP NB ANMX ANMN RC XC EBAS TR TAP") for line in lines[1:]]
    mode = head.code("MDC", _BLOCKED, range(3))
    current_ka = _scheduled_current_ka(head, mode)
    inverter_kv = head.number("VSCHD") - head.number("RCOMP") * current_ka
    rectifier_kv = inverter_kv + head.number("RDC") * current_ka
    sent_mw = rectifier_kv * current_ka
    from_mvar, to_mvar = (
        -_drawn_mvar(end, dc_kv, current_ka, buses)
        for end, dc_kv in zip(ends, (rectifier_kv, inverter_kv), strict=True)
    )
    start, end = (end.bus("IP") for end in ends)
    if in_service := network.in_service(head.line, name, mode != _BLOCKED, start, end):
        network.warn(head.line, "line-commutated DC lines are held at their scheduled MW and Mvar", name)
    network.add(
        "dc_links",
        head.line,
        link=name,
        from_bus=start,
        to_bus=end,
        **dict.fromkeys(("p_min_mw", "p_max_mw"), sent_mw),
        **dict.fromkeys(("q_from_min_mvar", "q_from_max_mvar"), from_mvar),
        **dict.fromkeys(("q_to_min_mvar", "q_to_max_mvar"), to_mvar),
        loss_share=1 - inverter_kv / rectifier_kv if sent_mw else 0,
        **network.set_points(
            head.line, name, p_set_mw=sent_mw, q_from_set_mvar=from_mvar, q_to_set_mvar=to_mvar
        ),
        existing=in_service,
    )


def _scheduled_current_ka(head: Record, mode: int) -> float:
    demand = head.number("SETVL")
    if mode == _BLOCKED or demand == 0:
        return 0.0
    scheduled_kv = head.positive("VSCHD", None)
    if mode == _HOLDS_CURRENT:
        return abs(demand) / 1000
    # |demand| = (VSCHD + ohms·I)·I, at the rectifier when the demand is positive and else at the inverter.
    ohms = (head.number("RDC") if demand > 0 else 0) - head.number("RCOMP")
    discriminant = scheduled_kv * scheduled_kv + 4 * ohms * abs(demand)
    if discriminant < 0:
        raise FileError(head.line, f"this DC line cannot carry {abs(demand):g} MW at {scheduled_kv:g} kV")
    return 2 * abs(demand) / (scheduled_kv + math.sqrt(discriminant))


def _drawn_mvar(end: Record, dc_kv: float, current_ka: float, buses: dict[str, Record]) -> float:
    """A converter's power factor is close to its DC voltage over its ideal no-load DC voltage."""
    if current_ka == 0:
        return 0.0
    bus = buses.get(end.bus("IP"))
    ac_kv = end.number("EBAS", None) * (bus.number("VM", 1) if bus else 1)
    valve_kv = ac_kv * end.number("TR", 1) / end.positive("TAP", 1)
    no_load_kv = _BRIDGE_DC_PER_AC_VOLT * end.number("NB", None) * valve_kv
    return current_ka * math.sqrt(max(no_load_kv * no_load_kv - dc_kv * dc_kv, 0))


def _add_voltage_source(network: Network, name: str, lines: list[Line], buses: dict[str, Record]) -> None:
    head = lines[0].named("NAME MDC RDC")
    names = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ REMOT"
    ends = [line.named(names) for line in lines[1:]]
    types = [end.code("TYPE", 0, range(3)) for end in ends]
    running = head.is_on("MDC") and all(types)
    scheduled_mw = loss_share = fed_mw = 0.0
    if sorted(types) == [1, 2]:
        holds_voltage, holds_power = ends if types[0] == _HOLDS_DC_VOLTAGE else ends[::-1]
        dc_kv, fed_mw = holds_voltage.positive("DCSET", None), holds_power.number("DCSET")
        ends = [holds_voltage, holds_power] if fed_mw >= 0 else [holds_power, holds_voltage]
        scheduled_mw = abs(fed_mw)
        # BLOSS is in kW per ampere. The cable's loss is quadratic, so its share is exact at the schedule.
        loss_share = (
            sum(end.number("BLOSS") for end in ends) + head.number("RDC") * scheduled_mw / dc_kv
        ) / dc_kv
    elif running:
        raise FileError(head.line, "one converter of a VSC line must be of TYPE 1, and the other of TYPE 2")
    start, end = ends
    loss_mw = (start.number("ALOSS") + end.number("ALOSS")) / 1000
    unrated_mw = (scheduled_mw + loss_mw) / (1 - loss_share) if loss_share < 1 else scheduled_mw
    # The schedule is measured at the converter that holds power.
    sent_mw = unrated_mw if fed_mw >= 0 else scheduled_mw
    if in_service := network.in_service(head.line, name, running, start.bus("IBUS"), end.bus("IBUS")):
        network.warn(
            head.line, "VSC lines have separate MW and Mvar limits in place of MVA and current limits", name
        )
    network.add(
        "dc_links",
        head.line,
        link=name,
        from_bus=start.bus("IBUS"),
        to_bus=end.bus("IBUS"),
        p_max_mw=min((mva for one in ends if (mva := one.number("SMAX")) > 0), default=unrated_mw),
        loss_mw=loss_mw,
        loss_share=loss_share,
        q_from_min_mvar=start.number("MINQ", -9999),
        q_from_max_mvar=start.number("MAXQ", 9999),
        q_to_min_mvar=end.number("MINQ", -9999),
        q_to_max_mvar=end.number("MAXQ", 9999),
        **network.set_points(head.line, name, p_set_mw=sent_mw),
        **_converter_set_point(network, name, "from", start, -sent_mw, buses),
        **_converter_set_point(network, name, "to", end, sent_mw * (1 - loss_share) - loss_mw, buses),
        existing=in_service,
    )


def _converter_set_point(
    network: Network, name: str, side: str, end: Record, fed_mw: float, buses: dict[str, Record]
) -> dict[str, Cell]:
    if end.set_point("MODE", 1) != _HOLDS_POWER_FACTOR:
        v_pu = held_voltage(network, name, end, ("IBUS", "REMOT", "ACSET"), buses)
        return network.set_points(end.line, name, **{f"v_{side}_set_pu": v_pu})
    power_factor = end.set_point("ACSET", 1)
    if abs(power_factor) < 1:
        cause = "a VSC's positive power factor is read as Mvar that flow the same way as its MW"
        network.warn_of_set_point(end.line, cause, name)
    q_mvar = fed_mw * math.tan(math.acos(power_factor)) if 0 < abs(power_factor) <= 1 else math.nan
    return network.set_points(end.line, name, **{f"q_{side}_set_mvar": q_mvar})
