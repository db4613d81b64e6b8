"""The DC model's physics: the compiled response, with HiGHS or a fresh factorisation behind it."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fastcascade._base.arrays import Floats
from fastcascade._physics.base_points import BasePoints
from fastcascade._physics.interface import Key, Physics, Response, Solution, Solver, Workspace
from fastcascade._physics.kernel_states import StateMaker
from fastcascade._physics.options import PhysicsOptions
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.flow.network import Network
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
