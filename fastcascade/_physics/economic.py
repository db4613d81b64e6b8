"""A base dispatch from a DC optimal power flow on the case's own costs.

Each unit's cost becomes a staircase of marginal costs, one LP column a step. That is exact for
linear and piecewise linear costs. For a polynomial the steps are laid again, ever closer around the
last answer; HiGHS's quadratic solver is much less dependable than its simplex on large grids.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastcascade._base.arrays import Floats, sum_by
from fastcascade._base.errors import InputError
from fastcascade._grid.tables import GridTables
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.highs import NOTHING, checked, new_highs, run, set_bounds, with_network

PIECEWISE = 1  # MATPOWER's gencost: model, start-up, shut-down, count, then the numbers
STEPS = 16
PRECISION = 1e-6  # MW
# Shed, and a cut in a DC transfer, cost so many times the dearest step.
SHED_FACTOR, CUT_FACTOR = 1000.0, 30.0


class Offers(NamedTuple):
    """By unit, the range of its cost curve. A dispatchable load offers to forgo some demand."""

    lowest: Floats
    width: Floats
    stretch: Floats  # MW in the grid for a MW of the curve

    @staticmethod
    def of(grid: GridTables, unit_capacity: Floats, load_scale: float) -> "Offers":
        units, loads = grid.units, grid.units.dispatchable
        width = np.where(loads, units.capacity - units.minimum, unit_capacity)
        return Offers(units.minimum * loads, width, np.where(loads, load_scale, 1.0))


def economic_output(
    grid: GridTables,
    circuit: Circuit,
    ratings: Floats,
    offers: Offers,
    net: Floats,
    tie_break: Floats,
) -> tuple[Floats, Floats]:
    """The cheapest supply by bus, and the part of it that dispatchable loads forgo.

    As everywhere in the model, a unit may go down to 0.
    """
    table, n, transfers = grid.units.cost, grid.n_buses, circuit.transfers
    if not table.shape[1]:
        raise InputError(
            f"{grid.name} has no usable generator costs; add them, or use dispatch='case'"
        )
    demand, embedded = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    units = np.flatnonzero(offers.width > 0)
    costs = [_Cost(table[u], offers.lowest[u], offers.width[u], u) for u in units.tolist()]
    owner = np.repeat(np.arange(len(units)), [len(cost.edges) - 1 for cost in costs])
    stretch = offers.stretch[units][owner]
    bus = np.concatenate([grid.units.bus[units][owner], np.arange(n), np.arange(n)])
    injections = sp.csc_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), shape=(n, len(bus)))
    matrix = with_network(circuit, sp.hstack([injections, transfers.relief]))
    highs = new_highs(matrix, np.zeros(matrix.shape[1]))
    checked(highs.setOptionValue("dual_feasibility_tolerance", 1e-9))

    for refinement in range(60):
        width = np.concatenate([np.zeros(0), *(np.diff(cost.edges) for cost in costs)]) * stretch
        room = np.concatenate([width, embedded, demand, transfers.size])
        steps = np.concatenate([np.zeros(0), *(cost.marginal() for cost in costs)])
        if refinement == 0:
            dearest = np.abs(steps).max(initial=1.0)
        # Negative demand is taken before any unit's output, and load is shed last.
        price = np.concatenate([steps, np.full(n, -2 * dearest), np.full(n, SHED_FACTOR * dearest)])
        price += 1e-7 * tie_break[bus]
        price = np.append(price, np.full(len(transfers.size), CUT_FACTOR * dearest))
        checked(highs.changeColsCost(len(price), np.arange(len(price), dtype=np.int32), price))
        set_bounds(highs, circuit, ratings, NOTHING, room, demand + transfers.export())
        if not run(highs):
            raise InputError(
                f"the economic dispatch of {grid.name} has no solution within its ratings; "
                "raise rating_scale, or use dispatch='case'"
            )
        x = np.array(highs.getSolution().col_value)[: len(bus) - n].clip(0)
        output = sum_by(owner, x[: len(owner)] / stretch, len(units))
        if not sum(cost.refine(mw) for cost, mw in zip(costs, output, strict=True)):
            break
    by_loads = np.flatnonzero(grid.units.dispatchable[units][owner])
    return sum_by(bus[: len(x)], x, n), sum_by(bus[by_loads], x[by_loads], n)


class _Cost:
    """One unit's cost, and the edges of its steps: from 0 to `capacity`, counted from `lowest`."""

    def __init__(self, row: Floats, lowest: float, capacity: float, unit: int) -> None:
        count, self._lowest, self._capacity = int(row[3]), lowest, capacity
        self._points = row[4 : 4 + 2 * count].reshape(-1, 2) if row[0] == PIECEWISE else None
        self._polynomial = np.trim_zeros(row[4 : 4 + count], "f")
        self._span = 0.0
        if self._points is not None:
            knots = self._points[:, 0] - lowest
            self.edges = np.unique(np.clip([0.0, *knots, capacity], 0.0, capacity))
        elif len(self._polynomial) <= 2:
            self.edges = np.array([0.0, capacity])
        else:
            self._span = capacity
            self._lay_steps(capacity / 2)
        marginal = self.marginal()[np.diff(self.edges) > 0]
        # Published piecewise costs are rounded, and so are often slightly concave.
        if (np.diff(marginal) < -1e-3 * np.abs(marginal).max()).any():
            raise InputError(
                f"generator row {unit} has a marginal cost that falls as output rises; "
                "make its cost convex, or use dispatch='case'"
            )

    def marginal(self) -> Floats:
        middle = (self.edges[:-1] + self.edges[1:]) / 2 + self._lowest
        if self._points is None:
            return np.polyval(np.polyder(np.append([0.0, 0.0], self._polynomial)), middle)
        mw, cost = self._points.T
        rising = np.diff(mw) > 0
        if not rising.any():
            return np.zeros(len(middle))
        slopes = np.diff(cost)[rising] / np.diff(mw)[rising]
        return slopes[np.maximum(np.searchsorted(mw[:-1][rising], middle) - 1, 0)]

    def refine(self, output: float) -> bool:
        """Lay the steps around this output. False if they were fine enough already."""
        if self._span < PRECISION * STEPS:
            return False
        # An answer at the rim of the fine steps may really lie beyond them.
        at_rim = abs(output - self._centre) > 0.45 * self._span and 0 < output < self._capacity
        self._span = min(2 * self._span, self._capacity) if at_rim else self._span / 4
        self._lay_steps(output)
        return True

    def _lay_steps(self, centre: float) -> None:
        self._centre = centre
        fine = centre + self._span * np.linspace(-0.5, 0.5, STEPS + 1)
        self.edges = np.clip([0.0, *fine, self._capacity], 0.0, self._capacity)
