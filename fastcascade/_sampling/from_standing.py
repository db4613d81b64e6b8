"""Random cascades from standing states and triggers that the user gives."""

from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats, Ints
from fastcascade._model.grid_model import GridModel
from fastcascade._sampling.densities import compile_densities
from fastcascade_kernels.chain import from_standing as kernels
from fastcascade_kernels.chain.path import new_path
from fastcascade_kernels.response.responder import Responder


class Cascades(NamedTuple):
    """Cascades from standing states, from `Model.cascades`.

    Attributes
    ----------
    shed : ndarray of shape (cascades,)
        The shed in MW at the end of each, the standing shed included.
    stage : ndarray of int, of shape (cascades, branch rows)
        The stage at which each branch tripped, from 2; or 0 if it did not.
    """

    shed: Floats
    stage: Ints


def new_cascader(model: GridModel, responder: Responder) -> kernels.Cascader:
    chain, memo = model.standing_physics.chain, vars(model.standing_physics)
    densities = memo.get("densities") or memo.setdefault("densities", compile_densities(chain, []))
    path = new_path(chain.n_components, len(chain.initial), 1, model.grid.n_buses + 1)
    return kernels.Cascader(responder=responder, densities=densities, path=path)


def draw_from_standing(
    model: GridModel, standing: Bools, failed: Bools, condition: Ints, seed: int
) -> Cascades:
    """The tables have a row for each cascade, and a column for each component."""
    model.chain.curves.refuse_dips()
    row, column = np.nonzero(np.hstack([standing, failed]))
    first = np.searchsorted(row, np.arange(len(standing) + 1))
    job = kernels.Cascades(
        seed=seed,
        out=column % standing.shape[1],
        first=first,
        middle=first[:-1] + standing.sum(axis=1),
        condition=np.array(condition, np.int64),
        shed=np.zeros(len(standing)),
        stage=np.zeros((len(standing), model.grid.n_branches), np.int64),
    )
    with model.standing_physics.workspace() as workspace:
        cascader = new_cascader(model, workspace.responder)
        while not kernels.run_from_standing(cascader, job):
            workspace.fallback_solve()
    return Cascades(job.shed, job.stage)
