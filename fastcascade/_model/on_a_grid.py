"""A grid with its base point, limits, failure probabilities and response."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcascade._base import arguments as check
from fastcascade._base.arrays import Floats, Ints
from fastcascade._base.errors import InputError, warn
from fastcascade._base.lazy import lazy
from fastcascade._chances.chain import Chain, grid_chain
from fastcascade._chances.conditions import OperatingConditions
from fastcascade._grid.conditions import ConditionTables, check_fit
from fastcascade._grid.lineage import Lineage
from fastcascade._grid.tables import GridTables
from fastcascade._model.carried_chances import carried_chances, with_own_outages
from fastcascade._model.carried_conditions import carried_conditions
from fastcascade._model.carried_limits import (
    carried_limits,
    carried_scale,
    held_base_point,
    refuse_lost_limits,
)
from fastcascade._model.doubts import doubts_of_chances, doubts_of_conditions
from fastcascade._model.interface import CascadeModel
from fastcascade._model.options import CHANCES, INHERITED, MACHINERY, Options, checked_options
from fastcascade._model.rates import given_repair_rates, lack_of_rates
from fastcascade._model.totals import Totals, find_totals
from fastcascade._physics.base_point import BasePoint, find_base_point
from fastcascade._physics.circuit import Circuit
from fastcascade._physics.contingencies import Contingencies
from fastcascade._physics.dc_states import GridPhysics
from fastcascade._physics.dispatch import Dispatcher
from fastcascade._physics.factors import build_network
from fastcascade._physics.operation import Operation
from fastcascade._physics.responses import response_of
from fastcascade._physics.single_outages import SingleOutages
from fastcascade_kernels.flow.network import Network


class GridModel(CascadeModel):
    """Its physics is set up on first use, so one read from a file costs nothing until it runs."""

    def __init__(self, grid: GridTables, options: Options) -> None:
        self.grid, self.options = grid, options
        if options.conditions is not None:
            check_fit(options.conditions, grid)
        data, rows = options.outage_data, (grid.n_branches, grid.n_generators)
        if data is not None and tuple(map(len, data)) != rows:
            raise InputError(
                f"outage_data has {len(data.branches):,} branches and {len(data.generators):,} "
                f"generators, and {grid.name} has {rows[0]:,} and {rows[1]:,}; load it for this "
                "grid"
            )
        self._chain = grid_chain(
            grid,
            options.failure_in_force,
            options.generator_failure_in_force,
            options.hidden_failure,
            options.common_mode,
            np.array(options.initial_outages, np.int64),
            OperatingConditions.of(options.load_profile)
            if options.conditions is None
            else OperatingConditions.given(options.conditions, grid),
            options.counted_branches,
            options.own_initial,
        )
        self.given_repair = given_repair_rates(grid, options, self._chain)
        if not self.lack_of_rates:
            self._chain = replace(self._chain, repair=self.given_repair)

    @property
    def name(self) -> str:
        return self.grid.name

    @property
    def chain(self) -> Chain:
        return self._chain

    @property
    def lack_of_rates(self) -> str | None:
        return lack_of_rates(self.given_repair, self.label)

    @property
    def limits(self) -> Floats:
        return self.base.limits

    def limits_in(self, condition: int) -> Floats:
        return self.operation.limits_in(condition)

    @property
    def condition_tables(self) -> ConditionTables | None:
        return self.options.conditions

    @property
    def highest_loading(self) -> float:
        return response_of(self.options).highest_loading

    @lazy
    def circuit(self) -> Circuit:
        return Circuit.of(self.grid)

    @lazy
    def dispatcher(self) -> Dispatcher:
        outages = self.single_outages if self.options.dispatch == "secure" else None
        return Dispatcher(self.grid, self.circuit, self.options, outages)

    @lazy
    def base(self) -> BasePoint:
        if self.options.least_limits is not None:
            return held_base_point(self.grid, self.dispatcher, self.options)
        return find_base_point(self.grid, self.dispatcher, self.options)

    @lazy
    def network(self) -> Network:
        return build_network(self.circuit)

    @lazy
    def operation(self) -> Operation:
        return Operation(self.grid, self.condition_tables, self.base, self.dispatcher, self.options)

    @lazy
    def single_outages(self) -> SingleOutages:
        return SingleOutages(self.circuit, self.network)

    @lazy
    def physics(self) -> GridPhysics:
        return self.physics_with(self.chain)

    def physics_with(self, chain: Chain) -> GridPhysics:
        return GridPhysics(self.network, self.operation, chain, self.options)

    @lazy
    def contingencies(self) -> Contingencies:
        return Contingencies(self.physics)

    @lazy
    def totals(self) -> Totals:
        return find_totals(self.grid, self.options)

    @property
    def most_shed(self) -> float:
        conditions = self.chain.conditions
        level = conditions.drawn.max() if conditions.by_load_alone else 1.0
        return float(level * self.totals.demand.max())

    def condition_rows(self, given: Any, count: int) -> Ints:
        """For so many states, from one row of the conditions, a row for each, or None."""
        if given is None:
            return np.full(count, self.chain.conditions.base)
        if self.condition_tables is None:
            raise InputError(
                "this model has no conditions; give Model conditions=, or no condition"
            )
        given = given if np.iterable(given) else [given] * count
        rows = check.rows("condition", given, len(self.condition_tables))
        if len(rows) != count:
            raise InputError(
                f"there are {len(rows):,} conditions for {count:,} states; give one each"
            )
        return rows

    def label(self, event: int) -> str:
        unit, group = event - self.grid.n_branches, event - self.chain.n_components
        if group >= 0:
            return self.options.common_mode[group].name.strip() or f"common mode {group}"
        return self.grid.generator_label(unit) if unit >= 0 else self.grid.branch_label(event)

    def warn_of_doubts(self, *, of_physics: bool = True) -> None:
        doubts = doubts_of_chances(self.chain, self.base, self.highest_loading, self.label)
        if of_physics and self.condition_tables is not None:
            doubts += doubts_of_conditions(self.grid, self.options, self.totals, self.operation)
        for message in self.base.remarks.warnings * of_physics + doubts:
            warn(message)

    def _options_with(self, changes: dict[str, Any]) -> dict[str, Any]:
        given = self.options.as_dict()
        known = [name for name in given if name not in INHERITED]
        if unknown := changes.keys() - set(known):
            raise InputError(
                f"a model has no option {min(unknown)}; use one of grid, {', '.join(known)}"
            )
        if changes.get("limits") is not None:
            given["margin"] = given["least_limits"] = None
        if not np.array_equal(changes.get("margin", given["margin"]), given["margin"]):
            given["least_limits"] = None
        return given | changes

    def on_grid(self, grid: GridTables, changes: dict[str, Any]) -> "GridModel":
        """With all that is known by row carried over, unless `changes` give it anew."""
        old, lineage = self.options, Lineage(self.grid, grid)
        carried = carried_chances(old, lineage, set(changes))
        carried["rating_scale"] = carried_scale(old, lineage)
        if old.conditions is not None and "conditions" not in changes:
            carried["conditions"] = carried_conditions(old.conditions, lineage)
        count = old.counted_branches or int(self.grid.branches.in_service.sum())
        carried["counted_branches"] = None if count == grid.branches.in_service.sum() else count
        given = self._options_with(changes) | carried | {"limits": None, "least_limits": None}
        options = checked_options(given | changes, grid.n_branches)
        if "limits" not in changes and changes.get("margin", old.margin) == old.margin:
            options = carried_limits(old, self.base, options, lineage)
        elif old.limits is None:
            refuse_lost_limits(self.grid, old, self.limits, grid, options)
        # A model first, to refuse what `changes` give for other rows.
        options = with_own_outages(GridModel(grid, options).options, lineage)
        other = GridModel(grid, checked_options(options.as_dict(), grid.n_branches))
        other.warn_of_doubts()
        if other.lack_of_rates and not self.lack_of_rates and "outage_data" not in changes:
            warn(f"on the changed grid, blackouts a year cannot be counted: {other.lack_of_rates}")
        return other

    def replace(self, changes: dict[str, Any]) -> "GridModel":
        options = checked_options(self._options_with(changes), self.grid.n_branches)
        if self.options.least_limits is not None and options.least_limits is None:
            refuse_lost_limits(self.grid, self.options, self.limits, self.grid, options)
        other = GridModel(self.grid, options)
        if changes.keys() - {*CHANCES, *MACHINERY}:
            other.warn_of_doubts()
            return other
        shared = vars(self).keys() & {"circuit", "dispatcher", "base", "network", "totals"}
        if "solver" not in changes:  # which decides how conditions are dispatched
            shared |= vars(self).keys() & {"operation"}
        vars(other).update({name: vars(self)[name] for name in shared})
        if changes.keys() & CHANCES:
            other.warn_of_doubts(of_physics=False)
        return other

    def __reduce__(self) -> tuple[type["GridModel"], tuple[GridTables, Options]]:
        return GridModel, (self.grid, self.options)

    def __repr__(self) -> str:
        return f"<Model of {self.name}: {self.options.response}, margin {self.options.margin}>"
