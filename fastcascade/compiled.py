"""Kernels to call from your own `numba.njit` functions."""

import numpy as np

from fastcascade._errors import InputError
from fastcascade._model import Model
from fastcascade_kernels.embedded import Workspace as _Workspace
from fastcascade_kernels.embedded import bus_shed, flows, solve

__all__ = ["bus_shed", "flows", "solve", "workspace"]


def workspace(model: Model) -> _Workspace:
    """Make, in Python, the first argument of each kernel. Each thread needs its own."""
    if not isinstance(model, Model):
        raise InputError(f"model is of type {type(model).__name__}; make one with Model(grid)")
    if model._physics.hands_over:
        raise InputError(
            "HiGHS solves every state of this model; use solver='auto' and a shed_penalty above 1.1"
        )
    grid = model.grid
    in_service = np.append(grid._branches.in_service, grid._units.in_service)
    return _Workspace(
        state=model._physics.new_workspace().responder.state,
        level=model._chain.base_level,
        available=in_service,
        out=np.zeros(len(in_service), np.int64),
        bus_shed=np.zeros(grid.n_buses),
    )
