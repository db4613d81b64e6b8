"""Building the kernels' working copies of a grid."""

import numpy as np

from fastcascade._base.arrays import Floats, sum_by
from fastcascade._physics.costs import Costs
from fastcascade._physics.operation import Operation
from fastcascade._physics.responses import RESPONSES, Response
from fastcascade._physics.settings import Relays
from fastcascade_kernels.flow.conditions import Point, new_point
from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.stress import Limits, Stress, new_stress
from fastcascade_kernels.response.relays import new_relays
from fastcascade_kernels.response.state import REBALANCE, RELAYS, State, new_state

# A state that needs more than these goes to Python, where it takes longer but nothing is lost.
MAX_OPENED = 2000
MAX_LP_ROWS = 1500
_BY_CONDITION = ("output", "capacity", "embedded", "demand", "unit_capacity")


class StateMaker:
    def __init__(self, network: Network, operation: Operation, relays: Relays | None) -> None:
        self._network, self._operation, self._relays = network, operation, relays

    def responding(self, response: Response, onset: Floats, levels: Floats | None) -> State:
        """For these load levels of the case; with None, for the operating conditions."""
        operation, conditions = self._operation, self._operation.compiled
        ratings, least, most = operation.limit_range()
        limits = Limits(
            rating=ratings if levels is None and operation.ratings_vary else np.zeros(0),
            least=least,
            most=most,
            onset=onset,
            watched=onset if response.kernel == REBALANCE else np.minimum(onset, 1.0),
        )
        if levels is None:
            levels = np.ones(conditions.count + 1)
        else:
            conditions = conditions.copy(is_dispatched=np.zeros(0, np.int64))
        supply = self._supply(operation.base.costs_of(response))
        stress = new_stress(limits, operation.base.limits)
        state = self._state(response, supply, stress, new_point(conditions), levels)
        if self._relays and response.kernel == RELAYS:
            state.relays = new_relays(state.flows, stress, **vars(self._relays))
        return state

    def planner(self, beside: State | None = None) -> State:
        """It dispatches conditions, and can write that straight into another state's supply."""
        operation = self._operation
        ratings, least, most = operation.rating_range()
        supply, ones = self._supply(operation.base.costs), np.ones(len(ratings))
        point = new_point(operation.compiled) if beside is None else beside.point
        if beside is not None:
            supply = supply.copy(**{x: getattr(beside.dispatch.supply, x) for x in _BY_CONDITION})
        limits = Limits(rating=ratings, least=least, most=most, onset=ones, watched=ones)
        stress = new_stress(limits, np.minimum(ratings, most))
        return self._state(RESPONSES["redispatch"], supply, stress, point, np.ones(1))

    def _state(
        self, response: Response, supply: Supply, stress: Stress, point: Point, levels: Floats
    ) -> State:
        circuit = self._operation.circuit
        loops = np.count_nonzero(circuit.on) - np.count_nonzero(~circuit.is_reference)
        # With no operator, only the islands at the ends of DC links ever need rows.
        rows = len(circuit.on) + circuit.n_buses if response.has_operator else supply.links.bus.size
        return new_state(
            self._network,
            supply,
            circuit.islands,
            point=point,
            levels=levels,
            stress=stress,
            response=response.kernel,
            max_opened=min(int(loops), MAX_OPENED),
            max_rows=min(rows, MAX_LP_ROWS),
        )

    def _supply(self, costs: Costs) -> Supply:
        base, links = self._operation.base, self._operation.circuit.transfers
        capacity = sum_by(base.unit_bus, base.unit_capacity, len(base.demand))
        cheapest = np.argsort(costs.move, kind="stable")
        producers = cheapest[(capacity + base.embedded)[cheapest] > 0]
        consumers = cheapest[base.demand[cheapest] > 0]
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
            producers=np.resize(producers, len(cheapest)),
            n_producers=len(producers),
            consumers=np.resize(consumers, len(cheapest)),
            n_consumers=len(consumers),
        )
