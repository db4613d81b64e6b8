"""The response with no operator, in Python: each island is balanced by scaling."""

import numpy as np

from fastcascade._base import NOTHING, Floats, Ints, sum_by
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.interface import Answer
from fastcascade._physics.redispatch import Costs, RedispatchLP


class Rebalancer:
    """`costs` only choose which DC links to cut, where an island cannot support them all."""

    def __init__(self, circuit: Circuit, limit: Floats, costs: Costs) -> None:
        self._circuit, self._costs = circuit, costs

    def solve(self, out: Ints, output: Floats, capacity: Floats, demand: Floats) -> Answer:
        circuit = self._circuit.without(out) if len(out) else self._circuit
        return rebalance(circuit, self._costs, output, capacity, demand)


def rebalance(
    circuit: Circuit, costs: Costs, output: Floats, capacity: Floats, demand: Floats
) -> Answer:
    transfers = circuit.transfers
    cut = np.zeros(len(transfers.size))
    need, most = (sum_by(circuit.islands, x) for x in (demand + transfers.export(), capacity))
    if ((need < 0) | (need > most))[circuit.islands[transfers.bus]].any():
        unlimited = RedispatchLP(circuit, np.full(len(circuit.shift), np.inf), costs)
        cut = unlimited.solve(NOTHING, output, capacity, demand).cut
    export = transfers.export(cut)
    output, bus_shed = balanced(circuit, output, capacity, demand, export)
    return Answer(output, bus_shed, circuit.flows(output - demand + bus_shed - export), cut)


def balanced(
    circuit: Circuit, output: Floats, capacity: Floats, demand: Floats, export: Floats
) -> tuple[Floats, Floats]:
    """Outputs and shed, by bus."""
    have, most, load, sent = (
        sum_by(circuit.islands, x)[circuit.islands] for x in (output, capacity, demand, export)
    )
    need = load + sent
    fall, rise = _fraction(have - need, have), _fraction(need - have, most - have)
    return output * (1 - fall) + (capacity - output) * rise, demand * _fraction(need - most, load)


def _fraction(part: Floats, total: Floats) -> Floats:
    return np.divide(part, total, out=np.zeros_like(part), where=total > 0).clip(0.0, 1.0)
