"""The single outages that overload a base point."""

import numpy as np

from fastcascade._base import Table
from fastcascade._model.grid_model import GridModel
from fastcascade._physics.limits import post_outage_limits


def insecure_outages(model: GridModel, condition: int | None) -> Table:
    grid, (row,) = model.grid, model.condition_rows(condition, 1)
    if condition is not None and model.condition_tables:
        grid = model.condition_tables.edited(grid, row)
    limits = post_outage_limits(grid, model.options, model.limits_in(row))
    found, label = model.insecure(model.single_outages.rows, limits, row), model.grid.branch_label
    return Table(
        {
            "branch": found.outage,
            "name": np.array([label(row) for row in found.outage], np.str_),
            "excess": found.excess,
            "worst_branch": found.branch,
            "worst_name": np.array([label(row) for row in found.branch], np.str_),
            "loading": found.loading,
        }
    )
