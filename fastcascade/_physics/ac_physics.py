"""The AC model's physics: a DC response, and the AC flow that follows it in the same kernels."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fastcascade._base import Floats
from fastcascade._physics.ac_base import AcBase
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.base_points import BasePoints
from fastcascade._physics.dc_physics import DCPhysics
from fastcascade._physics.interface import (
    AcAnswer,
    Key,
    Response,
    Sets,
    Solution,
    Solver,
    Workspace,
)
from fastcascade._physics.options import PhysicsOptions
from fastcascade._probabilities.chain import Chain
from fastcascade_kernels.ac.respond import run
from fastcascade_kernels.ac.shedding import CAUSES
from fastcascade_kernels.ac.workspace import STATE, new_workspace
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.stress import new_stress
from fastcascade_kernels.response.responses import enter_condition
from fastcascade_kernels.response.state import State
from fastcascade_kernels.runtime.indirect import address_of


class ACPhysics(DCPhysics):
    """`intact` has the limits in MVA that loadings go by. An operator's LP keeps the DC model's."""

    is_ac = True

    def __init__(
        self,
        network: Network,
        base_points: BasePoints,
        chain: Chain,
        response: Response,
        options: PhysicsOptions,
        *,
        ac: AcBase,
        intact: BasePoint,
    ) -> None:
        super().__init__(network, base_points, chain, response, options)
        self._ac, self._intact = ac, intact

    def new_state(self, levels: Floats | None) -> State:
        onset, intact = self.chain.curves.onset, self._intact
        state = self.responding(self.response, np.full(len(onset), np.inf), levels)
        ac = state.ac = new_workspace(
            self._ac.admittances, self._ac.reactive, state.dispatch.supply.links
        )
        ac.label, ac.is_out = state.outages.islands.label, state.outages.is_out
        limits = state.stress.limits.copy(
            least=intact.min_limits, most=intact.max_limits, onset=onset, watched=onset
        )
        state.judged, state.mw, state.carried = new_stress(limits, intact.limits), ac.mw, ac.mva
        state.ac_address, state.has_operator = address_of(run, type(ac)), self.response.has_operator
        return state

    def fallback(self, state: State) -> Callable[[Key], Solution]:
        costs = self.dispatcher.costs_of(self.response)
        solver = cache(partial(self.response.solver, self.circuit, state.stress.limit, costs))
        return partial(self._solve, state, solver)

    def _solve(self, state: State, solver: Callable[[], Solver], key: Key) -> Solution:
        """Python does only the DC part."""
        enter_condition(state, key.condition)
        base, n_branches = self.base_points.entered(state, key.condition), len(state.mw)
        out = np.sort(key.components)
        branches, units = out[out < n_branches], out[out >= n_branches] - n_branches
        output, capacity, demand = base.after(state.levels[key.condition], units)
        answer = solver().solve(branches, output, capacity, demand)
        ac = state.ac.copy(
            job=STATE,
            label=self.circuit.without(branches).islands,
            is_out=np.isin(np.arange(n_branches), branches),
            unit_is_out=np.isin(np.arange(len(base.unit_bus)), units),
            output=answer.output.clip(0, capacity) if state.has_operator else output,
            capacity=capacity,
            demand=demand,
            operator_shed=answer.bus_shed.clip(0) * state.has_operator,
            transfer=(1 - answer.cut / self.circuit.transfers.size).clip(0),
        )
        run(ac)
        bus_shed = sum(_answer_in(state).shed_by_cause.values(), np.zeros(self.n_buses))
        loading = ac.mva / state.judged.limit
        return Solution(float(ac.shed), loading, bus_shed, ac.mw, ac.bus_output, mva=ac.mva)

    def ac_answers(self, sets: Sets) -> list[AcAnswer]:
        answers: list[AcAnswer] = []

        def read(workspace: Workspace) -> None:
            answers.append(_answer_in(workspace.responder.state))

        for row in range(len(sets.start)):
            self.respond(sets.take(slice(row, row + 1)), flows=True, then=read)
        return answers


def _answer_in(state: State) -> AcAnswer:
    ac, node = state.ac, state.ac.reactive.node
    lost = ac.reactive.base_mva * ac.shedding.lost[:, node]
    return AcAnswer(
        np.abs(ac.u[node]),
        np.angle(ac.u[node], deg=True),
        ac.mva.copy(),
        ac.reactive_output.copy(),
        dict(zip(CAUSES, lost, strict=True)),
    )
