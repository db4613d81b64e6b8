"""The response of an operator, in Python: the least-cost LP, as one persistent HiGHS model."""

from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsBasisStatus

from fastcascade._base import Floats, Ints, tie_break
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.highs import (
    FEASIBLE,
    checked,
    is_infeasible,
    new_highs,
    run,
    run_by_interior_point,
    set_bounds,
    with_network,
)
from fastcascade._physics.interface import Answer

USUAL_PENALTY = 100.0
# Above the cost of moving output at both ends, so that a link is not cut just to save moves.
CUT_COST = 2.5
# Of the penalty. Above the spread of shed costs, so that a tie goes to the exporter's own load.
RESTORE_COST = 0.002


class Costs(NamedTuple):
    move: Floats  # by bus
    shed: Floats
    cut: Floats  # by DC link
    restore: Floats  # of what its exporter withholds

    @staticmethod
    def of(bus_numbers: Ints, n_links: int, shed_penalty: float = USUAL_PENALTY) -> "Costs":
        u, by_link = tie_break(bus_numbers), 1 + 0.01 * tie_break(np.arange(n_links))
        shed, restore = shed_penalty * (1 + 0.001 * u), RESTORE_COST * shed_penalty * by_link
        return Costs(1 + 0.1 * u, shed, CUT_COST * by_link, restore)


class RedispatchLP:
    """Columns: output up and down, shed, DC cuts and their undoing, flows, angles.

    Rows: bus balances, then flow laws.
    """

    def __init__(self, circuit: Circuit, limit: Floats, costs: Costs) -> None:
        self._circuit, self._limit = circuit, limit
        n, m = circuit.n_buses, len(limit)
        eye = sp.eye_array(n)
        relief = circuit.transfers.relief
        self._matrix = with_network(circuit, sp.hstack([eye, -eye, eye, relief, -relief]))
        self._cost = np.concatenate([costs.move, *costs, np.zeros(m + n)])
        self._highs = new_highs(self._matrix, self._cost)

        # Changing nothing is dual feasible in every state. Starting each solve from that basis,
        # not from the last one, keeps an answer's rounding independent of what came before.
        self._start = highspy.HighsBasis()
        basic, lower = HighsBasisStatus.kBasic, HighsBasisStatus.kLower
        columns = np.concatenate(
            [np.zeros(3 * n + 2 * len(costs.cut)), circuit.on, ~circuit.is_reference]
        )
        self._start.col_status = [basic if flag else lower for flag in columns]
        rows = np.append(circuit.is_reference, ~circuit.on)
        self._start.row_status = [basic if flag else lower for flag in rows]
        self._start.alien = False

    def solve(self, out: Ints, output: Floats, capacity: Floats, demand: Floats) -> Answer:
        n, m, transfers = self._circuit.n_buses, len(self._limit), self._circuit.transfers
        withheld = transfers.size
        if len(withheld):
            withheld = transfers.withheld(self._circuit.without(out).islands, capacity - demand)
        headroom, left = np.maximum(capacity - output, 0), np.maximum(transfers.size - withheld, 0)
        room = np.concatenate([headroom, output, demand, left, withheld])
        need = demand - output + transfers.export(withheld)
        set_bounds(self._highs, self._circuit, self._limit, out, room, need)
        checked(self._highs.clearSolver())
        checked(self._highs.setBasis(self._start))
        if not run(self._highs):
            self._solve_cold(out, room, need)
        x = np.array(self._highs.getSolution().col_value)
        up, down, shed = x[: 3 * n].reshape(3, n)
        shed = np.where(shed > FEASIBLE, shed, 0.0)
        more, restored = x[3 * n : len(room)].reshape(2, len(withheld))
        cut, flows = withheld + more - restored, x[len(room) : len(room) + m]
        return Answer(np.clip(output + up - down, 0, capacity), shed, flows, cut)

    def _solve_cold(self, out: Ints, room: Floats, need: Floats) -> None:
        """With presolve, and a fixed angle in each new island: a free one can look unbounded."""
        remaining = self._circuit.without(out)
        highs = self._highs
        # Phase shifters can force a loop flow past a limit. Without them, shedding all will do.
        for shifted in (True, False):
            set_bounds(highs, remaining, self._limit, out, room, need, shifted=shifted)
            checked(highs.clearSolver())
            if run(highs):
                return
            no_answer = shifted and remaining.shift.any() and is_infeasible(highs)
            if not no_answer and run_by_interior_point(highs):
                return
            if not is_infeasible(highs):
                break
        status = highs.modelStatusToString(highs.getModelStatus())
        raise RuntimeError(f"HiGHS ended with '{status}' for branch rows {out.tolist()} out")
