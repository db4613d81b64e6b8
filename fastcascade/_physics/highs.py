"""LPs on the DC network, in bus angles, as HiGHS models."""

from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from highspy import HighsModelStatus

from fastcascade._base import Floats, InputError, Ints
from fastcascade._base.stopping import interruptible, wait_for
from fastcascade._base.threads import OwnThreads, on_own_thread
from fastcascade._physics.circuit import Circuit

FEASIBLE = 1e-8  # MW
# A solve takes fewer pivots than the LP has rows and columns. One that takes this many more is
# lost in rounding, and would go on for hours. A count, unlike a time, is the same on any machine.
SPARE_PIVOTS = 2000
_INFEASIBLE = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)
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
    """Solve, and say whether the answer is optimal. If it is not, see `is_infeasible`.

    HiGHS fixes a thread's worker count at its first run there. Running only on threads of our own
    leaves the host program free to choose another, and leaves no workers to break after a fork.
    """
    most = highs.getNumRow() + highs.getNumCol() + SPARE_PIVOTS
    checked(highs.setOptionValue("simplex_iteration_limit", most))
    interrupt = partial(_interrupt, highs)
    with interruptible(interrupt):
        if on_own_thread():
            highs.run()
        else:
            _run_on_own_thread(highs, interrupt)
    return bool(highs.getModelStatus() == HighsModelStatus.kOptimal)


def _run_on_own_thread(highs: highspy.Highs, interrupt: Callable[[], None]) -> None:
    thread = OwnThreads(1)
    try:
        wait_for(thread.submit(highs.run))
    except BaseException:
        interrupt()
        raise
    finally:
        thread.close(wait=True)


def _interrupt(highs: highspy.Highs) -> None:
    """For good. HiGHS is given the callback only now, since it would call it at every pivot."""

    def stop(event: Any) -> None:
        event.interrupt()

    highs.cbSimplexInterrupt.subscribe(stop)
    highs.cbIpmInterrupt.subscribe(stop)


def run_by_interior_point(highs: highspy.Highs) -> bool:
    """For an LP on which the simplex has failed. The answer is still a vertex."""
    checked(highs.clearSolver())
    checked(highs.setOptionValue("solver", "ipm"))
    checked(highs.setOptionValue("ipm_iteration_limit", 500))
    try:
        return run(highs)
    finally:
        checked(highs.setOptionValue("solver", "choose"))


def is_infeasible(highs: highspy.Highs) -> bool:
    """After a run that found no optimum: whether there is none, or HiGHS only failed."""
    return highs.getModelStatus() in _INFEASIBLE


class NoOptimum(Exception):
    def __init__(self, highs: highspy.Highs) -> None:
        super().__init__(highs.modelStatusToString(highs.getModelStatus()))
        self.infeasible = is_infeasible(highs)

    def refusal(self, what: str) -> InputError:
        if self.infeasible:
            return InputError(
                f"{what} has no solution within its ratings, as when phase shifters overload the "
                "intact grid; raise rating_scale, or use dispatch='case'"
            )
        return InputError(
            f"HiGHS failed on {what} (its status is '{self}'), though a solution may exist; look "
            "for extreme reactances or costs, or use dispatch='case'"
        )


def checked(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model; are its numbers within 1e-9 to 1e15?")
