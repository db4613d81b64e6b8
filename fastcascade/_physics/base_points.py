"""The base points of the operating conditions. Each is found once, when it is first needed."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcascade._base import Diagnostics, Floats, InputError, Ints
from fastcascade._grid.conditions import ConditionTables
from fastcascade._grid.tables import GridTables
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.dispatch import Dispatcher
from fastcascade._physics.limits import scaled_ratings
from fastcascade._physics.options import PhysicsOptions
from fastcascade._physics.schedules import compile_conditions
from fastcascade_kernels.response.responses import enter_condition
from fastcascade_kernels.response.state import State


class Dispatches(NamedTuple):
    """Of some conditions, as the kernels keep them."""

    rows: Ints
    source_output: Floats
    bidder_net: Floats


class BasePoints:
    """Threads may share one. Two may dispatch the same condition, and then write the same."""

    def __init__(
        self,
        grid: GridTables,
        tables: ConditionTables | None,
        base: BasePoint,
        dispatcher: Dispatcher,
        options: PhysicsOptions,
    ) -> None:
        self.grid, self.tables, self.base = grid, tables, base
        self.dispatcher = dispatcher
        self.compiled = compile_conditions(grid, tables, options)
        self._keep(self.compiled.count, base.output, base.demand - base.embedded)
        self.ratings = scaled_ratings(grid, replace(options, limits=None))  # which conditions scale
        self._idle: deque[Callable[[Ints], int]] = deque()

    @property
    def ratings_vary(self) -> bool:
        return self.tables is not None and self.tables.rating_scale is not None

    def limits_in(self, condition: int, case: BasePoint) -> Floats:
        if self.tables is None or self.tables.rating_scale is None or condition == len(self.tables):
            return case.limits
        ratings = self.tables.rating_scale.at(condition) * self.ratings
        return np.clip(ratings, case.min_limits, case.max_limits)

    def entered(self, state: State, condition: int) -> BasePoint:
        """It is a view of the state, and holds until that is next used."""
        if self.tables is None:
            return self.base
        enter_condition(state, condition)
        parts = ("demand", "embedded", "unit_capacity", "output")
        supply = {name: getattr(state.dispatch.supply, name) for name in parts}
        return replace(self.base, limits=self.limits_in(condition, self.base), **supply)

    def lacking(self, conditions: Ints) -> Ints:
        """Those that have no dispatch yet."""
        return conditions[self.compiled.is_dispatched[conditions] == 0]

    def dispatch(self, conditions: Ints) -> None:
        conditions = self.lacking(conditions)
        try:
            in_kernels = self._idle.pop()
        except IndexError:
            in_kernels = self.dispatcher.for_conditions(self.compiled)
        while len(conditions := conditions[in_kernels(conditions) :]):
            self._dispatch_in_python(int(conditions[0]))
            conditions = conditions[1:]
        self._idle.append(in_kernels)

    def _dispatch_in_python(self, condition: int) -> None:
        assert self.tables is not None
        try:
            found = self.dispatcher.dispatch(
                self.tables.edited(self.grid, condition), Diagnostics()
            )
        except InputError as error:
            raise InputError(f"in {self.tables.label(condition)}, {error}") from None
        self._keep(condition, found.output, found.demand - found.embedded)

    def _keep(self, condition: int, output: Floats, net: Floats) -> None:
        self.adopt(
            Dispatches(
                np.array([condition]), output[self.compiled.sources], net[self.compiled.bidders]
            )
        )

    def so_far(self) -> Dispatches:
        compiled, rows = self.compiled, np.flatnonzero(self.compiled.is_dispatched)
        return Dispatches(rows, compiled.source_output[rows], compiled.bidder_net[rows])

    def adopt(self, found: Dispatches) -> None:
        self.compiled.source_output[found.rows] = found.source_output
        self.compiled.bidder_net[found.rows] = found.bidder_net
        self.compiled.is_dispatched[found.rows] = 1
