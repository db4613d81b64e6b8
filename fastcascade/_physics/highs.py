"""LPs on the DC network, in bus angles, as HiGHS models."""

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus

from fastcascade._base.arrays import Floats, Ints
from fastcascade._base.threads import OwnThreads, on_own_thread
from fastcascade._physics.circuit import Circuit

NOTHING: Ints = np.zeros(0, np.int64)
FEASIBLE = 1e-8  # MW
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    # The tie-break makes costs differ by as little as 1e-8, which the default would call equal.
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": FEASIBLE,
    # Devex. Exact steepest-edge weights cost more to set up than the few pivots that follow.
    "simplex_dual_edge_weight_strategy": 1,
}


def with_network(circuit: Circuit, injections: sp.sparray) -> sp.csc_array:
    """The constraint matrix, given the columns that inject power at buses."""
    law = -sp.diags_array(circuit.susceptance) @ circuit.incidence
    flows = sp.eye_array(len(circuit.shift))
    return sp.block_array([[injections, -circuit.incidence.T, None], [None, flows, law]]).tocsc()


def set_bounds(
    highs: highspy.Highs,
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


def new_highs(matrix: sp.csc_array, cost: Floats) -> highspy.Highs:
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


def run(highs: highspy.Highs) -> bool:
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


def checked(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model; are its numbers within 1e-9 to 1e15?")
