"""The voltages that a PSS/E file stores, and those that its units and converters hold."""

from .network import Cell, Network
from .psse_records import Record


def stored_state(network: Network, bus: str, record: Record, magnitude: str, angle: str) -> dict[str, Cell]:
    """A field that the file leaves out stores nothing."""
    v_pu, angle_deg = (
        record.set_point(name) if record.fields.get(name) else None for name in (magnitude, angle)
    )
    return network.set_points(record.line, f"bus {bus}", stored_v_pu=v_pu or None, stored_angle_deg=angle_deg)


def held_voltage(
    network: Network, name: str, record: Record, fields: tuple[str, str, str], buses: dict[str, Record]
) -> float:
    """At its own bus. ``fields`` name that bus, the bus that it regulates, and the set point."""
    own, regulated, set_point = fields
    bus = record.bus(own)
    if abs(record.set_point(regulated)) in (0, float(bus)) or bus not in buses:
        return record.set_point(set_point, 1)
    cause = "remote voltage control is not modelled, so these hold their own bus at its stored voltage"
    network.warn_of_set_point(record.line, cause, name)
    return buses[bus].set_point("VM", 1)
