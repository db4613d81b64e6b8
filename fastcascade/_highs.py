"""The redispatch LP in bus angles, as one persistent HiGHS model."""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsBasisStatus, HighsModelStatus

from fastcascade._circuit import Circuit
from fastcascade._costs import Costs
from fastcascade._grid import Floats, Ints
from fastcascade._threads import OwnThreads, on_own_thread

NOTHING: Ints = np.zeros(0, np.int64)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    # The tie-break makes costs differ by as little as 1e-8, which the default would call equal.
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-8,
    # Devex. Exact steepest-edge weights cost more to set up than the few pivots that follow.
    "simplex_dual_edge_weight_strategy": 1,
}


class Answer(NamedTuple):
    output: Floats
    bus_shed: Floats
    flows: Floats
    cut: Floats  # by DC link


class RedispatchLP:
    """Columns: output up and down, shed, cuts, flows, angles. Rows: bus balances, flow laws."""

    def __init__(self, circuit: Circuit, limit: Floats, costs: Costs) -> None:
        self._circuit, self._limit = circuit, limit
        n, m = circuit.n_buses, len(limit)
        eye = sp.eye_array(n)
        self._matrix = with_network(circuit, sp.hstack([eye, -eye, eye, circuit.transfers.relief]))
        self._cost = np.concatenate([costs.move, *costs, np.zeros(m + n)])
        self._highs = new_highs(self._matrix, self._cost)

        # Changing nothing is dual feasible in every state. Starting each solve from that basis,
        # not from the last one, keeps an answer's rounding independent of what came before.
        self._start = highspy.HighsBasis()
        basic, lower = HighsBasisStatus.kBasic, HighsBasisStatus.kLower
        columns = np.concatenate(
            [np.zeros(3 * n + len(costs.cut)), circuit.on, ~circuit.is_reference]
        )
        self._start.col_status = [basic if flag else lower for flag in columns]
        rows = np.append(circuit.is_reference, ~circuit.on)
        self._start.row_status = [basic if flag else lower for flag in rows]
        self._start.alien = False

    def solve(self, out: Ints, output: Floats, capacity: Floats, demand: Floats) -> Answer:
        n, m, transfers = self._circuit.n_buses, len(self._limit), self._circuit.transfers
        room = np.concatenate([np.maximum(capacity - output, 0), output, demand, transfers.size])
        need = demand - output + transfers.export()
        set_bounds(self._highs, self._circuit, self._limit, out, room, need)
        checked(self._highs.clearSolver())
        checked(self._highs.setBasis(self._start))
        if not run(self._highs):
            self._solve_cold(out, room, need)
        x = np.array(self._highs.getSolution().col_value)
        up, down, shed = x[: 3 * n].reshape(3, n)
        shed = np.where(shed > _OPTIONS["primal_feasibility_tolerance"], shed, 0.0)
        cut, flows = x[3 * n : len(room)], x[len(room) : len(room) + m]
        return Answer(np.clip(output + up - down, 0, capacity), shed, flows, cut)

    def _solve_cold(self, out: Ints, room: Floats, need: Floats) -> None:
        """With presolve, and a fixed angle in each new island: a free one can look unbounded."""
        remaining = self._circuit.without(out)
        # Phase shifters can force a loop flow past a limit. Without them, shedding all will do.
        for shifted in (True, False):
            set_bounds(self._highs, remaining, self._limit, out, room, need, shifted=shifted)
            checked(self._highs.clearSolver())
            if run(self._highs):
                return
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        raise RuntimeError(f"HiGHS ended with '{status}' for branch rows {out.tolist()} out")


def with_network(circuit: Circuit, injections: Any) -> Any:
    """The constraint matrix, given the columns that inject power at buses."""
    law = -sp.diags_array(circuit.susceptance) @ circuit.incidence
    flows = sp.eye_array(len(circuit.shift))
    return sp.block_array([[injections, -circuit.incidence.T, None], [None, flows, law]]).tocsc()


def set_bounds(
    highs: Any,
    circuit: Circuit,
    limit: Floats,
    out: Ints,
    room: Floats,
    need: Floats,
    *,
    shifted: bool = True,
) -> None:
    """Bound the injection columns by `room`, and the network by the branches that remain."""
    on = circuit.on
    on[out] = False
    network = np.append(np.where(on, limit, 0.0), np.where(circuit.is_reference, 0.0, np.inf))
    lower, upper = np.append(np.zeros(len(room)), -network), np.append(room, network)
    checked(highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper))
    centre = np.append(need, -circuit.susceptance * circuit.shift * shifted)
    slack = np.append(np.zeros(len(need)), np.where(on, 0.0, np.inf))
    rows = np.arange(len(centre), dtype=np.int32)
    checked(highs.changeRowsBounds(len(rows), rows, centre - slack, centre + slack))


def new_highs(matrix: Any, cost: Floats) -> Any:
    """A silent model whose bounds are all 0 so far."""
    highs, lp = highspy.Highs(), highspy.HighsLp()
    for name, value in _OPTIONS.items():
        checked(highs.setOptionValue(name, value))
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.col_lower_ = lp.col_upper_ = np.zeros(lp.num_col_)
    lp.row_lower_ = lp.row_upper_ = np.zeros(lp.num_row_)
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    checked(highs.passModel(lp))
    return highs


def run(highs: Any) -> bool:
    """Solve, and say whether the answer is optimal.

    HiGHS fixes a thread's worker count at its first run there. Running only on threads of our own
    leaves the host program free to choose another, and leaves no workers to break after a fork.
    """
    if on_own_thread():
        highs.run()
    else:
        thread = OwnThreads(1)
        try:
            thread.submit(highs.run).result()
        finally:
            thread.close(wait=True)
    return bool(highs.getModelStatus() == HighsModelStatus.kOptimal)


def checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model; are its numbers within 1e-9 to 1e15?")
