"""The quick test: find, for many steps at once, a dispatch that serves all load within every limit.

The search is a heuristic, but each dispatch is checked by its flows. So a pass is a proof, and a failure
only costs a solve.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...arrays import Flags, Floats, Indices
from .system import System
from .timeline import Conditions

_TOLERANCE_MW = 1e-6
_MOST_DENSE_BUSES = 200
_MOVES = 12
_OVERSHOOT = 0.03
"""Of a limit: a flow is moved this far inside it, so that the next move need not undo this one."""
_LINK_SWEEPS = 4
_TINY = 1e-12


class Topology:
    """The network with some circuits out. It watches each circuit with a limit, and each interface."""

    def __init__(self, system: System, out: tuple[int, ...]) -> None:
        self._system, lines, buses = system, system.circuits, system.buses
        live = np.setdiff1d(np.arange(len(lines.row)), out)
        ends = np.concatenate([lines.start[live], lines.end[live]])
        signs, rows = np.repeat([1.0, -1.0], len(live)), np.tile(np.arange(len(live)), 2)
        incidence = sparse.csr_array((signs, (rows, ends)), shape=(len(live), buses))
        islands, self._island = connected_components(incidence.T @ incidence, directed=False)
        self._members = np.eye(islands)[self._island]
        is_limited = np.isfinite(np.minimum(lines.rating_mw, np.minimum(-lines.least_mw, lines.most_mw)))[
            live
        ]
        self._watched = live[is_limited]
        self._watches = bool(len(self._watched) + len(system.interfaces.most_mw))
        if not self._watches:
            return
        picked = sparse.eye_array(len(live), format="csr")[np.flatnonzero(is_limited)]
        sums = sparse.vstack([picked, sparse.csr_array(system.interfaces.of_circuits[:, live])])
        by_angle = sparse.diags_array(lines.susceptance[live]) @ incidence
        grounded = np.zeros(buses)
        grounded[np.unique(self._island, return_index=True)[1]] = 1.0
        self._factors = splu(sparse.csc_array(incidence.T @ by_angle + sparse.diags_array(grounded)))
        self._by_angle = sparse.csr_array(sums @ by_angle)
        self._dense: Floats | None = None
        if buses <= _MOST_DENSE_BUSES:
            self._dense = self._factors.solve(self._by_angle.T.toarray())
        shifted = (lines.susceptance * lines.shift)[live]
        self._idle_mw = self._flows((incidence.T @ shifted)[None])[0] - sums @ shifted

    def serves(
        self,
        now: Conditions,
        periods: Indices,
        load: Floats,
        capacity: Floats,
        start: Floats,
        share: float = 1.0,
    ) -> tuple[Flags, Floats]:
        """By step, whether a dispatch was found within that share of each limit; and the last one tried."""
        load, linked_mw = self._with_links(now, periods, load, capacity)
        needed, held = load @ self._members, capacity @ self._members
        is_served = ((needed <= held + _TOLERANCE_MW) & (needed >= -_TOLERANCE_MW)).all(axis=1)
        if not self._watches:
            return is_served, start
        output = np.minimum(start, capacity)
        given = output @ self._members
        rise = np.clip((needed - given) / np.maximum(held - given, _TINY), 0.0, 1.0)
        kept = np.clip(needed / np.maximum(given, _TINY), 0.0, 1.0) - rise
        output *= self._by_bus(kept)
        output += capacity * self._by_bus(rise)
        least, most = (share * limit - self._idle_mw for limit in self._limits(now, periods))
        flows = self._flows(output - load)
        flows[:, len(self._watched) :] += linked_mw
        is_over = ((flows > most + _TOLERANCE_MW) | (flows < least - _TOLERANCE_MW)).any(axis=1)
        steps = np.flatnonzero(is_served & is_over)
        is_served &= ~is_over
        least, most = (np.broadcast_to(limit, flows.shape)[steps] for limit in (least, most))
        flows = flows[steps]
        for _ in range(_MOVES):
            if not len(steps):
                break
            move = self._relief(flows, least, most, output[steps], capacity[steps])
            output[steps] += move
            flows += self._flows(move)
            is_over = ((flows > most + _TOLERANCE_MW) | (flows < least - _TOLERANCE_MW)).any(axis=1)
            is_served[steps[~is_over]] = True
            steps, flows, least, most = (one[is_over] for one in (steps, flows, least, most))
        return is_served, output

    def _by_bus(self, by_island: Floats) -> Floats:
        return by_island if by_island.shape[1] == 1 else by_island[:, self._island]

    def _flows(self, injections: Floats) -> Floats:
        if self._dense is not None:
            return injections @ self._dense
        return np.asarray(self._by_angle @ self._factors.solve(injections.T)).T

    def _limits(self, now: Conditions, periods: Indices) -> tuple[Floats, Floats]:
        lines, interfaces, own = self._system.circuits, self._system.interfaces, self._watched
        shares = now.rating_share[periods] if now.ratings_vary else now.rating_share[:1]
        rating = lines.rating_mw[own] * shares[:, lines.row[own]]
        each = np.ones((len(rating), 1))
        return (
            np.hstack([np.maximum(-rating, lines.least_mw[own]), each * interfaces.least_mw]),
            np.hstack([np.minimum(rating, lines.most_mw[own]), each * interfaces.most_mw]),
        )

    def _with_links(
        self, now: Conditions, periods: Indices, load: Floats, capacity: Floats
    ) -> tuple[Floats, Floats | float]:
        """Where an island is short, links even out the spare power. Gives loads and interface flows."""
        arcs, interfaces = self._system.arcs, self._system.interfaces
        starts, ends = self._island[arcs.start], self._island[arcs.end]
        if not len(between := np.flatnonzero(starts != ends)):
            return load, 0.0
        spare = (capacity - load) @ self._members
        most = now.arc_mw[periods] * (spare < 0).any(axis=1, keepdims=True)
        gain, sent, load = now.arc_efficiency[periods], np.zeros_like(most), load.copy()
        for k in np.tile(between, _LINK_SWEEPS):
            sender, receiver = spare[:, starts[k]], spare[:, ends[k]]
            even = (sender - receiver) / (1 + gain[:, k])
            wanted = (load @ self._members[:, ends[k]]) / np.maximum(gain[:, k], _TINY)
            more = np.clip(np.minimum(even, wanted), 0.0, np.maximum(most[:, k] - sent[:, k], 0.0))
            sent[:, k] += more
            sender -= more
            receiver += gain[:, k] * more
            load[:, arcs.start[k]] += more
            load[:, arcs.end[k]] -= gain[:, k] * more
        return load, sent @ interfaces.of_arcs.T + (sent * gain) @ interfaces.of_arc_ends.T

    def _relief(self, flows: Floats, least: Floats, most: Floats, output: Floats, capacity: Floats) -> Floats:
        """A balanced move of output, within one island and the units' limits, against the worst overload."""
        each, excess = np.arange(len(flows)), np.maximum(flows - most, least - flows)
        worst = excess.argmax(axis=1)
        flow, is_above = flows[each, worst], flows[each, worst] > most[each, worst]
        if self._dense is not None:
            effect = self._dense.T[worst]
        else:
            effect = self._factors.solve(self._by_angle[worst].T.toarray()).T
        effect = effect * np.where(is_above, 1.0, -1.0)[:, None]
        is_near = self._island == self._island[np.abs(effect).argmax(axis=1), None]
        output, room = output * is_near, (capacity - output) * is_near
        highest = np.where(output > _TOLERANCE_MW, effect, effect.min()).max(axis=1, keepdims=True)
        lowest = np.where(room > _TOLERANCE_MW, effect, effect.max()).min(axis=1, keepdims=True)
        reach = np.maximum((highest - lowest) / 2, _TINY)
        leaning = np.clip((effect - (highest + lowest) / 2) / reach, -1.0, 1.0)
        down, up = output * np.maximum(leaning, 0.0), room * np.maximum(-leaning, 0.0)
        down_mw, up_mw = down.sum(axis=1, keepdims=True), up.sum(axis=1, keepdims=True)
        move = np.minimum(down_mw, up_mw) * (
            up / np.maximum(up_mw, _TINY) - down / np.maximum(down_mw, _TINY)
        )
        relief_mw = -(move * effect).sum(axis=1)
        wanted_mw = excess[each, worst] + _OVERSHOOT * np.abs(flow)
        return move * np.minimum(wanted_mw / np.maximum(relief_mw, _TINY), 1.0)[:, None]
