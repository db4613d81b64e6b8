"""Kernels for a host program's own compiled code. Unlike the others, they check their arguments."""

import math

from fastcascade_kernels.response.state import State, add_bus_shed, fail_and_respond, restore
from fastcascade_kernels.runtime.jit import entry_point, kernel
from fastcascade_kernels.runtime.structs import Flags, Floats, Ints, Struct


class Workspace(Struct):
    """One thread's working copy of a model."""

    state: State
    level: int
    available: Flags  # by component: in service, and not yet listed in `out`
    out: Ints
    n_out: int = 0
    bus_shed: Floats
    solved: bool = False


@entry_point
def solve(workspace: Workspace, branches: Ints, generators: Ints) -> float:
    """The shed in MW with these rows out; NaN in the rare state that needs `Model.solve`."""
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
    restore(workspace.state, workspace.level)
    workspace.solved = fail_and_respond(workspace.state, workspace.out[: workspace.n_out])
    return workspace.state.shed if workspace.solved else math.nan


@entry_point
def flows(workspace: Workspace, out: Floats) -> None:
    """Write the flows of the last `solve`, in MW by branch row."""
    mw = workspace.state.flows.mw
    if len(out) != len(mw):
        raise ValueError("out must have one entry for each branch row")
    for branch in range(len(mw)):
        out[branch] = mw[branch] if workspace.solved else math.nan


@entry_point
def bus_shed(workspace: Workspace, out: Floats) -> None:
    """Write the shed of the last `solve`, in MW by bus row."""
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
