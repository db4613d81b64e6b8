"""A base dispatch from a DC optimal power flow on the case's own costs.

Each unit's cost becomes a staircase of marginal costs, one LP column a step. That is exact for
linear and piecewise linear costs. For a polynomial the steps are laid again, ever closer around the
last answer; HiGHS's quadratic solver is much less dependable than its simplex on large grids.
"""

import numpy as np
import scipy.sparse as sp

from fastcascade._arrays import sum_by
from fastcascade._circuit import Circuit
from fastcascade._errors import InputError
from fastcascade._grid import Floats, Grid
from fastcascade._highs import checked, new_highs, run, set_bounds, with_network

PIECEWISE = 1  # MATPOWER's gencost: model, start-up, shut-down, count, then the numbers
STEPS = 16
PRECISION = 1e-6  # MW
SHED_FACTOR = 1000.0  # shed costs this many times the dearest step


def economic_output(
    grid: Grid,
    circuit: Circuit,
    ratings: Floats,
    unit_capacity: Floats,
    embedded: Floats,
    demand: Floats,
    tie_break: Floats,
) -> Floats:
    """The cheapest output by bus. As everywhere in the model, a unit may go down to 0."""
    table, n = grid._units.cost, grid.n_buses
    if not table.shape[1]:
        raise InputError(
            f"{grid.name} has no usable generator costs; add them, or use dispatch='case'"
        )
    units = np.flatnonzero(unit_capacity > 0)
    costs = [_Cost(table[unit], unit_capacity[unit], unit) for unit in units.tolist()]
    owner = np.repeat(np.arange(len(units)), [len(cost.edges) - 1 for cost in costs])
    bus = np.concatenate([grid._units.bus[units][owner], np.arange(n), np.arange(n)])
    injections = sp.csc_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), shape=(n, len(bus)))
    matrix = with_network(circuit, injections)
    highs = new_highs(matrix, np.zeros(matrix.shape[1]))
    checked(highs.setOptionValue("dual_feasibility_tolerance", 1e-9))

    for refinement in range(60):
        width = np.concatenate([*(np.diff(cost.edges) for cost in costs), embedded, demand])
        steps = np.concatenate([np.zeros(0), *(cost.marginal() for cost in costs)])
        if refinement == 0:
            dearest = np.abs(steps).max(initial=1.0)
        # Negative demand is taken before any unit's output, and load is shed last.
        price = np.concatenate([steps, np.full(n, -2 * dearest), np.full(n, SHED_FACTOR * dearest)])
        price += 1e-7 * tie_break[bus]
        checked(highs.changeColsCost(len(price), np.arange(len(price), dtype=np.int32), price))
        set_bounds(highs, circuit, ratings, np.zeros(0, np.int64), width, demand)
        if not run(highs):
            raise InputError(
                f"the economic dispatch of {grid.name} has no solution within its ratings; "
                "raise rating_scale, or use dispatch='case'"
            )
        x = np.array(highs.getSolution().col_value)[: len(bus) - n].clip(0)
        output = sum_by(owner, x[: len(owner)], len(units))
        if not sum(cost.refine(mw) for cost, mw in zip(costs, output, strict=True)):
            break
    return sum_by(bus[: len(x)], x, n)


class _Cost:
    """One unit's cost, and the edges of its steps from 0 to its capacity."""

    def __init__(self, row: Floats, capacity: float, unit: int) -> None:
        count, self._capacity = int(row[3]), capacity
        self._points = row[4 : 4 + 2 * count].reshape(-1, 2) if row[0] == PIECEWISE else None
        self._polynomial = np.trim_zeros(row[4 : 4 + count], "f")
        self._span = 0.0
        if self._points is not None:
            self.edges = np.unique(np.clip([0.0, *self._points[:, 0], capacity], 0.0, capacity))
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
        middle = (self.edges[:-1] + self.edges[1:]) / 2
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
