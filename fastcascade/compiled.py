"""Kernels to call from your own `numba.njit` functions.

Make a `workspace` in Python, and pass it to each kernel. The kernels can be called from Python too.
"""

from dataclasses import replace

import numpy as np

from fastcascade._api.models import Model, snapshot_model
from fastcascade._base import InputError, inner_of
from fastcascade._model.grid_model import GridModel
from fastcascade._physics.interface import NO_CACHE
from fastcascade._sampling.from_standing import new_cascader
from fastcascade_kernels.host import Workspace as _Workspace
from fastcascade_kernels.host import (
    bus_shed,
    cascade,
    flows,
    set_capacities,
    set_condition,
    set_limits,
    set_loads,
    solve,
    trips,
    voltages,
)

__all__ = [
    "bus_shed",
    "cascade",
    "flows",
    "set_capacities",
    "set_condition",
    "set_limits",
    "set_loads",
    "solve",
    "trips",
    "voltages",
    "workspace",
]


def workspace(model: Model) -> _Workspace:
    """Make the first argument of each kernel, in Python, once for each thread.

    Compiled code cannot call HiGHS, so all the model's conditions are dispatched now.

    Parameters
    ----------
    model : Model
        Under redispatch it needs `solver="auto"`, and a `shed_penalty` above about 1.1.

    Returns
    -------
    Workspace
        A working copy of the model, set to the case as it stands. Its contents are private.

    Examples
    --------
    >>> from fastcascade import compiled
    >>> space = compiled.workspace(fc.Model(fc.load_grid("rts24")))
    >>> both_lines_to_bus_6, no_units = np.array([4, 9]), np.array([], np.int64)
    >>> round(compiled.solve(space, both_lines_to_bus_6, no_units))
    136
    """
    if not isinstance(model, Model):
        raise InputError(f"model is of type {type(model).__name__}; make one with Model(grid)")
    inner = inner_of(model)
    snapshot_model(model)
    grid, physics = inner.grid, inner.physics
    if physics.hands_over:
        raise InputError(
            "HiGHS solves every state of this model; use solver='auto' and a shed_penalty above 1.1"
        )
    state = physics.new_state(None)
    count, dispatcher = len(inner.condition_tables or ()), inner.dispatcher
    inner.base_points.dispatch(np.arange(count))
    in_service = np.append(grid.branches.in_service, grid.units.in_service)
    planner = dispatcher.compiled.new_state(inner.base_points.compiled, beside=state)
    most = planner.stress.limits.most
    planner.stress.limits.most = most.copy()
    in_dc = GridModel(grid, replace(inner.options, flow="dc")) if inner.is_ac else inner
    responder = in_dc.standing_physics.workspace_for(None).responder
    responder.cache, responder.standing.by_bus = NO_CACHE, True
    return _Workspace(
        state=state,
        condition=count,
        dispatcher=planner,
        can_dispatch=dispatcher.has_compiled_lp and inner.options.dispatch == "case",
        joined_to=grid.buses.joined_to,
        available=in_service,
        out=np.zeros(len(in_service), np.int64),
        bus_shed=np.zeros(grid.n_buses),
        limits=inner.base.limits,
        judged_limits=inner.limits,
        most=most,
        cascader=new_cascader(in_dc, responder),
        can_cascade=not responder.hands_over_all,
    )
