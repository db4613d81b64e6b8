"""Demand and outputs before any dispatch: of one case, and of its conditions for the kernels."""

import numpy as np

from fastcascade._base import Bools, Floats, Numbers
from fastcascade._grid.conditions import ConditionTables, Series
from fastcascade._grid.tables import GridTables
from fastcascade._physics.cost_curves import uses_costs
from fastcascade._physics.options import PhysicsOptions
from fastcascade_kernels.flow import series as kernels
from fastcascade_kernels.flow.conditions import Conditions


def net_demand(grid: GridTables, load_scale: float, dispatch: str) -> Floats:
    """By bus. For a dispatch by costs, with every dispatchable load at its most.

    The grid's loads and outputs may have a row for each of several conditions. The kernels'
    `schedule` is this rule, compiled.
    """
    buses, units = grid.buses, grid.units
    output = np.where(units.dispatchable & uses_costs(grid, dispatch), units.minimum, units.output)
    pumping = np.where(units.in_service, np.maximum(-output, 0.0), 0.0)
    by_bus = np.zeros((*pumping.shape[:-1], grid.n_buses))
    if pumping.any():
        np.add.at(by_bus.T, units.bus, pumping.T)
    drawn = np.where(buses.in_service, buses.load + buses.shunt, 0.0)
    return load_scale * (drawn + by_bus) + buses.unscaled


def compile_conditions(
    grid: GridTables, tables: ConditionTables | None, options: PhysicsOptions
) -> Conditions:
    """With room for each one's dispatch."""
    parts = tables.parts if tables else {}
    buses, units, count = grid.buses, grid.units, len(tables or ())
    bids = units.dispatchable & uses_costs(grid, options.dispatch)
    per_load = np.where(buses.in_service, options.load_scale, 0.0)
    fixed = per_load * buses.shunt + buses.unscaled
    least = np.minimum(buses.load, parts["load"].extremes()[0] if "load" in parts else np.inf)
    is_source = fixed + per_load * least < 0
    is_source[units.bus[units.in_service]] = True
    sources, bidders = np.flatnonzero(is_source), np.unique(units.bus[bids])
    return Conditions(
        count=count,
        load=compiled_series(parts.get("load"), buses.load),
        capacity=compiled_series(
            _held(parts.get("capacity"), units.dispatchable, 0.0), units.capacity
        ),
        output=compiled_series(
            _held(parts.get("output"), bids, units.minimum),
            np.where(bids, units.minimum, units.output),
        ),
        rating_scale=compiled_series(parts.get("rating_scale"), np.ones(grid.n_branches)),
        fixed=fixed,
        per_load=per_load,
        load_scale=options.load_scale,
        units=np.flatnonzero(units.in_service),
        # The system provides the pages only as they are first written.
        is_dispatched=np.zeros(count + 1, np.int64),
        sources=sources,
        source_output=np.zeros((count + 1, len(sources))),
        bidders=bidders,
        bidder_net=np.zeros((count + 1, len(bidders))),
    )


def _held(series: Series | None, rows: Bools, value: Numbers) -> Series | None:
    """With these rows the same in every condition."""
    return series and series._replace(
        factor=series.factor * ~rows, offset=np.where(rows, value, series.offset)
    )


def compiled_series(series: Series | None, own: Floats) -> kernels.Series:
    """`own` are the case's values. With no series they always hold."""
    constant = Series(np.zeros((0, 1)), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    columns = constant if series is None else series.for_rows(len(own))
    return kernels.Series(**columns._asdict(), own=np.ascontiguousarray(own))
