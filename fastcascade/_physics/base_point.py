"""From a grid to its base point: demand, capacity and output by bus, flows, and branch limits."""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import NOTHING, Diagnostics, Floats, Ints, sum_by
from fastcascade._grid.tables import GridTables
from fastcascade._physics import diagnostics
from fastcascade._physics.diagnostics import NEGLIGIBLE_MW
from fastcascade._physics.dispatch import Dispatcher
from fastcascade._physics.interface import Response
from fastcascade._physics.limits import find_limits
from fastcascade._physics.options import PhysicsOptions


@dataclass(frozen=True, eq=False)
class BasePoint:
    demand: Floats
    embedded: Floats  # negative net demand, as a source
    unit_bus: Ints
    unit_capacity: Floats
    output: Floats
    flows: Floats  # when nothing fails
    limits: Floats
    min_limits: Floats  # in any operating condition
    max_limits: Floats
    diagnostics: Diagnostics

    def after(self, level: float, units: Ints) -> tuple[Floats, Floats, Floats]:
        """Output, capacity and demand by bus, at a load level and with some units lost."""
        whole = sum_by(self.unit_bus, self.unit_capacity, len(self.demand)) + level * self.embedded
        lost = sum_by(self.unit_bus[units], self.unit_capacity[units], len(whole))
        capacity = np.maximum(whole - lost, 0.0)
        output = np.minimum(level * self.output, whole) * capacity / np.where(whole > 0, whole, 1.0)
        return output, capacity, level * self.demand


def find_base_point(
    grid: GridTables, dispatcher: Dispatcher, response: Response, options: PhysicsOptions
) -> BasePoint:
    found = Diagnostics()
    demand, embedded, unit_capacity, capacity, output, base, _ = dispatcher.dispatch(grid, found)
    (limits, least, most), intact = find_limits(grid, options, np.abs(base.flows), found), base
    if base.bus_shed.sum() + base.cut.sum() > NEGLIGIBLE_MW:  # which every state restores
        solver = response.solver(dispatcher.circuit, limits, dispatcher.costs_of(response))
        intact = solver.solve(NOTHING, output, capacity, demand)
    diagnostics.on_the_intact_grid(found, base, intact)
    return BasePoint(
        demand=demand,
        embedded=embedded,
        unit_bus=grid.units.bus,
        unit_capacity=unit_capacity,
        output=output,
        flows=intact.flows,
        limits=limits,
        min_limits=least,
        max_limits=most,
        diagnostics=found,
    )
