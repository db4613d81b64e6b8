"""What a set of outages separates: load from every source, or units from every load."""

from functools import lru_cache

import numpy as np

from fastcascade._base import Bools, Ints
from fastcascade._model.grid_model import GridModel

_SETS_KEPT = 128


class Islanding:
    """`lost` has components: branches, and then units. A DC link joins its two islands."""

    def __init__(self, model: GridModel, condition: int | None = None) -> None:
        grid, tables = model.grid, model.condition_tables
        self._grid = grid if tables is None or condition is None else tables.edited(grid, condition)
        self._circuit, self._meshed = model.circuit, set(model.single_outages.rows.tolist())
        self._islands_without = lru_cache(_SETS_KEPT)(self._find_islands)

    def splits(self, lost: Ints) -> bool:
        return bool(self._islands(lost).max() > self._circuit.islands.max())

    def dead_buses(self, lost: Ints) -> Bools:
        """Those with no path to a source."""
        grid = self._grid
        runs = grid.units.in_service & (grid.units.capacity > 0)
        runs[lost[lost >= grid.n_branches] - grid.n_branches] = False
        has_source = grid.buses.in_service & (grid.buses.load < 0)
        has_source[grid.units.bus[runs]] = True
        return ~self._connected_to(has_source, lost)

    def stranded_units(self, lost: Ints) -> Bools:
        """Those that the outages leave with no path to a load."""
        buses, at = self._grid.buses, self._grid.units.bus
        has_load = buses.in_service & (buses.load > 0)
        return (self._connected_to(has_load, lost[:0]) & ~self._connected_to(has_load, lost))[at]

    def _connected_to(self, buses: Bools, lost: Ints) -> Bools:
        islands, reached = self._islands(lost), np.zeros(len(buses), np.bool_)
        reached[islands[buses]] = True
        for ends in [islands[self._circuit.transfers.bus]] * len(self._grid.links.sent):
            reached[ends[reached[ends].any(axis=1)]] = True
        return np.asarray(reached[islands])

    def _islands(self, lost: Ints) -> Ints:
        return self._islands_without(frozenset(lost[lost < self._grid.n_branches].tolist()))

    def _find_islands(self, branches: frozenset[int]) -> Ints:
        if len(branches) <= 1 and branches <= self._meshed:
            return self._circuit.islands
        return self._circuit.without(np.array(list(branches))).islands
