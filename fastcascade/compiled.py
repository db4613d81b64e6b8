"""Kernels to call from your own `numba.njit` functions."""

import numpy as np

from fastcascade._api.models import Model
from fastcascade._base.errors import InputError
from fastcascade._base.face import inner_of
from fastcascade_kernels.response.embedded import Workspace as _Workspace
from fastcascade_kernels.response.embedded import bus_shed, flows, solve

__all__ = ["bus_shed", "flows", "solve", "workspace"]


def workspace(model: Model) -> _Workspace:
    """Make, in Python, the first argument of each kernel. Each thread needs its own."""
    if not isinstance(model, Model):
        raise InputError(f"model is of type {type(model).__name__}; make one with Model(grid)")
    inner = inner_of(model)
    if inner.physics.hands_over:
        raise InputError(
            "HiGHS solves every state of this model; use solver='auto' and a shed_penalty above 1.1"
        )
    grid = inner.grid
    in_service = np.append(grid.branches.in_service, grid.units.in_service)
    return _Workspace(
        state=inner.physics.new_workspace().responder.state,
        level=inner.chain.conditions.base,
        available=in_service,
        out=np.zeros(len(in_service), np.int64),
        bus_shed=np.zeros(grid.n_buses),
    )
