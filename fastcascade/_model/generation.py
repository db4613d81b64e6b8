"""The base dispatch, unit by unit."""

import numpy as np

from fastcascade._base import InputError, Table
from fastcascade._model.grid_model import GridModel
from fastcascade._physics.unit_dispatch import unit_costs, unit_outputs


def generation(model: GridModel, condition: int | None) -> Table:
    (row,), grid, base = model.condition_rows(condition, 1), model.grid, model.base
    if condition is not None:
        if model.condition_tables is None:
            raise InputError("a load profile scales all the outputs alike; give no condition")
        model.base_points.dispatch(np.array([row]))
        base = model.base_points.entered(model.physics.new_state(None), row)
        grid = model.condition_tables.edited(grid, row)
    output = unit_outputs(grid, base, model.options)
    return Table(
        {
            "row": np.arange(grid.n_generators),
            "bus": grid.buses.number[grid.units.own_bus],
            "name": grid.units.name,
            "output": output,
            "cost": unit_costs(grid, output, model.options),
        }
    )
