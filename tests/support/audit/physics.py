"""The network's laws, for numbers and for the terms of a linear program alike. Power is in MW and Mvar."""

import cmath
import math

DEGREE = math.pi / 180
OUTER_SIDES = 128
"""For the circles of exact AC in a linear program, where they allow 0.03% too much."""


def squared_voltage(run, v_pu):
    return v_pu**2 if run.exact else 2 * v_pu - 1


def exact_ends(run, line, v_from, v_to, drop_deg):
    """The MW and Mvar that enter a circuit at its from end, then at its to end, by phasors."""
    start, end = cmath.rect(v_from / line.tap_ratio, drop_deg * DEGREE), v_to
    series = (start - end) / complex(line.r_pu, line.x_pu)
    powers = (
        v * (current + 0.5j * line.b_pu * v).conjugate() for v, current in ((start, series), (end, -series))
    )
    return [run.study["base_mva"] * part for power in powers for part in (power.real, power.imag)]


def charging_mvar(run, line, v_from, v_to):
    """What one circuit supplies at each end."""
    half = line.b_pu / 2 * run.study["base_mva"] if run.reactive else 0
    return half / line.tap_ratio**2 * squared_voltage(run, v_from), half * squared_voltage(run, v_to)


def ends(run, line, p, q, square, v_from, v_to):
    """The MW and Mvar that enter a circuit at each end, from the mid-line flows and p² + q²."""
    half = square * (0.5 / run.study["base_mva"] if run.study["losses"] else 0)
    at_from, at_to = charging_mvar(run, line, v_from, v_to)
    x_pu = line.x_pu if run.reactive else 0
    return (p + line.r_pu * half, q + x_pu * half - at_from), (line.r_pu * half - p, x_pu * half - q - at_to)


def is_series(run):
    return not run.reactive and run.study["dc_susceptance"] == "series"


def shift_limits_deg(run, line):
    if is_series(run):
        return 0, 0
    return line.shift_deg - line.shift_range_deg, line.shift_deg + line.shift_range_deg


def angle_drop_deg(run, line, p, q):
    """Across the series impedance, so without the shift."""
    if run.reactive:
        drop = line.x_pu * p - line.r_pu * q
    elif is_series(run):
        drop = (line.r_pu**2 + line.x_pu**2) / line.x_pu * p
    else:
        drop = line.x_pu * line.tap_ratio * p
    return drop * (1 / run.study["base_mva"] / DEGREE)


def voltage_error_pu(run, line, p, q, v_from, v_to):
    return (
        (line.r_pu * p + line.x_pu * q) * (1 / run.study["base_mva"]) - v_from * (1 / line.tap_ratio) + v_to
    )


def angle_limits_deg(line):
    lowest = line.get("angle_min_deg", None if line.angle_max_deg is None else -line.angle_max_deg)
    return [None if limit is None or abs(limit) >= 360 else limit for limit in (lowest, line.angle_max_deg)]


def polygon(run, p, q):
    """Terms of which none may pass the rating: the sides of the polygon inscribed in its circle."""
    if run.exact and isinstance(p + q, float | int):
        return [math.hypot(p, q)]
    sides = OUTER_SIDES if run.exact else run.study["polygon_sides"]
    reach = 1 if run.exact else math.cos(math.pi / sides)
    normals = ((2 * side + 1) * math.pi / sides for side in range(sides))
    return [math.cos(angle) / reach * p + math.sin(angle) / reach * q for angle in normals]


def rated_terms(run, p, q):
    return polygon(run, p, q) if run.reactive and run.study["flow_limit"] == "mva" else [p, -1 * p]


def link_ends(link, forward, backward):
    """The MW that enter one link at each end, from what is sent each way."""
    kept = 1 - link.loss_share
    return forward - kept * backward, backward - kept * forward + link.loss_mw


def link_flow_mw(link, count, result):
    """What each link of a row sends: negative if from its to_bus."""
    entering = result.p_from_mw / count
    return entering if entering >= 0 else link.loss_mw - result.p_to_mw / count


def link_limits_mw(link):
    return link.get("p_min_mw", -link.p_max_mw), link.p_max_mw


def islands(buses, lines):
    """Each bus's AC island, named by one of its buses."""
    parent = {bus: bus for bus in buses}

    def root(bus):
        while parent[bus] != bus:
            parent[bus] = parent[parent[bus]]
            bus = parent[bus]
        return bus

    for line in lines:
        parent[root(line.from_bus)] = root(line.to_bus)
    return {bus: root(bus) for bus in buses}


def neighbouring_links(run):
    """By bus, the rows of the DC links that can end in its island, with every candidate built."""
    rows = {kind: [row for key, row in run.rows.items() if key[0] == kind] for kind in ("line", "dc_link")}
    island_of = islands(run.buses, rows["line"])
    return {
        bus: [row for row in rows["dc_link"] if island in (island_of[row.from_bus], island_of[row.to_bus])]
        for bus, island in island_of.items()
    }


def loaded_islands(state, island_of):
    return {
        island_of[load.bus] for load in state.result("demand", "bus").values() if load.p_mw or load.q_mvar
    }


def live_buses(state, island_of, sources, links):
    """Those in an island with both a load and a source, a converter, or a DC link that is not a dead end."""
    loaded, supplied = loaded_islands(state, island_of), {island_of[source.bus] for source in sources}
    neighbours = neighbouring_links(state.run)
    live = loaded & supplied
    live |= {
        island_of[bus] for _, row, _, _ in state.assets("converter") for bus in (row.from_bus, row.to_bus)
    }
    for bus in (bus for link in links for bus in (link.from_bus, link.to_bus)):
        if island_of[bus] in loaded | supplied or len(neighbours[bus]) > 1:
            live.add(island_of[bus])
    return {bus for bus, island in island_of.items() if island in live}
