"""The DC model's physics: the compiled response, with HiGHS or a fresh factorisation behind it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fastcascade._base.arrays import Floats, Ints, sum_by
from fastcascade._chances.chain import Chain
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.costs import Costs
from fastcascade._physics.highs import NOTHING
from fastcascade._physics.rebalance import rebalance
from fastcascade._physics.responses import RESPONSES, Response, Solver
from fastcascade._physics.settings import Settings
from fastcascade._physics.workspaces import Physics, Solution, Workspace
from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.response.responder import new_responder
from fastcascade_kernels.response.state import State, new_state

# Sets up to this size are cached, and solved from the intact grid; larger ones are warm-started.
SMALL_SET = 8
# A state that needs more than these goes to Python, where it takes longer but nothing is lost.
MAX_OPENED = 2000
MAX_LP_ROWS = 400


class GridPhysics(Physics):
    def __init__(
        self, circuit: Circuit, network: Network, base: BasePoint, chain: Chain, settings: Settings
    ) -> None:
        super().__init__(chain, settings.cache_mb)
        self.circuit, self.network, self.base = circuit, network, base
        self.n_buses = circuit.n_buses
        self._response = response = RESPONSES[settings.response]
        self._costs = costs = base.costs if response.has_operator else base.usual_costs
        # The compiled LP assumes that a bus uses up its headroom before it sheds.
        convex = costs.shed.min() > costs.move.max()
        self.hands_over = response.has_operator and (settings.solver == "highs" or not convex)
        self._supply = _supply(circuit, base, costs, chain.conditions.load)

    def new_workspace(self) -> Workspace:
        limits, onset, response = self.base.limits, self.chain.curves.onset, self._response
        onset_mw = np.where(np.isfinite(limits), onset * limits, np.inf)
        threshold = np.minimum(onset_mw, limits) if response.has_operator else onset_mw
        responder = new_responder(
            self._new_state(self._supply, threshold, response),
            self.cache,
            onset_mw,
            self.chain.n_components,
            small=SMALL_SET,
            hands_over=self.hands_over,
        )
        solver = cache(partial(response.solver, self.circuit, limits, self._costs))
        solve = partial(_solve, self.base, self.chain.conditions.load, solver)
        return Workspace(responder, solve, onset)

    def new_flow_state(self) -> State:
        """A state for flows alone: at the base load, with islands rebalanced."""
        supply = _supply(self.circuit, self.base, self.base.usual_costs, np.ones(1))
        return self._new_state(supply, self.base.limits, RESPONSES["rebalance"])

    def rebalanced_flows(self, branches: Ints) -> Floats:
        remaining, base = self.circuit.without(branches), self.base
        return rebalance(remaining, base.usual_costs, *base.after(1.0, NOTHING)).flows

    def _new_state(self, supply: Supply, threshold: Floats, response: Response) -> State:
        circuit = self.circuit
        loops = np.count_nonzero(circuit.on) - np.count_nonzero(~circuit.is_reference)
        # With no operator, only the islands at the ends of DC links ever need rows.
        rows = MAX_LP_ROWS if response.has_operator else min(supply.links.bus.size, MAX_LP_ROWS)
        return new_state(
            self.network,
            supply,
            circuit.islands,
            limit=self.base.limits,
            threshold=threshold,
            response=response.kernel,
            max_opened=min(int(loops), MAX_OPENED),
            max_rows=rows,
        )


def _solve(
    base: BasePoint, loads: Floats, solver: Callable[[], Solver], level: int, components: Ints
) -> Solution:
    m = len(base.limits)
    branches, units = components[components < m], components[components >= m] - m
    _, bus_shed, flows, _ = solver().solve(branches, *base.after(loads[level], units))
    return Solution(float(bus_shed.sum()), np.abs(flows) / base.limits, bus_shed, flows)


def _supply(circuit: Circuit, base: BasePoint, costs: Costs, levels: Floats) -> Supply:
    capacity = sum_by(base.unit_bus, base.unit_capacity, len(base.demand))
    cheapest, links = np.argsort(costs.move, kind="stable"), circuit.transfers
    return Supply(
        output=base.output,
        capacity=capacity,
        embedded=base.embedded,
        demand=base.demand,
        unit_bus=base.unit_bus,
        unit_capacity=base.unit_capacity,
        levels=levels,
        links=Links(
            bus=links.bus,
            size=links.size,
            draw=links.draw,
            cut_cost=costs.cut,
            restore_cost=costs.restore,
        ),
        move_cost=costs.move,
        shed_cost=costs.shed,
        producers=cheapest[(capacity + base.embedded)[cheapest] > 0],
        consumers=cheapest[base.demand[cheapest] > 0],
    )
