"""What a dispatch minimises: steps of supply at the buses, each with a width and a price."""

from typing import Protocol

import numpy as np

from fastcascade._base import Floats, Ints, tie_break
from fastcascade._grid.tables import GridTables
from fastcascade._physics.cost_curves import Staircase
from fastcascade_kernels.opf.bids import EMBEDDED_FACTOR

TIE_BREAK = 1e-7  # the most that it adds to a price


class Bids(Protocol):
    bus: Ints
    dearest: float

    def steps(self) -> tuple[Floats, Floats]:
        """Widths in MW, and prices."""

    def refine(self, taken: Floats) -> bool:
        """Lay finer steps around this answer. False if it needs none."""

    def coarsen(self) -> None:
        """Undo `refine`."""


class CostBids:
    """The units' own costs, and then negative demand at the buses `sources`."""

    def __init__(
        self, grid: GridTables, staircase: Staircase, embedded: Floats, sources: Ints
    ) -> None:
        self.unit, self.dearest = staircase.unit, staircase.dearest
        self.bus = np.append(grid.units.bus[staircase.unit], sources)
        self._staircase, self._embedded = staircase, embedded[sources]
        self._ties = TIE_BREAK * tie_break(grid.buses.number)[self.bus]

    def steps(self) -> tuple[Floats, Floats]:
        first = np.full(len(self._embedded), EMBEDDED_FACTOR * self.dearest)
        price = np.append(self._staircase.price, first)
        return np.append(self._staircase.width, self._embedded), price + self._ties

    def refine(self, taken: Floats) -> bool:
        return self._staircase.refine(taken)

    def coarsen(self) -> None:
        self._staircase.coarsen()


class MoveBids:
    """The cost of moving each bus's output, up or down, from where it is."""

    def __init__(self, output: Floats, capacity: Floats, move_cost: Floats) -> None:
        buses = np.flatnonzero(capacity > 0)
        self.bus, self.dearest = np.tile(buses, 2), float(move_cost.max())
        self._width = np.append(output[buses], (capacity - output)[buses]).clip(0)
        self._price = np.append(-move_cost[buses], move_cost[buses])

    def steps(self) -> tuple[Floats, Floats]:
        return self._width, self._price

    def refine(self, taken: Floats) -> bool:
        return False

    def coarsen(self) -> None:
        pass
