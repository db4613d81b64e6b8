"""Kernels to call from your own `numba.njit` functions."""

import numpy as np

from fastcascade._api.models import Model
from fastcascade._base import InputError, inner_of
from fastcascade_kernels.response.embedded import Workspace as _Workspace
from fastcascade_kernels.response.embedded import (
    bus_shed,
    flows,
    set_capacities,
    set_condition,
    set_loads,
    solve,
)

__all__ = [
    "bus_shed",
    "flows",
    "set_capacities",
    "set_condition",
    "set_loads",
    "solve",
    "workspace",
]


def workspace(model: Model) -> _Workspace:
    """Make, in Python, the first argument of each kernel. Each thread needs its own.

    Compiled code cannot call HiGHS, so all the model's conditions are dispatched now.
    """
    if not isinstance(model, Model):
        raise InputError(f"model is of type {type(model).__name__}; make one with Model(grid)")
    inner = inner_of(model)
    grid, physics = inner.grid, inner.physics
    if physics.hands_over:
        raise InputError(
            "HiGHS solves every state of this model; use solver='auto' and a shed_penalty above 1.1"
        )
    state = physics.new_state(None)
    dispatcher, count = physics.states.dispatcher(beside=state), len(inner.condition_tables or ())
    for condition in range(count):
        physics.base_points.dispatch(condition, dispatcher if physics.can_dispatch else None)
    in_service = np.append(grid.branches.in_service, grid.units.in_service)
    return _Workspace(
        state=state,
        condition=count,
        dispatcher=dispatcher,
        can_dispatch=physics.can_dispatch,
        joined_to=grid.buses.joined_to,
        available=in_service,
        out=np.zeros(len(in_service), np.int64),
        bus_shed=np.zeros(grid.n_buses),
    )
