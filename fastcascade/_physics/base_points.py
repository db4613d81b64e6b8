"""The base points of the operating conditions. Each is found once, when it is first needed."""

from dataclasses import replace

import numpy as np

from fastcascade._base import Bools, Diagnostics, Floats, InputError, Numbers
from fastcascade._grid.conditions import ConditionTables, Series
from fastcascade._grid.tables import GridTables
from fastcascade._physics.base_point import BasePoint
from fastcascade._physics.dispatch import Dispatcher, uses_costs
from fastcascade._physics.limits import scaled_ratings
from fastcascade._physics.options import PhysicsOptions
from fastcascade_kernels.flow import series as kernels
from fastcascade_kernels.flow.conditions import Conditions
from fastcascade_kernels.response.base_dispatch import dispatch_condition
from fastcascade_kernels.response.responses import enter_condition
from fastcascade_kernels.response.state import State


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
        self.dispatcher, self._options = dispatcher, options
        self.compiled = self._compile()
        self._keep(self.compiled.count, base.output, base.demand - base.embedded)
        self.ratings = scaled_ratings(grid, replace(options, limits=None))  # which conditions scale

    def rating_range(self) -> tuple[Floats, Floats, Floats]:
        """The ratings, and the least and the most that the base dispatch must respect."""
        given, count = self._options.limits, len(self.ratings)
        return self.ratings, np.zeros(count), np.full(count, np.inf) if given is None else given

    @property
    def ratings_vary(self) -> bool:
        return self.tables is not None and self.tables.rating_scale is not None

    def limits_in(self, condition: int) -> Floats:
        if self.tables is None or self.tables.rating_scale is None or condition == len(self.tables):
            return self.base.limits
        ratings = self.tables.rating_scale.at(condition) * self.ratings
        return np.clip(ratings, self.base.min_limits, self.base.max_limits)

    def entered(self, state: State, condition: int) -> BasePoint:
        """It is a view of the state, and holds until that is next used."""
        if self.tables is None:
            return self.base
        enter_condition(state, condition)
        parts = ("demand", "embedded", "unit_capacity", "output")
        supply = {name: getattr(state.dispatch.supply, name) for name in parts}
        return replace(self.base, limits=self.limits_in(condition), **supply)

    def dispatch(self, condition: int, dispatcher: State | None) -> None:
        """By the `dispatcher`'s kernels if there is one, and they can."""
        if self.compiled.is_dispatched[condition]:
            return
        assert self.tables is not None
        if dispatcher is not None and dispatch_condition(dispatcher, condition):
            supply = dispatcher.dispatch.supply
            self._keep(condition, supply.output, supply.demand)
            return
        try:
            found = self.dispatcher.dispatch(
                self.tables.edited(self.grid, condition), Diagnostics()
            )
        except InputError as error:
            raise InputError(f"in {self.tables.label(condition)}, {error}") from None
        self._keep(condition, found.output, found.demand - found.embedded)

    def _keep(self, condition: int, output: Floats, net: Floats) -> None:
        compiled = self.compiled
        compiled.source_output[condition] = output[compiled.sources]
        compiled.bidder_net[condition] = net[compiled.bidders]
        compiled.is_dispatched[condition] = 1

    def _compile(self) -> Conditions:
        grid, options, parts = self.grid, self._options, self.tables.parts if self.tables else {}
        buses, units, count = grid.buses, grid.units, len(self.tables or ())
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
