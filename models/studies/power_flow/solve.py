"""The power flow as a study. It has no objective: its answer is its tables, and ``power_flow``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.solvers.solution import OutOfTimeError
from ...outcome import Outcome
from ...per_unit import BASE_MVA
from ...wording import listed
from ..model import Solved, StudyModel
from .network import SetNetwork
from .newton import Phasors
from .state import COLLAPSED_PU, State, solve_state
from .tables import labelled, state_tables, voltage_differences
from .violations import violations

_HALVINGS = 7


class PowerFlow(StudyModel):
    def solve(self) -> Solved:
        try:
            return Solved(self._outcome())
        except OutOfTimeError:
            message = "The time limit came before the power flow had converged; raise time_limit_s."
            return Solved(Outcome("failed", message=message, repeatable=False))

    def _outcome(self) -> Outcome:
        (point,), network = self.points, SetNetwork(self.case, self.study)
        load_mva = point.load_mw + 1j * point.load_mvar
        state = solve_state(network, load_mva, self.settings.deadline)
        if state.iterate.converged:
            tables = state_tables(network, point, state)
            tables["violations"] = violations(network, state, tables)
            tables["voltage_differences"] = voltage_differences(network, tables["voltages"])
            outcome = Outcome("optimal", solves=1, tables=labelled(tables, point))
            outcome.details["power_flow"] = _summary(network, state, tables)
            network.warnings += _doubts(state, outcome.details["power_flow"])
        else:
            outcome = self._without_solution(network, load_mva, state)
        for warning in network.warnings:
            outcome.warn(warning)
        return outcome

    def _without_solution(self, network: SetNetwork, load_mva: Phasors, state: State) -> Outcome:
        """A diverging iterate says little, so the weak place is sought at the most load that does solve."""
        solved, nearest, share = None, 0.0, 0.5
        for halving in range(2, _HALVINGS + 2):
            trial = solve_state(network, load_mva, self.settings.deadline, share)
            if trial.iterate.converged:
                solved, nearest = trial, share
            share += (1 if trial.iterate.converged else -1) / 2**halving
        mismatch = BASE_MVA * state.iterate.mismatch
        worst = int(np.abs(mismatch).argmax())
        sentences = ["Newton's method did not converge."]
        if solved:
            v_pu = np.where(network.energised, np.abs(solved.iterate.voltage), np.inf)
            worst = int(v_pu.argmin())
            sentences.append(
                f"It does with loads and MW set points at {int(100 * nearest)}% of the case's, where bus "
                f"{network.names[worst]} has the lowest voltage, {v_pu[worst]:.3f} pu: the network probably "
                "cannot carry the full load."
            )
        else:
            sentences.append(
                f"Nor does it at lighter load. At best, bus {network.names[worst]} is out of balance by "
                f"{abs(mismatch[worst]):,.4g} MVA: check the impedances, taps and set points around it."
            )
        if len(limited := network.source_names[state.at_limit]):
            names = listed(list(dict.fromkeys(limited)))
            sentences.append(f"At a reactive limit by then, under power_flow.q_limits: {names}.")
        summary = {
            "converged": False,
            "iterations": state.iterate.iterations,
            "worst_bus": network.names[worst],
            "solved_load_share": nearest if solved else None,
        }
        details = {"power_flow": summary}
        return Outcome("failed", message=" ".join(sentences), solves=1 + _HALVINGS, details=details)


def _summary(network: SetNetwork, state: State, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    voltages = tables["voltages"][network.energised].set_index("bus")["v_pu"]
    branches = [tables[name] for name in ("flows", "link_flows") if name in tables]
    return {
        "converged": True,
        "iterations": state.iterate.iterations,
        "largest_mismatch_mva": float(BASE_MVA * np.abs(state.iterate.mismatch).max()),
        "load_mw": float(tables["demand"]["p_mw"][network.energised].sum()),
        "generation_mw": float(tables["dispatch"]["p_mw"].sum()),
        "losses_mw": float(sum((one["p_from_mw"] + one["p_to_mw"]).sum() for one in branches)),
        "slack_mw": {network.source_names[k]: float(state.p_mw[k]) for k in network.slacks},
        "q_limits": network.study.power_flow.q_limits,
        "at_q_limit": list(dict.fromkeys(network.source_names[state.at_limit])),
        "lowest_v_pu": float(voltages.min()),
        "lowest_v_bus": voltages.idxmin(),
        "highest_v_pu": float(voltages.max()),
        "highest_v_bus": voltages.idxmax(),
        "violations": len(tables["violations"]),
        **_against_stored(tables["voltage_differences"].set_index("bus")),
    }


def _against_stored(table: pd.DataFrame) -> dict[str, Any]:
    angles = table["stored_angle_deg"].dropna()
    fields: dict[str, Any] = {"stored_is_flat": len(angles) > 1 and angles.nunique() == 1}
    for unit, name in (("pu", "voltage"), ("deg", "angle")):
        apart = table[f"difference_{unit}"].dropna().abs()
        fields[f"largest_{name}_difference_{unit}"] = float(apart.max()) if len(apart) else None
        fields[f"largest_{name}_difference_bus"] = apart.idxmax() if len(apart) else None
    return fields


def _doubts(state: State, summary: Mapping[str, Any]) -> list[str]:
    restarted = "the stored voltages led to no sound solution, so this one started from a DC power flow"
    collapsed = (
        f"bus {summary['lowest_v_bus']} is at {summary['lowest_v_pu']:.3f} pu, so this may be the equations' "
        "low-voltage solution, at which no network runs; check the data around that bus"
    )
    return [restarted] * state.restarted + [collapsed] * (summary["lowest_v_pu"] < COLLAPSED_PU)
