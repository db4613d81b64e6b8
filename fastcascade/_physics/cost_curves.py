"""The units' costs: as pieces for the kernels, and for HiGHS as staircases, a column a step.

A staircase is exact for linear and piecewise linear costs. For a polynomial the steps are laid
again, ever closer around the last answer; HiGHS's quadratic solver is much less dependable than its
simplex on large grids.
"""

from typing import NamedTuple

import numpy as np

from fastcascade._base import Floats, InputError, Ints, sum_by
from fastcascade._grid.tables import GridTables

PIECEWISE = 1  # MATPOWER's gencost: model, start-up, shut-down, count, then the numbers
STEPS = 16
PRECISION = 1e-6  # MW
MAX_REFINEMENTS = 60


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


class Pieces(NamedTuple):
    """From `start` to `end` MW, the unit's marginal cost at x MW is slope + curvature * x."""

    unit: Ints
    start: Floats
    end: Floats
    slope: Floats
    curvature: Floats  # NaN for a polynomial of higher degree


NO_PIECES = Pieces(np.zeros(0, np.int64), *np.zeros((4, 0)))


def uses_costs(grid: GridTables, dispatch: str) -> bool:
    return dispatch == "economic" or (dispatch == "secure" and grid.units.cost.shape[1] > 0)


class CostCurves:
    """A case's costs, as pieces of constant slope. A polynomial's pieces are yet to be laid."""

    def __init__(self, grid: GridTables) -> None:
        table = grid.units.cost
        if not table.shape[1]:
            raise InputError(
                f"{grid.name} has no usable generator costs; add them, or use dispatch='case'"
            )
        self.derivative = np.zeros((len(table), table.shape[1] - 4))  # highest power first
        edges, slopes = [], []
        for row, derivative in zip(table, self.derivative, strict=True):
            count = int(row[3])
            if row[0] == PIECEWISE:
                knots, slope = _pieces(*row[4 : 4 + 2 * count].reshape(-1, 2).T)
            else:
                terms = (row[4 : 4 + count] * np.arange(count)[::-1])[:-1]
                derivative[len(derivative) - len(terms) :] = terms
                knots = np.zeros(STEPS + 1 if terms[:-1].any() else 0)
                slope = np.full(len(knots) + 1, derivative[-1])
            edges.append(np.concatenate([[-np.inf], knots, [np.inf]]))
            slopes.append(slope)
        self.curved = np.count_nonzero(self.derivative[:, :-1], axis=1) > 0
        self.unit = np.repeat(np.arange(len(table)), [len(slope) for slope in slopes])
        self.start = np.concatenate([np.zeros(0), *(x[:-1] for x in edges)])
        self.end = np.concatenate([np.zeros(0), *(x[1:] for x in edges)])
        self.slope = np.concatenate([np.zeros(0), *slopes])

    def exact_pieces(self) -> Pieces:
        """With each polynomial as one piece."""
        higher = np.pad(self.derivative, ((0, 0), (2, 0)))
        curvature = np.where(higher[:, :-2].any(axis=1), np.nan, higher[:, -2])
        curved = self.curved[self.unit]
        kept = ~curved | np.isinf(self.start)
        end = np.where(curved, np.inf, self.end)
        columns = self.unit, self.start, end, self.slope, curvature[self.unit]
        return Pieces._make(column[kept] for column in columns)


def _pieces(mw: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """The knots, and the slopes before, between and after them."""
    knots, rising = np.unique(mw), np.diff(mw) > 0
    if not rising.any():
        return knots, np.zeros(len(knots) + 1)
    slopes = np.diff(cost)[rising] / np.diff(mw)[rising]
    piece = np.searchsorted(mw[:-1][rising], np.append(knots, np.inf)) - 1
    return knots, slopes[np.maximum(piece, 0)]


class Staircase:
    """The steps of one dispatch: each one's `unit`, `width` in MW and marginal `price`."""

    def __init__(self, curves: CostCurves, offers: Offers) -> None:
        lowest, capacity, stretch = (x[curves.unit] for x in offers)
        width = (curves.end - lowest).clip(0, capacity) - (curves.start - lowest).clip(0, capacity)
        curved = curves.curved[curves.unit]
        used = (capacity > 0) & (curved | (width > 0))
        self.unit: Ints = curves.unit[used]
        self.width, self.price = (width * stretch)[used], curves.slope[used]

        # The rest is about the polynomials alone.
        self._steps = np.flatnonzero(curved[used]).reshape(-1, STEPS + 2)
        units = self.unit[self._steps[:, 0]]
        self._offers = Offers._make(x[units] for x in offers)
        self._derivative = curves.derivative[units]
        self.coarsen()
        self._refuse_concave()
        self.dearest = float(np.abs(self.price).max(initial=1.0))

    def coarsen(self) -> None:
        """Lay each polynomial's steps over its whole range."""
        self._span, self._centre = self._offers.width, self._offers.width / 2
        self._refinements = 0
        self._lay_steps()

    def refine(self, taken: Floats) -> bool:
        """Lay the steps around this answer, in MW by step. False if they were fine enough."""
        span, (_, capacity, stretch) = self._span, self._offers
        coarse = span >= PRECISION * STEPS
        self._refinements += 1
        if not coarse.any() or self._refinements == MAX_REFINEMENTS:
            return False
        owner = np.arange(len(span)).repeat(STEPS + 2)
        output = sum_by(owner, (taken[self._steps] / stretch[:, None]).ravel())
        # An answer at the rim of the fine steps may really lie beyond them.
        at_rim = (np.abs(output - self._centre) > 0.45 * span) & (output > 0) & (output < capacity)
        next_span = np.where(at_rim, np.minimum(2 * span, capacity), span / 4)
        self._span = np.where(coarse, next_span, span)
        self._centre = np.where(coarse, output, self._centre)
        self._lay_steps()
        return True

    def _lay_steps(self) -> None:
        lowest, capacity, stretch = (x[:, None] for x in self._offers)
        fine = self._centre[:, None] + self._span[:, None] * np.linspace(-0.5, 0.5, STEPS + 1)
        edges = np.hstack([0 * capacity, fine.clip(0.0, capacity), capacity])
        middle = (edges[:, :-1] + edges[:, 1:]) / 2 + lowest
        price = np.zeros_like(middle)
        for term in self._derivative.T:
            price = price * middle + term[:, None]
        self.width[self._steps], self.price[self._steps] = np.diff(edges) * stretch, price

    def _refuse_concave(self) -> None:
        unit, price = self.unit[self.width > 0], self.price[self.width > 0]
        highest = np.zeros(unit.max(initial=0) + 1)
        np.maximum.at(highest, unit, np.abs(price))
        # Published piecewise costs are rounded, and so are often slightly concave.
        falls = (np.diff(unit) == 0) & (np.diff(price) < -1e-3 * highest[unit[1:]])
        if falls.any():
            raise InputError(
                f"generator row {unit[falls.argmax()]} has a marginal cost that falls as output "
                "rises; make its cost convex, or use dispatch='case'"
            )
