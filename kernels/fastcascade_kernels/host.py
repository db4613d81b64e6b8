"""Kernels for a host program's own compiled code. Unlike the others, they check their arguments."""

import math

from fastcascade_kernels.chain.from_standing import Cascader, begin, finish
from fastcascade_kernels.flow.dispatch import list_buses
from fastcascade_kernels.flow.stress import replace_limits
from fastcascade_kernels.response.base_dispatch import plan
from fastcascade_kernels.response.responses import (
    add_bus_shed,
    fail_and_respond,
    follow_supply,
    restore,
)
from fastcascade_kernels.response.state import State
from fastcascade_kernels.response.timed import let_trip
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, Ints, Struct
from fastcascade_kernels.runtime.vectors import fill, set_scaled

CASE = -1
LARGEST = 1e9  # MW
# The host's own values: none, not yet dispatched, dispatched, or left to HiGHS.
_NONE, _NEW, _PLANNED, _UNSOLVED = range(4)


class Workspace(Struct):
    """One thread's working copy of a model."""

    state: State
    condition: int
    dispatcher: State  # it shares the state's point, and its supply by bus
    can_dispatch: bool
    edits: int = _NONE
    joined_to: Ints
    available: Flags  # by component: in service, and not yet listed in `out`
    out: Ints
    n_out: int = 0
    bus_shed: Floats
    solved: bool = False

    limits: Floats  # the case's, in the DC model
    judged_limits: Floats  # and those that loadings go by
    most: Floats  # by branch, as the dispatcher has them for the model
    has_own_limits: bool = False

    cascader: Cascader
    can_cascade: bool
    knows_edits: bool = False  # its operator does
    has_cascaded: bool = False  # the last state was its


@entry_point
def set_condition(workspace: Workspace, condition: int) -> None:
    """Choose the operating condition in which the following states are solved.

    This also undoes `set_loads`, `set_capacities` and `set_limits`.

    Parameters
    ----------
    workspace : Workspace
        The calling thread's own, from `workspace`.
    condition : int
        A row of the model's conditions, or -1 for the case as it stands, which a new workspace
        begins with. A row out of range raises `IndexError`.
    """
    state = workspace.state
    if not CASE <= condition < state.point.conditions.count:
        raise IndexError("the condition is out of range")
    workspace.condition = state.point.conditions.count if condition == CASE else condition
    operator = workspace.cascader.responder.standing.operator
    if workspace.edits != _NONE:
        state.condition, operator.condition, workspace.edits = -1, -1, _NONE
    if workspace.has_own_limits:
        replace_limits(state.stress, workspace.limits)
        replace_limits(state.judged, workspace.judged_limits)
        set_scaled(workspace.dispatcher.stress.limits.most, 1.0, workspace.most)
        replace_limits(operator.stress, workspace.limits)
        workspace.has_own_limits = False


@entry_point
def set_loads(workspace: Workspace, mw: Floats) -> None:
    """Put your own bus loads into the present condition.

    They hold until the next call of this or of `set_condition`. The next `solve` finds the new
    base point. The model needs `dispatch="case"`; any other raises `ValueError`.

    Parameters
    ----------
    workspace : Workspace
        The calling thread's own, from `workspace`.
    mw : ndarray of float64
        The load of each bus row in MW, in place of the case's Pd.
    """
    load = workspace.state.point.load
    if len(mw) != len(load):
        raise ValueError("mw must have one entry for each bus row")
    for value in mw:
        if not abs(value) < LARGEST:
            raise ValueError("a load is not a finite number of MW")
    _begin_edit(workspace)
    fill(load, 0.0)
    for bus in range(len(load)):
        load[workspace.joined_to[bus]] += mw[bus]


@entry_point
def set_capacities(workspace: Workspace, mw: Floats) -> None:
    """Put your own unit capacities into the present condition.

    They hold until the next call of this or of `set_condition`. The next `solve` finds the new
    base point. The model needs `dispatch="case"`; any other raises `ValueError`.

    Parameters
    ----------
    workspace : Workspace
        The calling thread's own, from `workspace`.
    mw : ndarray of float64
        The capacity of each generator row in MW, in place of the case's Pmax. It is 0 or more,
        and may be infinite.
    """
    capacity = workspace.state.point.capacity
    if len(mw) != len(capacity):
        raise ValueError("mw must have one entry for each generator row")
    for value in mw:
        if not (0.0 <= value < LARGEST or value == math.inf):
            raise ValueError("a capacity is negative, NaN or out of range")
    _begin_edit(workspace)
    for unit in range(len(mw)):  # the host's array need not be contiguous
        capacity[unit] = mw[unit]


@entry_point
def set_limits(workspace: Workspace, mw: Floats) -> None:
    """Put your own branch limits into the present condition, as a model's `limits` would.

    They hold until the next call of this or of `set_condition`. The next `solve` finds the new
    base point. The model needs `dispatch="case"`; any other raises `ValueError`.

    Parameters
    ----------
    workspace : Workspace
        The calling thread's own, from `workspace`.
    mw : ndarray of float64
        The limit of each branch row in MW. It is above 0, and may be infinite.
    """
    most = workspace.dispatcher.stress.limits.most
    if len(mw) != len(most):
        raise ValueError("mw must have one entry for each branch row")
    for value in mw:
        if not value > 0.0:
            raise ValueError("a limit is not above 0")
    _begin_edit(workspace)
    for branch in range(len(mw)):
        most[branch] = mw[branch]
    replace_limits(workspace.state.stress, most)
    replace_limits(workspace.state.judged, most)
    workspace.has_own_limits = True


@kernel
def _begin_edit(workspace: Workspace) -> None:
    if not workspace.can_dispatch:
        raise ValueError(
            "this model cannot dispatch new values; use dispatch='case', or conditions="
        )
    restore(workspace.state, workspace.condition)
    workspace.edits, workspace.solved, workspace.knows_edits = _NEW, False, False


@entry_point
def solve(workspace: Workspace, branches: Ints, generators: Ints) -> float:
    """Find the load that is shed when some branches and units are out.

    The state cache is not used. A row out of range raises `IndexError`.

    Parameters
    ----------
    workspace : Workspace
        The calling thread's own, from `workspace`.
    branches, generators : ndarray of int64
        The rows that are out. Either array may be empty.

    Returns
    -------
    float
        The shed in MW. It is NaN in the rare state that needs HiGHS, which compiled code cannot
        call; `Model.solve` then has the answer.
    """
    state = workspace.state
    _clear(workspace)
    _add_rows(workspace, branches, generators)
    if _find_base_point(workspace):
        solved = fail_and_respond(state, workspace.out[: workspace.n_out])
        workspace.solved = solved and let_trip(state, True)
    return state.shed if workspace.solved else math.nan


@kernel
def _find_base_point(workspace: Workspace) -> bool:
    state = workspace.state
    restore(state, workspace.condition)
    if workspace.edits == _NEW:
        workspace.edits = _PLANNED if plan(workspace.dispatcher) else _UNSOLVED
        list_buses(state.dispatch.supply)
        follow_supply(state, 1.0)
    return workspace.edits != _UNSOLVED


@entry_point
def cascade(
    workspace: Workspace,
    branches: Ints,
    generators: Ints,
    failed_branches: Ints,
    failed_generators: Ints,
    seed: int,
) -> float:
    """Draw one cascade from a standing state, as a chronological run does at each failure.

    It is the first row of `Model.cascades` with the same seed. A row out of range raises
    `IndexError`.

    Parameters
    ----------
    workspace : Workspace
        The calling thread's own, from `workspace`.
    branches, generators : ndarray of int64
        The rows that were out already, around which the operator has redispatched.
    failed_branches, failed_generators : ndarray of int64
        The rows that fail now. With none, the shed is the standing state's.
    seed : int
        Of its random numbers. Give each cascade another.

    Returns
    -------
    float
        The shed in MW at its end, the standing shed included. It is NaN if a state needs HiGHS;
        `Model.cascades` then has the answer.
    """
    if workspace.state.ac_address:
        raise ValueError("a cascade from a standing state works only with DC flow")
    if not workspace.can_cascade:
        raise ValueError("HiGHS solves this model's standing states; use Model.cascades")
    cascader = workspace.cascader
    _clear(workspace)
    _add_rows(workspace, branches, generators)
    n_standing = workspace.n_out
    _add_rows(workspace, failed_branches, failed_generators)
    if workspace.edits == _NONE or _pass_on_edits(workspace):
        begin(cascader, workspace.out[: workspace.n_out], n_standing, seed, 0)
        cascader.responder.waiting = False
        workspace.solved = workspace.has_cascaded = finish(cascader, workspace.condition)
    return cascader.responder.response.shed if workspace.solved else math.nan


@kernel
def _pass_on_edits(workspace: Workspace) -> bool:
    """To the operator of the standing state."""
    if workspace.knows_edits or not _find_base_point(workspace):
        return workspace.knows_edits
    standing, own = workspace.cascader.responder.standing, workspace.state.dispatch.supply
    operator, supply = standing.operator, standing.operator.dispatch.supply
    restore(operator, workspace.condition)
    set_scaled(supply.output, 1.0, own.output)
    set_scaled(supply.capacity, 1.0, own.capacity)
    set_scaled(supply.embedded, 1.0, own.embedded)
    set_scaled(supply.demand, 1.0, own.demand)
    set_scaled(supply.unit_capacity, 1.0, own.unit_capacity)
    replace_limits(operator.stress, workspace.state.stress.limit)
    list_buses(supply)
    follow_supply(operator, 1.0)
    standing.condition, workspace.knows_edits = -1, True
    return True


@entry_point
def trips(workspace: Workspace, out: Ints) -> None:
    """Write the stage at which each branch tripped in the last `cascade` into an array.

    Parameters
    ----------
    workspace : Workspace
        The one that `cascade` was given.
    out : ndarray of int64
        It receives each branch row's stage, from 2; or 0 if it did not trip. All are 0 after
        `solve`, or if the cascade gave NaN.
    """
    if len(out) != len(workspace.limits):
        raise ValueError("out must have one entry for each branch row")
    path = workspace.cascader.path
    for branch in range(len(out)):
        out[branch] = 0
    for i in range(path.n_out if workspace.solved and workspace.has_cascaded else 0):
        if abs(path.out_stage[i]) > 1:
            out[path.out[i]] = abs(path.out_stage[i])


@entry_point
def flows(workspace: Workspace, out: Floats) -> None:
    """Write the branch flows of the last `solve` or `cascade` into an array.

    Parameters
    ----------
    workspace : Workspace
        The one that it was given.
    out : ndarray of float64
        It receives the flow of each branch row in MW, positive from the branch's first bus to its
        second. All are NaN if no state has been solved.
    """
    state, responder = workspace.state, workspace.cascader.responder
    if workspace.has_cascaded:
        has_struck = responder.n_standing < workspace.n_out
        state = responder.state if has_struck else responder.standing.operator
    mw = state.mw
    if len(out) != len(mw):
        raise ValueError("out must have one entry for each branch row")
    for branch in range(len(mw)):
        out[branch] = mw[branch] if workspace.solved else math.nan


@entry_point
def voltages(workspace: Workspace, out: Floats) -> None:
    """Write each bus's voltage in the last `solve` into an array.

    A model with DC flow has none, and raises `ValueError`.

    Parameters
    ----------
    workspace : Workspace
        The one that it was given.
    out : ndarray of float64
        It receives the voltage of each bus row per unit, or 0 where the bus is dark. All are NaN if
        no state has been solved.
    """
    if not workspace.state.ac_address:
        raise ValueError("the model has DC flow, and no voltages; give it flow='ac'")
    ac = workspace.state.ac
    if len(out) != len(ac.u):
        raise ValueError("out must have one entry for each bus row")
    for bus in range(len(out)):
        out[bus] = abs(ac.u[ac.reactive.node[bus]]) if workspace.solved else math.nan


@entry_point
def bus_shed(workspace: Workspace, out: Floats) -> None:
    """Write each bus's shed in the last `solve` or `cascade` into an array.

    Parameters
    ----------
    workspace : Workspace
        The one that it was given.
    out : ndarray of float64
        It receives the shed of each bus row in MW. All are NaN if no state has been solved.
    """
    shed = workspace.bus_shed
    if len(out) != len(shed):
        raise ValueError("out must have one entry for each bus row")
    if workspace.has_cascaded:
        set_scaled(shed, 1.0, workspace.cascader.responder.standing.bus_shed)
    elif workspace.solved:
        add_bus_shed(workspace.state, shed)
    for bus in range(len(shed)):
        out[bus], shed[bus] = shed[bus] if workspace.solved else math.nan, 0.0


@kernel
def _clear(workspace: Workspace) -> None:
    for i in range(workspace.n_out):
        workspace.available[workspace.out[i]] = True
    workspace.n_out, workspace.solved, workspace.has_cascaded = 0, False, False


@entry_point  # and so compiled for the host's arrays, whatever their layout
def _add_rows(workspace: Workspace, branches: Ints, generators: Ints) -> None:
    n_branches = len(workspace.limits)
    for row in branches:
        if not 0 <= row < n_branches:
            raise IndexError("a branch row is out of range")
        _add(workspace, row)
    for row in generators:
        if not 0 <= row < len(workspace.available) - n_branches:
            raise IndexError("a generator row is out of range")
        _add(workspace, n_branches + row)


@kernel
def _add(workspace: Workspace, component: int) -> None:
    if workspace.available[component]:
        workspace.available[component] = False
        workspace.out[workspace.n_out] = component
        workspace.n_out += 1
