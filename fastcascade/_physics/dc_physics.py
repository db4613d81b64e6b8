"""The DC model's physics: the compiled response, with HiGHS or a fresh factorisation behind it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fastcascade._base import Floats, sum_by
from fastcascade._physics.base_points import BasePoints
from fastcascade._physics.interface import Key, Physics, Response, Solution, Solver, Workspace
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.redispatch import Costs
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.flow.conditions import Point, new_point
from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.stress import Limits, Stress, new_stress
from fastcascade_kernels.response.responder import new_responder
from fastcascade_kernels.response.responses import RESPONSES
from fastcascade_kernels.response.state import State, new_state

# A state that needs more than these goes to Python, where it takes longer but nothing is lost.
MAX_OPENED = 2000
MAX_LP_ROWS = 1500
_BY_CONDITION = ("output", "capacity", "embedded", "demand", "unit_capacity")
# Sets up to this size are cached, and solved from the intact grid; larger ones are warm-started.
SMALL_SET = 8


class StateMaker:
    def __init__(self, network: Network, base_points: BasePoints) -> None:
        self._network, self._base_points = network, base_points
        self._circuit = base_points.dispatcher.circuit

    def responding(self, response: Response, onset: Floats, levels: Floats | None) -> State:
        """For these load levels of the case; with None, for the operating conditions."""
        base_points, conditions = self._base_points, self._base_points.compiled
        limits = Limits(
            rating=base_points.ratings
            if levels is None and base_points.ratings_vary
            else np.zeros(0),
            least=base_points.base.min_limits,
            most=base_points.base.max_limits,
            onset=onset,
            watched=np.minimum(onset, 1.0) if response.acts_on_overloads else onset,
        )
        if levels is None:
            levels = np.ones(conditions.count + 1)
        else:
            conditions = conditions.copy(is_dispatched=np.zeros(0, np.int64))
        supply = self._supply(base_points.dispatcher.costs_of(response))
        stress = new_stress(limits, base_points.base.limits)
        return self._state(
            response.name, supply, stress, new_point(conditions), levels, response.has_operator
        )

    def dispatcher(self, beside: State | None = None) -> State:
        """It dispatches conditions, and can write that straight into another state's supply."""
        base_points = self._base_points
        ratings, least, most = base_points.rating_range()
        supply, ones = self._supply(base_points.dispatcher.costs), np.ones(len(ratings))
        point = new_point(base_points.compiled) if beside is None else beside.point
        if beside is not None:
            supply = supply.copy(**{x: getattr(beside.dispatch.supply, x) for x in _BY_CONDITION})
        limits = Limits(rating=ratings, least=least, most=most, onset=ones, watched=ones)
        stress = new_stress(limits, np.minimum(ratings, most))
        return self._state("redispatch", supply, stress, point, np.ones(1), True)

    def _state(
        self,
        response: str,
        supply: Supply,
        stress: Stress,
        point: Point,
        levels: Floats,
        has_lp: bool,
    ) -> State:
        circuit = self._circuit
        loops = np.count_nonzero(circuit.on) - np.count_nonzero(~circuit.is_reference)
        # With no operator, only the islands at the ends of DC links ever need rows.
        rows = len(circuit.on) + circuit.n_buses if has_lp else supply.links.bus.size
        return new_state(
            self._network,
            supply,
            circuit.islands,
            point=point,
            levels=levels,
            stress=stress,
            response=list(RESPONSES).index(response),
            max_opened=min(int(loops), MAX_OPENED),
            max_rows=min(rows, MAX_LP_ROWS),
        )

    def _supply(self, costs: Costs) -> Supply:
        base, links = self._base_points.base, self._circuit.transfers
        capacity = sum_by(base.unit_bus, base.unit_capacity, len(base.demand))
        cheapest = np.argsort(costs.move, kind="stable")
        return Supply(
            output=base.output.copy(),
            capacity=capacity,
            embedded=base.embedded.copy(),
            demand=base.demand.copy(),
            unit_bus=base.unit_bus,
            unit_capacity=base.unit_capacity.copy(),
            links=Links(
                bus=links.bus,
                size=links.size,
                draw=links.draw,
                cut_cost=costs.cut,
                restore_cost=costs.restore,
            ),
            move_cost=costs.move,
            shed_cost=costs.shed,
            cheapest=cheapest,
            producers=cheapest.copy(),
            consumers=cheapest.copy(),
        )


class DCPhysics(Physics):
    """For a response that depends on the outage set alone."""

    def __init__(
        self,
        network: Network,
        base_points: BasePoints,
        chain: Chain,
        response: Response,
        options: PhysicsOptions,
    ) -> None:
        super().__init__(chain, options.cache_mb)
        self.base_points, self.dispatcher = base_points, base_points.dispatcher
        self.circuit, self.base = self.dispatcher.circuit, base_points.base
        self.n_buses, self.response, self.options = self.circuit.n_buses, response, options
        self.states, costs = StateMaker(network, base_points), self.dispatcher.costs
        # The compiled LP assumes that a bus uses up its headroom before it sheds.
        compiled_lp = options.solver != "highs" and costs.shed.min() > costs.move.max()
        self.hands_over = response.has_operator and not compiled_lp
        self.can_dispatch = compiled_lp and options.dispatch == "case"

    def new_workspace(self) -> Workspace:
        state = self.new_state(self.chain.conditions.levels)
        responder = new_responder(
            state,
            self.cache,
            self.chain.n_branches,
            self.chain.n_components,
            small=SMALL_SET,
            hands_over=self.hands_over,
        )
        # No closure may hold `self`, whose cache would then wait for the garbage collector.
        states, base_points, can_dispatch = self.states, self.base_points, self.can_dispatch
        dispatcher = cache(lambda: states.dispatcher() if can_dispatch else None)
        return Workspace(
            responder,
            self.fallback(state),
            self.chain.curves.onset,
            lambda condition: base_points.dispatch(condition, dispatcher()),
        )

    def new_state(self, levels: Floats | None) -> State:
        """For these load levels of the case; with None, for the operating conditions."""
        return self.states.responding(self.response, self.chain.curves.onset, levels)

    def fallback(self, state: State) -> Callable[[Key], Solution]:
        # The solver keeps this array of limits, which follows the operating condition.
        costs = self.dispatcher.costs_of(self.response)
        solver = cache(partial(self.response.solver, self.circuit, state.stress.limit, costs))
        return partial(_solve, self.base_points, state, solver)


def _solve(
    base_points: BasePoints, state: State, solver: Callable[[], Solver], key: Key
) -> Solution:
    base, out = base_points.entered(state, key.condition), np.sort(key.components)
    m, level = len(base.limits), state.levels[key.condition]
    _, bus_shed, flows, _ = solver().solve(out[out < m], *base.after(level, out[out >= m] - m))
    return Solution(float(bus_shed.sum()), np.abs(flows) / base.limits, bus_shed, flows)
