"""The attributes of PyPSA's components, with their defaults as of PyPSA 1.4."""

from math import inf, nan

Default = float | str


def _sized(size: str) -> dict[str, Default]:
    return {
        size: 0.0,
        f"{size}_mod": 0.0,
        f"{size}_extendable": False,
        f"{size}_min": 0.0,
        f"{size}_max": inf,
        f"{size}_set": nan,
        "capital_cost": 0.0,
        "overnight_cost": nan,
        "discount_rate": nan,
        "fom_cost": 0.0,
        "active": True,
        "build_year": 0.0,
        "lifetime": inf,
        "type": "",
        "carrier": "",
    }


_OPERATED: dict[str, Default] = {"p_set": nan, "marginal_cost": 0.0, "marginal_cost_quadratic": 0.0}
_AT_A_BUS: dict[str, Default] = {"bus": "", "sign": 1.0, "q_set": 0.0}
COMMITMENT: dict[str, Default] = {
    **dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost"), 0.0),
    "min_up_time": 0.0,
    "min_down_time": 0.0,
    "up_time_before": 1.0,
    "down_time_before": 0.0,
}
MAINTENANCE: dict[str, Default] = {
    "maintenance_duration": 0.0,
    "maintenance_pu": 1.0,
    "maintenance_events": 1.0,
}
_DISPATCHED: dict[str, Default] = {
    **_sized("p_nom"),
    **_OPERATED,
    **COMMITMENT,
    **MAINTENANCE,
    "p_min_pu": 0.0,
    "p_max_pu": 1.0,
    "p_init": nan,
    "efficiency": 1.0,
    "committable": False,
    "maintainable": False,
    **{f"ramp_limit_{way}": nan for way in ("up", "down", "start_up", "shut_down")},
}
_BRANCH: dict[str, Default] = {
    **_sized("s_nom"),
    "bus0": "",
    "bus1": "",
    "x": 0.0,
    "r": 0.0,
    "g": 0.0,
    "b": 0.0,
    "s_max_pu": 1.0,
    "num_parallel": 1.0,
    "v_ang_min": -inf,
    "v_ang_max": inf,
}
_STORING: dict[str, Default] = {**_OPERATED, **_AT_A_BUS, "marginal_cost_storage": 0.0, "standing_loss": 0.0}
LINE_TYPE = ("f_nom", "r_per_length", "x_per_length", "c_per_length")
TRANSFORMER_TYPE = ("s_nom", "vsc", "vscr", "pfe", "i0", "phase_shift", "tap_side", "tap_neutral", "tap_step")

DEFAULTS: dict[str, dict[str, Default]] = {
    "buses": {
        "v_nom": 1.0,
        "x": 0.0,
        "y": 0.0,
        "carrier": "AC",
        "type": "",
        "unit": "",
        "location": "",
        "v_mag_pu_set": 1.0,
        "v_mag_pu_min": 0.0,
        "v_mag_pu_max": inf,
    },
    "carriers": {
        "co2_emissions": 0.0,
        "max_growth": inf,
        "max_relative_growth": 0.0,
        "color": "",
        "nice_name": "",
    },
    "global_constraints": {
        "type": "primary_energy",
        "carrier_attribute": "co2_emissions",
        "sense": "==",
        "constant": 0.0,
        "investment_period": nan,
        "bus": "",
    },
    "loads": {**_AT_A_BUS, "sign": -1.0, "p_set": 0.0, "active": True, "carrier": "", "type": ""},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0, "sign": -1.0, "active": True},
    "generators": {
        **_DISPATCHED,
        **_AT_A_BUS,
        "e_sum_min": -inf,
        "e_sum_max": inf,
        "control": "PQ",
        "weight": 1.0,
    },
    "lines": {**_BRANCH, "length": 0.0, "terrain_factor": 1.0},
    "transformers": {
        **_BRANCH,
        "model": "t",
        "tap_ratio": 1.0,
        "tap_side": 0.0,
        "tap_position": 0.0,
        "phase_shift": 0.0,
        "phase_shift_min": 0.0,
        "phase_shift_max": 0.0,
    },
    "links": {
        **_DISPATCHED,
        "bus0": "",
        "bus1": "",
        "length": 0.0,
        "terrain_factor": 1.0,
        "delay": 0.0,
        "cyclic_delay": True,
    },
    "storage_units": {
        **_sized("p_nom"),
        **_STORING,
        "p_min_pu": -1.0,
        "p_max_pu": 1.0,
        "p_dispatch_set": nan,
        "p_store_set": nan,
        "max_hours": 1.0,
        "efficiency_store": 1.0,
        "efficiency_dispatch": 1.0,
        "inflow": 0.0,
        "spill_cost": 0.0,
        "state_of_charge_initial": 0.0,
        "state_of_charge_initial_per_period": False,
        "cyclic_state_of_charge": False,
        "cyclic_state_of_charge_per_period": False,
        "state_of_charge_set": nan,
        "control": "PQ",
    },
    "stores": {
        **_sized("e_nom"),
        **_STORING,
        "e_min_pu": 0.0,
        "e_max_pu": 1.0,
        "e_initial": 0.0,
        "e_initial_per_period": False,
        "e_cyclic": False,
        "e_cyclic_per_period": False,
        "e_set": nan,
    },
    "processes": {"active": True},
    "line_types": {**dict.fromkeys(LINE_TYPE, 0.0), "f_nom": 50.0},
    "transformer_types": dict.fromkeys(TRANSFORMER_TYPE, 0.0),
    "shapes": {},
    "sub_networks": {},
}
"""By the name of the component's list. The type of a default is that of its attribute."""

RESULTS = frozenset(
    {
        *("p", "q", "p0", "p1", "p2", "p3", "p4", "q0", "q1", "e", "p_dispatch", "p_store", "spill", "loss"),
        *("state_of_charge", "status", "start_up", "shut_down", "maintenance", "maintenance_start", "mu"),
        *("v_mag_pu", "v_ang", "marginal_price", "generator", "sub_network", "control", "v_nom", "n_mod"),
        *("x_pu", "r_pu", "g_pu", "b_pu", "x_pu_eff", "r_pu_eff"),
    }
)


def is_result(component: str, attribute: str) -> bool:
    """Whether PyPSA computes it, so that it is no input."""
    computed = attribute in RESULTS or attribute.startswith("mu_") or attribute.endswith("_opt")
    return computed and attribute not in DEFAULTS[component]
