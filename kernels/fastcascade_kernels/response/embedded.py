"""Kernels for a host program's own compiled code. Unlike the others, they check their arguments."""

import math

from fastcascade_kernels.flow.dispatch import list_buses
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
from fastcascade_kernels.runtime.vectors import fill

CASE = -1
LARGEST = 1e9  # MW
# The host's own loads and capacities: none, not yet dispatched, dispatched, or left to HiGHS.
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


@entry_point
def set_condition(workspace: Workspace, condition: int) -> None:
    """Choose the operating condition in which the following states are solved.

    This also undoes `set_loads` and `set_capacities`.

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
    if workspace.edits != _NONE:
        state.condition, workspace.edits = -1, _NONE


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


@kernel
def _begin_edit(workspace: Workspace) -> None:
    if not workspace.can_dispatch:
        raise ValueError(
            "this model cannot dispatch new values; use dispatch='case', or conditions="
        )
    restore(workspace.state, workspace.condition)
    workspace.edits, workspace.solved = _NEW, False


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
    n_branches = len(workspace.state.flows.mw)
    _clear(workspace)
    for row in branches:
        if not 0 <= row < n_branches:
            raise IndexError("a branch row is out of range")
        _add(workspace, row)
    for row in generators:
        if not 0 <= row < len(workspace.available) - n_branches:
            raise IndexError("a generator row is out of range")
        _add(workspace, n_branches + row)
    state = workspace.state
    restore(state, workspace.condition)
    if workspace.edits == _NEW:
        workspace.edits = _PLANNED if plan(workspace.dispatcher) else _UNSOLVED
        list_buses(state.dispatch.supply)
        follow_supply(state, 1.0)
    if workspace.edits != _UNSOLVED:
        workspace.solved = fail_and_respond(state, workspace.out[: workspace.n_out]) and let_trip(
            state, True
        )
    return state.shed if workspace.solved else math.nan


@entry_point
def flows(workspace: Workspace, out: Floats) -> None:
    """Write the branch flows of the last `solve` into an array.

    Parameters
    ----------
    workspace : Workspace
        The one that `solve` was given.
    out : ndarray of float64
        It receives the flow of each branch row in MW, positive from the branch's first bus to its
        second. All are NaN if no state has been solved.
    """
    mw = workspace.state.flows.mw
    if len(out) != len(mw):
        raise ValueError("out must have one entry for each branch row")
    for branch in range(len(mw)):
        out[branch] = mw[branch] if workspace.solved else math.nan


@entry_point
def bus_shed(workspace: Workspace, out: Floats) -> None:
    """Write each bus's shed in the last `solve` into an array.

    Parameters
    ----------
    workspace : Workspace
        The one that `solve` was given.
    out : ndarray of float64
        It receives the shed of each bus row in MW. All are NaN if no state has been solved.
    """
    shed = workspace.bus_shed
    if len(out) != len(shed):
        raise ValueError("out must have one entry for each bus row")
    if workspace.solved:
        add_bus_shed(workspace.state, shed)
    for bus in range(len(shed)):
        out[bus], shed[bus] = shed[bus] if workspace.solved else math.nan, 0.0


@kernel
def _clear(workspace: Workspace) -> None:
    for i in range(workspace.n_out):
        workspace.available[workspace.out[i]] = True
    workspace.n_out, workspace.solved = 0, False


@kernel
def _add(workspace: Workspace, component: int) -> None:
    if workspace.available[component]:
        workspace.available[component] = False
        workspace.out[workspace.n_out] = component
        workspace.n_out += 1
