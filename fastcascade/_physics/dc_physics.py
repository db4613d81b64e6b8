"""The DC model's physics: the compiled response, with HiGHS or a fresh factorisation behind it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fastcascade._base import Floats
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.base_points import BasePoints
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.interface import Key, Physics, Response, Solution, Solver, Workspace
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.states import fill_supply, new_supply, state_of
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.flow.conditions import new_point
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.stress import Limits, new_stress
from fastcascade_kernels.response.responder import new_responder
from fastcascade_kernels.response.state import State

# Sets up to this size are cached, and solved from the intact grid; larger ones are warm-started.
SMALL_SET = 8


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
        self._network = network
        self.hands_over = response.has_operator and not self.dispatcher.has_compiled_lp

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
        return Workspace(
            responder, self.fallback(state), self.chain.curves.onset, self.base_points.dispatch
        )

    def new_state(self, levels: Floats | None) -> State:
        """For these load levels of the case; with None, for the operating conditions."""
        return self.equipped(self.responding(self.response, self.chain.curves.onset, levels))

    def equipped(self, state: State) -> State:
        """With any work arrays that only this response has."""
        return state

    def responding(
        self,
        response: Response,
        onset: Floats,
        levels: Floats | None,
        with_stores: Callable[[Links], Links] = lambda links: links,
    ) -> State:
        base_points, conditions, base = self.base_points, self.base_points.compiled, self.base
        limits = Limits(
            rating=base_points.ratings
            if levels is None and base_points.ratings_vary
            else np.zeros(0),
            least=base.min_limits,
            most=base.max_limits,
            onset=onset,
            watched=np.minimum(onset, 1.0) if response.acts_on_overloads else onset,
        )
        if levels is None:
            levels = np.ones(conditions.count + 1)
        else:
            conditions = conditions.copy(is_dispatched=np.zeros(0, np.int64))
        supply = new_supply(self.circuit, self.dispatcher.costs_of(response), base.unit_bus)
        supply.links = with_stores(supply.links)
        fill_supply(supply, base.demand - base.embedded, base.unit_capacity, base.output)
        return state_of(
            self.circuit,
            self._network,
            response.name,
            supply,
            stress=new_stress(limits, base.limits),
            point=new_point(conditions),
            levels=levels,
            has_lp=response.has_operator,
        )

    def fallback(self, state: State) -> Callable[[Key], Solution]:
        # The solver keeps this array of limits, which follows the operating condition.
        costs = self.dispatcher.costs_of(self.response)
        solver = cache(partial(self.response.solver, self.circuit, state.stress.limit, costs))
        return partial(_solve, self.base_points, state, solver)

    def solve_from(self, circuit: Circuit, base: BasePoint, schedule: Floats, key: Key) -> Solution:
        """In Python, on another circuit and base point. `schedule` has the units' outputs."""
        costs = self.dispatcher.costs_of(self.response)
        return _solution(self.response.solver(circuit, base.limits, costs), base, 1.0, key)


def _solve(
    base_points: BasePoints, state: State, solver: Callable[[], Solver], key: Key
) -> Solution:
    base = base_points.entered(state, key.condition)
    return _solution(solver(), base, state.levels[key.condition], key)


def _solution(solver: Solver, base: BasePoint, level: float, key: Key) -> Solution:
    out, m = np.sort(key.components), len(base.limits)
    return solver.solve(out[out < m], *base.after(level, out[out >= m] - m)).against(base.limits)
