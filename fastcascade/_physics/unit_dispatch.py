"""From each bus's base output to its units' outputs, and their cost."""

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._grid.tables import GridTables
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.cost_curves import PIECEWISE, CostCurves, Offers, uses_costs
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.relays import scaled_to
from fastcascade._physics.schedules import net_demand

BISECTIONS = 56


def unit_outputs(grid: GridTables, base: BasePoint, options: PhysicsOptions) -> Floats:
    """MW by unit, negative for one that draws power. `grid` is as the condition has it."""
    units, scale, by_costs = grid.units, options.load_scale, uses_costs(grid, options.dispatch)
    bids = units.dispatchable & by_costs
    drawn = scale * np.where(bids, units.minimum, units.output).clip(max=0) * units.in_service
    # Negative demand is free, so the units make up only the rest.
    wanted = (base.output - base.demand + net_demand(grid, scale, options.dispatch)).clip(0)
    if not by_costs:
        scheduled = np.minimum(units.output.clip(0), base.unit_capacity)
        return drawn + scaled_to(scheduled, base.unit_capacity, wanted, units.bus)
    return drawn + _cheapest(
        CostCurves(grid), Offers.of(grid, base.unit_capacity, scale), wanted, units.bus
    )


def _cheapest(curves: CostCurves, offers: Offers, wanted: Floats, bus: Ints) -> Floats:
    """The MW by unit that give each bus what it wants, at one marginal cost there."""

    def marginal(mw: Floats) -> Floats:
        x = offers.lowest + mw / offers.stretch
        on_piece = (curves.start <= x[curves.unit]) & (x[curves.unit] < curves.end)
        stepped = sum_by(curves.unit, curves.slope * on_piece, len(x))
        return np.where(curves.curved, np.polyval(curves.derivative.T, x), stepped)

    def offered(price: Floats) -> Floats:
        low, high = 0 * most, most
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_cheap = marginal(middle) <= price[bus]
            low, high = np.where(is_cheap, middle, low), np.where(is_cheap, high, middle)
        return low

    most = offers.width * offers.stretch
    dearest = np.abs(np.append(marginal(0 * most), marginal(most))).max(initial=0.0) + 1
    low, high = np.full(len(wanted), -dearest), np.full(len(wanted), dearest)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_short = sum_by(bus, offered(middle), len(wanted)) < wanted
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return scaled_to(offered(low), offered(high), wanted, bus)  # those at that very price share it


def unit_costs(grid: GridTables, output: Floats, options: PhysicsOptions) -> Floats:
    """Money an hour, by unit. NaN where the case has no costs."""
    units, cost = grid.units, np.full(len(output), np.nan)
    stretch = np.where(output < 0, options.load_scale, 1.0)
    for unit, row in enumerate(units.cost if units.cost.shape[1] else ()):
        mw, count = output[unit] / stretch[unit], int(row[3])
        if row[0] == PIECEWISE:
            x, y = row[4 : 4 + 2 * count].reshape(-1, 2).T
            x, first = np.unique(x, return_index=True)
            piece = int(np.clip(np.searchsorted(x, mw) - 1, 0, max(len(x) - 2, 0)))
            slope = np.append(np.diff(y[first]) / np.diff(x), 0.0)[piece]
            cost[unit] = y[first[piece]] + slope * (mw - x[piece])
        else:
            cost[unit] = np.polyval(row[4 : 4 + count], mw)
    return np.where(units.in_service, stretch * cost, 0.0 * cost)
