"""The DC model's physics: the compiled response, with HiGHS or a fresh factorisation behind it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fastcascade._arrays import sum_by
from fastcascade._base_point import BasePoint
from fastcascade._chain import Chain
from fastcascade._circuit import Circuit
from fastcascade._costs import Costs
from fastcascade._grid import Floats, Ints
from fastcascade._highs import RedispatchLP
from fastcascade._options import Options
from fastcascade._physics import Physics, Solution, Workspace
from fastcascade._rebalance import rebalance
from fastcascade_kernels.dispatch import Supply
from fastcascade_kernels.links import Links
from fastcascade_kernels.network import Network
from fastcascade_kernels.responder import new_responder
from fastcascade_kernels.state import State, new_state

# Sets up to this size are cached, and solved from the intact grid; larger ones are warm-started.
SMALL_SET = 8
# A state that needs more than these goes to Python, where it takes longer but nothing is lost.
MAX_OPENED = 2000
MAX_LP_ROWS = 400


class GridPhysics(Physics):
    def __init__(
        self, circuit: Circuit, network: Network, base: BasePoint, chain: Chain, options: Options
    ) -> None:
        super().__init__(chain, options.cache_mb)
        self.circuit, self.network, self.base = circuit, network, base
        self.n_buses = circuit.n_buses
        self._has_operator = options.response == "redispatch"
        # The compiled LP assumes that a bus uses up its headroom before it sheds.
        convex = base.costs.shed.min() > base.costs.move.max()
        self.hands_over = self._has_operator and (options.solver == "highs" or not convex)
        costs = base.costs if self._has_operator else base.usual_costs
        self._supply = _supply(circuit, base, costs, chain.levels)

    def new_workspace(self) -> Workspace:
        limits, onset, base = self.base.limits, self.chain.onset, self.base
        onset_mw = np.where(np.isfinite(limits), onset * limits, np.inf)
        threshold = np.minimum(onset_mw, limits) if self._has_operator else onset_mw
        responder = new_responder(
            self.new_state(self._supply, threshold, has_operator=self._has_operator),
            self.cache,
            onset_mw,
            self.chain.n_components,
            small=SMALL_SET,
            hands_over=self.hands_over,
        )
        lp = cache(partial(RedispatchLP, self.circuit, limits, base.costs))
        solve = partial(
            _solve, self.circuit, base, self.chain.levels, lp if self._has_operator else None
        )
        return Workspace(responder, solve, onset)

    def new_state(self, supply: Supply, threshold: Floats, *, has_operator: bool) -> State:
        circuit = self.circuit
        loops = np.count_nonzero(circuit.on) - np.count_nonzero(~circuit.is_reference)
        return new_state(
            self.network,
            supply,
            circuit.islands,
            limit=self.base.limits,
            threshold=threshold,
            has_operator=has_operator,
            max_opened=min(int(loops), MAX_OPENED),
            max_rows=MAX_LP_ROWS,
        )

    def new_flow_state(self) -> State:
        """A state for flows alone: at the base load, with islands rebalanced."""
        supply = _supply(self.circuit, self.base, self.base.usual_costs, np.ones(1))
        return self.new_state(supply, self.base.limits, has_operator=False)

    def rebalanced_flows(self, branches: Ints) -> Floats:
        return _solve(self.circuit, self.base, np.ones(1), None, 0, branches).flows


def _solve(
    circuit: Circuit,
    base: BasePoint,
    levels: Floats,
    lp: Callable[[], RedispatchLP] | None,
    level: int,
    components: Ints,
) -> Solution:
    m = len(base.limits)
    branches, units = components[components < m], components[components >= m] - m
    output, capacity, demand = base.after(levels[level], units)
    if lp is None:
        answer = rebalance(circuit.without(branches), base.usual_costs, output, capacity, demand)
    else:
        answer = lp().solve(branches, output, capacity, demand)
    _, bus_shed, flows, _ = answer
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
        links=Links(bus=links.bus, size=links.size, draw=links.draw, cut_cost=costs.cut),
        move_cost=costs.move,
        shed_cost=costs.shed,
        producers=cheapest[(capacity + base.embedded)[cheapest] > 0],
        consumers=cheapest[base.demand[cheapest] > 0],
    )
