"""Making the kernels' working copies of a grid."""

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.redispatch import Costs
from fastcascade_kernels.flow.conditions import Point
from fastcascade_kernels.flow.dispatch import Supply
from fastcascade_kernels.flow.links import Links
from fastcascade_kernels.flow.network import Network
from fastcascade_kernels.flow.stress import Stress
from fastcascade_kernels.response.responses import RESPONSES
from fastcascade_kernels.response.state import State, new_state

# A state that needs more than these goes to Python, where it takes longer but nothing is lost.
MAX_OPENED = 2000
MAX_LP_ROWS = 1500
BY_CONDITION = ("output", "capacity", "embedded", "demand", "unit_capacity")


def new_supply(circuit: Circuit, costs: Costs, unit_bus: Ints) -> Supply:
    """With nothing in it, until `fill_supply` or an operating condition."""
    links, cheapest = circuit.transfers, np.argsort(costs.move, kind="stable")
    return Supply(
        output=np.zeros(circuit.n_buses),
        capacity=np.zeros(circuit.n_buses),
        embedded=np.zeros(circuit.n_buses),
        demand=np.zeros(circuit.n_buses),
        unit_bus=unit_bus,
        unit_capacity=np.zeros(len(unit_bus)),
        links=Links(
            bus=links.bus,
            size=links.size,
            draw=links.draw,
            cut_cost=costs.cut,
            restore_cost=costs.restore,
            reserve=np.zeros(len(links.size)),
            reserve_cost=costs.cut,
        ),
        move_cost=costs.move,
        shed_cost=costs.shed,
        cheapest=cheapest,
        producers=cheapest.copy(),
        consumers=cheapest.copy(),
    )


def fill_supply(supply: Supply, net: Floats, unit_capacity: Floats, output: Floats) -> None:
    supply.demand[:], supply.embedded[:] = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    supply.unit_capacity[:], supply.output[:] = unit_capacity, output
    supply.capacity[:] = sum_by(supply.unit_bus, unit_capacity, len(net))


def state_of(
    circuit: Circuit,
    network: Network,
    response: str,
    supply: Supply,
    *,
    stress: Stress,
    point: Point,
    levels: Floats,
    has_lp: bool,
) -> State:
    loops = np.count_nonzero(circuit.on) - np.count_nonzero(~circuit.is_reference)
    # With no operator, only the islands at the ends of DC links ever need rows.
    rows = len(circuit.on) + circuit.n_buses if has_lp else supply.links.bus.size
    return new_state(
        network,
        supply,
        circuit.islands,
        point=point,
        levels=levels,
        stress=stress,
        response=list(RESPONSES).index(response),
        max_opened=min(int(loops), MAX_OPENED),
        max_rows=min(rows, MAX_LP_ROWS),
    )
