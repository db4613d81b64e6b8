"""The demand and the capacity of each operating condition, found without dispatching any."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Bools, Floats
from fastcascade._grid.tables import GridTables
from fastcascade._model.options import Options
from fastcascade._physics.schedules import net_demand

BLOCK = 500_000  # entries of a (conditions, buses) table held at a time


class Totals(NamedTuple):
    """MW by condition; one entry where the model has none."""

    demand: Floats
    capacity: Floats  # with what negative demand supplies
    has_demand: Bools  # by bus, in any of the conditions


def find_totals(grid: GridTables, options: Options) -> Totals:
    tables, units = options.conditions, grid.units
    count, parts = len(tables) if tables else 1, tables.parts if tables else {}
    totals = Totals(np.zeros(count), np.zeros(count), np.zeros(grid.n_buses, np.bool_))
    step = BLOCK // (grid.n_buses + grid.n_generators) + 1
    for rows in (slice(start, start + step) for start in range(0, count, step)):
        now = {name: series.at(rows) for name, series in parts.items() if "scale" not in name}
        buses = grid.buses._replace(load=now.get("load", grid.buses.load))
        edited = replace(
            grid, buses=buses, units=units._replace(output=now.get("output", units.output))
        )
        net = np.atleast_2d(net_demand(edited, options.load_scale, options.dispatch))
        capacity = now.get("capacity", units.capacity)[..., units.in_service & ~units.dispatchable]
        totals.demand[rows] = net.clip(0).sum(axis=1)
        totals.capacity[rows] = capacity.clip(0).sum(axis=-1) - net.clip(max=0).sum(axis=1)
        totals.has_demand[:] |= (net > 0).any(axis=0) & bool(tables)
    return totals
