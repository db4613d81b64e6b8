"""The operating conditions that samples draw: the levels of a load profile, or the user's own.

A sample draws one and keeps it. Here are its probability and its weather; `_physics` has the rest.
"""

from dataclasses import dataclass

import numpy as np

from fastcascade._base import Floats, Ints, sum_by
from fastcascade._grid.conditions import ConditionTables, Series
from fastcascade._grid.tables import GridTables


@dataclass(frozen=True, eq=False)
class OperatingConditions:
    load: Floats  # as shares of the case's: those that samples draw, and last the case's
    probability: Floats  # of those that samples draw
    weather: Series | None = None  # by branch, the factor on all its probabilities
    by_load_alone: bool = True  # they differ in nothing else, and are in rising order

    @staticmethod
    def of(load_profile: Floats | None) -> "OperatingConditions":
        if load_profile is None:
            return OperatingConditions(np.ones(1), np.ones(1))
        levels, counts = np.unique(load_profile, return_counts=True)
        return OperatingConditions(np.append(levels, 1.0), counts / counts.sum())

    @staticmethod
    def given(tables: ConditionTables, grid: GridTables) -> "OperatingConditions":
        load, live = np.ones(len(tables) + 1), grid.buses.in_service
        if tables.load is not None and grid.total_load:
            table, column, factor, offset = tables.load
            total = table @ sum_by(column, factor * live, table.shape[1]) + offset @ live
            load[:-1] = total / grid.total_load
        weather = tables.failure_scale and tables.failure_scale.for_rows(grid.n_branches)
        return OperatingConditions(load, tables.weight / tables.weight.sum(), weather, False)

    @property
    def drawn(self) -> Floats:
        return self.load[: len(self.probability)]

    @property
    def levels(self) -> Floats | None:
        """Of a load profile, or of the case alone. None for the user's own conditions."""
        return self.load if self.by_load_alone else None

    @property
    def base(self) -> int:
        """The case as it stands."""
        return len(self.load) - 1

    @property
    def peak(self) -> int:
        """The highest load that samples draw."""
        return int(np.where(self.probability > 0, self.drawn, -np.inf).argmax())

    def scale(self, condition: Ints | int, event: Ints) -> Floats | float:
        """The weather's factor on these events' probabilities. It is 1 for all but branches."""
        if self.weather is None or not len(self.weather.column):
            return 1.0
        table, column, factor, offset = self.weather
        branch = np.clip(event, 0, len(column) - 1)
        scale = offset[branch] + factor[branch] * table[condition, column[branch]]
        return np.where(event == branch, scale, 1.0)

    def weathers(self, conditions: Ints) -> tuple[Ints, Ints]:
        """An example of each weather that these conditions have, and which one each has."""
        if self.weather is None:
            return np.zeros(1, np.int64), np.zeros(len(conditions), np.int64)
        distinct, place = np.unique(conditions, return_inverse=True)
        _, first, kind = np.unique(self.weather.table[distinct], True, True, axis=0)
        return distinct[first], kind.ravel()[place]

    def scale_range(self, n_events: int) -> Floats:
        """By event, the least factor and the greatest, in two rows."""
        ends = np.ones((2, n_events))
        if self.weather is not None:
            drawn = self.weather._replace(table=self.weather.table[self.probability > 0])
            ends[:, : len(drawn.column)] = drawn.extremes()
        return ends

    def mean_scale(self, n_events: int) -> Floats:
        mean = np.ones(n_events)
        if self.weather is not None:
            table, column, factor, offset = self.weather
            mean[: len(column)] = offset + factor * (self.probability @ table)[column]
        return mean

    def cubic_mean_scale(self, n_events: int) -> Floats:
        """By event, the factor that gives three of one storm their probability to fail together.

        Where storms are brief, the plain mean would understate that by orders of magnitude.
        """
        cubes = np.ones(n_events)
        if self.weather is not None:
            table, column, a, b = self.weather
            m1, m2, m3 = ((self.probability @ table**k)[column] for k in (1, 2, 3))
            cubes[: len(column)] = a**3 * m3 + 3 * a * b * (a * m2 + b * m1) + b**3
        return np.cbrt(cubes.clip(0))

    def expected_outages(self, p: Floats) -> Floats:
        """By condition, the sum of these probabilities of the branches in its weather."""
        assert self.weather is not None
        table, column, factor, offset = self.weather
        return np.asarray(table @ sum_by(column, factor * p, table.shape[1]) + offset @ p)

    def tilted(self, mean: float) -> Floats:
        """The probabilities, nine tenths of them tilted exponentially to this mean load."""
        p, load = self.probability, self.drawn
        if len(p) == 1 or not self.by_load_alone:
            return p
        low, high, scaled = -200.0, 200.0, (load - load.max()) / np.ptp(load)
        for _ in range(20):
            tilt = (low + high) / 2
            q = p * np.exp(tilt * scaled)
            q /= q.sum()
            low, high = (tilt, high) if q @ load < mean else (low, tilt)
        return 0.9 * q + 0.1 * p
