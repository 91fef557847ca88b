"""DC links: a chosen flow between two buses, with losses and reactive support at each end."""

from ..algorithms.programs.sketch import Term
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import DcLink
from ..physics.units import quadratic_cost


def add_links(frame: Frame) -> None:
    sketch, costs = frame.sketch, []
    for k, link in enumerate(frame.grid.links):
        row, on = link.row, frame.in_service(k, link)
        lacks = sketch["no_responder"]
        may_stop = 0.0 if lacks is None else lacks[link.start] + lacks[link.end]
        flow = frame.scaled_variable("link_p", k, link.p_min, link.p_max, on, may_stop)
        forward, backward = _directions(frame, k, link, flow)
        sent = forward - (1 - row.loss_share) * backward
        received = (1 - row.loss_share) * forward - backward - row.loss_mw / BASE_MVA * on
        for end, bus, p in (("from", link.start, sent), ("to", link.end, -received)):
            limits = (getattr(row, f"q_{end}_{side}_mvar") / BASE_MVA for side in ("min", "max"))
            q = (
                frame.scaled_variable(f"link_q_{end}", k, next(limits), next(limits), on)
                if frame.has_voltage
                else 0.0
            )
            frame.inject(bus, link.count, -sketch.output(f"link_flow_p_{end}", k, p), q)
            sketch.output(f"link_flow_q_{end}", k, -q)
        curved = quadratic_cost(frame, ("link", k), row, flow, frame.built(link))
        linear = row.cost_per_mwh * flow + row.fee_per_mwh * (forward + backward)
        costs.append(link.count * (row.cost_per_h * on + BASE_MVA * linear + curved))
    frame.pay("link_cost", costs)


def _directions(frame: Frame, k: int, link: DcLink, flow: Term) -> tuple[Term, Term]:
    if link.p_min >= 0 or not (link.row.loss_share or link.row.fee_per_mwh):
        return flow, 0.0
    if link.p_max <= 0:
        return 0.0, -flow
    sketch = frame.sketch
    forward, backward = (
        sketch.variable(name, k, 0.0, most)
        for name, most in (("link_forward", link.p_max), ("link_backward", -link.p_min))
    )
    sketch.equal("link_direction", k, flow, forward - backward)
    sketch.at_most("link_one_way", k, forward / link.p_max - backward / link.p_min, frame.in_service(k, link))
    if link.row.loss_share:
        sketch.opposites.append(((forward, backward), ()))
    return forward, backward
