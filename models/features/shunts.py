"""Capacitors and reactors, of which any part can be switched out."""

from ..physics.buses import v_squared
from ..physics.frame import Frame


def add_shunts(frame: Frame) -> None:
    sketch = frame.sketch
    for k, shunt in enumerate(frame.grid.shunts if frame.has_voltage else ()):
        highest = frame.grid.buses[shunt.bus].v_max ** 2
        used = sketch.variable("shunt_use", k, 0.0, highest)
        sketch.at_most("shunt_size", k, used, v_squared(frame, shunt.bus))
        sketch.at_most("shunt_while_off", k, used, highest * frame.in_service(k, shunt))
        frame.inject(shunt.bus, shunt.count, 0.0, sketch.output("shunt_q", k, shunt.susceptance * used))
