"""The physics of a cascade from a standing state, with stores. Python stands behind the kernels."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from fastcascade._base import Floats, Ints, lazy, sum_by, tie_break
from fastcascade._grid.tables import Stores
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.dc_physics import SMALL_SET, DCPhysics
from fastcascade._physics.interface import (
    Answer,
    Key,
    Physics,
    Responses,
    Sets,
    Solution,
    Workspace,
)
from fastcascade._physics.redispatch import Costs, RedispatchLP
from fastcascade._physics.responses import RESPONSES
from fastcascade._physics.schedules import compiled_series
from fastcascade._physics.states import new_supply, state_of
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.flow.conditions import new_point
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.response import storage
from fastcascade_kernels.response.responder import new_responder
from fastcascade_kernels.response.standing import NO_RISE, STANDING, Standing
from fastcascade_kernels.response.state import State

# Of the shed penalty, for a MW. So a store gives only to save load, and refills from what is spare.
DISCHARGE_COST, CHARGE_WORTH = 1 / 2, 1 / 4


class StandingPhysics(Physics):
    """`snapshot` is the model's own. `chain` has the identity for its curves."""

    def __init__(self, snapshot: DCPhysics, chain: Chain, stores: Stores) -> None:
        super().__init__(chain, snapshot.options.cache_mb)
        self.snapshot, self.stores = snapshot, stores
        self.n_buses, self.goes_on_tripping = snapshot.n_buses, snapshot.goes_on_tripping
        # The second term parts two stores at one bus.
        tie = tie_break(snapshot.base_points.grid.buses.number[stores.bus])
        tie = 1 + 0.001 * tie + 1e-6 * np.arange(len(tie))
        self.store_penalty = snapshot.options.shed_penalty * tie
        # The compiled LP assumes that units move before a store does.
        is_dear = CHARGE_WORTH * self.store_penalty > snapshot.dispatcher.costs.move.max()
        self.hands_over = not (snapshot.dispatcher.has_compiled_lp and is_dear.all())

    def respond(self, sets: Sets, *, flows: bool = False, **details: Any) -> Responses:
        """Only the search asks for flows, to learn which outages interact. Any flows tell that."""
        if flows:
            return self.snapshot.respond(sets, flows=True)
        return super().respond(sets, **details)

    def new_workspace(self) -> Workspace:
        return self.workspace_for(self.snapshot.chain.conditions.levels)

    def workspace_for(self, levels: Floats | None) -> Workspace:
        """For these load levels of the case; with None, for the operating conditions."""
        snapshot, chain = self.snapshot, self.chain
        standing = self._new_standing(levels)
        responder = new_responder(
            standing.operator if standing.in_cascades else self._follower(standing.operator),
            self.cache,
            chain.n_branches,
            chain.n_components,
            small=SMALL_SET,
            hands_over=self.hands_over,
            standing=standing,
        )
        solve = _Fallback(self, standing).solve
        return Workspace(responder, solve, chain.curves.onset, snapshot.base_points.dispatch)

    def _new_standing(self, levels: Floats | None) -> Standing:
        snapshot, stores, chain = self.snapshot, self.stores, self.snapshot.chain
        operator = snapshot.responding(
            RESPONSES["redispatch"], chain.curves.onset, levels, self._with_stores
        )
        return Standing(
            operator=operator,
            in_cascades=snapshot.response.has_operator,
            stores=storage.Stores(
                bus=stores.bus,
                power=stores.power,
                capacity=stores.energy,
                efficiency=stores.efficiency,
                energy=stores.energy.copy(),
                discharge=np.zeros(len(stores.bus)),
            ),
            knot_loading=chain.curves.knot_loading,
            knot_probability=chain.curves.knot_probability,
            weather=compiled_series(chain.conditions.weather, np.ones(chain.n_branches)),
            out=np.zeros(chain.n_components, np.int64),
            loading=np.zeros(chain.n_branches),
            loaded=np.zeros(chain.n_branches, np.int64),
            standing_shed=np.zeros(self.n_buses),
            bus_shed=np.zeros(self.n_buses),
        )

    def _with_stores(self, links: Links) -> Links:
        """All of them full."""
        bus, power, penalty = self.stores.bus, self.stores.power, self.store_penalty
        more = {
            "bus": np.column_stack([bus, bus]),
            "size": 0 * power,
            "draw": np.tile([1.0, 0.0], (len(bus), 1)),
            "cut_cost": CHARGE_WORTH * penalty,
            "restore_cost": penalty,
            "reserve": power,
            "reserve_cost": DISCHARGE_COST * penalty,
        }
        return Links(**{x: np.concatenate([getattr(links, x), more[x]]) for x in more})

    def _follower(self, operator: State) -> State:
        """The model's response, on a supply that each cascade takes from the operator."""
        snapshot, conditions = self.snapshot, operator.point.conditions
        costs = snapshot.dispatcher.costs_of(snapshot.response)
        supply = new_supply(snapshot.circuit, costs, snapshot.base.unit_bus)
        supply.links = supply.links.copy(size=supply.links.size.copy())
        state = state_of(
            snapshot.circuit,
            operator.outages.network,
            snapshot.response.name,
            supply,
            stress=operator.stress,
            point=new_point(conditions),
            levels=np.ones(1),
            has_lp=False,
        )
        state.is_linear = False
        return snapshot.equipped(state)

    @lazy
    def circuit_with_stores(self) -> tuple[Circuit, Costs]:
        """For HiGHS. Each store is a bus, with a unit and a load, on a branch with no limit."""
        circuit, costs = self.snapshot.circuit, self.snapshot.dispatcher.costs
        count = len(self.stores.bus)
        relief = circuit.transfers.relief.copy()
        relief.resize(circuit.n_buses + count, relief.shape[1])
        return Circuit(
            circuit.n_buses + count,
            np.append(circuit.from_bus, self.stores.bus),
            np.append(circuit.to_bus, circuit.n_buses + np.arange(count)),
            np.append(circuit.susceptance, np.full(count, 1000.0)),
            np.append(circuit.shift, np.zeros(count)),
            replace(circuit.transfers, relief=relief),
        ), costs._replace(
            move=np.append(costs.move, DISCHARGE_COST * self.store_penalty),
            shed=np.append(costs.shed, CHARGE_WORTH * self.store_penalty),
        )


class _Fallback:
    """It also leaves in `standing` the details that the kernels would."""

    def __init__(self, physics: StandingPhysics, standing: Standing) -> None:
        self._snapshot, self._standing = physics.snapshot, standing
        self._limit = np.full(physics.chain.n_branches + len(physics.stores.bus), np.inf)
        self._lp = cache(partial(_new_lp, physics, self._limit))

    def solve(self, key: Key) -> Solution:
        snapshot, standing, chain = self._snapshot, self._standing, self._snapshot.chain
        standing.condition = -1
        base = snapshot.base_points.entered(standing.operator, key.condition)
        level, stood = standing.operator.levels[key.condition], key.stage == STANDING
        before = self._redispatch(base, level, key.components[stood])
        if stood.all():
            now = before.against(base.limits)
        elif standing.in_cascades:
            now = self._redispatch(base, level, key.components).against(base.limits)
        else:
            now = self._with_no_operator(base, level, before, key)
        branches = np.arange(chain.n_branches)
        scale = chain.conditions.scale(key.condition, branches)
        borne, p = (
            chain.probability(branches, x, scale)
            for x in (before.against(base.limits).loading, now.loading)
        )
        p = np.divide(p - borne, 1 - borne, out=0 * p, where=p > borne + NO_RISE)
        p[key.components[key.components < chain.n_branches]] = 0.0
        standing.bus_shed[:] = now.bus_shed
        return now._replace(loading=p)

    def _redispatch(self, base: BasePoint, level: float, out: Ints) -> Answer:
        stores, out, m, n = self._standing.stores, np.sort(out), len(base.limits), len(base.demand)
        gives = stores.power * (stores.energy > 0)
        takes = stores.power * (stores.energy < stores.capacity)
        by_bus = map(np.append, base.after(level, out[out >= m] - m), (0 * gives, gives, takes))
        self._limit[:m] = base.limits
        output, shed, flows, cut = self._lp().solve(out[out < m], *by_bus)
        stores.discharge[:] = np.where(np.abs(flows[m:]) > storage.IDLE, -flows[m:], 0.0)
        return Answer(output[:n], shed[:n], flows[:m], cut)

    def _with_no_operator(
        self, base: BasePoint, level: float, before: Answer, key: Key
    ) -> Solution:
        snapshot, stores, m = self._snapshot, self._standing.stores, len(base.limits)
        stood, transfers = key.stage == STANDING, snapshot.circuit.transfers
        out, unit_capacity = key.components[stood], base.unit_capacity.copy()
        unit_capacity[out[out >= m] - m] = 0.0
        gives = sum_by(stores.bus, stores.discharge.clip(0), len(base.demand))
        start = replace(
            base,
            demand=(level * base.demand - before.bus_shed).clip(0),
            embedded=level * base.embedded + gives,
            unit_capacity=unit_capacity,
            output=before.output + gives,
        )
        transfers = replace(transfers, size=(transfers.size - before.cut).clip(0))
        circuit = replace(snapshot.circuit.without(out[out < m]), transfers=transfers)
        own = key._replace(components=key.components[~stood], stage=key.stage[~stood])
        now = snapshot.solve_from(circuit, start, level * self._standing.operator.point.output, own)
        bus_shed = now.bus_shed + before.bus_shed
        return now._replace(shed=float(bus_shed.sum()), bus_shed=bus_shed)


def _new_lp(physics: StandingPhysics, limit: Floats) -> RedispatchLP:
    circuit, costs = physics.circuit_with_stores
    return RedispatchLP(circuit, limit, costs)
